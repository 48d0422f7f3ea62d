"""How an index is to be made, checked before any file is read."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Integral

from mse.core.errors import InputError, suggest
from mse.indices.survey.coverage import GROUPS
from mse.indices.survey.resampling import SCHEMES

KEYS = ("datras", "haul", "spatial")
LONGEST_CM = 500
OLDEST_PLUS_AGE = 60
MOST_REPLICATES = 100_000


@dataclass(frozen=True)
class Reading:
    """Which rows of the files are wanted, and how they are written. Values are in the form of `blocks.code`."""

    species: tuple[str, ...]
    where: Mapping[str, tuple[str, ...]]
    missing: frozenset[str]
    decimal: str | None


@dataclass(frozen=True)
class Options:
    """The choices of method. Each is the command's flag of the same name."""

    key: str
    pool_areas: bool
    all_hauls: bool
    plus_age: int
    lengths: tuple[int, int] | None
    bootstrap: str | None
    thin: int | None
    replicates: int
    seed: int
    name: str | None
    ages: tuple[int, int] | None
    years: tuple[int, int] | None
    recorded_as: str

    def __post_init__(self) -> None:
        _check_choice("--key", self.key, KEYS)
        _check_number("--plus-age", self.plus_age, 1, OLDEST_PLUS_AGE)
        _check_number("--replicates", self.replicates, 2, MOST_REPLICATES)
        _check_number("--seed", self.seed, 0, 2**63 - 1)
        if self.bootstrap is not None:
            _check_choice("--bootstrap", self.bootstrap, SCHEMES)
        _check_choice("--recorded-as", self.recorded_as, GROUPS)
        if self.years is not None:
            _check_range("--years", self.years, 9999)
        if self.thin is not None:
            _check_number("--thin", self.thin, 1, LONGEST_CM)
        if self.lengths is not None:
            _check_range("--lengths", self.lengths, LONGEST_CM)
        if self.ages is not None:
            _check_range("--ages", self.ages, self.plus_age, " The last age is --plus-age, and holds all older fish.")
        if self.name is not None and not (self.name[:1].isalpha() and self.name.strip().casefold() != "year"):
            cause = f"'{self.name}' cannot name the index's column"
            raise InputError(cause, "Start with a letter, and do not use 'year'.", place="--name")

    @property
    def shares_otoliths(self) -> bool:
        """Whether an area's key reads the otoliths of other areas."""
        return self.pool_areas or self.key == "spatial"


def _check_choice(flag: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"'{value}' is not one of {', '.join(choices)}", suggest(str(value), choices), place=flag)


def _check_number(flag: str, value: int, least: int, most: int, hint: str = "") -> None:
    if not (isinstance(value, Integral) and least <= value <= most):
        remedy = f"It must be a whole number from {least:,} to {most:,}.{hint}"
        raise InputError(f"the value is {value}", remedy, place=flag)


def _check_range(flag: str, ends: tuple[int, int], most: int, hint: str = "") -> None:
    if not isinstance(ends, Collection) or len(ends) != 2:
        raise InputError(f"the value is {ends}", "Give two numbers, the first and the last.", place=flag)
    low, high = ends
    for end in ends:
        _check_number(flag, end, 0, most, hint)
    if low > high:
        raise InputError(f"the range runs from {low} down to {high}", "Give the lower end first.", place=flag)
