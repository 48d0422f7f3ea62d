"""The words for the family's states and quantities."""

from mse.core.model import State
from mse.models.ages import quantities

SPAWNING_OUTPUT = "Spawning output (the model's own units)"

STATES = quantities.STATES | {
    "spawning_biomass": State(SPAWNING_OUTPUT),
    "recruits": State("Recruits (thousands)"),
    "fishing_mortality": State("F, on the assessment's basis", better="less"),
    "harvest_rate": State("Harvest rate (dead catch / B)", better="less"),
    "landings": State("Kept catch ({units})", better="more"),
    "discards": State("Dead discards ({units})", better="less"),
}
PROXY_LABELS = {"b_over_bmsy": "SSB / SSB at the MSY proxy", "h_over_hmsy": "F / F at the MSY proxy"}

MEANINGS = {
    "SSB0": "virgin spawning output, in the model's own units",
    "R0": "virgin recruits (thousands)",
    "B0": "virgin biomass ({units})",
    "SSB_final": "spawning output in the last year",
    "B_final": "biomass at the start of the last year ({units})",
    "F_final": "F in the last year",
    "depletion_final": "SSB_final / SSB0",
    "SSB_unfished": "unfished spawning output, with the benchmark's biology",
    "MSY": "dead catch at MSY ({units})",
    "retained_MSY": "kept catch at MSY ({units})",
    "SSBMSY": "spawning output at MSY",
    "SPR_MSY": "spawning output per recruit at MSY, over the unfished",
    "FMSY": "F at MSY",
    "F_SPR": "F at the assessment's SPR target",
    "SSB_SPR": "spawning output at that target",
    "catch_SPR": "dead catch at that target ({units})",
    "SSB_final_over_SSBMSY": "SSB_final over the spawning output at MSY",
    "F_final_over_FMSY": "F_final over F at MSY",
    "steepness": "share of R0 that a fifth of SSB0 gives",
    "M_ratio": "M over its estimate",
    "q_{index}": "catchability of {index}",
}
