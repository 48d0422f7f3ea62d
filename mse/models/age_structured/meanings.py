"""The quantities of a fit, in words."""

from mse.models.common.catch_and_indices import MEANINGS as SHARED

MEANINGS = SHARED | {
    "B0": "unfished total biomass ({units})",
    "SSB0": "unfished spawning biomass ({units})",
    "R0": "unfished recruits (fish of age 1)",
    "M": "natural mortality (a year)",
    "FMSY": "fishing mortality that gives MSY",
    "BMSY": "total biomass at MSY ({units})",
    "SSBMSY": "spawning biomass at MSY ({units})",
    "SSB_final_over_SSBMSY": "spawning biomass in the last year, over that at MSY",
    "F_final_over_FMSY": "fishing mortality in the last year, over FMSY",
    "SPR_MSY": "spawning biomass per recruit at FMSY / unfished",
    **{f"F_SPR{share}": f"F that leaves {share}% of the spawning biomass per recruit" for share in (20, 30, 40)},
    "B_final": "total biomass as the last year of data began ({units})",
    "SSB_final": "spawning biomass in the last year of data ({units})",
    "F_final": "fishing mortality in the last year of data",
    "depletion_final": "SSB_final / SSB0",
    "biomass_depletion_final": "B_final / B0",
    "dynamic_depletion_final": "SSB_final / that of the same stock, never fished",
    "objective": "what the mode minimises",
}
