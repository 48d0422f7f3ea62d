"""The closed loop, the pool and tuning on toothfish, against an independent implementation of the same equations.

Its margins are about four standard errors, its own and ours together, at the 4,000 replicates that are run here.
"""

import shutil

import pytest
import tomli_w

import mse
from tests.scratch import HOCKEY, value

STATISTICS = {
    "worst_year_risk": {"of": "depletion", "below": 0.2, "when": "worst_year"},
    "final_depletion": {"of": "depletion", "summary": "median", "years": [20, 20]},
}
EXPECTED = {
    ("base", "no_fishing"): {"risk": (0.018, 0.014), "final_depletion": (0.954, 0.015), "aav": (0, 0)},
    ("base", "toothfish_constant"): {"risk": (0.306, 0.05), "mean_catch": (1396, 27.9)},
    ("base", "toothfish_perfect"): {
        "mean_catch": (1524, 53.3),
        "final_depletion": (0.407, 0.01),
        "aav": (0.0787, 0.0039),
    },
    ("base", "refit"): {
        "risk": (0.060, 0.026),
        "worst_year_risk": (0.045, 0.023),
        "mean_catch": (1372, 48),
        "final_depletion": (0.453, 0.015),
        "aav": (0.1135, 0.0056),
        "failed_fits": (0, 0.002),
    },
    ("base", "steady"): {"risk": (0.089, 0.032), "aav": (0.0873, 0.0043)},
    ("hidden_catch", "toothfish_constant"): {"risk": (0.644, 0.05)},
    ("hidden_catch", "refit"): {"risk": (0.124, 0.036), "mean_catch": (1217, 42.5)},
}


@pytest.fixture(scope="module")
def study(examples, tmp_path_factory):
    """Runs a command on the example stock, but with the index error that the likelihood assumes."""
    root = shutil.copytree(examples, tmp_path_factory.mktemp("toothfish") / "study")
    stock = root / "operating_models/toothfish.toml"
    stock.write_text(stock.read_text().replace('sd = "residuals"', 'sd = "assessed"'))
    refit = {"estimator": {"assessment": "toothfish", "process_sd": 0.05, "extra_obs_sd": 0.06}, "rule": HOCKEY}
    (root / "procedures/refit.toml").write_text(tomli_w.dumps(refit))
    (root / "procedures/steady.toml").write_text(tomli_w.dumps(refit | {"max_change": 0.15}))

    def run(command, **keys):
        (root / "scenarios/case.toml").write_text(
            tomli_w.dumps({"operating_models": ["toothfish"], "replicates": 4000} | keys)
        )
        return command("case", workspace=root, workers=1, report=False)

    return run


def test_the_closed_loop(study):
    procedures = list(dict.fromkeys(procedure for _, procedure in EXPECTED))
    results = study(mse.run, robustness=["toothfish:hidden_catch"], procedures=procedures, statistics=STATISTICS)
    for (variant, procedure), statistics in EXPECTED.items():
        for name, (expected, margin) in statistics.items():
            assert value(results, name, procedure, variant) == pytest.approx(expected, abs=margin), (
                variant,
                procedure,
                name,
            )
    assert value(results, "risk", "toothfish_constant", column="mc_se") == pytest.approx(0.0073, rel=0.1)
    assert 0 < value(results, "risk", "toothfish_constant", column="draws_se") < 0.0103  # its bound at 2,000 draws


def test_the_pool(study):
    models = ["toothfish", "toothfish:productive"]
    results = study(mse.run, operating_models=models, weights=[3, 1], procedures=["toothfish_constant"])
    assert value(results, "risk", "toothfish_constant", "productive") == pytest.approx(0.131, abs=0.037)
    assert value(results, "risk", "toothfish_constant", "pooled") == pytest.approx(0.263, abs=0.04)


@pytest.mark.slow
def test_tuning(study):
    """The true risk is 0.1 at a catch of 1,150, and at a target of 1.30."""
    tune = {"toothfish_constant": {"vary": {"rule.catch": [0, 3000]}}, "refit": {"vary": {"rule.target": [0.1, 2]}}}
    results = study(mse.tune, procedures=list(tune), criteria={"risk": {"at_most": 0.1}}, tune=tune)
    found = results.tuning.set_index(["procedure", "name"]).value
    assert 1000 <= found["toothfish_constant", "rule.catch"] <= 1180
    assert 1.03 <= found["refit", "rule.target"] <= 1.36
    assert found[:, "risk"].between(0.06, 0.115).all()
