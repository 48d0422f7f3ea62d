"""The account of an exchange file's rows: each is used, or is left out for a stated reason."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from mse.indices.survey.columns import CONTENTS

USED = "used"
NO_SPECIES, OTHER_SPECIES, OTHER_TIME = "no species code", "other species", "other year or quarter"
NOT_WHERE, OTHER_AREA, NO_SIZE = "not chosen by --where", "area not chosen by --area", "area has no size in --sizes"
NOT_ASKED_FOR = (OTHER_SPECIES, OTHER_TIME, NOT_WHERE, OTHER_AREA)
MOST_DROPPED = 0.05
WARNING = "Warning: "


@dataclass(frozen=True)
class Ledger:
    """Rows by block and fate, and the remarks that the user should read with the index."""

    rows: Counter[tuple[str, str]] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)

    def count(self, block: str, fate: str, rows: int) -> None:
        if rows:
            self.rows[block, fate] += int(rows)

    def warn(self, text: str) -> None:
        self.remarks.append(WARNING + text)

    def warn_of_losses(self, what: str, fates: Mapping[str, int], remedy: str = "") -> None:
        """Warn if many of the rows that were asked for could not be used."""
        asked = {fate: rows for fate, rows in fates.items() if fate not in NOT_ASKED_FOR}
        lost = {fate: rows for fate, rows in asked.items() if fate != USED}
        if (share := sum(lost.values()) / max(sum(asked.values()), 1)) > MOST_DROPPED:
            reasons = "; ".join(f"{fate}, {rows:,}" for fate, rows in lost.items())
            self.warn(f"{share:.1%} of {what} were dropped: {reasons}. {remedy}".rstrip())

    def warn_of_lost_fish(self) -> None:
        """Rows with no species code may be of any species, so they are set against the whole block."""
        for block in ("HL", "CA"):
            fates = {fate: rows for (kind, fate), rows in self.rows.items() if kind == block}
            nameless = fates.pop(NO_SPECIES, 0)
            self.warn_of_losses(f"the species' {block} rows", fates)
            self.warn_of_losses(f"the {block} rows", {USED: sum(fates.values()), NO_SPECIES: nameless})

    def drop(self, block: str, frame: pd.DataFrame, unwanted: pd.Series, reason: str) -> pd.DataFrame:
        """The frame without the unwanted rows, which are counted."""
        self.count(block, reason, unwanted.sum())
        return frame[~unwanted]

    def table(self) -> pd.DataFrame:
        """A row for each block and fate, the used rows first."""
        rows = [(block, fate, count) for (block, fate), count in self.rows.items()]
        rows.sort(key=lambda row: (list(CONTENTS).index(row[0]), row[1] != USED))
        return pd.DataFrame(rows, columns=["block", "fate", "rows"])

    def notes(self) -> tuple[str, ...]:
        """The account in words, a line a block, and then the remarks."""
        lines = []
        for block, fates in self.table().groupby("block", sort=False):
            left_out = "; ".join(f"{row.fate}, {row.rows:,}" for row in fates.itertuples() if row.fate != USED)
            used = f"{block} ({CONTENTS[block]}): {self.rows[block, USED]:,} of {fates.rows.sum():,} rows used."
            lines.append(f"{used} Left out: {left_out}." if left_out else used)
        return (*lines, *dict.fromkeys(self.remarks))


def listed(names: Iterable[object], most: int = 8) -> str:
    """A few names for a message."""
    unique = list(dict.fromkeys(map(str, names)))
    return ", ".join(unique[:most]) + (", ..." if len(unique) > most else "")
