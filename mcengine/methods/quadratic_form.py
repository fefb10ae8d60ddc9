"""The distribution of a quadratic form in normal variables."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import counted
from mcengine.errors import InputError
from mcengine.kernels.quadratic import distribution


class QuadraticForm:
    """The law of a weighted sum of independent chi-squares.

    Each tail is computed directly, so it keeps its relative accuracy down to the smallest float. `mean` and `std`
    are its mean and standard deviation.

    Parameters
    ----------
    weights
        Of either sign, and of any scale.
    df
        The degrees of freedom, one for all terms or one each.
    noncentrality
        Likewise.

    Notes
    -----
    With Q the sum of w chi2(h, d), and K its cumulant generating function, the tail is this integral along the path
    of steepest descent::

        P(Q > x) = 1 / (2 pi i) * integral of exp(K(s) - s x) / s ds

    References
    ----------
    Imhof (1961) gives the inversion formula.
    """

    def __init__(self, weights: ArrayLike, df: ArrayLike = 1, noncentrality: ArrayLike = 0) -> None:
        try:
            w, h, d = np.broadcast_arrays(*(np.array(v, dtype=float, ndmin=1) for v in (weights, df, noncentrality)))
        except (TypeError, ValueError) as error:
            raise InputError("weights, df and noncentrality must be numbers, or lists of one length") from error
        if w.ndim != 1 or not np.isfinite([w, h, d]).all() or not w.any():
            raise InputError("weights must be a list of finite numbers, not all zero; df and noncentrality finite")
        if (h <= 0).any() or (d < 0).any():
            raise InputError("df must be positive, and noncentrality must not be negative")
        self.weights = w[w != 0]
        self.df = h[w != 0]
        self.noncentrality = d[w != 0]
        self._scale = float(np.abs(w).max())
        unit = self._unit = self.weights / self._scale
        self.mean = self._scale * float(unit @ (self.df + self.noncentrality))
        self.std = self._scale * math.sqrt(2 * unit**2 @ (self.df + 2 * self.noncentrality))

    def __repr__(self) -> str:
        return f"QuadraticForm({len(self.weights)} terms, mean {self.mean:.6g}, standard deviation {self.std:.6g})"

    def sf(self, x: ArrayLike) -> Any:
        """Compute P(Q > x).

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray
            Shaped as `x`.
        """
        return self._evaluate(x)[0][()]

    def cdf(self, x: ArrayLike) -> Any:
        """Compute P(Q <= x).

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray
            Shaped as `x`.
        """
        return self._evaluate(x)[1][()]

    def pdf(self, x: ArrayLike) -> Any:
        """Compute the density.

        Parameters
        ----------
        x
            A number or an array.

        Returns
        -------
        float or numpy.ndarray
            Shaped as `x`.
        """
        return self._evaluate(x)[2][()]

    def isf(self, probability: ArrayLike) -> Any:
        """Find the x with P(Q > x) = probability.

        Parameters
        ----------
        probability
            A number or an array.

        Returns
        -------
        float or numpy.ndarray
            Shaped as `probability`.
        """
        return self._invert(probability, upper=True)

    def ppf(self, probability: ArrayLike) -> Any:
        """Find the x with P(Q <= x) = probability.

        Parameters
        ----------
        probability
            A number or an array.

        Returns
        -------
        float or numpy.ndarray
            Shaped as `probability`.
        """
        return self._invert(probability, upper=False)

    def _evaluate(self, x: ArrayLike) -> Floats:
        """The upper tail, the lower tail and the density."""
        points = np.array(x, dtype=float, order="C")
        out = np.empty((3, points.size))
        if failures := distribution(points.ravel(), self._scale, self._unit, self.df, self.noncentrality, out):
            raise ArithmeticError(f"the tail of {self!r} did not converge at {counted(failures, 'point')}")
        return out.reshape(3, *points.shape)

    def _invert(self, probability: ArrayLike, upper: bool) -> Any:
        p = np.asarray(probability, dtype=float)
        if not ((p >= 0) & (p <= 1)).all():
            raise InputError(f"a probability must lie between 0 and 1, got {probability!r}")
        roots = []
        for value in p.ravel():
            # The smaller tail is solved for, since it is known to more digits.
            in_upper_tail = value <= 0.5 if upper else value > 0.5
            roots.append(self._root(min(value, 1 - value), 1 if in_upper_tail else -1))
        return np.reshape(roots, p.shape)[()]

    def _root(self, tail: float, sign: int) -> float:
        """The x with P(sign Q > sign x) = tail: Newton's method on the log of the tail, inside a bracket."""
        ends_at_zero = (sign * self.weights < 0).all()
        high = 0.0 if ends_at_zero else math.inf
        low = 0.0 if (sign * self.weights > 0).all() else -math.inf
        if tail == 0:
            return sign * high + 0.0
        x = sign * self.mean
        for _ in range(500):
            sf, cdf, density = map(float, self._evaluate(sign * x))
            found = sf if sign > 0 else cdf
            if found > tail:
                low = x
            else:
                high = x
            miss = math.log(found) - math.log(tail) if found > 0 else -math.inf
            if abs(miss) < 1e-13 or high - low <= 1e-15 * abs(x):
                break
            has_slope = found > 0 and 0 < density < math.inf
            step = miss * found / density if has_slope else math.nan
            # Towards the end of the support the tail is a power of x, so the step is taken in log x.
            guess = x * math.exp(min(step / x, 700)) if ends_at_zero and x else x + step
            if not low < guess < high:
                reach = max(self.std, abs(x))
                guess = (low + high) / 2 if math.isfinite(high - low) else x + math.copysign(reach, miss)
            x = guess
        return sign * x
