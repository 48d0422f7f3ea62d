"""The tables of draws that `method = "import"` reads, under our names, JABBA's or SPiCT's."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from mse.core.arrays import Floats, Ints
from mse.core.digest import digest
from mse.core.errors import InputError, suggest
from mse.core.observations import Observations
from mse.core.tables import Table, read_table
from mse.models.production.import_settings import ImportedAssessment
from mse.models.production.settings import FIXED_OBS_SD
from mse.models.production.shape import peak, shape_with_peak

MOST_DRAWS = 200_000
JABBAS_FIXED_OBS_SD = {"with errors": 0.001, "without": 0.1}
POSITIVE = (1e-30, 1e30)
LIMITS = {  # of each quantity that a table may hold. `q`, `tau` and `timing` stand for those of every index too
    "r": (1e-4, 10),
    "K": POSITIVE,
    "MSY": POSITIVE,
    "shape": (0.01, 100),
    "depensation": (0, 1),
    "depletion": (1e-9, 10),
    "biomass": POSITIVE,
    "process_error": (-20, 20),
    "catch": (0, 1e30),
    "continuous": (0, 1),
    "sigma": (0, 5),
    "fixed_obs_sd": (0, 5),
    "q": POSITIVE,
    "tau": (0, 100),
    "timing": (0, 0.999999),
}
_SPICT = {"MSY": "m", "shape": "n", "sigma": "sdb", "tau": "sdi", "biomass": "B", "r": "r", "K": "K", "q": "q"}
THEIR_NAMES: Mapping[str | None, Mapping[str, str]] = {
    None: {},
    "jabba": {"shape": "m", "draw": "iter", "depletion": "BB0", "biomass": "B", "process_error": "Bdev"},
    "spict": _SPICT | {f"log_{ours}": f"log{theirs}" for ours, theirs in _SPICT.items()},
}
_NOT_OURS_IN_SPICT = {"r": ("rold", "rc"), "shape": ("m",)}


@dataclass(frozen=True)
class Imported:
    """Quantities by draw, and series by draw and year. With no history, `depletion` has one year."""

    quantities: Mapping[str, Floats]
    depletion: Floats
    process_error: Floats | None = None
    catch: Floats | None = None


def _forms(name: str) -> dict[str, str]:
    """The columns that can give a quantity, and how: as it is, as its log, or, if it is an sd, as its square."""
    stem = name.partition("_")[0]
    squared = {f"{stem}2{name.removeprefix(stem)}": "variance"} if stem in ("sigma", "tau") else {}
    return {name: "plain", f"log_{name}": "log", **squared}


@lru_cache(maxsize=2)
def _table(path: Path, contents: object, decimal: str | None) -> Table:
    """A history can be long, and every variant's check and fit reads it, so it is kept while its `contents` stand."""
    return read_table(path, decimal=decimal)


_numbers = lru_cache(maxsize=32)(Table.numbers)


class _Columns:
    """One file, whose quantities are asked for by our names."""

    def __init__(self, path: Path, settings: ImportedAssessment) -> None:
        self._chosen = settings.columns
        self._names = {**THEIR_NAMES[settings.source], **settings.columns}
        self.table = _table(path, path.is_file() and digest(path), settings.decimal)

    def heading(self, ours: str) -> str | None:
        """The file's name for one of our columns, if it has it. A name that `columns` gives is the only one tried."""
        tried = [self._names.get(ours, ours), *([ours] if ours not in self._chosen else [])]
        return next((name for name in tried if name in self.table), None)

    def find(self, *names: str) -> tuple[str, Floats] | None:
        """The first of some quantities that the file gives, and its values. One that `columns` names comes first."""
        forms = [(name, ours, form) for name in names for ours, form in _forms(name).items()]
        for name, ours, form in sorted(forms, key=lambda each: each[1] not in self._chosen):
            if heading := self.heading(ours):
                return name, self._values(name, heading, form)
        return None

    def need(self, *names: str, hint: str = "") -> tuple[str, Floats]:
        """As `find`, but the first name is refused if there is none of them."""
        if found := self.find(*names):
            return found
        remedy = f'Add the column, or name it: assessment.columns.{names[0]} = "ITS NAME". {hint}'.strip()
        columns = ", ".join(self.table.names[:20]) + (", ..." if len(self.table.names) > 20 else "")
        raise InputError(f"the draws lack '{names[0]}' (the columns are {columns})", remedy, file=self.table.path)

    def whole(self, ours: str) -> Ints:
        """A column of whole numbers."""
        heading = self.heading(ours) or ours
        values = _numbers(self.table, heading)
        if (wrong := np.flatnonzero((values != np.round(values)) | (np.abs(values) > 1e15))).size:
            raise self.table.error(wrong[0], heading, f"the {ours} is missing or not a whole number", "Correct it.")
        return values.astype(np.int64)

    def _values(self, name: str, heading: str, form: str) -> Floats:
        given = _numbers(self.table, heading)
        with np.errstate(all="ignore"):
            values = np.exp(given) if form == "log" else np.sqrt(given) if form == "variance" else given
        low, high = LIMITS.get(name) or LIMITS[name.partition("_")[0]]
        right = ((values >= low) & (values <= high)) | (np.isnan(given) & (name == "catch"))
        if (wrong := np.flatnonzero(~right)).size:
            row = wrong[0]
            cause = f"{name} is missing" if np.isnan(given[row]) else f"this makes {name} {values[row]:.6g}"
            allowed = "above 0" if (low, high) == POSITIVE else f"from {low:g} to {high:g}"
            raise self.table.error(row, heading, cause, f"It must be {allowed} in every row.")
        return values


def read_draws(
    settings: ImportedAssessment, names: Sequence[str], data: Observations, needed: Sequence[str] = ()
) -> Imported:
    """Read and check the files. Each index in `names` may have a `q_` and a `tau_`. Those in `needed` are required."""
    draws = _Columns(settings.draws, settings)
    history = _Columns(settings.history, settings) if settings.history else None
    if len(draws.table) > MOST_DRAWS:
        raise InputError(f"there are more than {MOST_DRAWS:,} draws", "Thin them.", file=settings.draws)
    _check_columns(settings, names, [each.table for each in (draws, history) if each])
    quantities = _parameters(draws, settings, _default_fixed_obs_sd(settings, names, data))
    quantities |= _times(draws, settings, names)
    for stem, name in ((stem, name) for name in names for stem in ("q", "tau")):
        ours = f"{stem}_{name}"
        hint = f"Or change [future.indices.{name}]: with stop = true it needs no q, and with a number as its sd no tau."
        if stem == "tau" and settings.source == "jabba":
            hint += " JABBA's pars_posterior has no tau2: fit with save.all = TRUE, and add that of fit$posteriors."
        look_for = partial(draws.need, hint=hint) if ours in needed else draws.find
        if found := look_for(ours, *([stem] if len(names) == 1 else [])):
            quantities[ours] = found[1]
    if settings.catch_error == "under" and not (history and history.find("catch")):
        remedy = "Give a history with the column catch, as JABBA's kbtrj has. Or set future.unreported instead."
        raise InputError("needs each draw's own catches", remedy, place="assessment.catch_error")
    if history is None:
        if settings.year != data.last_year:
            cause = f"is {settings.year or 'missing'}, and the data end in {data.last_year}"
            remedy = "With no history, it names the year at whose start the draws stand, which must be the data's last."
            raise InputError(cause, remedy, place="assessment.year")
        hint = f"It is B/K at the start of {data.last_year}. `biomass` will do instead, or a table of `history`."
        name, values = draws.need("depletion", "biomass", hint=hint)
        return Imported(quantities, _as_depletion(name, values[:, None], quantities["K"], settings.draws))
    name, values = history.need("biomass", "depletion")
    rows = _rows(history, draws, data.years, values if settings.source == "jabba" else None)
    errors, catch = (found[1][rows] if (found := history.find(each)) else None for each in ("process_error", "catch"))
    if catch is not None:
        catch = np.where(np.isnan(catch), data["catch"], catch)
    return Imported(quantities, _as_depletion(name, values[rows], quantities["K"], history.table.path), errors, catch)


def _check_columns(settings: ImportedAssessment, names: Sequence[str], tables: Sequence[Table]) -> None:
    quantities = [*LIMITS, *(f"{stem}_{name}" for name in names for stem in ("q", "tau", "timing"))]
    known = ["draw", "year", *(form for name in quantities for form in _forms(name))]
    for ours, theirs in settings.columns.items():
        place = f"assessment.columns.{ours}"
        if ours not in known:
            raise InputError("is not a quantity of the draws", suggest(ours, known), place=place)
        if not any(theirs in table for table in tables):
            remedy = suggest(theirs, (name for table in tables for name in table.names))
            raise InputError(f"there is no column '{theirs}'", remedy, place=place)
        if re.match(r"(tau|sigma)(_|$)", ours) and re.match(r"(tau|sigma)2", theirs.casefold()):
            remedy = f'Map it as one: {re.sub(r"^(tau|sigma)", lambda stem: stem[0] + "2", ours)} = "{theirs}".'
            raise InputError(f"is an sd, but {theirs} is a variance", remedy, place=place)
        mistaken = _NOT_OURS_IN_SPICT.get(ours.removeprefix("log_"), ())
        if settings.source == "spict" and theirs.casefold().removeprefix("log") in mistaken:
            remedy = "Our r is SPiCT's r, and our shape is its n. Its m is MSY."
            raise InputError(f"SPiCT's {theirs} is another quantity", remedy, place=place)


def _default_fixed_obs_sd(settings: ImportedAssessment, names: Sequence[str], data: Observations) -> float:
    """That of the program that made the draws."""
    if settings.source == "jabba":
        has_errors = any(np.isfinite(data[f"{name}_se"]).any() for name in names)
        return JABBAS_FIXED_OBS_SD["with errors" if has_errors else "without"]
    return 0.0 if settings.source == "spict" else FIXED_OBS_SD


def _times(draws: _Columns, settings: ImportedAssessment, names: Sequence[str]) -> dict[str, Floats]:
    """For draws in continuous time, `continuous` and the `timing_` of each index that has one."""
    size, marked = len(draws.table), draws.find("continuous")
    if marked and set(np.unique(marked[1])) not in ({0}, {1}):
        raise InputError("the column continuous is mixed", "Give 1 in every row, or 0.", file=draws.table.path)
    timings = dict(found for name in names if (found := draws.find(f"timing_{name}")))
    timings |= {f"timing_{name}": np.full(size, timing) for name, timing in settings.index_timing.items()}
    if marked[1][0] if marked else settings.source == "spict":
        return {"continuous": np.ones(size), **timings}
    if timings:
        remedy = 'In yearly steps an index sees the start of the year. Leave it out, or set source = "spict".'
        raise InputError("needs draws in continuous time", remedy, place="assessment.index_timing")
    return {}


def _parameters(draws: _Columns, settings: ImportedAssessment, fixed_obs_sd: float) -> dict[str, Floats]:
    """r, K, and the four quantities for which a setting can stand."""

    def column(name: str, setting: float | None, default: float | None = None, hint: str = "") -> Floats:
        if setting is None and (found := draws.need(name, hint=hint) if default is None else draws.find(name)):
            return found[1]
        return np.full(len(draws.table), default if setting is None else setting, dtype=float)

    hint = 'It is m in JABBA and n in SPiCT, which source = "jabba" or "spict" reads. Or set assessment.bmsy_over_k.'
    k, (rate, values) = draws.need("K")[1], draws.need("r", "MSY")
    shape = column("shape", settings.bmsy_over_k and shape_with_peak(settings.bmsy_over_k), hint=hint)
    depensation = column("depensation", settings.depensation, 0.0)
    if (depensation > peak(shape)).any():
        cause = f"is above BMSY/K, which is as low as {peak(shape).min():.3g}, so it would move the peak of production"
        raise InputError(cause, "Lower it.", place="assessment.depensation")
    return {
        "r": values if rate == "r" else values * shape / (peak(shape) * k),
        "K": k,
        "shape": shape,
        "depensation": depensation,
        "sigma": column("sigma", settings.process_sd, hint="Or set assessment.process_sd."),
        "fixed_obs_sd": column("fixed_obs_sd", settings.fixed_obs_sd, fixed_obs_sd),
    }


def _as_depletion(name: str, values: Floats, k: Floats, file: Path) -> Floats:
    depletion = values / k[:, None] if name == "biomass" else values
    if not 0.001 <= (typical := np.median(depletion)) <= 2:
        raise InputError(f"the median of B/K is {typical:.3g}", f"Check the units of {name} and of K.", file=file)
    return depletion


def _rows(history: _Columns, draws: _Columns, years: Ints, states: Floats | None) -> Ints:
    """The history's row for each draw and year. Draws with no `draw` column are numbered from 1.

    Given the rows' `states`, one that repeats another is left out. JABBA repeats the last year for each projection.
    """
    labels = draws.whole("draw") if draws.heading("draw") else np.arange(1, len(draws.table) + 1)
    if np.unique(labels).size < labels.size:
        raise InputError("two rows have the same draw", "Number each draw once.", file=draws.table.path)
    draw, year, order = history.whole("draw"), history.whole("year"), np.argsort(labels)
    at = order[np.minimum(np.searchsorted(labels, draw, sorter=order), labels.size - 1)]
    used = np.flatnonzero((labels[at] == draw) & (year >= years[0]) & (year <= years[-1]))
    cells = at[used] * years.size + year[used] - years[0]
    if states is not None:
        distinct = np.unique(np.column_stack([cells, states[used]]), axis=0, return_index=True)[1]
        used, cells = used[distinct], cells[distinct]
    counts = np.bincount(cells, minlength=labels.size * years.size)
    if (wrong := np.flatnonzero(counts != 1)).size:
        i, t = divmod(wrong[0], years.size)
        remedy = f"Give one row for each draw and each year from {years[0]} to {years[-1]}."
        cause = f"draw {labels[i]} has {counts[wrong[0]]} rows for {years[t]}"
        raise InputError(cause, remedy, file=history.table.path)
    return used[np.argsort(cells)].reshape(labels.size, years.size)
