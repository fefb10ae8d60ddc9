"""A run's result, and its summaries. Each is computed from the stored draws when it is asked for."""

import functools
import html
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine.arrays import Flags, Floats
from mcengine.checks import counted, number_between, one_of, whole_number
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.values import shown
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.pieces import Damaged
from mcengine.engine.store.reader import DrawsOfCells, Reader, explaining_damage
from mcengine.engine.summaries import frames, rejections
from mcengine.engine.summaries.estimates import Estimate, Sample, drops_by_output, quantiles_of, size_adjusted_rate
from mcengine.engine.summaries.performance import Comparison
from mcengine.engine.summaries.selection import Beside, Reference, Selection, element_labels, element_names, parts_of
from mcengine.engine.summaries.surfaces import response_surface
from mcengine.errors import InputError, ResultWarning
from mcengine.surfaces.surface import SIMULATED_WITH, ResponseSurface


class Result:
    """What `run` and `load` return.

    Summaries are DataFrames with the grid's columns, then `output`, the estimate, its Monte Carlo standard error
    `se`, `replications` (all of them) and `failures` (those left out). An array output has a row for each element,
    named `x[0]`, `x[1]`, ... A grid parameter that has the name of one of these columns appears as `grid_NAME`. If
    outputs have labels, a column `label` follows `output`.

    A truth or critical value may be a number, an array or dict like the output, the name of a parameter or of
    another output, or a function of the cell's parameters.

    With `drop="replication"`, a replication with NaN in any output is left out of every summary. With `drop="output"`
    it is left out only where it has the NaN. That is the default if any output has labels, so that one method's
    failure is not another's. If `partial`, the run is unfinished, and `replications` counts those done.

    Attributes
    ----------
    path
        Its draws.h5.
    study, seed, replications, fixed
        What was run: the study's name, the seed, the replications in each cell, and the fixed parameters.
    outputs
        The outputs' names.
    labels
        The labels of the outputs that have any, for each axis.
    machines
        The kinds of processor and BLAS that computed the draws.
    versions
        Of mcengine, Python and the libraries.
    history
        Each upgrade and accepted change since the run began.
    partial
        Whether the run is unfinished.
    """

    def __init__(self, path: Path, plan: Plan, reader: Reader | None = None) -> None:
        self.path = path
        self._plan = plan
        self._reader = reader or Reader.of_archive(Archive(path), plan)
        self._means: dict[bool, Estimate] = {}
        self.study = self._reader.manifest.study
        self.versions = self._reader.versions
        self.machines = self._reader.machines
        self.history = self._reader.manifest.history
        self.labels = self._reader.labels
        self.partial = bool((self._reader.done < plan.replications).any())
        self.replications, self.seed, self.fixed = plan.replications, plan.seed, plan.fixed
        self.outputs = list(self._reader.shapes)

    def __repr__(self) -> str:
        return f"{self._title()}\n{self.summary().to_string(index=False, max_rows=60)}"

    def _repr_html_(self) -> str:
        heading = f"<p>{html.escape(self._title())}</p>" if self.partial else ""
        return heading + str(self.summary().to_html(index=False, max_rows=60))

    def _title(self) -> str:
        sizes = f"{counted(len(self._plan.cells), 'cell')}, {counted(self.replications, 'replication')}"
        return f"{self.study}: {sizes}, seed {self.seed}" + (f". {self.unfinished()}" if self.partial else "")

    def unfinished(self) -> str:
        """Say how far a partial result has come.

        Returns
        -------
        str
            One line.
        """
        total = len(self._plan.cells) * self.replications
        return f"PARTIAL: {self._reader.done.sum():,} of {counted(total, 'replication')} are done"

    @property
    def grid(self) -> pd.DataFrame:
        """One row a cell."""
        return frames.grid_frame(self._plan)

    def draws(self, output: str, cell: int | None = None) -> Floats:
        """Read one output's draws.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        cell
            One cell's number in `grid`, counted from 0; by default all.

        Returns
        -------
        numpy.ndarray
            Shaped (cells, replications, ...), or without the first axis for one cell. NaN where the replication
            raised or is not done.
        """
        cells = self._cells(cell)
        values = np.empty((len(cells), self.replications, self._reader.elements(output)))
        for part in self._reader.parts([output], cells):
            values[part.cells, part.replications] = part.values[0]
        values = values.reshape(len(cells), self.replications, *self._reader.shapes[output])
        return values if cell is None else values[0]

    def to_frame(
        self, outputs: str | Sequence[str] = (), cell: int | None = None, by_method: bool = False
    ) -> pd.DataFrame:
        """Give the draws as a tidy table.

        Parameters
        ----------
        outputs
            Which to include; by default all.
        cell
            One cell's number in `grid`, counted from 0; by default all.
        by_method
            Give a row for each replication and label, with a column `method`, as R's rsimsum takes them.

        Returns
        -------
        pandas.DataFrame
            One row a replication: the grid's columns, `cell`, `replication`, `failed`, and the outputs. Labelled
            elements are named like ``estimate[ols]``.
        """
        chosen = list(dict.fromkeys([outputs] if isinstance(outputs, str) else outputs)) or self.outputs
        frame = frames.draws_frame(self._reader, chosen, self._cells(cell))
        return frames.by_method(frame, self._reader, chosen) if by_method else frame

    def _cells(self, cell: int | None) -> range:
        count = len(self._plan.cells)
        if cell is None:
            return range(count)
        cell = whole_number("cell", cell, 0, count - 1)
        return range(cell, cell + 1)

    def failures(self) -> pd.DataFrame:
        """List the replications that raised or returned NaN.

        Returns
        -------
        pandas.DataFrame
            The `cell`, `replication` and `error` of each.
        """
        return pd.DataFrame(self._reader.failures(), columns=["cell", "replication", "error"])

    def first_failure(self) -> str | None:
        """Describe the first replication that failed.

        Returns
        -------
        str
            Its cell, number and error.
        """
        first = next(self._reader.failures(), None)
        if first is None:
            return None
        cell, replication, error = first
        return f"{self._plan.describe(cell)}, replication {replication}: {error}"

    def warnings(self) -> pd.DataFrame:
        """List the warnings that the study gave.

        Messages that differ only in their numbers are of one kind. A batch study's warnings go to its block's
        first replication.

        Returns
        -------
        pandas.DataFrame
            One row for each `cell` and kind: its `category`, `message`, `count`, and first `replication`.
        """
        kinds: dict[tuple[int, tuple[str, str]], list[Any]] = {}
        for cell, replication, entry in self._reader.warnings():
            row = kinds.setdefault((cell, entry.kind), [cell, entry.category, entry.message, 0, replication])
            row[3] += entry.times
        return pd.DataFrame(list(kinds.values()), columns=["cell", "category", "message", "count", "replication"])

    def summary(self, drop: str | None = None) -> pd.DataFrame:
        """Give the mean of every output.

        Parameters
        ----------
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `mean` and its Monte Carlo standard error `se`.

        Notes
        -----
        Over n replications with standard deviation s, the error is s / sqrt(n).
        """
        sample = self._sample(drop, self.outputs)
        if sample.by_output not in self._means:
            self._means[sample.by_output] = sample.mean()
        return self._frame(self._rows(self.outputs), self._means[sample.by_output], "mean")

    def rejection_rate(
        self,
        output: str,
        *,
        above: Reference | ResponseSurface | pd.DataFrame | None = None,
        below: Reference | ResponseSurface | pd.DataFrame | None = None,
        drop: str | None = None,
        alpha: float | None = None,
        null: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Give how often an output is true, or lies beyond a value.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        above
            Count a statistic strictly above this. It may be anything that a truth may; or a response surface or a
            frame from `quantiles`, whose rows are matched to the cells by their parameters.
        below
            Count a p-value or statistic at or below this; likewise.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).
        alpha
            The significance level, for a surface (0.05 by default) or a frame of several.
        null
            Take the critical values that have these parameters, such as {"effect": 0}, whatever the cell's own are.

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `value` and its Monte Carlo standard error `se`.

        Notes
        -----
        The error of a rate p is sqrt(p (1 - p) / n), and 1 / n at 0 or 1. That of a simulated critical value is added
        to it, as if it came from an independent run.
        """
        if above is not None and below is not None:
            raise InputError("give above or below, not both")
        given: Any = below if above is None else above
        if rejections.is_simulated(given):
            sample, upper = self._sample(drop, [one_of("output", output, self.outputs)]), above is not None
            values, errors = rejections.critical_values(self._reader, output, given, upper, alpha, null)
            return self._table(output, rejections.rate_beyond(sample, values, errors, upper), independent=False)
        if alpha is not None or null is not None:
            raise InputError("alpha and null apply when above or below is a response surface or a frame of quantiles")
        if given is None:
            return self._table(output, self._sample(drop, [output]).rate(lambda part: _flags(output, part)))
        sample = self._beside(drop, output, "the critical value", given)
        compare = np.less_equal if above is None else np.greater
        return self._table(output, sample.rate(lambda part: compare(*part.values)))

    def quantiles(self, output: str, probabilities: float | Sequence[float], drop: str | None = None) -> pd.DataFrame:
        """Give quantiles of an output.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        probabilities
            One or several, between 0 and 1.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element and `probability`, with the `value` and its Monte Carlo standard error
            `se`.

        Notes
        -----
        The error comes from the order statistics around the quantile.

        References
        ----------
        Woodruff (1952).
        """
        levels = np.array([number_between("probability", p, 0, 1) for p in np.ravel(probabilities).tolist()])
        if not len(levels):
            raise InputError("give at least one probability")
        found = quantiles_of(self._sample(drop, [output]), self._reader.elements(output), levels)
        if self.replications * np.minimum(levels, 1 - levels).min() < 3:
            message = (
                f"{counted(self.replications, 'replication is', 'replications are')} too few for these quantiles or "
                "their standard errors"
            )
            warnings.warn(message, ResultWarning, stacklevel=2)
        rows = {
            name: np.repeat(np.array(values, dtype=object), len(levels))
            for name, values in self._rows([output]).items()
        }
        rows["probability"] = np.tile(levels, found.used.shape[1])
        frame = self._frame(rows, Estimate(found.value, found.se, np.repeat(found.used, len(levels), axis=1)))
        fixed = {name: shown(value) for name, value in self.fixed.items()}
        frame.attrs[SIMULATED_WITH] = {"output": output, "fixed": fixed}
        return frame

    def response_surface(
        self,
        output: str,
        along: str = "n",
        tail: str = "upper",
        rate: float | None = None,
        degree: int | None = None,
        drop: str | None = None,
    ) -> ResponseSurface:
        """Turn a run over sample sizes into a statistic's law at any size, and in the limit.

        Parameters
        ----------
        output
            The statistic, simulated under the null hypothesis.
        along
            The grid parameter that is the sample size. Each combination of the others gets its own law.
        tail
            Where the test rejects: "upper" or "lower". For both sides, simulate the absolute value.
        rate, degree
            The form of the curves. By default the rate is 1 or 1/2, and both are chosen from the fit.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        ResponseSurface
            It gives critical values and p-values, and saves them as a file or a module.

        Notes
        -----
        Each quantile is fitted by weighted least squares as b0 + b1 n^-rate + ... + b_degree n^(-degree rate).

        References
        ----------
        MacKinnon (1996, 2010).

        Examples
        --------
        >>> def student(rng, n):
        ...     return {"t": rng.standard_t(n - 1)}
        >>> result = mcengine.run(student, {"n": [10, 15, 25, 50, 200]}, replications=20_000)
        >>> surface = result.response_surface("t", rate=1)
        >>> round(surface.critical_value(0.05, n=30), 1)
        1.7
        """
        chosen = Selection.of(self._reader, output)
        return response_surface(self._reader, self._compared(drop, chosen), chosen, along, tail, rate, degree)

    def bias(self, output: str, truth: Reference, drop: str | None = None) -> pd.DataFrame:
        """Give the mean of output - truth.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        truth
            A number, an array or dict like the output, the name of a parameter or output, or a function of the cell.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `value` and its Monte Carlo standard error `se`.
        """
        sample = self._beside(drop, output, "truth", truth)
        return self._table(output, sample.mean(lambda part: np.subtract(*part.values)))

    def rmse(self, output: str, truth: Reference, drop: str | None = None) -> pd.DataFrame:
        """Give the root of the mean of (output - truth)^2.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        truth
            A number, an array or dict like the output, the name of a parameter or output, or a function of the cell.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `value` and its Monte Carlo standard error `se`.

        Notes
        -----
        The error is by the delta method.
        """
        sample = self._beside(drop, output, "truth", truth)
        return self._table(output, sample.mean(lambda part: np.subtract(*part.values) ** 2).root())

    def coverage(self, lower: str, upper: str, truth: Reference, drop: str | None = None) -> pd.DataFrame:
        """Give how often an interval, ends included, holds the truth.

        Parameters
        ----------
        lower, upper
            The names of the outputs that are its ends.
        truth
            A number, an array or dict like the output, the name of a parameter or output, or a function of the cell.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `value` and its Monte Carlo standard error `se`.
        """
        if self._reader.elements(upper) != self._reader.elements(lower):
            raise InputError(f"outputs {lower} and {upper} must have one shape")
        ends = [Selection.of(self._reader, name) for name in (lower, upper)]
        if ends[0].shape == ends[1].shape:
            ends[1] = ends[1].like(ends[0])
        sample = self._compared(drop, *ends, Beside(self._reader, "truth", truth, ends[0]))

        def covers(part: DrawsOfCells) -> Flags:
            low, high, true = part.values
            if ((low > high) & ~sample.left_out(part)).any():
                raise InputError(f"{lower} is above {upper} in some replications; give the lower end first")
            return (low <= true) & (true <= high)

        names = (element_names(self._reader, name) for name in (lower, upper))
        labels = [f"{low} to {high}" for low, high in zip(*names, strict=True)]
        return self._frame(self._rows([lower]) | {"output": labels}, sample.rate(covers))

    def performance(
        self,
        estimate: str | Sequence[str],
        truth: Reference | None,
        se: str | Sequence[str] | None = None,
        *,
        lower: str | Sequence[str] | None = None,
        upper: str | Sequence[str] | None = None,
        critical: Reference = 1.96,
        reference: str | None = None,
    ) -> pd.DataFrame:
        """Compare methods, with a row for each cell, `method` and `measure`. Each method's failures are its own.

        A measure uses the replications that have its own inputs, so a method without a standard error has a bias.

        Parameters
        ----------
        estimate
            An output labelled by method; one column of an output that is a table; or a list of outputs.
        truth
            What is estimated. With None, the measures that need it are left out.
        se, lower, upper
            The methods' own standard errors and interval limits, named in the same way.
        critical
            Without limits, the interval is the estimate plus and minus this many standard errors.
        reference
            The method that `relative_precision` compares with; by default the first. With one method, that measure is
            left out.

        Returns
        -------
        pandas.DataFrame
            The grid's columns, `method`, `measure`, `value`, `se`, `replications` and `failures`.

        Notes
        -----
        With errors e = estimate - truth, `bias` is mean(e), `empirical_se` their standard deviation S, `mse`
        mean(e^2), `model_se` M = sqrt(mean(se^2)), and `se_error` 100 (M / S - 1). The guide to comparing methods has
        them all.

        References
        ----------
        Morris, White and Crowther (2019).
        """
        comparison = Comparison(self._reader, estimate, truth, se, lower, upper, critical)
        measures = comparison.measures(reference)
        rows = {
            "method": [method for method in comparison.methods for _ in measures],
            "measure": list(measures) * len(comparison.methods),
        }
        fields = (
            np.stack(field, axis=2).reshape(len(self._plan.cells), -1) for field in zip(*measures.values(), strict=True)
        )
        return self._frame(rows, Estimate(*fields))

    def size_adjusted_power(
        self, output: str, null: Mapping[str, Any], alpha: float = 0.05, tail: str = "upper", drop: str | None = None
    ) -> pd.DataFrame:
        """Give the rejection rate at the critical value that is simulated in each cell's null cell.

        Parameters
        ----------
        output
            The name of one of the study's outputs.
        null
            A cell's null cell is the same cell with these parameters, such as {"effect": 0}.
        alpha
            The significance level.
        tail
            "upper" for a statistic that rejects when large, and "lower" for a p-value.
        drop
            What a NaN leaves out: its whole "replication", or only that "output" (the default with labels).

        Returns
        -------
        pandas.DataFrame
            A row for each cell and element, with the `value` and its Monte Carlo standard error `se`. The error
            includes that of the critical value.
        """
        upper = one_of("tail", tail, ("upper", "lower")) == "upper"
        nulls, alpha = self._plan.counterparts(null), number_between("alpha", alpha, 0, 1)
        sample, elements = self._sample(drop, [output]), self._reader.elements(output)
        return self._table(output, size_adjusted_rate(sample, elements, nulls, alpha, upper), independent=False)

    def _rows(self, outputs: Sequence[str]) -> dict[str, Any]:
        """The columns that name each element of these outputs."""
        rows = {"output": [name for output in outputs for name in element_names(self._reader, output)]}
        if self.labels:
            rows["label"] = [label for output in outputs for label in element_labels(self._reader, output)]
        return rows

    def _sample(self, drop: str | None, outputs: Sequence[str]) -> Sample:
        return Sample(self._plan, functools.partial(self._reader.parts, outputs), drops_by_output(drop, self.labels))

    def _compared(self, drop: str | None, *sources: Selection | Beside) -> Sample:
        return Sample(
            self._plan, functools.partial(parts_of, self._reader, sources), drops_by_output(drop, self.labels)
        )

    def _beside(self, drop: str | None, output: str, what: str, given: Reference | None) -> Sample:
        """Its values are the output and what that is compared with."""
        chosen = Selection.of(self._reader, one_of("output", output, self.outputs))
        return self._compared(drop, chosen, Beside(self._reader, what, given, chosen))

    def _table(self, output: str, estimate: Estimate, independent: bool = True) -> pd.DataFrame:
        return self._frame(self._rows([output]), estimate, independent=independent)

    def _frame(
        self, rows: dict[str, Any], estimate: Estimate, name: str = "value", independent: bool = True
    ) -> pd.DataFrame:
        """`independent` is false if cells share a simulated critical value."""
        cells, each = len(self._plan.cells), len(next(iter(rows.values())))
        columns = {
            key: np.tile(np.array(values, dtype=None if key == "probability" else object), cells)
            for key, values in rows.items()
        } | {
            name: estimate.value.ravel(),
            "se": estimate.se.ravel(),
            "replications": np.repeat(self._reader.done, each),
            "failures": (self._reader.done[:, None] - estimate.used).ravel(),
        }
        grid = frames.grid_frame(self._plan, columns)
        frame = grid.loc[grid.index.repeat(each)].reset_index(drop=True).assign(**columns)
        frame.attrs[frames.INDEPENDENT_CELLS] = independent and not self._plan.common_random_numbers
        return frame


def _flags(output: str, part: DrawsOfCells) -> Floats:
    values = part.values[0]
    if not ((values == 0) | (values == 1) | np.isnan(values)).all():
        raise InputError(f"output {output} is not true/false; give a critical value as above or below")
    return values


def load(folder: str | os.PathLike[str], partial: bool = False) -> Result:
    """Reopen a run, after checking its checksums.

    Parameters
    ----------
    folder
        The run's folder, or its draws.h5.
    partial
        Open an unfinished run too, as far as it has come.

    Returns
    -------
    Result
        Its draws and summaries.

    Examples
    --------
    >>> _ = mcengine.run(lambda rng: {"x": rng.random()}, replications=100, out="uniform")
    >>> mcengine.load("uniform").replications
    100
    """
    path = Path(folder) if Path(folder).is_file() else RunFolder(folder).archive_path
    if partial and not Path(folder).is_file() and (result := _unmerged(RunFolder(folder))):
        return result
    if not path.is_file():
        RunFolder(folder).manifest()
        raise InputError(f"the run in {folder} is not finished: repeat its command, merge its shards, or use --partial")
    with explaining_damage():
        archive = Archive(path)
        if cells := archive.verify():
            raise Damaged(f"{path} is altered in {counted(len(cells), 'cell')}")
    return Result(path, archive.manifest.plan, Reader.of_archive(archive, archive.manifest.plan))


def _unmerged(folder: RunFolder) -> Result | None:
    manifest = folder.manifest()
    inventory = folder.inventory(manifest.identity)
    if folder.is_merged(manifest.plan, inventory):
        return None
    if not inventory.shapes:
        raise InputError(f"the run in {folder.path} has stored no result yet")
    result = Result(folder.archive_path, manifest.plan, Reader(manifest, manifest.plan, inventory))
    if result.partial:
        message = f"{result.unfinished()}, and the quick ones may be among them more than the slow"
        warnings.warn(message, ResultWarning, stacklevel=3)
    return result
