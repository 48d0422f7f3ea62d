"""SAM's configuration, checked against the fleets of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mse.core.arrays import Bools, Ints
from mse.models.catch_at_age.entries import Entries
from mse.models.catch_at_age.lowestoft import Line, in_words


@dataclass(frozen=True)
class Fleet:
    """The catch, or a survey. An index of biomass has no ages."""

    title: str  # as its file has it
    name: str  # of its yearly total, among the series
    years: range
    ages: range
    timing: float = 0.0

    @property
    def series(self) -> str:
        """The series that is fitted."""
        return f"{self.name}_at_age" if self.ages else self.name

    def columns(self, ages: range) -> range:
        """Its columns in a matrix of keys."""
        return range(self.ages[0] - ages[0], self.ages[-1] - ages[0] + 1) if self.ages else range(1)


@dataclass(frozen=True)
class Configuration:
    """Matrices of keys are by fleet and age, with -1 for none. The comments give SAM's names."""

    ages: range
    fbar_ages: range
    plus_group: Bools  # maxAgePlusGroup
    f_state: Ints  # keyLogFsta, by age
    f_sd: Ints  # keyVarF, by F state
    f_correlation: int  # corFlag
    n_sd: Ints  # keyVarLogN
    recruitment: int  # stockRecruitmentModelCode
    breaks: Ints  # constRecBreaks
    catchability: Ints  # keyLogFpar
    power: Ints  # keyQpow
    biomass: Ints  # keyBiomassTreat
    observation_sd: Ints  # keyVarObs
    correlated: Bools  # obsCorStruct
    gaps: Ints  # keyCorObs
    link: Ints  # predVarObsLink
    scaled_years: Ints  # keyScaledYears
    scales: Ints  # keyParScaledYA, by scaled year and age


def model_ages(fleets: Sequence[Fleet]) -> range:
    return range(min(fleet.ages[0] for fleet in fleets if fleet.ages), fleets[0].ages[-1] + 1)


def read_configuration(file: Path, lines: list[Line], fleets: Sequence[Fleet]) -> Configuration:
    entries, ages, count = Entries(file, lines), model_ages(fleets), len(fleets)
    for key, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        if (stated := entries.integers(key, (1,), "one age")[0]) != age:
            raise entries.error(key, f"is {stated}, but the ages of the data are {in_words(ages)}", place=0)

    def matrix(key: str, absent: int | None = None, columns: int = len(ages)) -> Ints:
        return entries.integers(key, (count, columns), f"{count} rows, one for each fleet, of {columns} keys", absent)

    f_state = _f_states(entries, matrix("keyLogFsta"))
    first_ages = np.array([list(f_state).index(state) for state in range(f_state.max() + 1)])
    f_sd = matrix("keyVarF")[0]
    n_sd = entries.integers("keyVarLogN", (len(ages),), "a key for each age")
    _require(entries, "keyVarF", f_sd[None], 0, first_ages, ages, "the catch")
    _require(entries, "keyVarLogN", n_sd[None], 0, np.arange(len(ages)), ages, "the stock")
    entries.choices("obsLikelihoodFlag", count, ("LN",))
    scaled_years, scales = _scaled_years(entries, fleets[0], len(ages))
    configuration = Configuration(
        ages=ages,
        fbar_ages=_fbar_ages(entries, ages, f_state),
        plus_group=_plus_groups(entries, count),
        f_state=f_state,
        f_sd=f_sd[first_ages],
        f_correlation=int(entries.codes("corFlag", 1, "one code", (0, 1, 2))[0]),
        n_sd=n_sd,
        recruitment=int(entries.codes("stockRecruitmentModelCode", 1, "one code", (0, 1, 2, 3))[0]),
        breaks=entries.integers("constRecBreaks", (entries.count("constRecBreaks"),), "years", -1),
        catchability=matrix("keyLogFpar"),
        power=matrix("keyQpow", -1),
        biomass=entries.codes("keyBiomassTreat", count, "a code for each fleet", (-1, 0, 5), -1),
        observation_sd=matrix("keyVarObs"),
        correlated=np.array(entries.choices("obsCorStruct", count, ("ID", "AR"))) == "AR",
        gaps=matrix("keyCorObs", -1, len(ages) - 1),
        link=matrix("predVarObsLink", -1),
        scaled_years=scaled_years,
        scales=scales,
    )
    if (configuration.breaks < 1).any() or (np.diff(configuration.breaks) <= 0).any():
        raise entries.error("constRecBreaks", "must be years, in rising order", place=0)
    for row, fleet in enumerate(fleets):
        _check_fleet(entries, configuration, row, fleet)
    return configuration


def _require(entries: Entries, key: str, keys: Ints, row: int, columns: Ints, ages: range, whose: str) -> None:
    for column in columns:
        if keys[row, column] < 0:
            cause = f"has no key for {whose} in the column of age {ages[column]}"
            raise entries.error(key, cause, "Give it one, from 0.", row * keys.shape[1] + column)


def _f_states(entries: Entries, keys: Ints) -> Ints:
    if (keys[1:] >= 0).any():
        place = keys.shape[1] + int(np.argmax(keys[1:] >= 0))
        raise entries.error("keyLogFsta", "has keys for a second catch fleet, which is not supported", place=place)
    used = sorted(set(keys[0].tolist()) - {-1})
    if not used or used != list(range(len(used))):
        raise entries.error("keyLogFsta", "must number the F states from 0, with none left out", place=0)
    return keys[0]


def _fbar_ages(entries: Entries, ages: range, f_state: Ints) -> range:
    first, last = entries.integers("fbarRange", (2,), "the first and last age").tolist()
    if not ages[0] <= first <= last <= ages[-1] or (f_state[first - ages[0] : last - ages[0] + 1] < 0).all():
        remedy = f"Give ages within {in_words(ages)}, in order, that are fished."
        raise entries.error("fbarRange", f"cannot be {first} to {last}", remedy, 0)
    return range(first, last + 1)


def _plus_groups(entries: Entries, fleets: int) -> Bools:
    """A single value is the catch's. A survey that reaches the last age then has nothing older to add."""
    count = 1 if entries.count("maxAgePlusGroup") == 1 else fleets
    given = entries.codes("maxAgePlusGroup", count, "one value, or one for each fleet", (0, 1))
    return np.pad(given, (0, fleets - count)) == 1


def _scaled_years(entries: Entries, catch: Fleet, ages: int) -> tuple[Ints, Ints]:
    count = max(int(entries.integers("noScaledYears", (1,), "one number", 0)[0]), 0)
    absent, what = None if count else -1, f"each of the {count} years of $noScaledYears"
    years = entries.integers("keyScaledYears", (count,), what, absent)
    for place, year in enumerate(years.tolist()):
        if year not in catch.years or year in years[:place]:
            remedy = f"List years of the catch, {in_words(catch.years)}, once each."
            raise entries.error("keyScaledYears", f"cannot hold {year}", remedy, place)
    return years, entries.integers("keyParScaledYA", (count, ages), f"a row of {ages} keys for {what}", absent)


def _check_fleet(entries: Entries, configuration: Configuration, row: int, fleet: Fleet) -> None:
    ages = configuration.ages
    if (configuration.biomass[row] >= 0) == bool(fleet.ages):
        kind, remedy = ("by age", "Write -1.") if fleet.ages else ("of biomass", "Write 0 for SSB, or 5 for the total.")
        cause = f"is {configuration.biomass[row]} for {fleet.title}, whose data are {kind}"
        raise entries.error("keyBiomassTreat", cause, remedy, row)
    columns = np.array([column for column in fleet.columns(ages) if row or configuration.f_state[column] >= 0])
    if not columns.size:
        raise entries.error("keyLogFsta", "gives no F to any age of the catch", place=0)
    _require(entries, "keyVarObs", configuration.observation_sd, row, columns, ages, fleet.title)
    if configuration.correlated[row]:
        _require(entries, "keyCorObs", configuration.gaps, row, np.arange(columns[0], columns[-1]), ages, fleet.title)
