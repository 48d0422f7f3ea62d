"""What a run would have to do, without doing any of it."""

import pandas as pd

from mse.core.fit import Fit
from mse.core.model import Model
from mse.core.observations import Observations
from mse.models.common.operating_model import OperatingModel
from mse.study.cache.keys import fit_key
from mse.study.cache.units import BYTES_A_YEAR, Cell, UnitStore, seconds_for
from mse.study.running.executor import FIT_SECONDS
from mse.study.workspace.plan import Plan

COLUMNS = ["operating_model", "variant", "procedure", "fitted", "replicates", "done", "seconds", "megabytes"]


class _NotFittedError(Exception):
    """Nothing that rests on a fit can be done before that fit is."""


def list_work(plan: Plan) -> pd.DataFrame:
    """A row for each cell, with the rough CPU seconds and disk megabytes still to spend. A fit counts once."""
    scenario, fits, units = plan.scenario, plan.workspace.fits, UnitStore(plan.workspace.cache / "units")

    def stored(model: Model, data: Observations) -> Fit:
        if not fits.holds(model, data):
            raise _NotFittedError
        return fits(model, data)

    rows, counted = [], set()
    for stock in plan.stocks:
        fitted, key = fits.holds(stock.model, stock.data), fit_key(stock.model, stock.data)
        for candidate in plan.candidates:
            try:
                world = OperatingModel(stock.model, stored(stock.model, stock.data), stock.data, stock.base, stock.seen)
                procedure = candidate.resolve(stock, stored, scenario.agreed, scenario.known_catches)
                cell = Cell(world, procedure, scenario.years, scenario.seed, asked=plan.asked)
                missing = sum(map(len, units.missing(cell, scenario.replicates)))
            except _NotFittedError:
                procedure = candidate.resolve(stock, None, scenario.agreed, scenario.known_catches)
                missing = scenario.replicates
            seconds = seconds_for(procedure, missing * scenario.years)
            if not fitted and key not in counted:
                seconds += FIT_SECONDS
            megabytes = (missing + scenario.replicates) * scenario.years * BYTES_A_YEAR / 1e6  # units, and results.h5
            done = scenario.replicates - missing
            rows.append(
                (stock.name, stock.variant, candidate.name, fitted, scenario.replicates, done, seconds, megabytes)
            )
            counted.add(key)
    return pd.DataFrame(rows, columns=COLUMNS)
