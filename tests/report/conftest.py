import pytest

import mse
from tests.report.studies import BRIEFLY, TRIAL, make_workspace, study


@pytest.fixture(scope="session")
def workspace(tmp_path_factory):
    return make_workspace(tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="session")
def mixed(workspace):
    """Hostile names, two yardsticks, a weighted pool, and a plug-in that fails on the robustness trial."""
    return study(
        workspace,
        "mixed",
        operating_models=["quick", "quick:hidden"],
        weights=[3, 1],
        robustness=[f"quick:{TRIAL}"],
        procedures=["no_fishing", "low", "high", "trend", "rate", "oracle", "fragile"],
        statistics={"final": {"of": "depletion", "summary": "median", "years": [10, 10]}},
    )


@pytest.fixture(scope="session")
def tuned(workspace):
    """Two tunings at one risk, one at another with two keys, and one that cannot be met."""
    constant = {"procedure": "catch_1000", "maximise": "mean_catch"}
    tunings = {
        "constant": constant | {"vary": {"rule.catch": [0, 3000]}},
        "a/b": {"procedure": "rate", "vary": {"rule.rate": [0.02, 0.4]}},
        "loose": {
            "procedure": "trend",
            "vary": {"rule.gain": [0.1, 3.0], "max_change": [0.05, 0.3]},
            "criteria": {"risk": {"at_most": 0.4}},
        },
        "hopeless": constant | {"vary": {"rule.catch": [2500, 3000]}},
    }
    return study(workspace, "tunings", mse.tune, procedures=["catch_1000"], tune=tunings, **BRIEFLY)
