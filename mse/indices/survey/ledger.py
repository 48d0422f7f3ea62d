"""The account of an exchange file's rows: each is used, or is left out for a stated reason."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from mse.indices.survey.blocks import CONTENTS

USED = "used"


@dataclass(frozen=True)
class Ledger:
    """Rows by block and fate, and the remarks that the user should read with the index."""

    rows: Counter[tuple[str, str]] = field(default_factory=Counter)
    remarks: list[str] = field(default_factory=list)

    def count(self, block: str, fate: str, rows: int) -> None:
        if rows:
            self.rows[block, fate] += int(rows)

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
