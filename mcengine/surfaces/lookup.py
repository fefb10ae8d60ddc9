"""Critical values and p-values from a fitted surface. A saved module is a copy of this, so it imports only NumPy."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def comparable(value: Any) -> Any:
    """A parameter's value, without the differences that rounding or JSON makes."""
    if isinstance(value, (list, tuple, np.ndarray)):
        return tuple(comparable(item) for item in value)
    if isinstance(value, (float, np.floating)) and not float(value).is_integer():
        return float(f"{value:.12g}")
    return value


def log_odds(probability: Any) -> Any:
    return np.log(probability / (1 - probability))


def in_order(levels: Any, points: Any) -> Any:
    """Whether each point lies further out than all those between it and the centre."""
    centre = int(np.abs(levels - 0.25).argmin())
    sides = -points[centre::-1], points[centre:]
    low, high = (side[1:] > np.maximum.accumulate(side)[:-1] for side in sides)
    return np.concatenate([low[::-1], [True], high])


class Lookup:
    """Both functions read one increasing curve, of critical values against log odds, so they cannot disagree."""

    error: type = ValueError
    warning: type = UserWarning

    def __init__(self, surface: dict) -> None:
        self._surface = surface
        self._along = surface["along"]
        self._sign = 1.0 if surface["tail"] == "lower" else -1.0
        self._cells = [{name: comparable(value) for name, value in law["cell"].items()} for law in surface["laws"]]
        self._law_of = functools.lru_cache(maxsize=1024)(self._find_law)
        self._curve_of = functools.lru_cache(maxsize=1024)(self._make_curve)

    def critical_value(self, alpha: Any, **cell: Any) -> Any:
        """Give the point beyond which the test rejects.

        Parameters
        ----------
        alpha
            The significance level: a number or an array.
        cell
            The sample size, which may be infinite or an array, and each other parameter that has several values.

        Returns
        -------
        float or numpy.ndarray
            The critical value.
        """
        return self._at_each_size(self._critical_values, alpha, cell)

    def p_value(self, statistic: Any, **cell: Any) -> Any:
        """Give the chance under the null of a statistic at least as extreme.

        Parameters
        ----------
        statistic
            A number or an array.
        cell
            The sample size, which may be infinite or an array, and each other parameter that has several values.

        Returns
        -------
        float or numpy.ndarray
            The p-value. Beyond the simulated probabilities it is the nearest of those, with a warning.
        """
        return self._at_each_size(self._p_values, statistic, cell)

    def _critical_values(self, law: int, size: float, alpha: Any) -> Any:
        levels, odds, points = self._curve_of(law, size)
        outside = ~((alpha >= levels[0]) & (alpha <= levels[-1]))
        if outside.any():
            raise self.error(
                f"alpha must be among the probabilities that the surface has at {self._along} = {size:g}, "
                f"{levels[0]:g} to {levels[-1]:g}; got {alpha[outside].flat[0]:g}"
            )
        return self._sign * np.interp(log_odds(alpha), odds, points)

    def _p_values(self, law: int, size: float, statistic: Any) -> Any:
        levels, odds, points = self._curve_of(law, size)
        signed = self._sign * statistic
        for beyond, bound, side in ((signed < points[0], 0, "smaller"), (signed > points[-1], -1, "larger")):
            if beyond.any():
                self._warn(
                    f"a statistic is beyond the simulated probabilities that were fitted: {levels[bound]:g} is a "
                    f"bound, and its p-value is {side}"
                )
        # Rounded, so that the p-value of a critical value is its level to the last bit.
        return np.rint(1e12 / (1 + np.exp(-np.interp(signed, points, odds)))) / 1e12

    def _at_each_size(self, function: Callable, given: Any, cell: dict) -> Any:
        if self._along not in cell:
            raise self.error(f"give the sample size, as {self._along}=100 or {self._along}=math.inf")
        sizes, values = self._numbers(cell.pop(self._along)), self._numbers(given)
        law = self._law_of(tuple((name, comparable(value)) for name, value in cell.items()))
        self._check(self._surface["laws"][law], sizes.ravel().tolist())
        if not sizes.ndim:
            found = function(law, float(sizes), values)
            return found if values.ndim else float(found)
        sizes, values = np.broadcast_arrays(sizes, values)
        found = np.empty(values.shape)
        for size in np.unique(sizes).tolist():
            found[sizes == size] = function(law, size, values[sizes == size])
        return found

    def _numbers(self, given: Any) -> Any:
        try:
            return np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            raise self.error(f"expected a number or an array of them, got {given!r:.60}") from None

    def _check(self, law: dict, sizes: list) -> None:
        if not all(size > 0 for size in sizes):
            raise self.error(f"{self._along} must be above 0, got {np.min(sizes):g}")
        if sizes and min(sizes) < law["sizes"][0]:
            self._warn(
                f"{self._along} = {min(sizes):g} is below the smallest size that was simulated, {law['sizes'][0]:g}; "
                "the surface is extrapolated, and may be far off"
            )
        beyond = sizes and max(sizes) > law["sizes"][-1]
        for doubt in law["doubts"] + (law["doubts_beyond"] if beyond else []):
            self._warn(doubt)

    def _warn(self, message: str) -> None:
        warnings.warn(message, self.warning, stacklevel=5)

    def _find_law(self, given: tuple) -> int:
        found = list(range(len(self._cells)))
        for name, value in given:
            held = [self._cells[law].get(name) for law in found]
            if name in self._surface["fixed"]:
                held = [comparable(self._surface["fixed"][name])] * len(found)
            elif name not in self._cells[0]:
                names = ", ".join([self._along, *self._cells[0]])
                raise self.error(f"the surface has no parameter {name}; it has {names}")
            if value not in held:
                raise self.error(f"{name} = {value!r} was not simulated; choose from {list(dict.fromkeys(held))}")
            found = [law for place, law in enumerate(found) if held[place] == value]
        for name in self._cells[0]:
            choices = list(dict.fromkeys(self._cells[law][name] for law in found))
            if len(choices) > 1:
                raise self.error(f"give {name}, one of {choices}")
        return found[0]

    def _powers(self, law: int, size: float) -> Any:
        form = self._surface["laws"][law]
        return (size ** -form["rate"]) ** np.arange(form["degree"] + 1)

    def _make_curve(self, law: int, size: float) -> tuple:
        rows = np.array(self._surface["laws"][law]["coefficients"])
        levels, points = rows[:, 0], self._sign * (rows[:, 1:] @ self._powers(law, size))
        # Each level was fitted alone. One that falls behind a level nearer to the centre is left out.
        kept = in_order(levels, points)
        return levels[kept], log_odds(levels[kept]), points[kept]
