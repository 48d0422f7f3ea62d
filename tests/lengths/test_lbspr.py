import numpy as np
import pytest

import mse
from mse.control.lbspr import Lbspr, SprTarget
from mse.core.errors import InputError
from mse.core.lengths import classes
from tests.lengths.plain import PlainLbspr, logistic

BIOLOGY = {"linf": 100, "m_over_k": 1.5, "l50": 66, "l95": 70}
EDGES = np.arange(0, 131.0, 2)
NAMES = ["sl50", "sl95", "f_over_m", "spr"]


def fitted(counts, edges=EDGES, **keys):
    found = Lbspr(kind="lbspr", **BIOLOGY | keys).fit(classes(edges), np.atleast_2d(counts).astype(float))
    return np.column_stack([found[name] for name in NAMES])


def test_the_package_s_example_is_reproduced(shared):
    file = shared / "stocks/data_limited/lbspr_frequencies.csv"
    found = mse.length_indicators(file, layout="wide", length_is="middle", **BIOLOGY)
    published = [[49.10, 62.90, 0.5588, 0.4372], [50.05, 63.37, 0.7604, 0.3507], [46.35, 59.79, 0.3738, 0.5405]]
    np.testing.assert_allclose(found.loc[[2010, 2014, 2015], NAMES], published, rtol=0.01)


def test_the_package_s_fits_of_plaice_are_reproduced(shared):
    file = shared / "stocks/data_limited/plaice_lengths.csv"
    found = mse.length_indicators(file, width=20, linf=585, l50=250, l95=320, m_over_k=1.5)
    published = [[253.9, 300.5, 2.772, 0.1432], [275.2, 334.4, 1.508, 0.2802]]
    np.testing.assert_allclose(found.loc[[2014, 2019], NAMES], published, rtol=0.01)


@pytest.mark.parametrize("edges", [EDGES, np.r_[np.arange(0, 60.0, 2), np.arange(60, 131, 5)]])
@pytest.mark.parametrize(("m_over_k", "truth"), [(1.5, (50, 62, 1)), (0.6, (25, 40, 0.3)), (2.5, (60, 66, 4))])
def test_known_parameters_are_recovered(edges, m_over_k, truth):
    plain = PlainLbspr(edges, **BIOLOGY | {"m_over_k": m_over_k})
    found = fitted(plain.shares(*truth), edges, m_over_k=m_over_k)
    np.testing.assert_allclose(found[0], [*truth, plain.spr(*truth)], rtol=0.002)


@pytest.mark.parametrize("width", [None, 4])
def test_known_parameters_are_recovered_from_lengths_with_a_plus_class(width):
    step = (width or 2) // 2
    plain = PlainLbspr(np.arange(0, 133.0, 2 * step), **BIOLOGY)
    shares = np.repeat(plain.shares(50, 62, 1) / step, step)
    axis, counts = classes(EDGES[:40])._replace(plus=True), np.append(shares[:38], shares[38:].sum())
    found = Lbspr(kind="lbspr", width=width, **BIOLOGY).fit(axis, counts[None])
    assert counts[-1] > 0.1
    np.testing.assert_allclose([found[name][0] for name in NAMES], [50, 62, 1, plain.spr(50, 62, 1)], rtol=0.002)


def test_the_fishing_of_single_fish_that_grow_by_age_is_recovered():
    """Nothing here is shared with the model by length."""
    ages, linf = np.arange(0.005, 40, 0.01), np.linspace(80, 120, 201)[:, None]
    lengths = linf * -np.expm1(-0.2 * ages)
    f = 0.3 * logistic(lengths, 45, 55)
    caught = np.exp(-0.5 * ((linf - 100) / 10) ** 2) * f * np.exp(-0.01 * np.cumsum(0.3 + f, axis=1))
    edges = np.arange(0, 131.0)
    sl50, sl95, f_over_m, _ = fitted(np.histogram(lengths, edges, weights=caught)[0], edges)[0]
    assert [sl50, sl95] == pytest.approx([45, 55], rel=0.01) and f_over_m == pytest.approx(1, rel=0.05)


def test_scipy_finds_no_better_fit_of_noisy_samples():
    plain, random = PlainLbspr(EDGES, **BIOLOGY), np.random.default_rng(1)
    for truth in [(50, 62, 1), (30, 32, 0.01), (60, 80, 6), (20, 30, 2)] * 3:
        counts = random.multinomial(200, plain.shares(*truth))
        with np.errstate(all="ignore"):
            theirs = plain.objective(counts, *plain.fit(counts))
        assert plain.objective(counts, *fitted(counts)[0, :3]) < theirs + 0.01


def test_small_samples_of_a_lightly_fished_stock_all_give_a_fit():
    shares = PlainLbspr(EDGES, **BIOLOGY).shares(30, 32, 0.01)
    assert np.isfinite(fitted(np.random.default_rng(1).multinomial(100, shares, 500))).all()


def test_classes_that_are_left_out_count_as_empty_and_a_row_stands_alone():
    counts = np.random.default_rng(1).multinomial(100, PlainLbspr(EDGES, **BIOLOGY).shares(50, 60, 3), 3)
    first, last = np.flatnonzero(counts[1])[[0, -1]]
    np.testing.assert_allclose(fitted(counts[1, first : last + 1], EDGES[first : last + 2])[0], fitted(counts)[1])


def test_too_few_classes_give_no_fit():
    assert np.isnan(fitted([np.zeros(65), np.isin(np.arange(65), [20, 21, 22])])).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"l50": None}, "l50: is missing"),
        ({"l95": 60}, "not above l50"),
        ({"l50": 4, "l95": 6}, "4% of Linf"),
        ({"width": 5}, "would split the class from 4 to 6"),
        ({"width": 20}, "fewer than 8 classes"),
    ],
)
def test_unsuitable_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Lbspr(kind="lbspr", **BIOLOGY | keys).check(classes(EDGES), "")


def test_the_rule_says_which_control_it_moves():
    words = SprTarget(kind="spr_target", control="effort").in_words("t")
    assert "towards 0.4" in words and "moves fishing effort 3%, up to 10%" in words
