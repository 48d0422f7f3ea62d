"""The quantities of a fit, in words."""

MEANINGS = {
    "ssq": "weighted sum of squared log residuals",
    "m": "natural mortality of pre-recruits (a year)",
    "phi": "share of pre-recruits that moult",
    "q": "catchability (index units for each animal)",
    "legal_index_final": "legal stock at the last survey (index units)",
    "legal_final": "legal stock at the last survey ({units})",
    "mature_final": "mature stock at the last survey ({units})",
}
