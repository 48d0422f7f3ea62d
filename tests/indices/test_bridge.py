"""From an index to a fit and a closed loop."""

import pytest

import mse
from tests.scratch import HOCKEY, value


def test_the_simulated_logbook_s_index_recovers_its_stock(examples):
    fit = mse.fit("simulated", workspace=examples)
    for name, true in {"r": 0.4, "K": 10_000, "MSY": 1000}.items():
        assert fit.lower[name] < true < fit.upper[name]
    assert fit.estimate["MSY"] == pytest.approx(1000, rel=0.1)


def test_the_published_snowy_grouper_index_fits_and_runs_a_loop(shared, scratch):
    data = [str(shared / "stocks/age_structured/grouper/removals.csv"), str(shared / "indices/grouper_index.csv")]
    priors = {
        "r": {"range": [0.05, 0.3]},
        "K": {"median": 5000, "cv": 1},
        "initial_depletion": {"median": 0.5, "cv": 0.5},
    }
    scratch.stock(
        data=data,
        columns={"catch": "removals_t", "index_se": "cv"},
        assessment={"indices": ["index"], "priors": priors},
        future={"indices": {"index": {"sd": "assessed"}}},  # it ends in 2010, so it goes on only if listed
    )
    fit = mse.fit("fish", workspace=scratch.root).estimate
    assert pytest.approx(241, rel=0.5) == fit.MSY  # the MSY of its full assessment, in tonnes

    scratch.procedure("careful", estimator={"assessment": "fish"}, rule=HOCKEY | {"target": 0.5})
    final = {"final": {"of": "depletion", "summary": "median", "years": [20, 20]}}
    results = scratch.run(procedures=["none", "careful"], years=20, replicates=100, statistics=final)
    assert fit.P_final < value(results, "final", "careful") < value(results, "final", "none")
    assert value(results, "failed_fits", "careful") < 0.01
