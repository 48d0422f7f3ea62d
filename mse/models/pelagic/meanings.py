"""The quantities of a fit, in words."""

MEANINGS = {
    **{f"N{age}": f"numbers of age {age} in the last November" for age in (1, 2, 3)},
    "N4": "numbers of age 4 and over in the last November",
    "B_final": "biomass in the last November ({units})",
    "B_reference": "mean biomass in the reference years ({units})",
    "k_N": "bias of the November survey (1 is none)",
    "k_r": "bias of the recruit survey (1 is none)",
    "k_p": "bias of the odds of age 1 (1 is none)",
    "lambda_r2": "added log-variance of the recruit survey",
    "sigma_p": "logit-sd of the proportion of age 1",
    "a": "greatest median recruitment (numbers)",
    "b": "scale of biomass in the stock-recruit curve ({units})",
    "K": "carrying capacity ({units})",
    "sigma_r": "log-sd of recruitment",
    "s_cor": "serial correlation of recruitment residuals",
    "eps_last": "last recruitment residual",
    "objective": "what the mode minimises",
}
