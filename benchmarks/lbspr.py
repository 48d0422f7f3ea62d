"""A fit of LB-SPR, beside scipy on the same objective."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Row, cpu_seconds, duration
from mse.control.lbspr import Lbspr
from mse.core.lengths import classes
from tests.lengths.plain import PlainLbspr

BIOLOGY = {"linf": 100.0, "m_over_k": 1.5, "l50": 66.0, "l95": 70.0}
SAMPLES, BY_SCIPY, FISH, TARGET = 1000, 20, 200, 0.2e-3


def rows() -> Iterator[Row]:
    for width in (5, 2):
        yield _fit(np.arange(0, 131.0, width))


def _fit(edges: np.ndarray) -> Row:
    """Ours starts cold from two points, and also gives SPR. Scipy starts from one, with numerical gradients."""
    plain, ours, axis = PlainLbspr(edges, **BIOLOGY), Lbspr(kind="lbspr", **BIOLOGY), classes(edges)
    samples = np.random.default_rng(1).multinomial(FISH, plain.shares(50, 62, 1), SAMPLES).astype(float)
    compiled = cpu_seconds(lambda: ours.fit(axis, samples)) / SAMPLES
    scipy = cpu_seconds(lambda: [plain.fit(counts) for counts in samples[:BY_SCIPY]]) / BY_SCIPY
    work = f"LB-SPR fit, {len(edges) - 1} classes and {FISH} fish"
    baseline, ratio = f"{duration(scipy)} (scipy's BFGS)", f"{scipy / compiled:,.0f} x"
    return Row(work, duration(compiled), baseline, ratio, f"at most {duration(TARGET)}", compiled <= TARGET)
