"""A run's names, criteria and units, written out for sentences."""

import re
from collections.abc import Iterable, Iterator, Mapping

from mse.core.wording import capitalised, listed
from mse.performance.criteria import Criterion
from mse.study.results.schema import Inputs, ProcedureInputs, StockInputs

_SYMBOLS = {
    each: each.upper() for each in ("m", "k", "f", "msy", "bmsy", "fmsy", "ssb", "cpue", "ices", "ccamlr", "spr")
}
_SYMBOLS |= {"q": "catchability", "ricker": "Ricker", "beverton": "Beverton", "holt": "Holt", "kodiak": "Kodiak"}
_SYMBOLS |= {"linf": "Linf"}
_KEYS = {"bmsy_over_k": "MSY level over unfished size"}
_NUMBERS = re.compile(r"\d[\d.]*(e[-+]\d+)?(,\s?\d[\d.]*)*")  # one, or a list
MOST_SUBJECTS = 4


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


def summed_up(warnings: Iterable[str]) -> Iterator[str]:
    """Of warnings "SUBJECT: TEXT" that differ only in subject and numbers, the first, with the others' subjects."""
    alike: dict[tuple[str, int], dict[str, str]] = {}
    for warning in dict.fromkeys(warnings):
        subject, _, said = warning.partition(": ")
        wording, turn = _NUMBERS.sub("#", said) or warning, 0
        while subject in alike.setdefault((wording, turn), {}):  # it may be said twice of one subject
            turn += 1
        alike[wording, turn][subject] = warning
    for subjects in alike.values():
        first, *rest = subjects.values()
        is_the_same = len({each.partition(": ")[2] for each in subjects.values()}) == 1
        if rest and (is_the_same or len(rest) > 1):
            others = listed([*subjects][1:], MOST_SUBJECTS)
            yield f"{first} The same holds{'' if is_the_same else ', with other numbers,'} for {others}."
        else:
            yield from subjects.values()


def describe_criteria(criteria: Mapping[str, Criterion]) -> str:
    return " and ".join(f"{name} {criterion.describe().replace('equals', '=')}" for name, criterion in criteria.items())


def in_units(label: str, stocks: Iterable[StockInputs]) -> str:
    """A label with `{units}` filled in."""
    return label.replace("{units}", " or ".join(dict.fromkeys(stock.units for stock in stocks)))


def spaced(name: str) -> str:
    """A file's name or a key, as words. Any other text is the user's own wording, and stays."""
    if re.fullmatch(r"\d{5,}", name):
        return f"{int(name):,}"
    if not re.fullmatch(r"[\w.]+", name):
        return name
    parts = [_SYMBOLS.get(part, part) for part in name.split("_")]
    return " ".join(filter(None, parts)) or name


def levels_in_words(name: str) -> str:
    """A variant or a cell of a grid: `m_adult=0.9,curve=beverton_holt` is "M adult 0.9, curve Beverton Holt"."""
    pairs = [part.partition("=") for part in name.split(",")]
    if not all(re.fullmatch(r"[\w.]+", key) and value for key, _, value in pairs):
        return spaced(name)
    return ", ".join(f"{_KEYS.get(key) or spaced(key)} {spaced(value)}" for key, _, value in pairs)


def procedure_titles(inputs: Inputs) -> dict[str, str]:
    """By name, for the procedures and for any tuning that found none."""
    titles = {each.name: _title(each) for each in inputs.procedures}
    return titles | {each.name: _as_title(each.name) for each in inputs.tunings if each.name not in titles}


def cell_levels(inputs: Inputs) -> dict[str, str]:
    """By name, the levels of each cell, if only one procedure has a grid."""
    cells = [each for each in inputs.procedures if each.grid]
    if len({each.grid for each in cells}) > 1:
        return {}
    return {each.name: capitalised(levels_in_words(each.name.removeprefix(f"{each.grid}:"))) for each in cells}


def _title(procedure: ProcedureInputs) -> str:
    """Its file's `label`, or else its name as words. A cell of a grid adds its levels."""
    if not procedure.grid:
        return procedure.title or _as_title(procedure.name)
    cell = procedure.name.removeprefix(f"{procedure.grid}:")
    stem = procedure.title.removesuffix(f", {cell}") if procedure.title else _as_title(procedure.grid)
    return f"{stem} ({levels_in_words(cell)})"


def _as_title(name: str) -> str:
    return capitalised(spaced(name)) if name.isidentifier() else name


def clipped(text: str, most: int) -> str:
    """At most so many characters, in whole sentences if the first one fits."""
    if len(text) <= most:
        return text
    whole = text[: most + 1].rpartition(". ")[0]
    return f"{whole}." if len(whole) > most / 3 else f"{text[: most - 1].rpartition(' ')[0] or text[: most - 1]}…"
