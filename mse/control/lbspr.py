"""The spawning potential ratio from lengths alone, and a rule that steps towards a target for it."""

from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from mse.control.mean_length import NO_LENGTHS, pooled
from mse.control.recent import STALE_AFTER
from mse.core.arrays import Floats
from mse.core.controls import Controls
from mse.core.errors import InputError
from mse.core.lengths import LENGTHS, check_class_count, check_real_unit, covering, lengths_axis, overlaps
from mse.core.management import Context, Estimate, Estimator, Needs, Now, Rule
from mse.core.observations import Observations
from mse.core.series import Axis
from mse.core.settings import Count, NonNegative, Positive
from mse.core.wording import number, percent

if TYPE_CHECKING:
    from mse.control.lbspr_kernels import Groups

QUANTITIES = ("sl50", "sl95", "f_over_m", "spr")
GROUPS, GROUP_SPREAD, EGG_POWER = 13, 2, 3  # the LBSPR package's. The groups span so many sd each way
FEWEST_CLASSES = 4  # with fish, from which three parameters can be told
FEWEST_TO_LINF = 8  # classes


class Lbspr(Estimator):
    """LB-SPR: selectivity, F/M and the spawning potential ratio, from the last lengths of the catch."""

    linf: Positive | None = None
    m_over_k: Annotated[float, Field(ge=0.05, le=20)] | None = None
    l50: Positive | None = None  # of maturity, like `l95`
    l95: Positive | None = None
    cv: Annotated[float, Field(gt=0, lt=0.5)] = 0.1  # of Linf
    width: Positive | None = None  # of wider classes to fit in
    years: Count = 1  # the last years with lengths, which are pooled
    stale_after: Count = STALE_AFTER

    biology: ClassVar[tuple[str, ...]] = ("linf", "m_over_k", "l50", "l95")
    microseconds: ClassVar[float] = 100

    def resolve(self, context: Context) -> Self:
        if not (axis := context.data.axis(LENGTHS)):
            raise InputError("needs lengths, which the stock lacks", NO_LENGTHS, place="estimator")
        stated = context.model.stated_biology()
        estimator = self.but(**{key: getattr(self, key) or stated.get(key) for key in self.biology})
        if estimator.linf:
            check_real_unit(context.data, estimator.linf, "estimator.linf")
        estimator.check(axis, "estimator.")
        return estimator

    def check(self, axis: Axis, prefix: str) -> None:
        """Refuse settings that are incomplete, or that do not suit these classes. `prefix` goes before a key."""
        if lacking := [key for key in self.biology if not getattr(self, key)]:
            raise InputError("is missing", f"LB-SPR needs {', '.join(lacking)}.", place=prefix + lacking[0])
        assert self.linf and self.l50 and self.l95
        if not axis.edges:
            cause = "LB-SPR needs classes of length, but the stock has each age at its exact length"
            raise InputError(cause, "Give [future.lengths] a cv above 0.", place=prefix.rstrip("."))
        if self.l95 <= self.l50:
            raise InputError(
                f"is {self.l95:g}, which is not above l50 ({self.l50:g})", "Raise it.", place=f"{prefix}l95"
            )
        if not 0.15 * self.linf < self.l50 < self.linf:
            cause = f"is {self.l50:g}, which is {self.l50 / self.linf:.0%} of Linf ({self.linf:g})"
            raise InputError(cause, "Give the length at maturity, in the unit of Linf.", place=f"{prefix}l50")
        edges, shares = _classes(self, axis)
        if (edges < self.linf).sum() < FEWEST_TO_LINF:
            cause = f"there are fewer than {FEWEST_TO_LINF} classes of length up to Linf ({self.linf:g})"
            raise InputError(cause, "LB-SPR needs narrower ones.", place=f"{prefix}width")
        if (split := np.flatnonzero(shares.max(axis=1) < 1 - 1e-6)).size:
            low, high = axis.edges[split[0] : split[0] + 2]
            cause = f"is {self.width:g}, which would split the class from {low:g} to {high:g}"
            raise InputError(cause, "Choose a multiple of the classes' own width.", place=f"{prefix}width")

    def needs(self) -> Needs:
        return Needs(series=(LENGTHS,))

    def gives(self) -> tuple[str, ...]:
        return QUANTITIES

    def estimate(self, data: Observations, issued: Floats, memory: dict[str, Any]) -> Estimate:
        numbers = data.published(LENGTHS)
        is_recent = np.isfinite(numbers[:, -self.stale_after :, 0]).any(axis=1)
        values = self.fit(lengths_axis(data), pooled(numbers, self.years) * np.reshape(is_recent, (-1, 1)))
        return Estimate(values, np.isfinite(values["spr"]))

    def fit(self, axis: Axis, numbers: Floats) -> dict[str, Floats]:
        """The quantities for each row of numbers by class. They are NaN where there is no fit, or too little to fit."""
        from mse.control.lbspr_kernels import fit_rows

        assert self.linf
        groups, regrouping = growth_groups(self, axis)
        joined = np.einsum("rl,lc->rc", numbers, regrouping)
        can_occur = groups.edges[:-1] < 1 + GROUP_SPREAD * self.cv
        total = np.where((joined[:, can_occur] > 0).sum(axis=1) >= FEWEST_CLASSES, joined.sum(axis=1), np.nan)
        sl50, sl95, f_over_m, spr, _ = fit_rows(groups, joined / total[:, None]).T
        return dict(zip(QUANTITIES, (sl50 * self.linf, sl95 * self.linf, f_over_m, spr), strict=True))


def _classes(settings: Lbspr, axis: Axis) -> tuple[Floats, Floats]:
    """The edges of classes from zero to beyond the longest group, and the share of each of the data's in each."""
    assert settings.linf
    own, longest = np.array(axis.edges), settings.linf * (1 + GROUP_SPREAD * settings.cv)
    if settings.width:
        check_class_count(count := np.ceil(max(longest, own[-1]) / settings.width))
        edges = settings.width * np.arange(count + 1)
    else:
        edges = np.union1d(covering(axis._replace(plus=False), longest).edges, [0])
    return edges, overlaps(own, edges)


@lru_cache(maxsize=16)
def growth_groups(settings: Lbspr, axis: Axis) -> tuple["Groups", Floats]:
    """All that a fit needs but the data, and the matrix that puts the data in its classes."""
    from mse.control.lbspr_kernels import Groups

    assert settings.linf and settings.m_over_k and settings.l50 and settings.l95
    edges, regrouping = _classes(settings, axis)
    edges, deviates = edges / settings.linf, np.linspace(-GROUP_SPREAD, GROUP_SPREAD, GROUPS)
    linf, recruits = 1 + settings.cv * deviates, np.exp(-(deviates**2) / 2)
    lower, upper = edges[:-1, None], edges[1:, None]
    with np.errstate(all="ignore"):
        log_left = np.where(upper < linf - 1e-12, np.log((linf - upper) / (linf - lower)), -np.inf)
        middle = (lower + upper) / 2
        mature = 1 / (1 + 19 ** ((settings.l50 - middle / linf * settings.linf) / (settings.l95 - settings.l50)))
    eggs = mature * middle**EGG_POWER
    last = int(regrouping[-1].argmax()) if axis.plus else len(edges) - 2
    return Groups(edges, float(settings.m_over_k), recruits / recruits.sum(), log_left, eggs, last), regrouping


class SprTarget(Rule):
    """Moves the last catch limit or effort by `gain` times the gap between the estimated SPR and its `target`."""

    target: Annotated[float, Field(gt=0, lt=1)] = 0.4
    gain: NonNegative = 0.3
    max_step: Annotated[float, Field(ge=0, lt=1)] = 0.1  # up or down
    control: Literal["catch", "effort"] = "catch"

    def needs(self, estimated: bool) -> Needs:
        return Needs(quantities=("spr",))

    def controls_set(self) -> tuple[str, ...]:
        return (self.control,)

    def in_words(self, units: str) -> str:
        moved = "the limit" if self.control == "catch" else "fishing effort"
        return (
            f"Steers the spawning potential ratio towards {number(self.target)}: each 10% above or below "
            f"moves {moved} {percent(self.gain / 10)}, up to {percent(self.max_step)}."
        )

    def __call__(self, now: Now) -> Floats | Controls:
        ratio = now.estimate["spr"] / self.target
        step = np.clip(self.gain * (ratio - 1), -self.max_step, self.max_step)
        now.workings.update(spr_over_target=ratio, step=step)
        if self.control == "catch":
            return now.last_open * (1 + step)
        assert now.in_force.effort is not None
        return Controls(effort=now.in_force.effort * (1 + step))
