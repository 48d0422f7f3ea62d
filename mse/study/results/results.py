"""Stored results, as users meet them."""

from functools import cached_property
from pathlib import Path

import pandas as pd

from mse.core.errors import MseError
from mse.study.results.pools import headline
from mse.study.results.read import FILE, Archive


class Results:
    """The results in a folder that `run` or `tune` wrote.

    `summary`, `criteria`, `differences`, `tuning` and `tuning_points` are the tables of the CSV files of those names.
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
        return wide.rename(index={each.name: each.label for each in inputs.procedures})

    def trajectory(self, name: str, procedure: str, operating_model: str | None = None) -> pd.DataFrame:
        """A quantity by replicate and calendar year, by default on the first operating model.

        `name` is a true quantity such as `biomass` or `catch`, `advice`, `estimate/QUANTITY` or `observed/SERIES`.
        One by fleet, age or length has a column for each year and bin. `catch[fleet=trawl]` names a single bin.
        """
        archive = self._archive
        stock = archive.stock(operating_model) if operating_model else archive.inputs.stocks[0]
        sample = archive.samples(procedure, [stock])[0]
        values, columns = sample[name], pd.Index(sample.calendar.years(name), name="year")
        if axis := stock.axis(name):
            columns = pd.MultiIndex.from_product([columns, axis.labels], names=["year", axis.name])
        return pd.DataFrame(values.reshape(len(values), -1), columns=columns).rename_axis(index="replicate")

    def __repr__(self) -> str:
        return f"Results in {self.folder}\n{self.table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return self.table.to_html(float_format="{:.4g}".format, classes="tex2jax_ignore mathjax_ignore")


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
