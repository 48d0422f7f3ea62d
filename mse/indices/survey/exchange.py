"""The meaning of an exchange file's columns: hauls, and one species' lengths and ages, checked and in plain units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.indices.survey.blocks import Block, read_blocks
from mse.indices.survey.columns import HAUL_NAME
from mse.indices.survey.coverage import DATA_TYPES, WITHOUT_LENGTHS
from mse.indices.survey.geography import rectangle_name
from mse.indices.survey.ledger import NO_SPECIES, NOT_WHERE, OTHER_SPECIES, Ledger, listed
from mse.indices.survey.options import LONGEST_CM, Reading

UNITS_PER_CM = {".": 10, "0": 10, "1": 1, "2": 1, "5": 1}
MOST_FISH_PER_ROW = 1_000
SUSPECT_VALUES = {"HaulDur": (999, 9999), "AgeRings": (99, 999), "LngtClass": (999,), "HLNoAtLngt": (9999, 99999)}
_KEY = ["year", "quarter", "haul"]


@dataclass(frozen=True)
class Exchange:
    """Rows of each block. All have `year`, `quarter` and `haul`, a name that is unique within those two."""

    hauls: pd.DataFrame  # survey, country, rectangle, latitude, longitude, minutes, and the codes of `coverage`
    lengths: pd.DataFrame  # cm, fish, total, validity, caught, unraised
    ages: pd.DataFrame  # cm, age, fish, or_older


def read_exchange(paths: Sequence[Path], reading: Reading, ledger: Ledger) -> Exchange:
    """Read the chosen hauls, and their rows of the species."""
    blocks = read_blocks(paths, reading.where, reading.missing, reading.decimal, ledger.remarks)
    heads, others = [b for b in blocks if b.kind == "HH"], [b for b in blocks if b.kind != "HH"]
    surveys = [set(block.codes("Survey")) for block in blocks]
    several = len(set().union(*surveys)) > 1 and not any("" in each for each in surveys)
    name = ("Survey", *HAUL_NAME) if several else HAUL_NAME
    named = [_identities(block, np.ones(len(block.table), bool), name) for block in heads]
    _check_unique(every := pd.concat(named), name)
    chosen = _chosen(heads, reading.where)
    unchosen = pd.MultiIndex.from_frame(every[~np.concatenate(chosen)])
    ledger.count("HH", NOT_WHERE, len(unchosen))

    frames: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": [], "CA": []}
    for block, rows, wanted in zip(heads, named, chosen, strict=True):
        frames["HH"].append(rows[wanted].assign(**_hauls(block, wanted)))
        _warn_of_codes(block, wanted, ledger)
    species = list(map(_species, others))
    _check_species(others, species, reading.species)
    for block, codes in zip(others, species, strict=True):
        wanted = pd.Index(codes).isin(reading.species)
        ledger.count(block.kind, NO_SPECIES, np.sum(codes == ""))
        ledger.count(block.kind, OTHER_SPECIES, np.sum(~wanted & (codes != "")))
        rows = _identities(block, wanted, name)
        kept = ~pd.MultiIndex.from_frame(rows).isin(unchosen)
        ledger.count(block.kind, NOT_WHERE, np.sum(~kept))
        wanted[wanted.copy()] = kept
        frames[block.kind].append(rows[kept].assign(**(_lengths if block.kind == "HL" else _ages)(block, wanted)))
        _warn_of_codes(block, wanted, ledger)
    return Exchange(*(pd.concat(parts, ignore_index=True) for parts in frames.values()))


def _chosen(heads: Sequence[Block], where: Mapping[str, Sequence[str]]) -> list[Bools]:
    """In each block of hauls, those that have one of the wanted values in every `where` column."""
    chosen = [np.ones(len(block.table), bool) for block in heads]
    for name, values in where.items():
        columns = [block.codes(name) for block in heads]
        held = set(np.concatenate(columns))
        for value in values:
            if value not in held:
                raise InputError(f"no haul has {name} '{value}'", suggest(value, sorted(held - {""})), place="--where")
        chosen = [kept & pd.Index(column).isin(values) for kept, column in zip(chosen, columns, strict=True)]
    if not any(kept.any() for kept in chosen):
        raise InputError(f"no haul has the chosen {' and '.join(where)} together", "Ask for less.", place="--where")
    return chosen


def _species(block: Block) -> NDArray[np.object_]:
    """The accepted AphiaID, or else the one submitted. The oldest files have only SpecCode, in any system."""
    accepted, submitted = block.codes("ValidAphiaID"), block.codes("SpecCode")
    if "ValidAphiaID" not in block.columns:
        return submitted
    return np.where((accepted == "") & (block.codes("SpecCodeType") == "W"), submitted, accepted)


def _check_species(blocks: Sequence[Block], codes: Sequence[NDArray[np.object_]], species: Sequence[str]) -> None:
    """A species that goes by another code in some hauls would be taken for a zero there."""
    systems: set[str] = set()
    for block in blocks:
        systems |= {"W"} if "ValidAphiaID" in block.columns else set(block.codes("SpecCodeType")) - {""}
    if len(systems) > len(species):
        cause = (
            f"some rows have no ValidAphiaID, and the species are coded in several systems ({listed(sorted(systems))})"
        )
        remedy = "Give the species' code in each, as in --species 126417,161722: W is WoRMS, T is TSN and N is NODC."
        raise InputError(cause, remedy)
    present = set(np.concatenate(codes)) - {""}
    for each in species:
        if each not in present and (systems <= {"W"} or not present.intersection(species)):
            kind = "its WoRMS AphiaID, such as 126436 for cod" if systems <= {"W"} else "its SpecCode in this file"
            raise InputError(
                f"no row has the species '{each}'", f"--species is {kind}. {suggest(each, sorted(present))}"
            )


def _warn_of_codes(block: Block, wanted: Bools, ledger: Ledger) -> None:
    for name, suspects in SUSPECT_VALUES.items():
        for value in np.intersect1d(block.numbers(name)[wanted], suspects):
            ledger.warn(f"{name} has the value {value:.0f}. If that stands for no value, give --missing={value:.0f}.")


def _identities(block: Block, wanted: Bools, haul_name: Sequence[str]) -> pd.DataFrame:
    """The year, quarter and haul of each wanted row."""
    year = _checked(block, "Year", wanted, 1800, 2999, whole=True, required=True)
    quarter = _checked(block, "Quarter", wanted, 1, 4, whole=True, required=True)
    names = ["/".join(parts) for parts in zip(*(block.codes(name)[wanted] for name in haul_name), strict=True)]
    return pd.DataFrame({"year": year.astype(int), "quarter": quarter.astype(int), "haul": pd.Series(names, dtype=str)})


def _hauls(block: Block, wanted: Bools) -> dict[str, Any]:
    data_type = block.codes("DataType")
    unknown = wanted & ~pd.Index(data_type).isin(("", *DATA_TYPES))
    block.refuse(unknown, "DataType", f"It must be one of {', '.join(DATA_TYPES)}.", may_be_missing=True)
    return {
        "survey": block.codes("Survey")[wanted],
        "country": block.codes("Country")[wanted],
        "rectangle": np.array([rectangle_name(code) for code in block.codes("StatRec")[wanted]], object),
        "latitude": _checked(block, "ShootLat", wanted, -90, 90),
        "longitude": _checked(block, "ShootLong", wanted, -180, 180),
        "minutes": _checked(block, "HaulDur", wanted, 0, 10_000),
        "validity": block.codes("HaulVal")[wanted],
        "data_type": data_type[wanted],
        "standard": block.codes("StdSpecRecCode")[wanted],
        "bycatch": block.codes("BySpecRecCode")[wanted],
    }


def _lengths(block: Block, wanted: Bools) -> dict[str, Any]:
    """A row shows that fish were `caught` by any amount above 0, or by a length or a SpecVal with no amount at all."""
    measured, factor = (_checked(block, name, wanted, 0, 1e9) for name in ("HLNoAtLngt", "SubFactor"))
    erased = wanted & (block.numbers("SubFactor") == 0) & (block.numbers("HLNoAtLngt") > 0)
    block.refuse(erased, "SubFactor", "That would erase the fish. Give 1 if the whole catch was measured.")
    cm, validity = _centimetres(block, wanted), block.codes("SpecVal")[wanted]
    total, weight = (block.numbers(name)[wanted] for name in ("TotalNo", "CatCatchWgt"))
    uncounted = np.isnan(measured) & (total != 0) & ((cm > 0) | pd.Index(validity).isin(WITHOUT_LENGTHS))
    return {
        "cm": cm,
        "fish": measured * np.nan_to_num(factor, nan=1),
        "total": total,
        "validity": validity,
        "caught": (measured > 0) | (total > 0) | (weight > 0) | uncounted,
        "unraised": np.isnan(factor),
    }


def _ages(block: Block, wanted: Bools) -> dict[str, Any]:
    return {
        "cm": _centimetres(block, wanted),
        "age": _checked(block, "AgeRings", wanted, 0, 999, whole=True),
        "fish": _checked(block, "CANoAtLngt", wanted, 0, MOST_FISH_PER_ROW, whole=True),
        "or_older": block.codes("PlusGr")[wanted] == "+",
    }


def _centimetres(block: Block, wanted: Bools) -> Floats:
    """Lengths floored to the centimetre; NaN where missing. A length must have a unit: some programs blank '.'."""
    codes, length = block.codes("LngtCode"), block.numbers("LngtClass")
    units = np.array([UNITS_PER_CM.get(code, np.nan) for code in codes])
    unknown = wanted & np.isnan(units) & np.where(codes == "", length > 0, ~np.isnan(length))
    block.refuse(unknown, "LngtCode", "It must be . or 0 for lengths in mm, or 1, 2 or 5 for lengths in cm.")
    cm = np.floor(length / units)
    remedy = f"A length must be from 0 to {LONGEST_CM} cm. Check it, and the unit in LngtCode."
    block.refuse(wanted & ((cm < 0) | (cm > LONGEST_CM)), "LngtClass", remedy, may_be_missing=True)
    return cm[wanted]


def _checked(
    block: Block, name: str, wanted: Bools, least: float, most: float, *, whole: bool = False, required: bool = False
) -> Floats:
    """A column's values in the wanted rows, which must lie within bounds."""
    values = block.numbers(name)
    wrong = (values < least) | (values > most) | (whole & (values % 1 > 0)) | (required & np.isnan(values))
    kind, blank = "whole number" if whole else "number", "" if required else ", or -9"
    remedy = f"It must be a {kind} from {least:.0f} to {most:.0f}{blank}."
    block.refuse(wanted & wrong, name, remedy, may_be_missing=not required)
    return values[wanted]


def _check_unique(hauls: pd.DataFrame, haul_name: Sequence[str]) -> None:
    repeated = hauls[hauls.duplicated(_KEY)]
    if len(repeated):
        first = repeated.iloc[0]
        cause = f"the haul {first.haul} ({'/'.join(haul_name)}) has two HH rows in {first.year} quarter {first.quarter}"
        raise InputError(cause, "Give each haul once. Downloads that are joined must not overlap.")
