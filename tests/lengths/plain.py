"""LB-SPR written plainly with NumPy and fitted by scipy, to check the compiled one against."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import beta, expit

LOG_19, BETA = np.log(19), beta(5, 0.01)


def logistic(lengths, l50, l95):
    return expit(LOG_19 * (lengths - l50) / max(l95 - l50, 1e-12))


class PlainLbspr:
    """`edges` run from zero."""

    def __init__(self, edges, linf, m_over_k, l50, l95, cv=0.1):
        self.edges, self.linf, self.m_over_k = edges, linf, m_over_k
        self.middles = (edges[:-1] + edges[1:]) / 2
        groups = np.linspace(linf * (1 - 2 * cv), linf * (1 + 2 * cv), 13)
        self.recruits = np.exp(-0.5 * ((groups - linf) / (cv * linf)) ** 2)
        self.growth_left = np.maximum(groups[:, None] - edges[1:], 0) / np.maximum(groups[:, None] - edges[:-1], 1e-9)
        mature = np.array([logistic(self.middles, l50 * each / linf, l95 * each / linf) for each in groups])
        self.eggs = mature * self.middles**3

    def standing(self, f_over_m, selected):
        z_over_k = self.m_over_k * (1 + f_over_m * selected)
        left = np.cumprod(np.column_stack([self.recruits, self.growth_left**z_over_k]), axis=1)
        return -np.diff(left, axis=1) / z_over_k

    def shares(self, sl50, sl95, f_over_m):
        standing = self.standing(f_over_m, logistic(self.edges[:-1], sl50, sl95)).sum(axis=0)
        caught = standing * logistic(self.middles, sl50, sl95)
        return caught / caught.sum()

    def spr(self, sl50, sl95, f_over_m):
        selected = logistic(self.edges[:-1] - np.diff(self.edges) / 2, sl50, sl95)
        return (self.standing(f_over_m, selected) * self.eggs).sum() / (self.standing(0, selected) * self.eggs).sum()

    def objective(self, counts, sl50, sl95, f_over_m):
        x = min(sl50 / self.linf, 1 - 1e-9)
        d = -np.sum(counts * np.log((self.shares(sl50, sl95, f_over_m) + 1e-6) / (counts / counts.sum() + 1e-6)))
        return d * (1 + x**4 * (1 - x) ** -0.99 / BETA)

    def parameters(self, logs):
        sl50, spread, f_over_m = np.exp(np.clip(logs, -30, 30))
        return sl50 * self.linf, (sl50 + spread) * self.linf, f_over_m

    def fit(self, counts, start=None, method="BFGS"):
        """SL50, SL95 and F/M. The default start is at the mode of the lengths."""
        mode = self.middles[counts.argmax()] / self.linf
        logs = np.log([mode, 0.2 * mode, 0.5] if start is None else start)
        return self.parameters(minimize(lambda x: self.objective(counts, *self.parameters(x)), logs, method=method).x)
