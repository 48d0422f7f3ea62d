"""Whether another program's stock is of a size that suits the catches, which it is not if their units differ."""

import numpy as np

from mse.core.arrays import Floats

MOST_OF_BIOMASS = 2  # the last catch
MOST_OF_MSY = 10  # the mean catch
LEAST_OF_MSY, LEAST_OF_BIOMASS = 0.05, 0.002  # the largest catch


def doubts_about_scale(catch: Floats, biomass: Floats, msy: Floats, remedy: str) -> list[str]:
    """`catch` is by year. The latest `biomass` and `msy` are by draw."""
    stock, yearly = float(np.median(biomass)), float(np.median(msy))
    if catch[-1] > MOST_OF_BIOMASS * stock:
        size, sign = "small", f"the last catch is {catch[-1]:,.6g}"
    elif catch.mean() > MOST_OF_MSY * yearly:
        size, sign = "small", f"the mean catch is {catch.mean():,.6g}"
    elif 0 < catch.max() < max(LEAST_OF_MSY * yearly, LEAST_OF_BIOMASS * stock):
        size, sign = "large", f"the largest catch is only {catch.max():,.6g}"
    else:
        return []
    return [
        f"The imported stock looks far too {size} for its catches: its biomass is {stock:,.6g} and its MSY "
        f"{yearly:,.6g}, but {sign}. If their units differ, every risk is wrong. {remedy}"
    ]
