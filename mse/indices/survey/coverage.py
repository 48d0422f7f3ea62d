"""What a haul says of one species: a catch at length, a true zero, or nothing. The codes are ICES's."""

from collections.abc import Collection

import pandas as pd

NO_OXYGEN = "N"
VALID_HAULS = ("V", NO_OXYGEN)
DATA_TYPES = ("R", "S", "P", "C")
SUBSAMPLED = ("S", "P")

# SpecVal. The others are 0 (invalid), 3 (incomplete lengths) and 9 (not in the file).
MEASURED = ("", "1", "2", "10")
OBSERVED_ONLY = "5"
WITHOUT_LENGTHS = ("4", OBSERVED_ONLY, "6", "7", "8")

# For each group of species, the values of StdSpecRecCode under which it was recorded.
GROUPS = {"pelagic": ("", "1", "2"), "roundfish": ("", "1", "3"), "standard": ("", "1"), "bycatch": ("", "1")}
INDIVIDUAL_SPECIES = "4"
ALL_BYCATCH = ("", "1", "2", "6")
_STANDARD_SPECIES = {
    **dict.fromkeys(("126417", "126425", "127023"), "pelagic"),  # herring, sprat, mackerel
    **dict.fromkeys(("126436", "126437", "126438", "126441", "126444"), "roundfish"),  # cod, haddock, whiting, ...
    "127143": "standard",  # plaice
}

NOT_VALID = "haul not valid (HaulVal)"
NOT_RECORDED = "species not recorded (StdSpecRecCode, BySpecRecCode)"
NOT_MEASURED = "fish caught but not measured"


def group_of(species: Collection[str]) -> str:
    """A species' group in the North Sea survey's list."""
    return next((_STANDARD_SPECIES[each] for each in sorted(species) if each in _STANDARD_SPECIES), "bycatch")


def faults(hauls: pd.DataFrame, lengths: pd.DataFrame, group: str, all_hauls: bool) -> dict[str, pd.Series]:
    """The reasons why a year's hauls, indexed by name, may not count, and the hauls to which each applies."""

    def have(rows: pd.Series) -> pd.Series:
        return pd.Series(hauls.index.isin(lengths.haul[rows]), hauls.index)

    measured = lengths.cm.notna() & (lengths.fish > 0)
    unmeasured = lengths.caught & ~measured
    apart = unmeasured & lengths.validity.isin(WITHOUT_LENGTHS) & (lengths.validity != OBSERVED_ONLY)
    listed = pd.Series(hauls.index.isin(lengths.haul), hauls.index)
    by_code = {
        NOT_VALID: ~hauls.validity.isin(VALID_HAULS),
        "haul has no DataType": hauls.data_type == "",
        NOT_RECORDED: ~listed & ~_recorded(hauls, listed, group),
        "catch not valid (SpecVal)": have(~lengths.validity.isin(MEASURED + WITHOUT_LENGTHS)),
    }
    unknown = {
        "haul has no duration": (hauls.data_type != "C") & ~(hauls.minutes > 0),
        NOT_MEASURED: have(apart) | (have(unmeasured) & ~have(measured)),
        "subsample has no SubFactor": hauls.data_type.isin(SUBSAMPLED) & have(measured & lengths.unraised),
    }
    true_zero = (hauls.validity == NO_OXYGEN) & ~have(lengths.caught)
    return {reason: wrong & ~true_zero for reason, wrong in (unknown if all_hauls else by_code | unknown).items()}


def _recorded(hauls: pd.DataFrame, listed: pd.Series, group: str) -> pd.Series:
    """Whether the species would have a row if it had been caught."""
    recorded = hauls.standard.isin(GROUPS[group])
    if group != "bycatch":
        return recorded
    # It may be on this survey's own standard list, as its rows in a country's other hauls with these codes would show.
    seen = listed.groupby([hauls.country, hauls.standard, hauls.bycatch]).transform("any")
    return (recorded & hauls.bycatch.isin(ALL_BYCATCH)) | (seen & (hauls.standard != INDIVIDUAL_SPECIES))


def doubts(hauls: pd.DataFrame, lengths: pd.DataFrame) -> list[str]:
    """Signs that hauls which count have more fish than their lengths show."""
    rows = lengths[lengths.haul.isin(hauls.index)]
    measured = rows.fish.where(rows.cm.notna()).groupby(rows.haul).sum()
    short = measured < 0.9 * rows.total.groupby(rows.haul).max() - 1
    short |= (rows.caught & (rows.cm.isna() | rows.fish.isna())).groupby(rows.haul).any()
    if not short.any():
        return []
    cause = "hauls with rows that lack a length or a number, or with fewer fish at length than TotalNo"
    return [
        f"{cause}: {short.sum()}, such as {short.idxmax()}. Only the fish at length count, so the index may be low."
    ]
