"""Stored results, as users meet them."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from mse.core.errors import MseError
from mse.core.progress import log
from mse.study.results.pools import headline, scopes
from mse.study.results.read import FILE, Archive
from mse.study.results.schema import StockInputs
from mse.study.workspace.variants import POOLED

MOST_COPIES = 500  # of members, in a pooled trajectory


class Results:
    """The results in a folder that `run` or `tune` wrote.

    `summary`, `criteria`, `differences`, `trials`, `factors`, `tuning` and `tuning_points` are the tables of the CSV
    files of those names.
    """

    def __init__(self, folder: Path | str) -> None:
        path = Path(folder).absolute()
        self._read(Archive(path if path.is_file() else path / FILE))

    def _read(self, archive: Archive) -> None:
        self._archive, self.folder = archive, archive.path.parent
        with self._archive.opened():
            self.summary = self._archive.table("summary")
            self.criteria = self._archive.table("criteria")
            self.differences = self._archive.table("differences")
            self.trials = self._archive.table("trials")
            self.factors = self._archive.table("factors")
            self.tuning = self._archive.table("tuning")
            self.tuning_points = self._archive.table("tuning_points")

    @cached_property
    def table(self) -> pd.DataFrame:
        """Procedures by statistics, on the pool or the one member of the reference set."""
        inputs = self._archive.inputs
        rows = headline(inputs).rows(self.summary)
        names = list(dict.fromkeys([*inputs.statistics, *rows.statistic]))
        wide = rows.pivot(index="procedure", columns="statistic", values="value")
        wide = wide.reindex(index=rows.procedure.unique(), columns=names)
        return wide.rename(index=inputs.procedure_labels)

    def trajectory(self, name: str, procedure: str, operating_model: str | None = None) -> pd.DataFrame:
        """A quantity by replicate and calendar year, by default on the first operating model.

        `name` is a true quantity such as `biomass` or `catch`, `advice`, `estimate/QUANTITY` or `observed/SERIES`.
        One by fleet, age or length has a column for each year and bin. `catch[fleet=trawl]` names a single bin.

        With `operating_model="pooled"` it has the replicates of the whole reference set. Each member is repeated in
        proportion to its weight, so that a plain mean or median of the rows is the pool's.
        """
        inputs = self._archive.inputs
        pools = {scope.label: scope.stocks for scope in scopes(inputs) if scope.stocks[0].laid_over}
        if members := {POOLED: inputs.reference, **pools}.get(operating_model or ""):
            frames = [self._trajectory(name, procedure, stock) for stock in members]
            copies = _in_proportion([stock.share for stock in members])
            chosen = [place for place, count in enumerate(copies) for _ in range(count)]
            labels = [members[place].label for place in chosen]
            return pd.concat([frames[place] for place in chosen], keys=labels, names=["operating_model"])
        if operating_model is None and len(inputs.reference) > 1:
            log.warning(
                f"This trajectory is of {inputs.stocks[0].label} alone, the first of {len(inputs.reference)} reference "
                f'models, whereas `table` is of their pool. For that, give operating_model="{POOLED}".'
            )
        stock = self._archive.stock(operating_model) if operating_model else inputs.stocks[0]
        return self._trajectory(name, procedure, stock)

    def _trajectory(self, name: str, procedure: str, stock: StockInputs) -> pd.DataFrame:
        sample = self._archive.samples(procedure, [stock])[0]
        values, columns = sample[name], pd.Index(sample.calendar.years(name), name="year")
        if axis := stock.axis(name):
            columns = pd.MultiIndex.from_product([columns, axis.labels], names=["year", axis.name])
        return pd.DataFrame(values.reshape(len(values), -1), columns=columns).rename_axis(index="replicate")

    def __repr__(self) -> str:
        return f"Results in {self.folder}\n{self.table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.4g}".format, classes="tex2jax_ignore mathjax_ignore")


def _in_proportion(weights: Sequence[float]) -> list[int]:
    """The fewest copies of each member that give these weights: exactly, unless that would take too many."""
    shares = np.divide(weights, sum(weights))
    totals = np.arange(1, max(MOST_COPIES, len(weights)) + 1)[:, None]
    copies = np.round(totals * shares)
    errors = np.abs(copies / np.maximum(copies.sum(axis=1, keepdims=True), 1) - shares).max(axis=1)
    return copies[np.maximum(errors, 1e-12).argmin()].astype(int).tolist()


def results_of(archive: Archive) -> Results:
    """The results in a file that has been opened and checked already."""
    results = Results.__new__(Results)
    results._read(archive)
    return results


def archive_of(results: Results) -> Archive:
    """What lies behind some results, for the package's own use."""
    return results._archive


class IncompleteError(MseError):
    """Some cells failed, or a tuning met no criteria. `results` holds all that could be finished."""

    def __init__(self, message: str, results: Results, exit_status: int) -> None:
        super().__init__(message)
        self.results, self.exit_status = results, exit_status
