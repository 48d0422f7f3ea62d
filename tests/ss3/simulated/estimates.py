"""The labelled parameters and derived quantities, and their uncertainty, found by simulating again."""

from dataclasses import replace

import numpy as np

from .history import simulate


def curve_parameters(design):
    shape = {
        2: {"SR_Ricker_beta": design.ricker_b},
        3: {"SR_BH_steep": design.steepness},
        4: {"SR_SCAA_null": 1.0},
        6: {"SR_BH_flat_steep": design.steepness},
        7: {"SR_surv_zfrac": design.steepness, "SR_surv_Beta": design.curve_power},
        9: {"SR_RkrPower_steep": design.steepness, "SR_RkrPower_gamma": design.curve_power},
    }[design.curve]
    rest = {"SR_sigmaR": design.sigma_r, "SR_regime": 0.0, "SR_autocorr": design.autocorrelation}
    return {"SR_LN(R0)": np.log(design.r0), **shape, **rest}


def parameters(design):
    values = {"NatM_uniform_Fem_GP_1": design.m, **curve_parameters(design)}
    names = [fleet.name for fleet in design.all_fleets]
    for index in design.indices:
        label = f"{index.name}({names.index(index.name) + 1})"
        values[f"LnQ_base_{label}"] = np.log(index.q)
        if index.q_power is not None:
            values[f"Q_power_{label}"] = index.q_power
    return values


def derived_quantities(results):
    design = results.design

    def yearly(name, values):
        return {f"{name}_{year}": value for year, value in zip(results.years, values, strict=True)}

    divisor = results.reference_points["annF_MSY"] if design.f_over_fmsy else 1.0
    return {
        "SSB_Virgin": results.ssb0,
        "SSB_Initial": results.ssb0,
        **yearly("SSB", results.ssb),
        "Recr_Virgin": design.r0,
        "Recr_Initial": design.r0,
        **yearly("Recr", results.recruits),
        **yearly("F", results.f / divisor),
        **yearly("Bratio", results.ssb / results.ssb0),
        **(results.reference_points if design.benchmarks else {}),
    }


def error_count(design):
    return 4 + 2 * len(design.years)


def perturbed(design, errors):
    """Every labelled value, from the design moved by independent standard normal errors.

    A larger stock has a smaller F, since the catches are known, and the last year classes are the least certain.
    """
    (scale, shape, m, level), (recruits, f) = errors[:4], errors[4:].reshape(2, -1)
    recruit_sd = 0.12 + 0.3 * 0.7 ** np.arange(len(recruits))[::-1]
    moved = replace(
        design,
        r0=design.r0 * np.exp(0.08 * scale),
        steepness=min(design.steepness * np.exp(0.06 * shape), 1.0),
        ricker_b=design.ricker_b * np.exp(0.1 * shape),
        m=design.m * np.exp(0.06 * m),
        recruitment_shifts=tuple(recruit_sd * recruits),
        f_shifts=tuple(-0.08 * scale + 0.12 * level + 0.05 * f),
    )
    return parameters(moved) | derived_quantities(simulate(moved))


def delta_method(design):
    """The sd of each label that varies, and their correlations in the same order."""
    step, count = 0.01, error_count(design)
    centre = perturbed(design, np.zeros(count))
    values = np.array(list(centre.values()))
    slopes = np.array([list(perturbed(design, step * error).values()) for error in np.eye(count)]) - values
    slopes /= step
    sd = np.sqrt((slopes**2).sum(axis=0))
    varies = sd > 1e-6 * np.abs(values)
    scaled = slopes[:, varies] / sd[varies]
    return {label: x for label, x, kept in zip(centre, sd, varies, strict=True) if kept}, scaled.T @ scaled


def posterior(design, rows):
    errors = np.random.default_rng([design.seed, 3]).standard_normal((rows, error_count(design)))
    return [perturbed(design, row) for row in errors]
