"""A pelagic stock's data: its columns, their checks, and the defaults that are taken from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError
from mse.core.observations import Observations
from mse.core.tables import YearTable
from mse.models.common.index_columns import refuse_percentages
from mse.models.pelagic.settings import PelagicAssessment, PelagicFuture, Structure

NOVEMBER, RECRUITS, EGGS, PROPORTION = "nov_biomass", "rec_numbers", "egg_biomass", "prop_age1"
CV_COLUMNS = {NOVEMBER: "nov_cv", RECRUITS: "rec_cv", EGGS: "egg_cv"}
WEIGHTS = ("wt_age1", "wt_age2", "wt_age3", "wt_age4")
CATCHES = ("catch", "catch_age0", "catch_age1", "rec_catch")
IN_SEASON = dict.fromkeys((RECRUITS, f"{RECRUITS}_se", "rec_time", "rec_catch"), 2)
FEWEST_SURVEYS = 3


def read_stock(table: YearTable, settings: PelagicAssessment) -> Observations:
    """Every series, with the catch in weight. A last row with no catch and no November survey is a year under way."""
    series = _survey(table, NOVEMBER) | _recruit_survey(table, settings) | _weights(table, settings)
    if EGGS in table and np.isfinite(table.series(EGGS)).any():
        series |= _survey(table, EGGS)
    column = settings.proportion_column
    proportions = table.series(column or PROPORTION, above=0, below=1, optional=column is None)
    if np.isfinite(proportions).any():
        series[PROPORTION] = proportions
    in_november = [series[name][-1] for name in (NOVEMBER, EGGS, PROPORTION) if name in series]
    series |= _catches(table, last_may_be_open=bool(np.isnan(in_november).all()))
    for year in table.years[series["rec_catch"] > series["catch_age0"]][:1]:
        remedy = "It is the part of catch_age0 that was taken before the recruit survey. Check the units of both."
        raise table.error(year, "rec_catch", "the catch is larger than its cohort's whole catch of the year", remedy)
    if np.isnan(series["catch"][-1]) and np.isnan(series[RECRUITS][-1]):
        table.warnings.append(
            f"{table.years[-1]} is taken to be under way, with its recruit survey missed. If that survey is still to "
            "come, remove the row."
        )
    data = Observations.real(table.years[0], series, IN_SEASON)
    _check_reference_years(settings, data.complete())
    return data


def _require(table: YearTable, name: str, values: Floats, needed: Bools, remedy: str) -> Floats:
    """The values of a column, which may be blank only where they are not `needed`."""
    for year in table.years[needed & np.isnan(values)][:1]:
        table.series(name)  # if the whole column is absent, say that instead
        raise table.error(year, name, f"the value for {year} is missing", remedy)
    return values


def _survey(table: YearTable, name: str) -> dict[str, Floats]:
    """A survey and its CV, which stands for its log-scale standard error."""
    values = table.series(name, above=0)
    if name != EGGS and (count := np.isfinite(values).sum()) < FEWEST_SURVEYS:
        cause = f"the survey has {count} values, too few to observe its stage"
        raise table.error(table.years[0], name, cause, f"At least {FEWEST_SURVEYS} are needed.")
    column = f"{name}_se" if f"{name}_se" in table and CV_COLUMNS[name] not in table else CV_COLUMNS[name]
    refuse_percentages(table, column, table.series(column))
    errors = table.series(column, above=0, at_most=5)
    return {name: values, f"{name}_se": _require(table, column, errors, values > 0, f"Give one for each {name}.")}


def _recruit_survey(table: YearTable, settings: Structure) -> dict[str, Floats]:
    series = _survey(table, RECRUITS)
    details = {
        "rec_time": table.series("rec_time", at_least=-settings.rec_month, at_most=12 - settings.rec_month),
        "rec_catch": table.series("rec_catch", at_least=0),
    }
    remedy = f"Give one for each {RECRUITS}, even if it is 0."
    return series | {name: _require(table, name, each, series[RECRUITS] > 0, remedy) for name, each in details.items()}


def _weights(table: YearTable, settings: Structure) -> dict[str, Floats]:
    series = {name: table.series(name, above=0, optional=True) for name in WEIGHTS}
    for name, values in series.items():
        if settings.mean_weights is None and np.isnan(values).all():
            raise table.error(table.years[0], name, "there are no weights", "Give some, or assessment.mean_weights.")
    return series


def _catches(table: YearTable, last_may_be_open: bool) -> dict[str, Floats]:
    juveniles, adults = table.series("catch_age0", at_least=0), table.series("catch_age1", at_least=0)
    over = np.ones(len(table.years), dtype=bool)
    over[-1] = not (last_may_be_open and np.isnan(juveniles[-1]))
    adults[0] = np.nan_to_num(adults[0])  # the first row's adults belong to no cohort of the data
    months = table.series("catch_month_age0", at_least=0, at_most=12)
    series = {
        "catch_month_age0": _require(
            table, "catch_month_age0", months, over, "Give one for every year, or choose `years`."
        )
    }
    total = np.zeros(len(table.years))
    for age, numbers in enumerate((juveniles, adults)):
        name, weight = f"catch_age{age}", f"catch_wt_age{age}"
        series[name] = _require(table, name, numbers, over, "Give one for every year, even if it is 0.")
        weights = table.series(weight, above=0, optional=True)
        series[weight] = _require(table, weight, weights, over & (numbers > 0), "Give one for every year with a catch.")
        total += numbers * np.nan_to_num(weights)
    return series | {"catch": total}


def _check_reference_years(settings: PelagicAssessment, data: Observations) -> None:
    first, last = first_survey_year(data), data.last_year
    if settings.reference_years and not first <= settings.reference_years[0] <= settings.reference_years[1] <= last:
        cause = f"{list(settings.reference_years)} reaches beyond the years with a modelled biomass"
        raise InputError(cause, f"Choose years from {first} to {last}.", place="assessment.reference_years")


def first_survey_year(data: Observations, name: str = NOVEMBER) -> int:
    """The year of a series' first value, which is real and so the same in every replicate. With none, the last year."""
    return int(data.years[np.isfinite(data[name][0, : len(data.years)])].min(initial=data.last_year))


def mean_weights(settings: Structure, data: Observations) -> tuple[float, ...]:
    """The stock's weight at each age: as set, or else the mean of the real data."""
    return settings.mean_weights or tuple(_mean(data, name, "assessment.mean_weights") for name in WEIGHTS)


def mode_of(settings: Structure, data: Observations) -> str:
    """Whose density the mode is the peak of: as set, or else the paper's recruits if the real data have an egg survey.

    The smaller a stock, the more of each cohort is its known catch, and the less its recruitment seems to vary. So the
    recruits' density has a high but narrow peak at too small a stock. The survivors' density allows for its width.
    """
    has_eggs = EGGS in data and np.isfinite(data[EGGS][0]).any()
    return settings.mode_of or ("recruits" if has_eggs else "survivors")


def _mean(data: Observations, name: str, setting: str) -> float:
    if np.isnan(data[name][0]).all():
        raise InputError(
            f"has no default, because the data up to {data.last_year} have no {name}", "Set it.", place=setting
        )
    return float(np.nanmean(data[name][0]))


@dataclass(frozen=True)
class Routine:
    """How the fishery and its surveys go on in each future year, with every default filled in."""

    cvs: Mapping[str, float]
    rec_time: float
    catch_month_age0: float
    catch_weights: tuple[float, ...]
    stock_weights: tuple[float, ...]

    @classmethod
    def of(cls, settings: Structure, future: PelagicFuture, data: Observations) -> "Routine":
        given = {NOVEMBER: future.nov_cv, RECRUITS: future.rec_cv, EGGS: None}
        cvs = {
            name: float(np.nanmean(data[f"{name}_se"])) if cv is None else cv
            for name, cv in given.items()
            if name in data
        }
        time = data.recent_median("rec_time") if future.rec_time is None else future.rec_time
        if not 0 <= settings.rec_month + time <= 12:
            remedy = f"It must be from {-settings.rec_month:g} to {12 - settings.rec_month:g}."
            raise InputError(f"{time:g} puts the survey outside the year", remedy, place="future.rec_time")
        month = data["catch_month_age0"][0, -1] if future.catch_month_age0 is None else future.catch_month_age0
        caught = future.catch_weights or [_mean(data, f"catch_wt_age{age}", "future.catch_weights") for age in (0, 1)]
        return cls(cvs, time, float(month), tuple(caught), mean_weights(settings, data))

    def series(self) -> dict[str, float]:
        """The values that these settings give the data's series."""
        return {
            **{f"{name}_se": cv for name, cv in self.cvs.items()},
            **dict(zip(WEIGHTS, self.stock_weights, strict=True)),
            **{f"catch_wt_age{age}": weight for age, weight in enumerate(self.catch_weights)},
            "rec_time": self.rec_time,
            "catch_month_age0": self.catch_month_age0,
        }
