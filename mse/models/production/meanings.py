"""The quantities of a fit, in words."""

from mse.models.common.catch_and_indices import MEANINGS as SHARED

MEANINGS = SHARED | {
    "r": "intrinsic rate of growth (a year)",
    "K": "carrying capacity ({units})",
    "shape": "shape m of the production curve (2 is Schaefer's)",
    "B_first": "biomass as the first year of data began ({units})",
    "P_first": "B_first / K",
    "B_final": "biomass as the last year of data began ({units})",
    "P_final": "B_final / K",
    "B_final_over_BMSY": "B_final / the biomass that gives MSY",
    "H_MSY": "harvest rate that gives MSY",
    "H_final_over_H_MSY": "last year's harvest rate / H_MSY",
    "sigma": "log-sd of process error",
    "tau_{index}": "added log-sd of {index}",
}
