"""From a logbook to an index: subset the records, fit and select the models, and jackknife the year effects."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, located, suggest
from mse.core.tables import Table, read_table
from mse.core.tables.cells import key
from mse.core.tables.frames import as_file
from mse.core.tables.keys import Given
from mse.indices.cpue.estimable import check_levels, check_settled, check_zeros, checked_design, checked_jackknife
from mse.indices.cpue.families import GAMMA, LOGIT, LOGNORMAL, NORMAL_LOG, Family
from mse.indices.cpue.glm import Fit
from mse.indices.cpue.jackknife import LeaveOneOut, Part, jackknife_cv
from mse.indices.cpue.logbook import Logbook, doubts, read_logbook
from mse.indices.cpue.result import CpueIndex, Model, column_name
from mse.indices.cpue.selection import SELECTIONS, Selection
from mse.indices.cpue.subsets import ASSOCIATIONS, SUBSETS, associated, core_vessels
from mse.indices.cpue.terms import Covariate

FAMILIES: dict[str, tuple[Family, ...]] = {
    "lognormal": (LOGNORMAL,),
    "gamma": (GAMMA,),
    "normal_log": (NORMAL_LOG,),
    "auto": (LOGNORMAL, GAMMA),
}


def cpue_index(
    file: Path | str | pd.DataFrame,
    *,
    catch: str,
    effort: str,
    year: str = "year",
    factors: Sequence[str] = (),
    covariates: Sequence[str] = (),
    family: str = "lognormal",
    delta: bool = False,
    select: str = "none",
    subset: str = "none",
    vessel: str = "vessel",
    species_from: str | None = None,
    name: str = "index",
    sheet: str | None = None,
    decimal: str | None = None,
    where: Mapping[str, Given] | None = None,
    years: Sequence[int] | None = None,
    missing: Given | None = None,
    layout: str | None = None,
) -> CpueIndex:
    """Standardise `catch` / `effort` in a logbook. The arguments are the options of `mse index cpue`."""
    factors, covariates = ([names] if isinstance(names, str) else names for names in (factors, covariates))
    used = [year, catch, effort, *factors, *covariates]
    _check_choice("family", family, FAMILIES)
    _check_choice("select", select, SELECTIONS)
    _check_subset(subset, species_from, delta)
    _check_names(name, [year, catch, *factors, *covariates], catch, effort)
    file = Path(as_file(file))
    with located(file):
        table = read_table(
            Path(file),
            expect=used,
            sheet=sheet,
            decimal=decimal,
            where=where,
            years=years,
            missing=missing,
            layout=layout,
            year=year,
        )
        whole = book = read_logbook(
            table, catch=catch, effort=effort, year=year, factors=factors, covariates=covariates
        )
        if not book.catch.any():
            raise InputError(f"no usable record has a catch of '{catch}'", "Check that it is the right column.")
        if subset == "core_vessels":
            book = core_vessels(book, vessel)
        elif species_from is not None:
            book = associated(book, _other_species(table, species_from, used), ASSOCIATIONS[subset])
        if subset == "positive" or not (delta or family == "normal_log"):
            book, warnings = book.without(book.catch == 0, "zero catch"), []
        else:
            warnings = _blank_catches(whole, catch, delta)
        warnings += [*doubts(whole, [year, catch, effort, *covariates], factors), *_empty_years(book, whole)]
        index = _standardise(book, FAMILIES[family], SELECTIONS[select], delta, name, warnings)
        return replace(index, unread=tuple(table.remarks()))


def _standardise(
    book: Logbook, families: Sequence[Family], select: Selection, delta: bool, name: str, warnings: Sequence[str]
) -> CpueIndex:
    check_levels(book)
    positive = book.catch > 0
    fished = book.take(positive) if delta else book
    rates, model = _fitted(fished, fished.rate, families, select)
    parts, logit = [Part(rates, positive | (not delta), np.ones(len(book.year.levels), bool))], None
    if delta:
        with_zeros = book.year.sums(~positive) > 0
        if with_zeros.any():
            presence, logit = _presence(book, with_zeros, select)
            parts.append(presence)
        if sure := ", ".join(book.year.levels[~with_zeros]):
            doubt = "Check that empty trips were recorded then: if not, the index is too high."
            warnings = [*warnings, f"No catch is zero in {sure}, so the chance of a catch is 1. {doubt}"]
    log_effects = np.zeros(len(book.year.levels))
    for part in parts:
        log_effects[part.years] += part.model.fit.log_effects
    table = _table(book, log_effects, jackknife_cv(parts))
    table = table.rename(columns=lambda plain: column_name(name, plain))
    return CpueIndex(table, name, model, logit, book.dropped, tuple(warnings))


def _presence(book: Logbook, with_zeros: Bools, select: Selection) -> tuple[Part, Model]:
    """The logit model. A year with no zero has a chance of 1 whatever the other effects, so says nothing of them."""
    records = with_zeros[book.year.codes]
    others = (replace(t, reference=t.values.mean()) if isinstance(t, Covariate) else t for t in book.others)
    mixed = replace(book, others=tuple(others)).take(records)
    check_zeros(mixed)
    jackknife, model = _fitted(mixed, (mixed.catch > 0).astype(float), [LOGIT], select)
    return Part(jackknife, records, with_zeros), model


def _fitted(book: Logbook, y: Floats, families: Sequence[Family], select: Selection) -> tuple[LeaveOneOut, Model]:
    """Take the family with the least AIC when every term is in, then select its terms."""
    design = checked_design(book)
    fits = sorted((Fit.of(family, design, y) for family in families), key=lambda fit: fit.aic)
    for fit in fits:
        check_settled(fit)
    beaten = [f"preferred to {fit.family.name} (AIC {fits[0].aic:.1f} against {fit.aic:.1f})" for fit in fits[1:]]
    chosen, steps = select(fits[0], book.year)
    check_settled(chosen)
    return checked_jackknife(book, chosen), Model.of(chosen, book.year, beaten + steps)


def _table(book: Logbook, log_effects: Floats, cv: Floats) -> pd.DataFrame:
    """A row for each year that was fished. One whose records were all dropped has no index."""
    effects, nominal = np.exp(log_effects - log_effects.max()), book.year.means(book.rate)
    columns = {
        "index": effects / effects.mean(),
        "index_se": np.sqrt(np.log1p(cv**2)),
        "cv": cv,
        "nominal": nominal / nominal.mean(),
        "n": book.year.sums(),
    }
    table = pd.DataFrame(columns, index=book.year.levels).reindex(book.every_year).reset_index(names="year")
    return table.fillna({"n": 0}).astype({"year": np.int64, "n": np.int64})


def _blank_catches(whole: Logbook, catch: str, delta: bool) -> list[str]:
    """Many logbooks leave a cell blank for no catch, which would hide the zeros from a model that is meant for them."""
    if not (blanks := whole.dropped.get(f"no value for {catch}")):
        return []
    cause, remedy = f"'{catch}' is blank in {blanks:,} of the records", "If a blank means no catch, write 0 there."
    if delta and whole.catch.all():
        raise InputError(f"{cause} and 0 in none, so --delta has no zeros to model", remedy)
    return [f"{cause}, which were dropped. {remedy} Without its zeros, the index can miss a decline."]


def _empty_years(book: Logbook, whole: Logbook) -> list[str]:
    catches = zip(whole.year.levels, whole.year.sums(whole.catch), strict=True)
    lacks = {year: f"no positive record{' in the subset' if catch else ''}" for year, catch in catches}
    return [
        f"{year} has {lacks.get(year, 'no record with effort and every value')}, so its index is left blank. "
        "An assessment will take that as unknown, not as low."
        for year in book.every_year
        if year not in book.year.levels
    ]


def _other_species(table: Table, first: str, used: Sequence[str]) -> list[str]:
    table.require(first)
    start = [key(name) for name in table.names].index(key(first))
    return [name for name in table.names[start:] if key(name) not in map(key, used)]


def _check_choice(option: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"'{value}' is not one of the choices", suggest(value, choices), place=f"--{option}")


def _check_subset(subset: str, species_from: str | None, delta: bool) -> None:
    _check_choice("subset", subset, SUBSETS)
    if subset in ASSOCIATIONS and species_from is None:
        raise InputError(f"--subset {subset} needs the other species", "Name their first column with --species-from.")
    if subset not in ASSOCIATIONS and species_from is not None:
        raise InputError("--species-from would have no effect", "Add --subset jaccard or --subset stephens_maccall.")
    if subset == "positive" and delta:
        raise InputError("--subset positive drops the zeros that --delta needs", "Use one or the other.")


def _check_names(name: str, modelled: Sequence[str], catch: str, effort: str) -> None:
    """Effort may be a covariate too, as when the catch is not in proportion to it."""
    if key(name) in ("", "year"):
        raise InputError(f"'{name}' cannot name an index", "Choose another, such as cpue.", place="--name")
    for names in (modelled, (catch, effort)):
        keys = [key(column) for column in names]
        if twice := [column for column in names if keys.count(key(column)) > 1]:
            raise InputError(
                f"the column '{twice[0]}' is named twice", "Give it one role. The year is always a factor."
            )
