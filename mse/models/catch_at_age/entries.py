"""The syntax of SAM's configuration file, and the options of SAM that are refused."""

import re
from pathlib import Path

import numpy as np

from mse.core.arrays import Ints
from mse.core.errors import InputError, suggest
from mse.models.catch_at_age.lowestoft import NUMBER, Line

SUPPORTED = (
    *("minAge", "maxAge", "maxAgePlusGroup", "fbarRange", "keyLogFsta", "keyVarF", "corFlag", "keyVarLogN"),
    *("stockRecruitmentModelCode", "constRecBreaks", "keyLogFpar", "keyQpow", "keyBiomassTreat", "keyVarObs"),
    *("obsCorStruct", "keyCorObs", "obsLikelihoodFlag", "predVarObsLink"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA"),
)
WITHOUT_EFFECT = (  # unless something else is on, which is refused
    *("fixVarToWeight", "keyStockWeightMean", "keyStockWeightObsVar", "keyCatchWeightMean", "keyCatchWeightObsVar"),
    *("keyMatureMean", "keyMortalityMean", "keyMortalityObsVar"),
)
MUST_BE_ZERO = re.compile(r"fracMix\w*|\w*Model|logNMeanAssumption|initState")
MUST_BE_EMPTY = ("keyXtraSd", "keyVarLogP")


class Entries:
    """The values that follow each `$key`."""

    def __init__(self, file: Path, lines: list[Line]) -> None:
        self.file = file
        self._heads: dict[str, Line] = {}
        self._values: dict[str, list[tuple[str, Line]]] = {}
        key = None
        for line in lines:
            words = line.words
            if words and words[0].startswith("$"):
                key, words = words[0][1:], words[1:]
                if key in self._heads:
                    raise line.error(f"${key:.60} is also on line {self._heads[key].number}", "Keep one of them.")
                self._heads[key], self._values[key] = line, []
            if key is not None:
                self._values[key] += [(word.strip("\"'"), line) for word in words]
            elif words:
                raise line.error("there are values before the first $key", "Start a comment with #.")
        self._last = lines[-1] if lines else Line(file, 1, "")
        for key in self._heads:
            self._refuse_unsupported(key)

    def _refuse_unsupported(self, key: str) -> None:
        words = [word for word, _ in self._values[key]]
        if MUST_BE_ZERO.fullmatch(key):
            for place, word in enumerate(words):
                if not (NUMBER.fullmatch(word) and float(word) == 0):
                    raise self.error(key, f"{word:.40} is not supported", "Only 0 is.", place)
        elif key in MUST_BE_EMPTY:
            if words:
                raise self.error(key, "is not supported", "Only an empty entry is.", 0)
        elif key not in (*SUPPORTED, *WITHOUT_EFFECT):
            raise self.error(key, "is not a supported entry", suggest(key[:60], SUPPORTED))

    def error(self, key: str, cause: str, remedy: str = "", place: int | None = None) -> InputError:
        """An error at an entry, or at one of its values."""
        values = self._values.get(key, [])
        line = values[place][1] if place is not None and place < len(values) else self._heads.get(key, self._last)
        return line.error(f"${key:.60} {cause}", remedy)

    def count(self, key: str) -> int:
        return len(self._values.get(key, ()))

    def _check_count(self, key: str, count: int, what: str) -> None:
        if key not in self._heads:
            raise self.error(key, "is missing", f"Add it, with {what}.")
        if self.count(key) != count:
            raise self.error(key, f"has {self.count(key)} values, not {count}", f"It needs {what}.")

    def integers(self, key: str, shape: tuple[int, ...], what: str, absent: int | None = None) -> Ints:
        """Whole numbers, with -1 for NA. An entry that may be left out or empty is then `absent` throughout."""
        count = int(np.prod(shape))
        if absent is not None and not self.count(key):
            return np.full(shape, absent)
        self._check_count(key, count, what)
        values = [-1 if word == "NA" else self._integer(key, i, word) for i, (word, _) in enumerate(self._values[key])]
        return np.array(values, dtype=np.int64).reshape(shape)

    def _integer(self, key: str, place: int, word: str) -> int:
        if not (NUMBER.fullmatch(word) and -1 <= float(word) <= 9999 and float(word).is_integer()):
            raise self.error(key, f"cannot hold {word!r:.40}", "Write a whole number from -1 to 9999, or NA.", place)
        return int(float(word))

    def codes(self, key: str, count: int, what: str, supported: tuple[int, ...], absent: int | None = None) -> Ints:
        values = self.integers(key, (count,), what, absent)
        for place, value in enumerate(values):
            if value not in supported:
                raise self.error(key, f"{value} is not supported", f"Use one of {supported}.", place)
        return values

    def choices(self, key: str, fleets: int, supported: tuple[str, ...]) -> list[str]:
        """A word for each fleet. Without the entry, all have the first that is supported."""
        if not self.count(key):
            return [supported[0]] * fleets
        for place, (word, _) in enumerate(self._values[key]):
            if word not in supported:
                raise self.error(key, f'"{word:.40}" is not supported', f"Use {' or '.join(supported)}.", place)
        self._check_count(key, fleets, "a value for each fleet")
        return [word for word, _ in self._values[key]]
