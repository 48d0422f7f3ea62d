"""What SS3 estimated and derived: its parameters, its stock-recruit curve, its recruits, and its basis of F."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mse.core.arrays import Floats
from mse.core.errors import InputError
from mse.models.common.surveys import lag_one_correlation
from mse.models.ss3.f_basis import FBasis
from mse.models.ss3.population import FIRST, INITIAL, Years
from mse.models.ss3.report import Report, Table

CURVES = {2: "ricker", 3: "beverton_holt", 4: "constant", 6: "flat_topped", 9: "ricker_power"}
SHAPE_PARAMETERS = {2: 1, 3: 1, 4: 0, 6: 1, 9: 2}
OTHER_CURVES = {5: "a hockey stick", 7: "survivorship", 8: "Shepherd's", 10: "Beverton-Holt with a and b"}
OLDER_LABELS = {
    "^SPB_": "SSB_",
    "^Fstd_": "annF_",
    "^TotYield_": "Dead_Catch_",
    "^RetYield_": "Ret_Catch_",
    "_SPRtgt$": "_SPR",
    "_Unfished$": "_unfished",
}
MOST_AUTOCORRELATION = 0.9
RECENT_YEARS = 10


def newest_label(label: str) -> str:
    for older, newer in OLDER_LABELS.items():
        label = re.sub(older, newer, label)
    return label


class Labelled(dict[str, float]):
    """The values of `PARAMETERS` or `DERIVED_QUANTITIES`, in their order."""

    def __init__(self, table: Table) -> None:
        self.table = table
        rows = table.only([len(words) > table.header.index("value") for _, words in table.rows])
        values = rows.numbers("Value", may_be_missing=True).tolist()
        super().__init__(zip(map(newest_label, rows.texts("Label")), values, strict=True))
        with_sd = rows.only(["StdDev" in rows and len(words) > 2 for _, words in rows.rows])
        sds = with_sd.numbers("StdDev", may_be_missing=True).tolist() if with_sd.rows else []
        self.sds = dict(zip(map(newest_label, with_sd.texts("Label")), sds, strict=True))

    def __missing__(self, label: str) -> float:
        raise self.table.error(f"there is no {label}")

    def positive(self, label: str) -> float | None:
        """Its value, if SS3 worked one out."""
        return value if 0 < (value := self.get(label, 0)) < math.inf else None


class Recruitment(NamedTuple):
    """`shape` holds the curve's parameters after R0, by label. The arrays are by year."""

    form: str
    r0: float
    shape: Mapping[str, float]
    sd: float
    autocorrelation: float
    expected: Floats
    recruits: Floats
    deviations: Floats

    def recent(self, years: Years) -> float:
        """The recruits of the last ten years, over the curve's."""
        rows = years.history[-RECENT_YEARS:]
        return float(np.mean(self.recruits[rows] / self.expected[rows]))


@dataclass(frozen=True)
class Estimates:
    parameters: Labelled
    derived: Labelled
    recruitment: Recruitment
    basis: FBasis

    @property
    def has_benchmarks(self) -> bool:
        return self.derived.positive("SPR_MSY") is not None


def read_estimates(report: Report, years: Years, summary_age: int) -> Estimates:
    parameters, derived = (Labelled(report.table(name, "Value")) for name in ("PARAMETERS", "DERIVED_QUANTITIES"))
    if derived.keys() & {"SSB_MSY", "annF_MSY", "Dead_Catch_MSY"} and "SPR_MSY" not in derived:
        raise derived.table.error("there is no SPR_MSY")
    if "Recr_Virgin" not in derived:
        raise derived.table.error("there is no Recr_Virgin")
    basis = re.search(r"F_(?:std_)?report_basis:(.*)", derived.table.notes)
    if not basis:
        raise derived.table.error("the line F_report_basis is missing")
    return Estimates(parameters, derived, _recruitment(report, years, parameters), FBasis.of(basis[1], summary_age))


def _recruitment(report: Report, years: Years, parameters: Labelled) -> Recruitment:
    table = report.table("SPAWN_RECRUIT", "exp_recr")
    form = _form(table)
    labels = list(parameters)
    sd, _ = parameters["SR_sigmaR"], parameters["SR_LN(R0)"]
    shape = labels[labels.index("SR_LN(R0)") + 1 : labels.index("SR_sigmaR")][: SHAPE_PARAMETERS[form]]
    if len(shape) < SHAPE_PARAMETERS[form] or not all(parameters.positive(label) for label in shape) or not sd >= 0:
        raise parameters.table.error("the parameters of the stock-recruit curve are not whole")
    virgin = table.where("Yr", "Virg").numbers("pred_recr")
    if len(virgin) != 1 or virgin[0] <= 0:
        raise table.error("the row Virg is missing")
    dated = table.only([words[0].isdigit() for _, words in table.rows])
    expected, recruits, deviations = (
        dated.grid(dated.numbers(column, may_be_missing=True), {"Yr": years.all})
        for column in ("exp_recr", "pred_recr", "dev")
    )
    positive = np.where((expected > 0) & (recruits > 0), recruits, np.nan)
    table.check_whole(positive[years.history], {"Yr": years.all[years.history]}, "recruits")
    recruits[:FIRST] = virgin[0]
    recruits[INITIAL] = next(iter(table.where("Yr", "Init").numbers("pred_recr")), virgin[0])
    main = dated.only(["Main" in words for _, words in dated.rows]).numbers("dev")
    rho = parameters.get("SR_autocorr") or _autocorrelation(main)
    if not abs(rho) < 1:
        raise parameters.table.error("SR_autocorr is not between -1 and 1")
    by_label = {label: parameters[label] for label in shape}
    return Recruitment(CURVES[form], virgin[0], by_label, sd, rho, expected, recruits, np.nan_to_num(deviations))


def _form(table: Table) -> int:
    found = re.search(r"Function:\s*(\d+)|(\d+)\s*#\s*SR_Function", table.notes)
    if not found:
        raise table.error("the form of the stock-recruit curve is missing")
    if (form := int(found[1] or found[2])) not in CURVES:
        named = f" ({OTHER_CURVES[form]})" if form in OTHER_CURVES else ""
        cause = f"the stock-recruit curve has the form {form}{named}, which cannot be imported"
        remedy = "Rerun Stock Synthesis with the form 2 (Ricker), 3 or 6 (Beverton-Holt), 4 (constant) or 9."
        raise InputError(cause, remedy, file=table.file, place=table.name)
    return form


def _autocorrelation(deviations: Floats) -> float:
    if deviations.size < 2 or not np.ptp(deviations):
        return 0.0
    centred = deviations - deviations.mean()
    return float(np.clip(lag_one_correlation(centred), 0, MOST_AUTOCORRELATION))
