"""What the fit estimates: the summary table by year, and where it has ages, selectivity and recruitment."""

import numpy as np
import pandas as pd

from mse.core.model import ByAge, Remark
from mse.performance.rounding import rounded
from mse.study.diagnosis.part import Part, histories
from mse.study.diagnosis.subject import Subject


def estimates(subject: Subject) -> Part:
    model, data = subject.stock.model, subject.stock.data
    paths = histories(model, subject.fit.summary)
    if paths.empty:
        return Part.not_applicable("the fit has no history")
    columns = {
        state + suffix: rows.set_index("year")[column]
        for state, rows in paths.groupby("state", sort=False)
        for column, suffix in (("estimate", ""), ("lower", "_lower"), ("upper", "_upper"))
    }
    summary = pd.DataFrame(columns | {"catch_in_data": pd.Series(data["catch"][0], data.years)}).rename_axis("year")
    tables = {"stock_summary": summary.reset_index(), "estimates": paths}
    if ages := subject.by_age:
        tables |= {"at_age": _at_age(ages, summary), "stock_recruit": _pairs(summary, int(ages.ages[0]))}
    last = paths[paths.state == model.main_state].iloc[-1]
    interval = f"{rounded(last.lower)} to {rounded(last.upper)}"
    finding = Remark(f"{last.label} in {last.year} is {rounded(last.estimate)}, with a 95% interval of {interval}.")
    return Part([finding], tables, f"These come from the stock's own fit: {subject.fit.summary.method}.")


def _at_age(fit: ByAge, summary: pd.DataFrame) -> pd.DataFrame:
    """Selectivity is F over the year's fishing mortality."""
    year, age = np.meshgrid(summary.index, fit.ages, indexing="ij")
    selectivity = fit.f / summary.fishing_mortality.to_numpy()[:, None]
    columns = {"year": year, "age": age, "numbers": fit.numbers, "f": fit.f, "selectivity": selectivity}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def _pairs(summary: pd.DataFrame, age: int) -> pd.DataFrame:
    """Each year class's recruits, beside the spawners of the year in which it was born."""
    pairs = summary[["spawning_biomass"]].join(summary.filter(regex="^recruits").shift(-age))
    return pairs.dropna().rename_axis("year_class").reset_index()
