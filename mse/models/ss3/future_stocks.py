"""Each replicate's stock after the history, from the draws and the schedules that a fit keeps."""

import numpy as np

from mse.core.arrays import Floats
from mse.core.model import Conditioning
from mse.models.ages.recruitment import curve_of
from mse.models.ages.schedules import layout_of, schedules_of
from mse.models.ages.stocks import Stocks
from mse.models.ss3.records import Structure
from mse.models.ss3.replay import cap_on_f
from mse.models.ss3.settings import CAP, SS3Future


class Constants:
    """A fit's constants by replicate, or with one row where all replicates rest on the same run."""

    def __init__(self, structure: Structure, future: SS3Future, start: Conditioning) -> None:
        self._constants, self._runs = start.fit.constants, start["run"].astype(np.int64)
        following = structure.following_year
        first, last = future.schedule_years or (following, following)
        self._years = np.arange(first, last + 1) - following - 1  # counted from the end

    def __getitem__(self, name: str) -> Floats:
        return self.by_replicate(self._constants[name])

    def schedule(self, name: str) -> Floats:
        """The mean over the years that go on."""
        return self.by_replicate(self._constants[name][:, self._years].mean(axis=1))

    def by_replicate(self, by_run: Floats) -> Floats:
        return by_run if len(by_run) == 1 else by_run[self._runs]


def future_stocks(structure: Structure, constants: Constants, start: Conditioning) -> Stocks:
    by_run = start.fit.constants
    layout = layout_of(
        structure.ages,
        morphs=structure.morphs,
        areas=structure.areas,
        seasons=len(structure.season_durations),
        fleet_areas=structure.fleet_areas,
        settlement=by_run["settlement"].mean(axis=0),
        movement=by_run["movement"].mean(axis=0),
        spawning_season=structure.spawning_season,
        pope=structure.pope,
    )
    per_unit_f = constants.schedule("per_unit_f")
    schedules = schedules_of(
        layout,
        mortality=constants.schedule("mortality") * start["M_ratio"][:, None, None],
        weight=constants.schedule("weight"),
        fecundity=constants.schedule("fecundity"),
        fleets=per_unit_f,
        max_f=cap_on_f(per_unit_f, CAP),
        m_before_spawning=structure.share_before_spawning,
        f_before_spawning=structure.share_before_spawning,
        pattern=constants["pattern"],
    )
    curve = curve_of(structure.curve, start["R0"], start["SSB0"], start["curve_steepness"], start["curve_shape"])
    return Stocks(layout, schedules, curve, constants["settlement"], constants["movement"])
