"""The columns that are read, and what each generation of DATRAS calls them."""

from mse.core.tables.cells import key

HAUL_NAME = ("Country", "Ship", "Gear", "StNo", "HaulNo")
CONTENTS = {"HH": "hauls", "HL": "lengths", "CA": "ages"}

_EVERY_BLOCK = ("RecordType", "Year", "Quarter", *HAUL_NAME)
NEEDED = {
    "HH": (*_EVERY_BLOCK, "HaulDur", "ShootLat", "ShootLong", "StatRec", "HaulVal", "DataType"),
    "HL": (*_EVERY_BLOCK, "LngtCode", "LngtClass", "HLNoAtLngt", "SubFactor"),
    "CA": (*_EVERY_BLOCK, "LngtCode", "LngtClass", "AgeRings", "CANoAtLngt"),
}
_SPECIES = ("ValidAphiaID", "SpecCode", "SpecCodeType")
OPTIONAL = {
    "HH": ("Survey", "StdSpecRecCode", "BySpecRecCode"),
    "HL": ("Survey", *_SPECIES, "SpecVal", "TotalNo", "CatCatchWgt"),
    "CA": ("Survey", *_SPECIES, "PlusGr"),
}
HEADER_ONLY = ("edom", "reasonhauldisruption")
"""ICES's download service names these in the HH header, but its rows have no cells for them."""

OTHER_NAMES = {
    "RecordType": ("RecordHeader",),
    "Ship": ("Platform",),
    "StNo": ("StationName",),
    "HaulNo": ("HaulNumber",),
    "HaulDur": ("HaulDuration",),
    "ShootLat": ("ShootLatitude",),
    "ShootLong": ("ShootLongitude", "ShootLon"),
    "StatRec": ("StatisticalRectangle",),
    "HaulVal": ("HaulValidity",),
    "StdSpecRecCode": ("StandardSpeciesCode",),
    "BySpecRecCode": ("BycSpecRecCode", "BycatchSpeciesCode"),
    "ValidAphiaID": ("Valid_Aphia", "AphiaID"),
    "SpecCode": ("SpeciesCode",),
    "SpecCodeType": ("SpeciesCodeType",),
    "SpecVal": ("SpeciesValidity",),
    "TotalNo": ("TotalNumber",),
    "CatCatchWgt": ("SpeciesCategoryWeight",),
    "SubFactor": ("SubsamplingFactor",),
    "LngtCode": ("LengthCode",),
    "LngtClass": ("LngtClas", "LengthClass"),
    "HLNoAtLngt": ("NumberAtLength",),
    "CANoAtLngt": ("NoAtALK", "NumberAtLength"),
    "AgeRings": ("Age", "IndividualAge"),
    "PlusGr": ("AgePlusGroup",),
}


def spelling(name: str) -> str:
    """The form in which names are compared: without letter case, spaces or underscores."""
    return key(name).replace("_", "")


def spellings(name: str) -> list[str]:
    """All the names of a column, given any of them. If a file has several, the first is meant."""
    families = {ours: [spelling(each) for each in (ours, *others)] for ours, others in OTHER_NAMES.items()}
    related = (family for family in families.values() if spelling(name) in family)
    return families.get(name) or next(related, [spelling(name)])
