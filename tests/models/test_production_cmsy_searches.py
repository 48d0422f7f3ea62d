"""The further searches of CMSY+, on catches that hardly any path suits."""

from pathlib import Path

import numpy as np
import pytest

from mse.core.settings import parse, read_toml
from mse.models.production import Production, cmsy
from mse.models.production.cmsy_searches import next_search
from tests.models import production_plain as plain
from tests.models.production_plain import HOCKEY_STICK, run, stock, world

FILE = Path(__file__).parents[1] / "faults" / "cmsy_no_pairs" / "stock.toml"


def awkward(pairs=20_000, **priors):
    table = read_toml(FILE)
    table["assessment"] |= {"pairs": pairs, "priors": table["assessment"]["priors"] | priors}
    return parse(Production, table, FILE)


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ([401], [(1, 3, 0.3)]),
        ([400, 401], [(1, 3, 0.3), (1, 6, 0.3)]),
        ([0, 50, 50, 50], [(1, 3, 0.3), (1, 6, 0.3), (2, 6, 0.3), (3, 6, 0.3)]),
        ([0, 49, 300, 300], [(1, 3, 0.3), (1, 6, 0.3), (2, 6, 0.6), (3, 6, 0.6)]),
        ([0, 49, 401], [(1, 3, 0.3), (1, 6, 0.3), (2, 6, 0.6)]),
    ],
)
def test_searches_follow_the_published_schedule(paths, expected):
    made = []
    while search := next_search(made, [0, *paths][len(made)]):
        made.append(search)
    assert [(search.batches, search.tries, search.catch_cv) for search in made] == expected


@pytest.mark.slow
def test_doubled_noise_finds_pairs_for_the_fit_and_for_the_loop():
    truth = world(awkward())
    summary = truth.fit.summary
    assert summary.quantities["r"].estimate == pytest.approx(0.85, rel=0.1)
    assert summary.quantities["MSY"].estimate == pytest.approx(700, rel=0.1)
    assert summary.diagnostics["searches"] == 4
    assert any("doubled its noise" in warning for warning in summary.warnings)
    found = run(truth, HOCKEY_STICK, 10, 3, estimator=truth.model.estimator_settings(truth.data))
    assert not found["failed_fit"].any()
    np.testing.assert_allclose(found["estimate/msy"][:, 0], summary.quantities["MSY"].estimate)


def test_more_pairs_alone_are_reported_and_one_search_is_not():
    enough = world(stock("toothfish_catch_only", pairs=2000)).fit.summary
    assert enough.diagnostics["searches"] == 1
    assert len(enough.warnings) == 1
    few = world(stock("toothfish_catch_only", pairs=100, priors=narrow())).fit.summary
    assert few.diagnostics["searches"] > 1
    assert any("searched further" in warning for warning in few.warnings)


def narrow():
    priors = stock("toothfish_catch_only").assessment.as_table()["priors"]
    return priors | {"final_depletion": {"range": [0.4, 0.45]}}


def test_noisy_searches_keep_as_many_paths_as_a_plain_filter():
    model = awkward(2000, intermediate_depletion={"range": [0.1, 0.6], "year": 2010})
    catch, rng, pairs = model.read()["catch"][0], np.random.default_rng(8), 5 * 2000
    gaps = np.subtract.outer(np.arange(19), np.arange(19))
    weights = np.exp(-0.5 * (gaps / 1.483) ** 2) * (abs(gaps) <= 5)
    smooth = weights @ catch / weights.sum(axis=1)
    ranges = np.log([[0.55, 1.2], np.array([2, 6]) * 822.84 / 0.875])
    sds = np.diff(ranges)[:, 0] / 4
    r, k = np.exp(rng.multivariate_normal(ranges.mean(1), np.outer(sds, sds) * [[1, -0.607], [-0.607, 1]], pairs).T)
    depletion, kept = np.linspace(0.15, 0.4, 21)[:, None] * rng.lognormal(0, 0.02, (6, 21, pairs)), True
    for year, taken in zip(range(2001, 2019), smooth, strict=False):
        growth, removal = (rng.lognormal(0, sd, depletion.shape) for sd in (0.2, np.sqrt(np.log(1.36))))
        depletion = plain.step(depletion, r * growth, taken * removal / k, 2, 0.25)
        low, high = {2010: (0.1, 0.6), 2018: (0.01, 0.3)}.get(year, (0.01, 99))
        kept &= (depletion > low) & (depletion < high)
    expected, ours = kept.any(axis=0).sum(), cmsy.find_viable(model.assessment, 2000, catch)
    assert expected > 50
    assert ours.noisy_paths.sum() == pytest.approx(expected, abs=3 * np.sqrt(2 * expected))


def test_pooled_paths_stay_with_their_pairs():
    """The noise that a path implies is that of the filter only under its own r and K."""
    model = stock("toothfish_catch_only", pairs=100, priors=narrow())
    catch = model.read()["catch"][0]
    viable = cmsy.find_viable(model.assessment, 1987, catch)
    assert len(viable.searches) > 1
    assert (np.diff(viable.pair) >= 0).all()
    r, k, before = viable.r[viable.pair, None], viable.k[viable.pair, None], viable.paths[:, :-1]
    growth, taken = plain.step(before, r, 0, 2, 0.25) - before, cmsy.smoothed(catch)[:-1] / k
    errors = (viable.paths[:, 1:] - before - growth + taken) / np.hypot(0.1 * growth, 0.313 * taken)
    assert errors.std() == pytest.approx(1, abs=0.1)
