"""NUTS, drawn again until it converges: nutpie, in any of its versions, behind plain arrays."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import MseError
from mse.core.model import Sampling
from mse.core.progress import working
from mse.inference.convergence import convergence
from mse.inference.whitened import Whitened

CHAINS = 4
WARM_UP, WHITENED_WARM_UP = 600, 300
FIRST_DRAWS = 3000
MOST_DRAWS = 24_000
WANTED_ESS = 2000
WORST_RHAT = 1.01
TRACE_OF_DIVERGENCES = 0.001
CAREFUL_ACCEPTS = (0.99, 0.998, 0.9995)  # tried in turn while draws diverge
MOST_THINNING = 4
RESTART_SPREAD = 0.1  # of the spread of the draws that were given up

LogDensity = Callable[[Floats], tuple[float, Floats]]


@dataclass(frozen=True)
class PosteriorSample:
    """Draws by row, one chain after another, with the worst diagnostics of any parameter.

    The chains made `thinning` draws for each that was kept, and `divergences` counts them all.
    """

    points: Floats
    min_ess: float
    max_rhat: float
    divergences: int
    thinning: int = 1

    @property
    def made(self) -> int:
        return self.thinning * len(self.points)

    @property
    def mixed(self) -> bool:
        return self.min_ess >= WANTED_ESS and self.max_rhat <= WORST_RHAT

    @property
    def diverged(self) -> bool:
        return self.divergences >= TRACE_OF_DIVERGENCES * self.made

    @property
    def diagnostics(self) -> dict[str, float | int]:
        names = ("min_ess", "max_rhat", "divergences")
        return {name: getattr(self, name) for name in names} | {"draws": self.made}

    @property
    def warnings(self) -> list[str]:
        checks = {
            f"The posterior has only {self.min_ess:,.0f} effective draws, short of {WANTED_ESS:,}. "
            "Raise assessment.draws.": self.min_ess >= WANTED_ESS,
            f"The chains disagree (R-hat {self.max_rhat:.3f}, above {WORST_RHAT}), so the posterior is not reliable. "
            "Raise assessment.draws, or tighten the priors.": self.max_rhat <= WORST_RHAT,
            f"{self.divergences} of {self.made:,} draws diverged, so part of the posterior may be missed. "
            "Raise assessment.target_accept.": not self.diverged,
        }
        return [warning for warning, passed in checks.items() if not passed]


def sample(
    density: LogDensity,
    centre: Floats,
    spread: Floats,
    settings: Sampling,
    target_accept: float,
    first_draws: int = FIRST_DRAWS,
) -> PosteriorSample:
    """Sample a log density, which also gives a new array with its gradient.

    Chains start at `centre` plus standard normal noise times `spread`. The draws of a `Whitened` density are given,
    and judged, as the points that they stand for. Draws that fall short are made again:

    - with shorter steps if more than a trace of them diverge, unless the settings fix `target_accept`;
    - in greater number, from `first_draws` a chain, if too few are effective, unless the settings fix `draws`;
    - for a `Whitened` density, in the coordinates of the last draws' own covariance, if its first ones did not suit.
    """
    draws, accept = settings.draws or first_draws, settings.target_accept or target_accept
    rewhitened = False
    while True:
        thinning = math.ceil(draws / MOST_DRAWS) if not settings.draws else 1
        chains, divergences = _nuts(density, centre, spread, draws, thinning, settings.seed, accept)
        found = PosteriorSample(chains.reshape(-1, centre.size), *convergence(chains), divergences, thinning)
        more = draws if settings.draws or found.mixed else _enough(draws, found.min_ess)
        careful = accept if settings.target_accept else next((a for a in CAREFUL_ACCEPTS if a > accept), accept)
        if isinstance(density, Whitened) and not rewhitened and (found.diverged or more > MOST_DRAWS):
            accept, rewhitened = careful, True
        elif found.diverged and careful > accept:
            accept = careful
        elif more > draws and (rewhitened or draws < MOST_DRAWS):
            draws = more if rewhitened else min(more, MOST_DRAWS)
        else:
            return found
        if isinstance(density, Whitened) and rewhitened:
            density = density.around(found.points)
            centre, spread = np.zeros(centre.size), np.full(centre.size, RESTART_SPREAD)


def _enough(draws: int, ess: float) -> int:
    """The draws that a chain should make next, if `draws` gave only `ess` effective ones."""
    return min(math.ceil(draws * max(1.5, 1.4 * WANTED_ESS / ess)), MOST_THINNING * MOST_DRAWS)


def load_nutpie() -> Any:
    """The import takes seconds."""
    with warnings.catch_warnings(action="ignore"):
        import nutpie.compiled_pyfunc

    return nutpie


def _nuts(
    density: LogDensity, centre: Floats, spread: Floats, draws: int, thinning: int, seed: int, target_accept: float
) -> tuple[Floats, int]:
    with working(f"Sampling {CHAINS} chains of {draws:,} draws", CHAINS) as done:
        finished = chain([0], repeat(1))

        def start(key: int) -> Floats:
            done(next(finished))  # each chain starts as the last one ends
            return centre + spread * np.random.default_rng(key).standard_normal(centre.size)

        trace = _trace(density, centre.size, start, draws, seed, target_accept)
    chains = np.ascontiguousarray(trace.posterior["x"][:, thinning - 1 :: thinning])
    if isinstance(density, Whitened):
        chains = density.points(chains.reshape(-1, centre.size)).reshape(chains.shape)
    return chains, int(np.asarray(trace.sample_stats["diverging"]).sum())


def _trace(
    density: LogDensity, size: int, start: Callable[[int], Floats], draws: int, seed: int, target_accept: float
) -> Any:
    nutpie = load_nutpie()
    whitened = density if isinstance(density, Whitened) else None
    model = (whitened and whitened.for_nutpie(size, start)) or nutpie.compiled_pyfunc.from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda point: {"x": point.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["x"],
        make_initial_point_fn=start,
    )
    renamed = "adaptation" in inspect.signature(nutpie.sample).parameters
    low_rank: dict[str, Any] = {"adaptation": "low_rank"} if renamed else {"low_rank_modified_mass_matrix": True}
    # A blocking call would swallow Ctrl-C, and hand back the chains cut short.
    running = nutpie.sample(
        model,
        draws=draws,
        tune=WHITENED_WARM_UP if whitened else WARM_UP,
        chains=CHAINS,
        cores=1,
        seed=seed,
        target_accept=target_accept,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        **({} if whitened else low_rank),
    )
    try:
        return running.wait()
    except RuntimeError as error:
        raise MseError(f"The sampler failed ({error}). Check that the priors are on the scale of the data.") from None
    except BaseException:
        running.cancel()
        raise
