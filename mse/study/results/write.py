"""Writing `results.h5`, a netCDF-4 file. Users' names appear in it only as values. See docs/results.md."""

import io
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import h5py
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mse.control.constraints import Basis
from mse.core.arrays import Floats
from mse.core.series import AXES
from mse.core.trajectories import ESTIMATE, INITIAL, OBSERVED, REPLICATE, RESIDUAL, STEP, Trajectories, dimensions_of
from mse.study.cache.units import BLOCK, Cell
from mse.study.results.checksum import append_checksum
from mse.study.results.read import CELL, FORMAT, ROWS, STARTING, UNFISHED, positions
from mse.study.results.schema import Inputs, StockInputs

TEXT = h5py.string_dtype()
CHUNK = 4 * BLOCK  # replicates that are stored together, and copied at once

# By the positions of the operating model and of the procedure, which is None for the unfished twin.
Cells = Mapping[tuple[int, int | None], Cell]
Labels = Mapping[str, list[Any]]  # by dimension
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


def size_of_results(cells: Cells, replicates: int) -> int:
    """Roughly, in bytes."""
    return replicates * sum(cell.bytes_a_replicate for cell in cells.values())


class _Variable(NamedTuple):
    dimensions: tuple[str, ...]
    dtype: Any = "f8"


def write_trajectories(path: Path, inputs: Inputs, cells: Cells, load: Load) -> None:
    """Copy units into a new file, a few at a time: each cell's first block to lay it out, and then cell by cell."""
    stored: dict[str, _Variable] = {}
    for first in (load(cell, range(min(BLOCK, inputs.replicates))) for (_, p), cell in cells.items() if p is not None):
        stored |= {name: _Variable(first.dimensions[name], values.dtype) for name, values in first.items()}
    labels = _labels(inputs, list(stored))
    with _DeferringFile(path, "w+") as raw:
        _lay_out(raw, inputs, labels, stored)
    with _DeferringFile(path, "r+") as raw, h5py.File(raw, "r+", rdcc_nbytes=0) as file:
        variables = dict(file.items())
        for (m, p), cell in cells.items():
            for start in range(0, inputs.replicates, CHUNK):
                span = range(start, min(start + CHUNK, inputs.replicates))
                rows, found = slice(span.start, span.stop), _on_all_bins(load(cell, span), inputs.stocks[m], labels)
                if p is None:
                    _copy_twin(variables, labels["parameter"], (m, rows), cell, found)
                else:
                    _copy(variables, labels, (m, p, rows), found)
            if p is not None:
                variables["finished"][m, p] = 1


def _labels(inputs: Inputs, names: Sequence[str]) -> Labels:
    """Of each dimension, but for replicate and step."""
    labels: dict[str, list[Any]] = {
        "operating_model": [stock.label for stock in inputs.stocks],
        "procedure": [procedure.name for procedure in inputs.procedures],
        "quantity": [name.removeprefix(ESTIMATE) for name in names if name.startswith(ESTIMATE)],
        "series": [*dict.fromkeys(name.partition("/")[2] for name in names if name.startswith((OBSERVED, RESIDUAL)))],
        "parameter": list(dict.fromkeys(name for stock in inputs.stocks for name in stock.fit.parameters)),
    }
    axes = [axis for stock in inputs.stocks for name in (*names, *stock.states) if (axis := stock.axis(name))]
    for name in AXES:
        bins = [label for axis in axes if axis.name == name for label in axis.labels]
        is_text = any(isinstance(label, str) for label in bins)
        labels[name] = list(dict.fromkeys(map(str, bins))) if is_text else sorted(set(bins))
    return labels


def _on_all_bins(found: Trajectories, stock: StockInputs, labels: Labels) -> Trajectories:
    """An array with an axis gains NaN in the bins that only other arrays have."""
    for name, dimensions in found.dimensions.items():
        if dimensions[-1] in AXES and (axis := stock.axis(name)):
            wide = np.full((*found[name].shape[:-1], len(labels[axis.name])), np.nan)
            wide[..., positions(axis, labels[axis.name])] = found[name]
            found.arrays[name] = wide
    return found


def _lay_out(raw: io.FileIO, inputs: Inputs, labels: Labels, stored: Mapping[str, _Variable]) -> None:
    with h5netcdf.File(raw, "w") as file:
        trajectories = json.dumps(
            [name for name, each in stored.items() if "/" not in name and STEP in each.dimensions]
        )
        file.attrs.update(format=FORMAT, seed=inputs.seed, title="Results of fisheries-mse", trajectories=trajectories)
        coordinates = {
            name: np.array(each, TEXT if isinstance(each[0], str) else None) for name, each in labels.items() if each
        }
        coordinates[REPLICATE] = np.arange(inputs.replicates, dtype="i4")
        coordinates[STEP] = np.arange(1, inputs.years + 1, dtype="i4")
        file.dimensions = sizes = {name: len(each) for name, each in coordinates.items()}
        for name, each in coordinates.items():
            file.create_variable(name, (name,), each.dtype, data=each)
        file.create_variable("inputs", (), TEXT, data=np.array(inputs.model_dump_json(), TEXT))
        years = [inputs.calendar(stock).years() for stock in inputs.stocks]
        file.create_variable("year", (CELL[0], STEP), data=np.array(years, "i4"))
        file.create_variable("finished", CELL, "i1")

        chunk = {name: sizes.get(name) for name in (STEP, *AXES)} | {REPLICATE: min(inputs.replicates, CHUNK)}
        for name, (dimensions, dtype) in _variables(inputs, stored).items():
            if sizes.keys() >= set(dimensions):  # a chunk that is never written takes no space, and reads as NaN
                chunks, fill = tuple(chunk.get(each, 1) for each in dimensions), np.nan if dtype == "f8" else None
                file.create_variable(name, dimensions, dtype, chunks=chunks, fillvalue=fill)
        meanings = " ".join(basis.name.lower() for basis in Basis)
        file["basis"].attrs.update(flag_values=np.array([*Basis], "i1"), flag_meanings=meanings)


def _variables(inputs: Inputs, stored: Mapping[str, _Variable]) -> dict[str, _Variable]:
    variables = {
        "estimate": _Variable((*CELL, "quantity", *ROWS)),
        "observed": _Variable((*CELL, "series", *ROWS)),
        "residual": _Variable((*CELL, "series", *ROWS)),
        "observed_by_all": _Variable((*CELL, "series", STEP)),
        "draw": _Variable((CELL[0], REPLICATE), "i4"),
        "parameter_value": _Variable((CELL[0], "parameter", REPLICATE)),
    }
    for name, (dimensions, dtype) in stored.items():
        if name.startswith(INITIAL):
            variables[STARTING + name.removeprefix(INITIAL)] = _Variable((CELL[0], REPLICATE))
        elif name.startswith(OBSERVED) and dimensions[-1] in AXES:
            variables[f"observed_by_{dimensions[-1]}"] = _Variable((*CELL, "series", *ROWS, dimensions[-1]))
        elif "/" not in name:
            variables[name] = _Variable((*CELL, *dimensions), dtype)
    for stock in inputs.stocks:
        for name, state in stock.states.items():
            variables[UNFISHED + name] = _Variable(dimensions_of(CELL[0], *ROWS, axis=state.axis))
    return variables


def _copy(variables: Mapping[str, Any], labels: Labels, at: tuple[int, int, slice], found: Trajectories) -> None:
    m, p, rows = at
    for name, values in found.items():
        kind, _, label = name.partition("/")
        last_dimension = found.dimensions[name][-1]
        if name.startswith(ESTIMATE):
            _put(variables["estimate"], (m, p, labels["quantity"].index(label)), rows, values)
        elif name.startswith(OBSERVED) and last_dimension in AXES:  # h5py repeats one that all replicates share
            variables[f"observed_by_{last_dimension}"][m, p, labels["series"].index(label), rows] = values
        elif name.startswith(OBSERVED) and found.is_shared(name):
            variables["observed_by_all"][m, p, labels["series"].index(label)] = values
        elif name.startswith((OBSERVED, RESIDUAL)):
            _put(variables[kind], (m, p, labels["series"].index(label)), rows, values)
        elif name.startswith(INITIAL):  # the same under every procedure
            variables[STARTING + label][m, rows] = values
        else:
            _put(variables[name], (m, p), rows, values)


def _put(variable: h5py.Dataset, at: tuple[int, ...], rows: slice, values: NDArray[Any]) -> None:
    """A whole chunk goes straight to the file, which spares h5py's costly selection."""
    if values.shape == variable.chunks[len(at) :]:
        corner = (*at, rows.start, *(0 for _ in values.shape[1:]))
        variable.id.write_direct_chunk(corner, np.ascontiguousarray(values, variable.dtype))
    else:
        variable[(*at, rows)] = values


def _copy_twin(
    variables: Mapping[str, Any], parameters: list[str], at: tuple[int, slice], cell: Cell, found: Trajectories
) -> None:
    (m, rows), fit = at, cell.world.fit
    for name in (name for name in cell.world.model.quantities() if name in found):
        variables[UNFISHED + name][m, rows] = found[name]
    variables["draw"][m, rows] = picked = fit.pick(cell.streams(range(rows.start, rows.stop)))
    for name in fit.summary.parameters:
        variables["parameter_value"][m, parameters.index(name), rows] = fit.draws[name][picked]


def write_plugin_values(path: Path, values: Iterable[tuple[str, Floats, Floats]]) -> None:
    """Add each plug-in statistic's values by cell and replicate, and with no fishing."""
    with _DeferringFile(path, "r+") as raw, h5netcdf.File(raw, "r+") as file:
        for name, fished, unfished in values:
            stem = name.replace("/", "_")
            file.create_variable(stem, (*CELL, REPLICATE), data=fished)
            file.create_variable(UNFISHED + stem, (CELL[0], REPLICATE), data=unfished)


def write_tables(path: Path, tables: Iterable[tuple[str, pd.DataFrame]], key: str) -> None:
    """Add a group for each table, with a variable for each column, the key of the whole run, and last the checksum."""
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
    append_checksum(path)
