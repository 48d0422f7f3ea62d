"""A working group's folder: its files, checked against each other, as `Observations` and a configuration."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.observations import Observations
from mse.core.series import Axis, Series
from mse.models.catch_at_age.configuration import Configuration, Fleet, model_ages, read_configuration
from mse.models.catch_at_age.defaults import default_configuration
from mse.models.catch_at_age.lowestoft import Line, SurveyTable, Table, in_words, read_lines, read_surveys, read_table

BIOLOGY = {  # in the order of the kernels' layers
    "natural_mortality": "nm.dat",
    "stock_weight": "sw.dat",
    "maturity": "mo.dat",
    "f_before_spawning": "pf.dat",
    "m_before_spawning": "pm.dat",
}
SHARES = ("mo.dat", "pf.dat", "pm.dat")
LANDINGS = {"landed_share": "lf.dat", "landed_weight": "lw.dat", "discard_weight": "dw.dat"}  # may be absent
FILES = ("cn.dat", "cw.dat", "survey.dat", *BIOLOGY.values(), *LANDINGS.values())
FEWEST_YEARS = 5


@dataclass(frozen=True)
class Stock:
    """The fleets are the catch and then the surveys. `data` has its series declared."""

    fleets: tuple[Fleet, ...]
    configuration: Configuration
    data: Observations
    default_text: str  # the configuration that it would have without a file


def read_stock(folder: Path, configuration: Path | None) -> Stock:
    """With no `configuration`, the defaults are used."""
    catches, surveys = read_table(folder / "cn.dat"), read_surveys(folder / "survey.dat")
    _check_fleets(catches, surveys)
    fleets = _fleets(catches, surveys)
    years = range(min(fleet.years[0] for fleet in fleets), max(fleet.years[-1] for fleet in fleets) + 1)
    ages = model_ages(fleets)
    caught = catches.years[: np.flatnonzero((catches.values > 0).any(axis=1))[-1] + 1]
    catch_years = range(years[0], caught[-1] + 1)
    by_age = Axis("age", tuple(ages))

    series = {name: _biology(read_table(folder / file), years, ages) for name, file in BIOLOGY.items()}
    declared = dict.fromkeys(series, Series("biology", by_age, caught[-1] - years[-1]))
    of_catch = _catch_series(folder, catches, caught, catch_years, ages)
    series |= of_catch
    declared |= dict.fromkeys(of_catch, Series("biology", by_age))
    declared |= {"catch": Series("catch"), "catch_at_age": Series("at_age", by_age)}
    for fleet, table in zip(fleets[1:], surveys, strict=True):
        own_years, delay = range(years[0], max(caught[-1], table.years[-1]) + 1), min(caught[-1] - table.years[-1], 0)
        values = _placed(table, own_years, table.ages)
        declared[fleet.name] = Series("index", delay=delay)
        if table.ages:
            weights = series["stock_weight"][:, fleet.columns(ages)]
            series[fleet.series] = _positive(values)
            declared[fleet.series] = Series("at_age", Axis("age", tuple(table.ages)), delay)
            values = np.where(values >= 0, values, np.nan) * (weights[: len(own_years)] if is_weighed(weights) else 1)
        series[fleet.name] = _positive(values.sum(axis=1))
    data = Observations.real(years[0], {"catch": series["catch"]} | series).declaring(declared)

    text = default_configuration(fleets, catches.values)
    file = configuration or folder / "(the default configuration)"
    default_lines = [Line(file, number, line) for number, line in enumerate(text.split("\n"), 1)]
    settings = read_configuration(file, read_lines(file) if configuration else default_lines, fleets)
    return Stock(fleets, settings, data, text)


def is_weighed(weights: Floats) -> bool:
    """Whether a survey's yearly index is by weight, from its ages' stock weights by year. Larvae may weigh nothing."""
    return bool(weights.any(axis=1).all())


def as_scheduled(data: Observations) -> Observations:
    """With each survey's ages under the name of its index. It was made in any year in which some age was seen."""
    surveys = (name for name, series in data.declared.items() if series.kind == "index")
    return replace(data, series={**data.series, **{name: data.get(f"{name}_at_age", data[name]) for name in surveys}})


def _check_fleets(catches: Table, surveys: list[SurveyTable]) -> None:
    if len(catches.ages) < 2:
        raise catches.ages_line.error("there is one age", "At least 2 are needed.")
    if (count := (catches.values > 0).any(axis=1).sum()) < FEWEST_YEARS:
        raise catches.years_line.error(f"{count} years have a catch", f"At least {FEWEST_YEARS} are needed.")
    for survey in surveys:
        if survey.ages and survey.ages[-1] > catches.ages[-1]:
            cause = f"the ages of {survey.name} are {in_words(survey.ages)}, but cn.dat ends at {catches.ages[-1]}"
            raise survey.ages_line.error(cause, "Leave out the older ages, or add them to the last.")


def _fleets(catches: Table, surveys: list[SurveyTable]) -> tuple[Fleet, ...]:
    """A survey's series is named by the letters and digits of its title, with its number if that name is taken."""
    fleets = [Fleet("the catch", "catch", catches.years, catches.ages)]
    taken = {"catch", "catch_at_age", "catch_weight", *BIOLOGY, *LANDINGS}
    for number, survey in enumerate(surveys, 1):
        name = "_".join(re.findall(r"[^\W_]+", survey.name.casefold()))[:60] or "survey"
        while name in taken or name.endswith(("_se", "_at_age")):
            name = f"{name}_{number}"
        taken.add(name)
        fleets.append(Fleet(survey.name, name, survey.years, survey.ages, survey.timing))
    return tuple(fleets)


def _positive(values: Floats) -> Floats:
    return np.where(values > 0, values, np.nan)


def _placed(table: Table, years: range, ages: range) -> Floats:
    """A table among other years, and perhaps younger ages, where it is missing."""
    values = np.full((len(years), max(len(ages), 1)), np.nan)
    first, end = max(years.start, table.years.start), min(years.stop, table.years.stop)
    own = table.values[first - table.years[0] : end - table.years[0]]
    values[first - years[0] : end - years[0], -own.shape[1] :] = own
    return values


def _check_cover(table: Table, years: range, ages: range, whose: str) -> None:
    if table.years[0] > years[0] or table.years[-1] < years[-1]:
        cause = f"the years are {in_words(table.years)}, but those of {whose} are {in_words(years)}"
        raise table.years_line.error(cause, "Give a row for each of them.")
    if table.ages != ages:
        raise table.ages_line.error(f"the ages are {in_words(table.ages)}, but those of {whose} are {in_words(ages)}")


def _refuse_any(wrong: Bools, table: Table, years: range, ages: range, remedy: str) -> None:
    if wrong.any():
        row, column = np.argwhere(wrong)[0]
        year, age = years[row], ages[column]
        value = table.values[year - table.years[0], age - table.ages[0]]
        cause = f"age {age} in {year} cannot be {'NA' if np.isnan(value) else f'{value:g}'}"
        raise table.lines[year - table.years[0]].error(cause, remedy)


def _biology(table: Table, years: range, ages: range) -> Floats:
    _check_cover(table, years, ages, "the catch and the surveys")
    values, file = _placed(table, years, ages), table.years_line.file.name
    _refuse_any(~(values >= 0), table, years, ages, "Give a number that is not negative.")
    if file in SHARES:
        _refuse_any(values > 1, table, years, ages, "Give a share, from 0 to 1.")
    if file in ("sw.dat", "mo.dat"):
        empty = np.broadcast_to(~values.any(axis=1, keepdims=True), values.shape)
        _refuse_any(empty, table, years, ages, "Some age must be above 0 in each year.")
    return values


def _catch_series(folder: Path, catches: Table, caught: range, years: range, ages: range) -> Mapping[str, Floats]:
    """The catch, its weights and its landings. Without their files, all is landed."""
    numbers = _placed(catches, years, ages)
    files = {"catch_weight": "cw.dat"} | {name: file for name, file in LANDINGS.items() if (folder / file).exists()}
    series = {}
    for name, file in files.items():
        table = read_table(folder / file)
        _check_cover(table, caught, catches.ages, "cn.dat")
        values = _placed(table, years, ages)
        series[name] = np.where(values >= 0, values, np.nan)
        if name == "catch_weight":
            _refuse_any((numbers > 0) & ~(values >= 0), table, years, ages, "Fish were caught, so give their weight.")
    weight = series["catch_weight"]
    total = np.where(numbers > 0, numbers * weight, 0).sum(axis=1)
    return {
        "catch": np.where((numbers >= 0).any(axis=1), total, np.nan),
        "catch_at_age": _positive(numbers),
        "landed_share": np.ones_like(weight),
        "landed_weight": weight,
        "discard_weight": weight,
    } | series
