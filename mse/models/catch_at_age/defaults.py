"""The configuration of a stock that has none, as the text of a file that SAM could read too."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mse.core.arrays import Floats
from mse.models.catch_at_age.configuration import Fleet, model_ages
from mse.models.catch_at_age.lowestoft import in_words


def default_configuration(fleets: Sequence[Fleet], catches: Floats) -> str:
    """SAM's usual defaults. Fbar is over the ages that hold the middle half of `catches`, by year and age."""
    ages = model_ages(fleets)
    none = np.full((len(fleets), len(ages)), -1)
    f_state, f_sd, catchability, observation_sd = none.copy(), none.copy(), none.copy(), none.copy()
    for row, fleet in enumerate(fleets):
        columns = fleet.columns(ages)
        last_two_shared = np.minimum(np.arange(len(columns)), max(len(columns) - 2, 0))
        observation_sd[row, columns] = row
        if row:
            catchability[row, columns] = catchability.max() + 1 + last_two_shared
        else:
            f_state[row, columns], f_sd[row, columns] = last_two_shared, 0
    caught = np.where(catches > 0, catches, 0).sum(axis=0).cumsum()
    fbar = fleets[0].ages[0] + np.searchsorted(caught, caught[-1] * np.array([0.25, 0.75]))
    entries: list[tuple[str, str, ArrayLike]] = [
        ("minAge", "The youngest age.", ages[0]),
        ("maxAge", "The oldest age.", ages[-1]),
        ("maxAgePlusGroup", "1 if a fleet's last age holds all older fish.", [int(ages[-1] in f.ages) for f in fleets]),
        ("keyLogFsta", "The F state of each age.", f_state),
        ("corFlag", "Steps of ln F are independent (0), equally correlated (1), or less so with distance (2).", 2),
        ("keyLogFpar", "Catchability.", catchability),
        ("keyQpow", "The power of abundance in an index.", none),
        ("keyVarF", "The sd of the steps of ln F.", f_sd),
        ("keyVarLogN", "The process sd of each age, recruits first.", np.minimum(np.arange(len(ages)), 1)),
        ("keyVarObs", "The observation sd.", observation_sd),
        ("obsCorStruct", "A fleet's ages are independent (ID) or correlated (AR).", ['"ID"'] * len(fleets)),
        ("keyCorObs", "For AR, the distance over each gap between ages.", none[:, 1:]),
        ("stockRecruitmentModelCode", "A random walk (0), Ricker (1), Beverton-Holt (2), or constant (3).", 0),
        ("constRecBreaks", "For constant recruitment, the last year of each period but the latest.", []),
        ("noScaledYears", "The number of years whose catches are scaled.", 0),
        ("keyScaledYears", "Those years.", []),
        ("keyParScaledYA", "Their factors, with a row for each year.", []),
        ("fbarRange", "The ages over which F is averaged. Set those of your reference points.", fbar),
        ("keyBiomassTreat", "By age (-1), SSB (0) or total biomass (5).", [-1 if f.ages else 0 for f in fleets]),
        ("predVarObsLink", "Lets an observation's variance follow its prediction.", none),
    ]
    head = (
        f"# A matrix has a column for each age from {in_words(ages)}, and a row for each fleet:\n"
        f"# {'; '.join(fleet.title for fleet in fleets)}.\n"
        "# Equal keys share a parameter. They count from 0, and -1 is none.\n"
    )
    return head + "".join(f"\n${key}\n# {comment}\n{_rows(values)}" for key, comment, values in entries)


def _rows(values: ArrayLike) -> str:
    return "".join(" ".join(f"{value!s:>3}" for value in row) + "\n" for row in np.atleast_2d(values) if len(row))
