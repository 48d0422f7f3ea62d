"""The meaning of an exchange file's columns: hauls, and one species' lengths and ages, checked and in plain units."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mse.core.arrays import Bools, Floats
from mse.core.errors import InputError, suggest
from mse.indices.survey.blocks import HAUL_NAME, Block, read_blocks
from mse.indices.survey.geography import rectangle_name
from mse.indices.survey.ledger import Ledger
from mse.indices.survey.options import LONGEST_CM

UNITS_PER_CM = {".": 10, "0": 10, "1": 1, "2": 1, "5": 1}
MOST_FISH_PER_ROW = 1_000


@dataclass(frozen=True)
class Exchange:
    """Rows of each block. All have `year`, `quarter` and `haul`, a name that is unique within those two."""

    hauls: pd.DataFrame  # rectangle, latitude, longitude, minutes, valid, data_type
    lengths: pd.DataFrame  # cm, fish
    ages: pd.DataFrame  # cm, age, fish


def read_exchange(path: Path, species: str, decimal: str | None, ledger: Ledger) -> Exchange:
    """Read the hauls, and the rows of the species with this AphiaID."""
    frames: dict[str, list[pd.DataFrame]] = {"HH": [], "HL": [], "CA": []}
    present: set[str] = set()
    for block in read_blocks(path, decimal):
        if block.kind == "HH":
            frames["HH"].append(_hauls(block))
            continue
        codes = block.codes("ValidAphiaID")
        present.update(codes)
        ledger.count(block.kind, "no species code", np.sum(codes == ""))
        ledger.count(block.kind, "other species", np.sum((codes != species) & (codes != "")))
        frames[block.kind].append((_lengths if block.kind == "HL" else _ages)(block, codes == species))
    if species not in (present := present - {""}):
        remedy = f"A species is its WoRMS AphiaID, such as 126436 for cod. {suggest(species, sorted(present))}"
        raise InputError(f"no row has the species '{species}' in ValidAphiaID", remedy, file=path)
    exchange = Exchange(*(pd.concat(parts, ignore_index=True) for parts in frames.values()))
    _check_unique(exchange.hauls, path)
    return exchange


def _identities(block: Block, wanted: Bools) -> pd.DataFrame:
    """The year, quarter and haul of each wanted row."""
    year = _checked(block, "Year", wanted, 1800, 2999, whole=True, required=True)
    quarter = _checked(block, "Quarter", wanted, 1, 4, whole=True, required=True)
    names = ["/".join(parts) for parts in zip(*(block.codes(name)[wanted] for name in HAUL_NAME), strict=True)]
    return pd.DataFrame({"year": year.astype(int), "quarter": quarter.astype(int), "haul": pd.Series(names, dtype=str)})


def _hauls(block: Block) -> pd.DataFrame:
    every = np.ones(len(block.table), bool)
    return _identities(block, every).assign(
        rectangle=[rectangle_name(code) for code in block.codes("StatRec")],
        latitude=_checked(block, "ShootLat", every, -90, 90),
        longitude=_checked(block, "ShootLong", every, -180, 180),
        minutes=_checked(block, "HaulDur", every, 0, 10_000),
        valid=block.codes("HaulVal") == "V",
        data_type=block.codes("DataType"),
    )


def _lengths(block: Block, wanted: Bools) -> pd.DataFrame:
    measured, factor = (_checked(block, name, wanted, 0, 1e9) for name in ("HLNoAtLngt", "SubFactor"))
    erased = wanted & (block.numbers("SubFactor") == 0) & (block.numbers("HLNoAtLngt") > 0)
    block.refuse(erased, "SubFactor", "That would erase the fish. Give 1 if the whole catch was measured.")
    fish = measured * np.nan_to_num(factor, nan=1)
    return _identities(block, wanted).assign(cm=_centimetres(block, wanted), fish=fish)


def _ages(block: Block, wanted: Bools) -> pd.DataFrame:
    return _identities(block, wanted).assign(
        cm=_centimetres(block, wanted),
        age=_checked(block, "AgeRings", wanted, 0, 999, whole=True),
        fish=_checked(block, "CANoAtLngt", wanted, 0, MOST_FISH_PER_ROW, whole=True),
    )


def _centimetres(block: Block, wanted: Bools) -> Floats:
    """Lengths floored to the centimetre; NaN where missing. A length must have a unit: some programs blank '.'."""
    codes, length = block.codes("LngtCode"), block.numbers("LngtClass")
    units = np.array([UNITS_PER_CM.get(code, np.nan) for code in codes])
    unknown = wanted & np.isnan(units) & np.where(codes == "", length > 0, ~np.isnan(length))
    block.refuse(unknown, "LngtCode", "It must be . or 0 for lengths in mm, or 1, 2 or 5 for lengths in cm.")
    cm = np.floor(length / units)
    remedy = f"A length must be from 0 to {LONGEST_CM} cm. Check it, and the unit in LngtCode."
    block.refuse(wanted & ((cm < 0) | (cm > LONGEST_CM)), "LngtClass", remedy)
    return cm[wanted]


def _checked(
    block: Block, name: str, wanted: Bools, least: float, most: float, *, whole: bool = False, required: bool = False
) -> Floats:
    """A column's values in the wanted rows, which must lie within bounds."""
    values = block.numbers(name)
    wrong = (values < least) | (values > most) | (whole & (values % 1 > 0)) | (required & np.isnan(values))
    kind, blank = "whole number" if whole else "number", "" if required else ", or -9"
    remedy = f"It must be a {kind} from {least:.0f} to {most:.0f}{blank}."
    block.refuse(wanted & wrong, name, remedy)
    return values[wanted]


def _check_unique(hauls: pd.DataFrame, path: Path) -> None:
    repeated = hauls[hauls.duplicated(["year", "quarter", "haul"])]
    if len(repeated):
        first = repeated.iloc[0]
        cause = f"the haul {first.haul} ({'/'.join(HAUL_NAME)}) has two HH rows in {first.year} quarter {first.quarter}"
        raise InputError(cause, "Give each haul once. Downloads that are joined must not overlap.", file=path)
