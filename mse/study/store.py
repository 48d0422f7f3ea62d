"""Writing `results.h5`, a netCDF-4 file. Users' names appear in it only as values. See docs/results.md."""

import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.control.constraints import Basis
from mse.core.trajectories import ESTIMATE, INITIAL, OBSERVED, RESIDUAL, Trajectories
from mse.study.archive import CELL, FORMAT, STARTING, UNFISHED
from mse.study.inputs import Inputs
from mse.study.units import BLOCK, Cell

TEXT = h5py.string_dtype()
ROWS = ("replicate", "step")
CHUNK = 4 * BLOCK  # replicates that are stored together, and copied at once

# By the positions of the operating model and of the procedure, which is None for the unfished twin.
Cells = Mapping[tuple[int, int | None], Cell]
Load = Callable[[Cell, range], Trajectories]


class _DeferringFile(io.FileIO):
    """A file that raises a failed write only when it is closed. HDF5 can crash if one fails under it."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        whole = left = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._failure = self._failure or error
            return size or 0

    def __exit__(self, *details: Any) -> None:
        self.close()
        if self._failure:
            raise self._failure


def write_trajectories(path: Path, inputs: Inputs, cells: Cells, load: Load) -> None:
    """Copy units into a new file, a few at a time: each cell's first block to lay it out, and then cell by cell."""
    first = range(min(BLOCK, inputs.replicates))
    types = {
        name: rows.dtype for (_, p), cell in cells.items() if p is not None for name, rows in load(cell, first).items()
    }
    axes = {
        "operating_model": [stock.label for stock in inputs.stocks],
        "procedure": [procedure.name for procedure in inputs.procedures],
        "quantity": [name.removeprefix(ESTIMATE) for name in types if name.startswith(ESTIMATE)],
        "series": [*{name.partition("/")[2]: 0 for name in types if name.startswith((OBSERVED, RESIDUAL))}],
        "parameter": list(dict.fromkeys(name for stock in inputs.stocks for name in stock.fit.parameters)),
    }
    with _DeferringFile(path, "w+") as raw:
        _lay_out(raw, inputs, axes, types)
    with _DeferringFile(path, "r+") as raw, h5py.File(raw, "r+", rdcc_nbytes=0) as file:
        variables = dict(file.items())
        for (m, p), cell in cells.items():
            for start in range(0, inputs.replicates, CHUNK):
                span = range(start, min(start + CHUNK, inputs.replicates))
                rows, found = slice(span.start, span.stop), load(cell, span)
                if p is None:
                    _copy_twin(variables, axes["parameter"], (m, rows), cell, found)
                else:
                    _copy(variables, axes, (m, p, rows), found)
            if p is not None:
                variables["finished"][m, p] = 1


def _lay_out(raw: io.FileIO, inputs: Inputs, axes: Mapping[str, Sequence[str]], types: Mapping[str, Any]) -> None:
    with h5netcdf.File(raw, "w") as file:
        file.attrs.update(format=FORMAT, seed=inputs.seed, title="Results of fisheries-mse")
        sizes = {name: len(labels) for name, labels in axes.items() if labels}
        file.dimensions = sizes = sizes | {"replicate": inputs.replicates, "step": inputs.years}
        for name in sizes:
            labels = (
                np.array(axes[name], TEXT) if name in axes else np.arange(sizes[name], dtype="i4") + (name == "step")
            )
            file.create_variable(name, (name,), labels.dtype, data=labels)
        file.create_variable("inputs", (), TEXT, data=np.array(inputs.model_dump_json(), TEXT))
        years = [inputs.calendar(stock).years() for stock in inputs.stocks]
        file.create_variable("year", (CELL[0], "step"), data=np.array(years, "i4"))
        file.create_variable("finished", CELL, "i1")

        states = dict.fromkeys(name for stock in inputs.stocks for name in stock.states)
        wanted: dict[str, tuple[tuple[str, ...], Any]] = {}
        wanted |= {name: (CELL + ROWS, kind) for name, kind in types.items() if "/" not in name}
        wanted |= {UNFISHED + name: ((CELL[0], *ROWS), "f8") for name in states}
        wanted |= {
            STARTING + name.removeprefix(INITIAL): ((CELL[0], ROWS[0]), "f8")
            for name in types
            if name.startswith(INITIAL)
        }
        wanted |= {
            "estimate": ((*CELL, "quantity", *ROWS), "f8"),
            "observed": ((*CELL, "series", *ROWS), "f8"),
            "residual": ((*CELL, "series", *ROWS), "f8"),
            "observed_by_all": ((*CELL, "series", "step"), "f8"),
            "draw": ((CELL[0], "replicate"), "i4"),
            "parameter_value": ((CELL[0], "parameter", "replicate"), "f8"),
        }
        chunk = {"replicate": min(inputs.replicates, CHUNK), "step": inputs.years}
        for name, (dimensions, kind) in wanted.items():
            if sizes.keys() >= set(dimensions):  # a chunk that is never written takes no space, and reads as NaN
                chunks, fill = tuple(chunk.get(each, 1) for each in dimensions), np.nan if kind == "f8" else None
                file.create_variable(name, dimensions, kind, chunks=chunks, fillvalue=fill)
        meanings = " ".join(basis.name.lower() for basis in Basis)
        file["basis"].attrs.update(flag_values=np.array([*Basis], "i1"), flag_meanings=meanings)


def _copy(
    variables: Mapping[str, Any], axes: Mapping[str, list[str]], at: tuple[int, int, slice], found: Trajectories
) -> None:
    m, p, rows = at
    for name, values in found.items():
        kind, _, label = name.partition("/")
        if name.startswith(ESTIMATE):
            _put(variables["estimate"], (m, p, axes["quantity"].index(label)), rows, values)
        elif name.startswith(OBSERVED) and values.ndim == 1:
            variables["observed_by_all"][m, p, axes["series"].index(label)] = values
        elif name.startswith((OBSERVED, RESIDUAL)):
            _put(variables[kind], (m, p, axes["series"].index(label)), rows, values)
        elif name.startswith(INITIAL):  # the same under every procedure
            variables[STARTING + label][m, rows] = values[:, 0]
        else:
            _put(variables[name], (m, p), rows, values)


def _put(variable: h5py.Dataset, at: tuple[int, ...], rows: slice, values: NDArray[Any]) -> None:
    """A whole chunk goes straight to the file, which spares h5py's costly selection."""
    if values.shape == variable.chunks[-2:]:
        variable.id.write_direct_chunk((*at, rows.start, 0), np.ascontiguousarray(values, variable.dtype))
    else:
        variable[(*at, rows)] = values


def _copy_twin(
    variables: Mapping[str, Any], parameters: list[str], at: tuple[int, slice], cell: Cell, found: Trajectories
) -> None:
    (m, rows), fit = at, cell.world.fit
    for name in cell.world.model.states:
        variables[UNFISHED + name][m, rows] = found[name]
    variables["draw"][m, rows] = picked = fit.pick(cell.streams(range(rows.start, rows.stop)))
    for name in fit.summary.parameters:
        variables["parameter_value"][m, parameters.index(name), rows] = fit.draws[name][picked]


def write_tables(path: Path, tables: Iterable[tuple[str, pd.DataFrame]], key: str) -> None:
    """Add a group for each table, with a variable for each column, and the key of the whole run."""
    with _DeferringFile(path, "r+") as raw, h5netcdf.File(raw, "r+") as file:
        for name, table in tables:
            group = file.create_group(name)
            group.dimensions = {"row": len(table)}
            for column, values in table.items():
                data = values.to_numpy(None if pd.api.types.is_numeric_dtype(values) else TEXT)
                variable = group.create_variable(column, ("row",), TEXT if data.dtype == object else data.dtype)
                if len(table):
                    variable[:] = data
            group.attrs["columns"] = " ".join(table.columns)
        file.attrs["key"] = key
