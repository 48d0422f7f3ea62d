"""The tables of a run: statistics, verdicts on the criteria, and paired differences."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, starmap
from typing import Any

import pandas as pd

from mse.study.results.measuring import Measured, measure_procedure
from mse.study.results.pools import headline
from mse.study.results.read import Archive
from mse.study.results.schema import Inputs

KEYS = ["operating_model", "variant", "procedure", "statistic"]
SUMMARY = [*KEYS, "value", "mc_se", "draws_se", "set", "estimator"]
CRITERIA = [
    *KEYS,
    "criterion",
    "value",
    "lower",
    "upper",
    "excess",
    "verdict",
    "set",
    "decides",
    "relative_to",
    "own_value",
]
TRIALS = [*KEYS, "parent", "value", "parent_value", "change", "mc_se", "draws_se", "lower", "upper"]
FACTORS = ["factor", "level", "weight", "procedure", "statistic", "value", "mc_se", "draws_se"]
DIFFERENCES = [*KEYS[:3], "against", "statistic", "difference", "mc_se", "draws_se", "lower", "upper"]


def tabulate(archive: Archive, starmap: Callable[..., Iterable[Measured]] = starmap) -> dict[str, pd.DataFrame]:
    """The tables, by name. `starmap` may share the procedures out among workers, and give them back in any order."""
    inputs = archive.inputs
    by_name = {each.procedure: each for each in starmap(measure_procedure, [(archive, p) for p in inputs.procedures])}
    measured = [by_name[procedure.name] for procedure in inputs.procedures]

    def by_scope(rows: Iterable[tuple[Any, ...]], columns: list[str]) -> pd.DataFrame:
        return pd.DataFrame([row[1:] for row in sorted(rows, key=lambda row: row[0])], columns=columns)

    if_any = {
        "trials": by_scope((row for each in measured for row in each.trials), TRIALS),
        "factors": by_scope((row for each in measured for row in each.factors), FACTORS),
    }
    return {name: table for name, table in if_any.items() if len(table)} | {
        "summary": by_scope((row for each in measured for row in each.summary), SUMMARY),
        "criteria": by_scope((row for each in measured for row in each.criteria), CRITERIA),
        "differences": pd.DataFrame(_differences(inputs, measured), columns=DIFFERENCES),
    }


def _differences(inputs: Inputs, measured: Sequence[Measured]) -> Iterator[tuple[object, ...]]:
    """Each procedure less each earlier one, on the same replicates, with a two-sided 95% interval."""
    scope = headline(inputs)
    for name in inputs.statistics:
        for earlier, later in combinations([each for each in measured if name in each.measures], 2):
            gap = later.measures[name] - earlier.measures[name]
            row = (scope.operating_model, scope.variant, later.procedure, earlier.procedure, name)
            yield *row, gap.value, gap.mc_se, gap.draws_se, *gap.bounds(0.975)
