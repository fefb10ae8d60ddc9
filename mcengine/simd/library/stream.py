"""The `rng` of a compiled study: its draws of whole arrays. This too is both compiled and run as it stands."""

from typing import Any

import numpy as np
from numba.extending import typeof_impl

from mcengine.simd.library.primitives import Array
from mcengine.simd.library.samplers import Samplers

_TOLERANCE = 1.5e-8  # of probabilities' sums and of covariances, about as NumPy's


def _shape(size: Any, *last: int) -> Any:
    if size is None:
        return last
    if np.ndim(size) == 0:
        return (size, *last)
    return (*size, *last)


def _factor(cov: Array) -> Array:
    """Cholesky's, with a column of zeros for each variable that the earlier ones determine."""
    factor = np.zeros(cov.shape)
    for j in range(len(cov)):
        column = cov[j:, j] - factor[j:, :j] @ factor[j, :j]
        if column[0] > 1e-13 * cov[j, j]:
            factor[j:, j] = column / np.sqrt(column[0])
    spreads = np.sqrt(np.diag(cov))
    if not np.all(np.abs(factor @ factor.T - cov) <= 100 * _TOLERANCE * np.outer(spreads, spreads)):
        raise ValueError("the covariance matrix is not symmetric and positive semidefinite")
    return factor


class Stream(Samplers, np.random.Generator):
    """It is a NumPy generator only so that SciPy's laws will draw from it in a replay."""

    def __init__(self, key: int, replication: int) -> None:
        np.random.Generator.__init__(self, np.random.SFC64(0))
        self._begin(key % 2**64, key >> 64, replication)

    def _order(self, count: int, wanted: int) -> Array:
        """The start of a random order, by Fisher and Yates's exchanges."""
        order = np.arange(count, dtype=np.int64)
        for i in range(min(wanted, count - 1)):
            j = i + self._below(count - i)
            order[i], order[j] = order[j], order[i]
        return order[:wanted]

    def permutation(self, x: Array, axis: int = 0) -> Array:
        if np.ndim(x) == 0:
            return self._order(max(x, 0), x)
        count = np.shape(x)[axis]
        return np.take(np.asarray(x), self._order(count, count), axis)

    def shuffle(self, x: Array, axis: int = 0) -> None:
        if isinstance(x, list):
            items = list(x)
            for position, other in enumerate(self._order(len(x), len(x))):
                x[position] = items[other]
        else:
            x[...] = self.permutation(x, axis)

    def permuted(self, x: Array, *, axis: int | None = None) -> Array:  # type: ignore[override]
        if axis is None:
            return self.permutation(np.ravel(x)).reshape(np.shape(x))
        return np.apply_along_axis(self.permutation, axis, x)

    def _positions(self, count: int, size: Any, replace: bool, p: Array) -> Array:
        wanted = 1 if size is None else int(np.prod(size))
        if count <= 0 < wanted:
            raise ValueError("there is nothing to choose from")
        if p is not None and not (len(p) == count and np.min(p) >= 0 and abs(np.sum(p) - 1) <= _TOLERANCE):
            raise ValueError("p must have a probability for each choice, and they must sum to 1")
        if replace:
            if p is None:
                return self._below(count, size)
            totals = np.cumsum(p)
            return np.searchsorted(totals / totals[-1], self.random(size), "right")
        if wanted > (count if p is None else np.count_nonzero(p)):
            raise ValueError("the sample is larger than what it is taken from, without replacement")
        if p is None:
            order = self._order(count, wanted)
        else:  # the order in which exponential clocks ring is that of successive draws
            order = np.argsort(-np.asarray(p) / (self.standard_exponential(count) + 1e-300), kind="stable")
        return order[0] if size is None else order[:wanted].reshape(size)

    def choice(
        self, a: Array, size: Any = None, replace: bool = True, p: Array = None, axis: int = 0, shuffle: bool = True
    ) -> Array:
        if np.ndim(a) == 0:
            positions = self._positions(a, size, replace, p)
            return int(positions) if size is None else positions
        return np.take(np.asarray(a), self._positions(np.shape(a)[axis], size, replace, p), axis)

    def multivariate_normal(  # type: ignore[override]
        self, mean: Array, cov: Array, size: Any = None, check_valid: str = "warn", *, method: str = "svd"
    ) -> Array:
        if np.ndim(mean) != 1 or np.shape(cov) != (len(mean), len(mean)):
            raise ValueError("mean must be a series, and cov a square matrix as long")
        factor = _factor(np.asarray(cov, float))
        return np.asarray(mean) + self.standard_normal(_shape(size, len(mean))) @ factor.T

    def dirichlet(self, alpha: Array, size: Any = None) -> Array:
        if not np.min(alpha) > 0:
            raise ValueError("alpha must be positive")
        shape = _shape(size, len(alpha))
        logs = np.log(self.standard_gamma(np.asarray(alpha) + 1.0, shape)) - self.standard_exponential(shape) / alpha
        weights = np.exp(logs - np.max(logs, -1, keepdims=True))
        return weights / np.sum(weights, -1, keepdims=True)

    def multinomial(self, n: int, pvals: Array, size: Any = None) -> Array:  # type: ignore[override]
        chances = np.asarray(pvals, float)
        if not (n >= 0 and np.min(chances) >= 0 and np.sum(chances[:-1]) <= 1 + 1e-12):
            raise ValueError("n must not be negative, and pvals must be probabilities that sum to at most 1")
        counts = np.zeros(_shape(size, len(chances)), np.int64)
        for row in np.atleast_2d(counts):
            left, rest = n, 1.0
            for j in range(len(row) - 1):
                row[j] = self.binomial(left, chances[j] / rest if rest > chances[j] else 1.0)
                left, rest = left - row[j], rest - chances[j]
            row[-1] = left
        return counts


# Numba would take it for the generator that it only seems to be, and draw other numbers.
typeof_impl.register(Stream)(lambda value, context: None)
