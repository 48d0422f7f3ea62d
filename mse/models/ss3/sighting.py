"""What an index sees of a simulated year."""

from mse.core.arrays import Floats
from mse.models.ages.stocks import Year
from mse.models.ss3.indices import FOLLOWS_CATCH, OF_FISH, Sight, of_spawning


def available(sight: Sight, weights: Floats, year: Year, virgin: Floats, multiplier: Floats) -> Floats:
    """SS3's Vuln_bio. `virgin` is SSB0, and `multiplier` the exponential of the year's recruitment deviation."""
    if sight.units not in OF_FISH:
        return of_spawning(sight.units, year.spawning, virgin, year.recruits, multiplier)
    season = year.seasons[sight.season]
    if sight.time == FOLLOWS_CATCH:
        return (season.exposed[:, sight.area] * weights).sum(axis=1)
    return season.weigh_alive(weights, sight.time, sight.area)
