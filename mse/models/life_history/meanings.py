"""The quantities of the draws, in words."""

from mse.models.ages.quantities import MEANINGS as SHARED

_CURVES = {"maturity": "mature", "selectivity": "caught"}
_POINTS = {
    "l50": "length at which 50%",
    "l95": "length at which 95%",
    "a50": "age at which 50%",
    "a95": "age at which 95%",
}

MEANINGS = SHARED | {
    "linf": "mean length of the oldest fish (Linf)",
    "k": "rate of growth towards Linf (a year)",
    "t0": "age at which the growth curve is at zero",
    "M_over_k": "natural mortality over the rate of growth",
    **{f"{name}_{point}": f"{at} are {state}" for name, state in _CURVES.items() for point, at in _POINTS.items()},
    "steepness": "recruitment at 20% of SSB0, over unfished recruitment",
    "recruitment_sd": "log-scale sd of recruitment",
    "recruitment_autocorrelation": "autocorrelation of recruitment",
    "initial_f_over_fmsy": "fishing mortality before the past begins, over FMSY",
    "Fcrash": "least fishing mortality that ends the stock, or max_f",
    "SSB_final": "spawning biomass in the last year of the past ({units})",
    "F_final": "fishing mortality in the last year of the past",
}
