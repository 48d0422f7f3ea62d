"""The production model written plainly from its equations, sharing no code with the kernels, and stocks to try."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import optimize, stats

from mse.control.procedure import build_procedure
from mse.core.management import Context
from mse.core.observations import Observations
from mse.core.settings import parse, read_toml
from mse.core.streams import Streams
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.models.production import Production

MODELS = Path(__file__).resolve().parents[2] / "operating_models"
AT_MODE = {"method": "mode", "process_sd": 0.05, "extra_obs_sd": 0.06}
HOCKEY_STICK = {"kind": "hockey_stick"}


def stock(name="toothfish", future=None, data=None, **assessment):
    """An example stock with the default future, and some keys of its assessment replaced."""
    file = MODELS / f"{name}.toml"
    table = read_toml(file)
    changed = {key: value for key, value in (table["assessment"] | assessment).items() if value is not None}
    written = {"model": "production", "data": data or table["data"], "assessment": changed, "future": future or {}}
    return parse(Production, written, file)


def fault(name, **assessment):
    """A stock of `tests/faults`, with some keys of its assessment replaced."""
    file = MODELS.parent / "tests" / "faults" / name / "stock.toml"
    table = read_toml(file)
    changed = {key: value for key, value in (table["assessment"] | assessment).items() if value is not None}
    return parse(Production, {"model": "production", "data": table["data"], "assessment": changed}, file)


def world(model, fit=None, data=None):
    data = data or model.read()
    return OperatingModel(model, fit or model.fit(data), data, model, data)


def procedure(world, rule, **keys):
    built = build_procedure({"rule": rule, **keys}, Path("procedure.toml"))
    resolved = built.resolve(Context(world.base, world.seen, None))
    resolved.check(world.base, world.seen, "the stock")
    return resolved


def run(world, rule, replicates, years=20, start=0, **keys):
    """The trajectories under a rule, which may be a constant catch."""
    rule = rule if isinstance(rule, dict) else {"kind": "constant_catch", "catch": rule}
    return project(world, procedure(world, rule, **keys), years, Streams(1, start, replicates))


def seen_by(found, real, row, years):
    """The data that a replicate had after some simulated years."""
    series = {}
    for name, past in real.items():
        simulated = np.broadcast_to(found.get(f"observed/{name}", np.nan), found["catch"].shape)
        series[name] = [*past[0], *simulated[row, :years]]
    return Observations.real(real.first_year, series)


def shape_of(bmsy_over_k):
    if bmsy_over_k == 1 / math.e:
        return 1.0
    side = (1 + 1e-9, 100) if bmsy_over_k > 1 / math.e else (0.01, 1 - 1e-9)
    return optimize.brentq(lambda m: m ** (-1 / (m - 1)) - bmsy_over_k, *side, xtol=1e-14)


def step(p, r, taken, m, depensation=0.0):
    growth = -r * p * np.log(p) if m == 1 else r / (m - 1) * p * (1 - p ** (m - 1))
    if depensation:
        growth = np.where(p < depensation, growth * p / depensation, growth)
    return np.maximum(p + growth - taken, 0.001)


def simulated(seed, bmsy_over_k=0.4, depensation=0.0, indices=1, sigma=0.03, error=0.05, years=45):
    """A stock with r = 0.4 and K = 1000 that is fished down and recovers. Index j has q = j / 100, and gaps."""
    rng, m = np.random.default_rng(seed), shape_of(bmsy_over_k)
    rates = 0.4 / m * np.interp(np.linspace(0, 1, years), [0, 0.3, 0.45, 0.55, 1], [0.1, 1.7, 1.7, 0.2, 0.7])
    p = [1.0]
    for rate in rates[:-1]:
        p.append(step(p[-1], 0.4, rate * p[-1], m, depensation) * math.exp(sigma * rng.standard_normal()))
    biomass = 1000 * np.array(p)
    series = {"catch": rates * biomass}
    for j in range(1, indices + 1):
        seen = j / 100 * biomass * np.exp(error * rng.standard_normal(years))
        series[f"i{j}"] = np.where((rng.random(years) < 0.15 * j) | (np.arange(years) < 3 * (j - 1)), np.nan, seen)
        series[f"i{j}_se"] = np.full(years, error * 0.6)
    return Observations.real(1970, series), np.array(p)


def simulated_stock(**assessment):
    """Settings for `simulated` data, whose priors are wide and off the truth."""
    priors = {"r": {"median": 0.25, "cv": 1}, "K": {"median": 2000, "cv": 1}}
    return stock(**{"priors": priors, "indices": None, "fixed_obs_sd": 0, **assessment})


@dataclass
class Plain:
    """One replicate's state-space model. A point is ln P by year, ln r, ln K, and ln(q K) by index."""

    settings: object
    names: tuple
    data: Observations
    row: int = 0

    def __post_init__(self):
        self.catch, self.m = self.data["catch"][self.row], shape_of(self.settings.bmsy_over_k)
        self.years = self.catch.size
        index = np.array([self.data[name][self.row] for name in self.names])
        errors = np.nan_to_num([self.data[f"{name}_se"][self.row] for name in self.names])
        self.which, self.when = np.nonzero(np.isfinite(index))
        self.log_index = np.log(index[self.which, self.when])
        self.stated = errors[self.which, self.when] ** 2 + self.settings.fixed_obs_sd**2
        start = self.settings.process_error_from
        self.noisy = np.arange(self.years) >= (start - self.data.first_year if start else self.when.min())
        priors = self.settings.priors
        self.centres = np.array([priors.r.log_median, priors.K.log_median])
        self.widths = np.array([priors.r.log_sd, priors.K.log_sd])
        self.initial, self.walls = priors.initial_depletion, np.log(self.settings.depletion_bounds)

    def sds(self, sigma, taus):
        """Of each state, each index value and the two priors."""
        states = np.where(self.noisy, sigma, 0.01)
        states[0] = math.hypot(states[0], self.initial.log_sd)
        return np.concatenate([states, np.sqrt(self.stated + np.asarray(taus)[self.which] ** 2), self.widths])

    def errors(self, x):
        n, (r, k) = self.years, np.exp(x[self.years : self.years + 2])
        expected = np.log(step(np.exp(x[: n - 1]), r, self.catch[:-1] / k, self.m, self.settings.depensation))
        states = x[:n] - np.concatenate([[self.initial.log_median], expected])
        indices = x[n + 2 + self.which] + x[self.when] - self.log_index
        return np.concatenate([states, indices, x[n : n + 2] - self.centres])

    def beyond(self, x):
        return x[: self.years] - np.clip(x[: self.years], *self.walls)

    def residuals(self, x, sds):
        return np.concatenate([self.errors(x) / sds, math.sqrt(1000) * self.beyond(x)])

    def jacobian(self, x, sds):
        """Of `residuals`, for a stock that is neither Fox nor depensatory."""
        n, m, t = self.years, self.m, np.arange(1, self.years)
        p, (r, k) = np.exp(x[: n - 1]), np.exp(x[n : n + 2])
        growth, taken = r / (m - 1) * (p - p**m), self.catch[:-1] / k
        predicted = p + growth - taken
        scale = np.where(predicted > 0.001, -1 / predicted, 0)
        matrix, seen = np.zeros((sds.size, x.size)), n + np.arange(self.when.size)
        matrix[:n, :n] = np.eye(n)
        matrix[t, t - 1] = scale * (p + r / (m - 1) * (p - m * p**m))
        matrix[t, n], matrix[t, n + 1] = scale * growth, scale * taken
        matrix[seen, self.when] = matrix[seen, n + 2 + self.which] = matrix[-2, n] = matrix[-1, n + 1] = 1
        walls = math.sqrt(1000) * np.eye(n, x.size) * (self.beyond(x) != 0)[:, None]
        return np.concatenate([matrix / sds[:, None], walls])

    def log_density(self, point):
        """The point goes on with ln sigma^2 and each ln tau^2."""
        x, logs = np.split(point, [self.years + 2 + len(self.names)])
        sds = np.exp(logs / 2)
        total = stats.norm.logpdf(self.errors(x), scale=self.sds(sds[0], sds[1:])).sum()
        sigma, tau = self.settings.priors.process_variance, self.settings.priors.extra_obs_variance
        total += stats.invgamma.logpdf(sds[0] ** 2, sigma.shape, scale=sigma.scale)
        total += stats.invgamma.logpdf(sds[1:] ** 2, tau.shape, scale=tau.scale).sum()
        total += logs.sum()  # from the densities of variances to those of their logs
        if self.settings.q_prior != "log_flat":
            total += (x[self.years + 2 :] - x[self.years + 1]).sum()
        walls = [self.settings.max_process_sd, *[self.settings.max_extra_obs_sd] * len(self.names)]
        over = np.maximum(np.log(sds / walls), 0)
        return total - 500 * ((self.beyond(x) ** 2).sum() + (over**2).sum())
