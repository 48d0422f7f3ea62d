"""The self-test in the closed loop: the stock's operating model goes on, and its own estimator follows it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mse.control.procedure import Procedure
from mse.control.rules import ConstantCatch
from mse.core.model import Remark
from mse.core.streams import Streams
from mse.core.trajectories import ESTIMATE
from mse.loop import project
from mse.models.common.operating_model import OperatingModel
from mse.performance.rounding import rounded
from mse.study.diagnosis.bias import bias_finding, relative_errors, shortcut_errors
from mse.study.diagnosis.part import Part, in_words, state_label
from mse.study.diagnosis.subject import NOTHING_TO_REFIT, Subject

YEARS, RECENT_YEARS = 10, 5
FUTURES_A_REFIT = 5  # a refit in the loop is far cheaper than a whole fit


def forward_test(subject: Subject, replicates: int, seed: int) -> Part:
    """Unlike the self-test of the history, each replicate has its own parameters and its own process error."""
    model, data = subject.stock.model, subject.stock.data
    if subject.imported:
        return Part.not_applicable(NOTHING_TO_REFIT)
    if model.refit is None:
        return Part.not_applicable("the assessment cannot serve as an estimator in the closed loop")
    catch, futures = float(data["catch"][0, -RECENT_YEARS:].mean()), FUTURES_A_REFIT * replicates
    estimator, rule = subject.estimator(model, data), ConstantCatch(kind="constant_catch", catch=catch)
    procedure = Procedure(estimator=estimator, rule=rule, interval=1, first_year=data.last_year + 1, last_advice=catch)
    procedure.check(model, data, subject.stock.label)
    world = OperatingModel(model, subject.fit, data, model, data)
    paths = project(world, procedure, YEARS + 1, Streams(seed, 0, futures, "self-test"))

    # The data of a step are assessed for the next one's decision, which estimates the state that the step left.
    truth = {
        state: paths[state][:, int(state in model.estimated_ahead) :]
        for state in model.quantities()
        if state in estimator.gives()
    }
    rows = [
        {"state": state, "label": state_label(model, state), "data_through": data.last_year + 1 + step}
        | relative_errors(paths[ESTIMATE + state][:, step + 1], truth[state][:, step])
        | {"failed": int(paths["failed_fit"][:, step + 1].sum())}
        for state in estimator.gives()
        if state in truth
        for step in range(YEARS)
    ]
    table = pd.DataFrame(rows)
    main = model.main_state
    biomass = table[table.state == main]
    has_collapsed = np.logical_or.accumulate(paths["capped"][:, :YEARS], axis=1)
    shortcut = shortcut_errors(np.where(has_collapsed, np.nan, paths[ESTIMATE + main][:, 1:]), truth[main][:, :YEARS])
    findings = [bias_finding(f"{in_words(main)} after {YEARS} more years of data", biomass.iloc[-1])]
    findings += _shortcut_finding(main, shortcut)
    if failed := biomass.failed.sum():
        text = f"{failed:,} of {futures * YEARS:,} refits failed, and the bias is that of the others."
        findings.append(Remark(text, True))
    if capped := paths["capped"][:, :YEARS].any(axis=1).mean():
        findings.append(Remark(f"In {capped:.1%} of the futures the stock could not always supply that catch."))
    basis = (
        f"{futures:,} futures, seed {seed}, under this stock's [future] and a catch limit of {rounded(catch)} "
        f"{model.units} a year, the mean of the last {RECENT_YEARS} catches."
    )
    return Part(findings, {"forward_test": table, "shortcut": pd.DataFrame([{"state": main, **shortcut}])}, basis)


def _shortcut_finding(state: str, errors: dict[str, Any]) -> list[Remark]:
    keys = "bias = {bias:.2f}, cv = {cv:.2f}, autocorrelation = {autocorrelation:.3f}".format(**errors)
    text = f"A shortcut with this error in {in_words(state)} has {keys}."
    return [Remark(text)] if math.isfinite(errors["bias"]) else []
