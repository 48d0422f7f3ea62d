"""The year of a stock with one fleet and one season, under a catch limit, a limit on effort, or both."""

import numpy as np

from mse.core.arrays import Bools, Floats
from mse.models.ages.schedules import DEAD_WEIGHT
from mse.models.ages.stocks import Recruit, Stocks, Year


def year_under(
    stocks: Stocks, numbers: Floats, wanted: Floats, f: Floats | None, recruit: Recruit, counted: int = DEAD_WEIGHT
) -> tuple[Year, Floats, Bools]:
    """The year, its catch, and where the cap on F cut that. The fleet stops at `wanted`, or sooner at `f`."""
    if f is None:
        season, catch = stocks.season_catching(numbers, wanted, counted=counted), wanted
        assert season.capped is not None
        if (capped := season.capped[:, 0]).any():
            catch = np.where(capped, np.minimum(season.catch(counted)[:, 0], wanted), wanted)
    else:
        cap = stocks.schedules.max_f[:, 0, 0]
        season, capped = stocks.season_at(numbers, np.minimum(f, cap)), f > cap
        catch = season.catch(counted)[:, 0]
        if (stops := catch > wanted).any():
            catch = np.minimum(catch, wanted)
            needed = stocks.season_catching(numbers, catch, counted=counted).f
            season = stocks.season_at(numbers, np.where(stops[:, None], needed, season.f))
    return stocks.year(numbers, lambda *_: season, recruit), catch, capped & (catch < wanted)
