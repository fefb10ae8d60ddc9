"""`ResponseSurface`: critical values and p-values at any sample size, with their tables and files."""

import html
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine.checks import counted
from mcengine.errors import InputError, ResultWarning
from mcengine.surfaces.lookup import Lookup, log_odds
from mcengine.surfaces.quantiles import USUAL_ALPHAS
from mcengine.surfaces.record import read_record, write_record

# A parameter of one of these names is called grid_NAME, as in a result's summaries.
TAKEN_NAMES = ("self", "alpha", "statistic", "rate", "degree", "misfit", "term", "value", "se")

SIMULATED_WITH = "simulated_with"  # in the `attrs` of a frame of critical values: their output and fixed parameters


class ResponseSurface(Lookup):
    """A test's law at any sample size and in the limit, for each combination of the other parameters.

    `Result.response_surface` makes one. An output with several elements has a law for each, chosen by `label`.

    Parameters
    ----------
    surface
        What a saved file holds, as a dict.

    Attributes
    ----------
    study, output, seed, versions
        The run that it comes from.
    along
        The name of the sample size.
    tail
        Where the test rejects: "upper" or "lower".
    parameters
        The names of the others that tell the laws apart.
    """

    error, warning = InputError, ResultWarning

    def __init__(self, surface: dict[str, Any]) -> None:
        super().__init__(surface)
        self.study: str = surface["study"]
        self.output: str = surface["output"]
        self.seed: int = surface["seed"]
        self.versions: dict[str, str] = surface["versions"]
        self.along: str = surface["along"]
        self.tail: str = surface["tail"]
        self.parameters = list(self._cells[0])

    def __reduce__(self) -> tuple[type, tuple[dict[str, Any]]]:
        return type(self), (self._surface,)

    def __repr__(self) -> str:
        lines = [
            f"Response surface of {self.output} in {self.study}, seed {self.seed}: rejects in the {self.tail} tail"
        ]
        for number, (cell, law) in enumerate(zip(self._cells, self._surface["laws"], strict=True)):
            levels, sizes = self._levels(number), law["sizes"]
            lines.append(
                f"  {describe(cell)}rate {law['rate']:g}, degree {law['degree']}, misfit {law['misfit']:.2f}; "
                f"{counted(len(sizes), 'size')} from {sizes[0]:g} to {sizes[-1]:g}; "
                f"alpha from {levels[0]:g} to {levels[-1]:g}"
            )
        if any(law["rate"] == 0.5 for law in self._surface["laws"]):
            lines.append("  Rate 0.5 suits suprema, and runs too small to show their rate; 1 has smaller errors.")
        for law in self._surface["laws"]:
            lines += [f"  Caution: {doubt}" for doubt in law["doubts"] + law["doubts_beyond"]]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def standard_error(self, alpha: Any, **cell: Any) -> Any:
        """Give the Monte Carlo standard error of `critical_value`.

        Parameters
        ----------
        alpha, cell
            As for `critical_value`.

        Returns
        -------
        float or numpy.ndarray
            The standard error.
        """
        return self._at_each_size(self._standard_errors, alpha, cell)

    def _standard_errors(self, law: int, size: float, alpha: Any) -> Any:
        self._critical_values(law, size, alpha)  # which checks alpha
        errors = np.linalg.norm(self._powers(law, size) @ self._roots(law), axis=1)
        return np.interp(log_odds(alpha), log_odds(self._levels(law)), errors)

    def _levels(self, law: int) -> Any:
        return np.array([row[0] for row in self._surface["laws"][law]["coefficients"]])

    def _roots(self, law: int) -> Any:
        """For each level, a matrix whose square is the covariance of its coefficients."""
        stored = self._surface["laws"][law]
        terms = stored["degree"] + 1
        roots = np.zeros((len(stored["errors"]), terms, terms))
        roots[:, *np.tril_indices(terms)] = stored["errors"]
        return roots

    def _alphas(self, law: int, alphas: float | Sequence[float] | None) -> Any:
        if alphas is None:
            return np.intersect1d(USUAL_ALPHAS, self._levels(law))
        return self._numbers(alphas).ravel()

    def table(
        self, alphas: float | Sequence[float] | None = None, sizes: float | Sequence[float] | None = None
    ) -> pd.DataFrame:
        """Tabulate critical values, for `format_table` to lay out.

        Parameters
        ----------
        alphas
            The significance levels; by default 0.01, 0.05 and 0.1.
        sizes
            The sample sizes; by default those that were simulated, and `math.inf`.

        Returns
        -------
        pandas.DataFrame
            The parameters, the sample size, `alpha`, the critical `value` and its standard error `se`.
        """
        rows = []
        for law, (cell, stored) in enumerate(zip(self._cells, self._surface["laws"], strict=True)):
            levels = self._alphas(law, alphas)
            wanted = np.unique([*stored["sizes"], math.inf]) if sizes is None else self._numbers(sizes).ravel()
            if not len(levels) or not len(wanted):
                raise InputError("give at least one alpha and one size")
            self._check(stored, wanted.tolist())
            for size in wanted.tolist():
                values, errors = self._critical_values(law, size, levels), self._standard_errors(law, size, levels)
                place = cell | {self.along: int(size) if size.is_integer() else size}
                rows += [
                    place | {"alpha": alpha, "value": value, "se": se}
                    for alpha, value, se in zip(levels, values, errors, strict=True)
                ]
        frame = _frame(rows)
        frame.attrs[SIMULATED_WITH] = {"output": self.output, "fixed": self._surface["fixed"]}
        return frame

    def coefficients(self, alphas: float | Sequence[float] | None = None) -> pd.DataFrame:
        """List the terms of b0 + b1 n^-rate + b2 n^(-2 rate) + ..., where b0 is the limit.

        Parameters
        ----------
        alphas
            The significance levels; by default 0.01, 0.05 and 0.1.

        Returns
        -------
        pandas.DataFrame
            The parameters, `rate`, `alpha`, `term`, the coefficient's `value` and its standard error `se`.
        """
        rows = []
        for law, (cell, stored) in enumerate(zip(self._cells, self._surface["laws"], strict=True)):
            levels, odds = self._alphas(law, alphas), log_odds(self._levels(law))
            self._check(stored, [math.inf])
            self._critical_values(law, stored["sizes"][-1], levels)  # which checks them
            values, errors = np.array(stored["coefficients"])[:, 1:], np.linalg.norm(self._roots(law), axis=2)
            for alpha in levels:
                for term in range(stored["degree"] + 1):
                    value, se = (np.interp(log_odds(alpha), odds, table[:, term]) for table in (values, errors))
                    rows.append(
                        cell | {"rate": stored["rate"], "alpha": alpha, "term": f"b{term}", "value": value, "se": se}
                    )
        return _frame(rows)

    def forms(self) -> pd.DataFrame:
        """Say which form each law has.

        Returns
        -------
        pandas.DataFrame
            The parameters, `rate`, `degree` and `misfit`: the mean chi-square over its degrees of freedom.
        """
        laws = zip(self._cells, self._surface["laws"], strict=True)
        return _frame([cell | {name: law[name] for name in ("rate", "degree", "misfit")} for cell, law in laws])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file, with the study, seed and versions.

        Parameters
        ----------
        path
            NAME.json; or NAME.py, a module with `critical_value` and `p_value` that needs only NumPy.
        """
        write_record(self._surface, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "ResponseSurface":
        """Read what `save` wrote.

        Parameters
        ----------
        path
            The .json or .py file. A module is read as data, and is not run.

        Returns
        -------
        ResponseSurface
            The same surface.
        """
        return cls(read_record(Path(path)))


def describe(cell: dict[str, Any]) -> str:
    """To begin a line about one law."""
    return ", ".join(f"{name}={value!r}" for name, value in cell.items()) + ": " if cell else ""


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    # None is a parameter's value, and no NaN.
    return pd.DataFrame({name: pd.Series(own, dtype=object if None in own else None) for name, own in columns.items()})
