"""The quantities of a fit, in words."""

from mse.models.ages.quantities import MEANINGS as SHARED

MEANINGS = SHARED | {
    "R0": "unfished recruits (fish of age 1)",
    **{f"F_SPR{share}": f"F that leaves {share}% of the spawning biomass per recruit" for share in (20, 30, 40)},
    "B_final": "total biomass as the last year of data began ({units})",
    "SSB_final": "spawning biomass in the last year of data ({units})",
    "F_final": "fishing mortality in the last year of data",
    "biomass_depletion_final": "B_final / B0",
    "dynamic_depletion_final": "SSB_final / that of the same stock, never fished",
    "objective": "what the mode minimises",
}
