"""The little of a run that is needed before it is imported: its axes, its catches and its indices.

These are kept on disk, so that a report is parsed only when it is new.
"""

import os
from contextlib import suppress
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from mse.core.arrays import Bools, Floats, Ints
from mse.core.digest import digest, numerics_digest
from mse.core.errors import MseError
from mse.core.files import user_cache, write_text
from mse.core.fit import Record
from mse.models.ss3 import files
from mse.models.ss3.f_basis import FBasis
from mse.models.ss3.indices import Sight
from mse.models.ss3.population import FIRST
from mse.models.ss3.run import READ, Run, read_run


class Structure(Record):
    """What runs must share to be the draws of one operating model."""

    years: tuple[int, int]
    ages: int
    morphs: int
    areas: int
    season_durations: tuple[float, ...]
    spawning_season: int
    share_before_spawning: float
    pope: bool
    fleets: tuple[str, ...]  # those that fish
    fleet_areas: tuple[int, ...]
    bycatch_fleets: tuple[str, ...]
    curve: str
    f_basis: FBasis
    length_classes: tuple[float, ...]  # their lower edges

    @property
    def following_year(self) -> int:
        """The first that the report does not cover."""
        return self.years[1] + 1

    @classmethod
    def of(cls, run: Run) -> "Structure":
        series, names = run.series, [fleet.name for fleet in run.series.fleets]
        return cls(
            years=(run.years.first, run.years.last),
            ages=run.numbers.ages,
            morphs=len(run.numbers.morphs),
            areas=series.areas,
            season_durations=run.durations,
            spawning_season=series.spawning_season,
            share_before_spawning=run.before_spawning,
            pope=series.pope,
            fleets=names,
            fleet_areas=[fleet.area for fleet in series.fleets],
            bycatch_fleets=[name for name, is_bycatch in zip(names, series.is_bycatch, strict=True) if is_bycatch],
            curve=run.estimates.recruitment.form,
            f_basis=run.estimates.basis,
            length_classes=() if run.lower_edges is None else run.lower_edges,
        )

    @property
    def is_limited(self) -> Bools:
        """By fleet: whether a catch limit covers it."""
        return np.array([name not in self.bycatch_fleets for name in self.fleets])


class IndexRecord(Record):
    """The timing of its last observation, and its values by year."""

    sight: Sight
    observed: list[float]
    errors: list[float]


class Records(Record):
    structure: Structure
    catches: dict[str, list[list[float]]]  # the dead and the kept, by year and fleet
    indices: dict[str, IndexRecord]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, run: Run) -> "Records":
        series, rows = run.series, run.years.history
        indices = {
            each.name: IndexRecord(
                sight=each.sight(each.rows[-1]),
                observed=in_every_year(run, each.rows, each.observed),
                errors=in_every_year(run, each.rows, each.errors),
            )
            for each in run.indices
        }
        catches = {"dead": series.dead[rows].sum(axis=1).tolist(), "kept": series.kept[rows].sum(axis=1).tolist()}
        return cls(structure=Structure.of(run), catches=catches, indices=indices, notes=run.notes)

    def limited_catches(self, limit_on: str) -> Floats:
        """By year and fleet, the catch that a limit counts."""
        return np.array(self.catches[limit_on]) * self.structure.is_limited


def in_every_year(run: Run, rows: Ints, values: Floats) -> Floats:
    """The values of some rows, with NaN in the other years of the history."""
    spread = np.full((*values.shape[:-1], len(run.years.history)), np.nan)
    spread[..., rows - FIRST] = values
    return spread


def read_records(folder: Path) -> Records:
    key = digest(files.present(folder, *READ), numerics_digest(Path(__file__)))
    kept = Path(os.environ.get("MSE_CACHE") or user_cache()) / "ss3" / f"{key}.json"
    with suppress(OSError, ValidationError, UnicodeError):
        checksum, _, text = kept.read_text(encoding="utf-8").partition("\n")
        if checksum == digest(text):
            return Records.model_validate_json(text)
    records = Records.of(read_run(folder))
    with suppress(MseError):  # it is only parsed again next time
        write_text(kept, f"{digest(text := records.model_dump_json())}\n{text}")
    return records
