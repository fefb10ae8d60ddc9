"""A finished run, and its summaries. Each is computed from the stored draws when it is asked for."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mcengine.arrays import Flags, Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.engine.planning.plan import Plan
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.draws import nan_text
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.pieces import Damaged
from mcengine.engine.store.reader import DrawsOfCells, Reader, explaining_damage
from mcengine.engine.summaries.estimates import Estimate, mean_of, quantiles_of, rate_of, size_adjusted_rate
from mcengine.errors import InputError, ResultWarning

GRID_PREFIX = "grid_"

Reference: TypeAlias = str | ArrayLike  # a number, an array like the output, or a parameter's name


class Result:
    """What `run` and `load` return.

    Summaries are DataFrames with the grid's columns, then `output`, the estimate, its Monte Carlo
    standard error `se`, `replications` (all of them) and `failures` (those left out). An array output has
    a row for each element, named `x[0]`, `x[1]`, ... A grid parameter that has the name of one of these
    columns appears as `grid_NAME`.
    """

    def __init__(self, path: Path, plan: Plan) -> None:
        self.path = path
        self._plan = plan
        self._reader = Reader(path, plan)
        self._summary: pd.DataFrame | None = None
        self.study = self._reader.archive.manifest.study
        self.versions = self._reader.archive.versions
        self.replications, self.seed, self.fixed = plan.replications, plan.seed, plan.fixed
        self.outputs = list(self._reader.shapes)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        return str(self.summary().to_html(index=False, max_rows=60))

    def _title(self) -> str:
        return f"{self.study}: {len(self._plan.cells):,} cell(s), {self.replications:,} replications, seed {self.seed}"

    @property
    def grid(self) -> pd.DataFrame:
        """One row a cell."""
        columns = {name: [cell[name] for cell in self._plan.cells] for name in self._plan.names}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self._plan.cells), name="cell"))

    def draws(self, output: str, cell: int | None = None) -> Floats:
        """An output in memory, shaped (cells, replications, ...), or one cell of it. NaN where it raised."""
        count = len(self._plan.cells)
        cells = range(count) if cell is None else range(whole_number("cell", cell, 0, count - 1), cell + 1)
        values = np.empty((len(cells), self.replications, self._reader.elements(output)))
        for part in self._reader.parts([output], cells):
            values[part.cells, part.replications] = part.values[0]
        values = values.reshape(len(cells), self.replications, *self._reader.shapes[output])
        return values if cell is None else values[0]

    def failures(self) -> pd.DataFrame:
        """The `cell`, `replication` and `error` of each replication that raised or returned NaN."""
        return pd.DataFrame(self._failures(), columns=["cell", "replication", "error"])

    def first_failure(self) -> str | None:
        first = next(self._failures(), None)
        if first is None:
            return None
        cell, replication, error = first
        return f"{self._plan.describe(cell)}, replication {replication}: {error}"

    def _failures(self) -> Iterator[tuple[int, int, str]]:
        for part in self._reader.parts(self.outputs):
            for i in np.flatnonzero(part.failed.any(axis=1)).tolist():
                cell, first = part.cells.start + i, part.replications.start
                errors = self._reader.errors(cell, part.replications)
                for j in np.flatnonzero(part.failed[i]).tolist():
                    outputs = zip(self.outputs, part.values, strict=True)
                    missing = (name for name, values in outputs if np.isnan(values[i, j]).any())
                    yield cell, first + j, errors.get(j) or nan_text(list(missing))

    def summary(self) -> pd.DataFrame:
        """The `mean` of every output."""
        if self._summary is None:
            labels = [label for output in self.outputs for label in self._labels(output)]
            self._summary = self._frame({"output": labels}, mean_of(self._reader, self.outputs), "mean")
        return self._summary.copy()

    def rejection_rate(
        self, output: str, *, above: Reference | None = None, below: Reference | None = None
    ) -> pd.DataFrame:
        """How often a true/false output is true, a statistic is `above` a value, or a p-value `below` one.

        `above` is strict and `below` is not. Each may be a number, an array like the output, or the name
        of a parameter.
        """
        if above is not None and below is not None:
            raise InputError("give above or below, not both")
        if above is None and below is None:
            return self._table(output, rate_of(self._reader, [output], lambda part: _flags(output, part)))
        limit = self._by_cell("the critical value", below if above is None else above, output)
        compare = np.less_equal if above is None else np.greater
        return self._table(
            output, rate_of(self._reader, [output], lambda part: compare(part.values[0], limit[part.cells]))
        )

    def quantiles(self, output: str, probabilities: float | Sequence[float]) -> pd.DataFrame:
        levels = np.array([number_between("probability", p, 0, 1) for p in np.ravel(probabilities).tolist()])
        if not len(levels):
            raise InputError("give at least one probability")
        found = quantiles_of(self._reader, output, levels)
        if self.replications * np.minimum(levels, 1 - levels).min() < 3:
            message = f"{self.replications:,} replications are too few for these quantiles or their standard errors"
            warnings.warn(message, ResultWarning, stacklevel=2)
        labels = self._labels(output)
        rows = {"output": np.repeat(labels, len(levels)), "probability": np.tile(levels, len(labels))}
        return self._frame(rows, Estimate(found.value, found.se, found.used))

    def bias(self, output: str, truth: Reference) -> pd.DataFrame:
        """The mean of output - truth. `truth` is a number, an array like the output, or a parameter's name."""
        true = self._by_cell("truth", truth, output)
        return self._table(output, mean_of(self._reader, [output], lambda part: part.values[0] - true[part.cells]))

    def rmse(self, output: str, truth: Reference) -> pd.DataFrame:
        """The root mean squared error; its standard error is by the delta method."""
        true = self._by_cell("truth", truth, output)
        mse, se, used = mean_of(self._reader, [output], lambda part: (part.values[0] - true[part.cells]) ** 2)
        with np.errstate(invalid="ignore", divide="ignore"):
            return self._table(output, Estimate(np.sqrt(mse), np.where(se == 0, 0, se / (2 * np.sqrt(mse))), used))

    def coverage(self, lower: str, upper: str, truth: Reference) -> pd.DataFrame:
        """How often the interval between two outputs, ends included, holds `truth`."""
        true = self._by_cell("truth", truth, lower)
        if self._reader.elements(upper) != self._reader.elements(lower):
            raise InputError(f"outputs {lower} and {upper} must have one shape")

        def covers(part: DrawsOfCells) -> Flags:
            if ((part.values[0] > part.values[1]).any(axis=2) & ~part.failed).any():
                raise InputError(f"{lower} is above {upper} in some replications; give the lower end first")
            return (part.values[0] <= true[part.cells]) & (true[part.cells] <= part.values[1])

        labels = [f"{low} to {high}" for low, high in zip(self._labels(lower), self._labels(upper), strict=True)]
        return self._frame({"output": labels}, rate_of(self._reader, [lower, upper], covers))

    def size_adjusted_power(
        self, output: str, null: Mapping[str, Any], alpha: float = 0.05, tail: str = "upper"
    ) -> pd.DataFrame:
        """The rejection rate at the critical value simulated in each cell's null cell.

        A cell's null cell is the same cell with the parameters in `null`, such as {"effect": 0}. `tail` is
        "upper" for a statistic that rejects when large, and "lower" for a p-value. The standard error
        includes that of the critical value.
        """
        upper = one_of("tail", tail, ("upper", "lower")) == "upper"
        nulls, alpha = self._plan.counterparts(null), number_between("alpha", alpha, 0, 1)
        return self._table(output, size_adjusted_rate(self._reader, output, nulls, alpha, upper))

    def _labels(self, output: str) -> list[str]:
        shape = self._reader.shapes[output]
        return [f"{output}[{','.join(map(str, index))}]" for index in np.ndindex(shape)] if shape else [output]

    def _by_cell(self, what: str, given: Reference | None, output: str) -> Floats:
        """A number, an array like the output or a parameter's name, shaped (cells, 1, elements)."""
        plan, elements = self._plan, self._reader.elements(output)
        values: list[Any] = [given]
        if isinstance(given, str):
            name = one_of("parameter", given, plan.parameters(0))
            values = [plan.parameters(cell)[name] for cell in range(len(plan.cells))]
        try:
            shape = self._reader.shapes[output]
            rows = np.array([np.broadcast_to(np.asarray(value, dtype=float), shape) for value in values])
        except (TypeError, ValueError):
            rows = np.array([np.nan])
        if np.isnan(rows).any():
            raise InputError(f"{what} must be a number or an array shaped like {output}, got {values[0]!r}")
        return np.broadcast_to(rows.reshape(-1, 1, elements), (len(plan.cells), 1, elements))

    def _table(self, output: str, estimate: Estimate) -> pd.DataFrame:
        return self._frame({"output": self._labels(output)}, estimate)

    def _frame(self, rows: dict[str, Any], estimate: Estimate, name: str = "value") -> pd.DataFrame:
        cells, each = len(self._plan.cells), len(rows["output"])
        columns = {
            key: np.tile(np.array(values, dtype=object if key == "output" else None), cells)
            for key, values in rows.items()
        } | {
            name: estimate.value.ravel(),
            "se": estimate.se.ravel(),
            "replications": self.replications,
            "failures": np.repeat(self.replications - estimate.used, each),
        }
        grid = self.grid
        for clash in set(grid) & set(columns):
            label = GRID_PREFIX + clash
            while label in grid:
                label = GRID_PREFIX + label
            grid = grid.rename(columns={clash: label})
        return grid.loc[grid.index.repeat(each)].reset_index(drop=True).assign(**columns)


def _flags(output: str, part: DrawsOfCells) -> Floats:
    values = part.values[0]
    if not ((values == 0) | (values == 1) | part.failed[:, :, None]).all():
        raise InputError(f"output {output} is not true/false; give a critical value as above or below")
    return values


def load(folder: str | os.PathLike[str]) -> Result:
    """Reopen a finished run from its folder or its draws.h5, after checking the file's checksums."""
    path = Path(folder) if Path(folder).is_file() else RunFolder(folder).archive_path
    if not path.is_file():
        RunFolder(folder).manifest()
        raise InputError(f"the run in {folder} is not finished: repeat its command, or merge its shards")
    with explaining_damage():
        archive = Archive(path)
        if cells := archive.verify():
            raise Damaged(f"{path} is altered in {len(cells):,} cell(s)")
    return Result(path, archive.manifest.plan)
