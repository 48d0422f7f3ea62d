"""The year of a stock with one fleet and one season, under a catch limit, a limit on effort, or both."""

from dataclasses import replace

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.ages.schedules import DEAD_WEIGHT
from mse.models.ages.stocks import Season, Stocks


def season_under(
    stocks: Stocks, numbers: Floats, wanted: Floats, f: Floats | None, counted: int = DEAD_WEIGHT
) -> tuple[Season, Floats]:
    """The season and its catch. The fleet stops at the `wanted` catch or at `f`, whichever comes first.

    The season is `capped` where the fleet reached neither, because of the cap on F.
    """
    if f is None:
        season = stocks.season_catching(numbers, wanted, counted=counted)
        assert season.capped is not None
        if not season.capped.any():
            return season, wanted
        return season, np.where(season.capped[:, 0], np.minimum(season.catch(counted)[:, 0], wanted), wanted)
    cap = stocks.schedules.max_f[:, 0, 0]
    season = stocks.season_at(numbers, np.minimum(f, cap))
    catch = season.catch(counted)[:, 0]
    if (stops := catch > wanted).any():
        catch = np.minimum(catch, wanted)
        needed = stocks.season_catching(numbers, catch, counted=counted).f
        season = stocks.season_at(numbers, np.where(stops[:, None], needed, season.f))
    return replace(season, capped=((f > cap) & ~stops)[:, None]), catch


def fell_short(season: Season, catch: Floats, wanted: Floats) -> Bools:
    """Where the cap on F kept the fleet from what `season_under` allowed it."""
    assert season.capped is not None
    return season.capped[:, 0] & (catch < wanted)
