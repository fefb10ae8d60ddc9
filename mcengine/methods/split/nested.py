"""Out-of-sample errors of two nested regressions, and their comparison at every sample split.

Arrays have one row a sample. Row t of `x` already predicts row t of `y`; with horizon h its forecast
uses rows up to t - h.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.critical_values.split_law import standardise


def nested_errors(x: Floats, y: Floats, benchmark_columns: int, horizon: int = 1) -> tuple[Floats, Floats]:
    """The recursive errors of the model with the first `benchmark_columns` of x, and with all of them."""
    errors = kernels.recursive_errors(x, y, horizon)
    return errors[:, :, benchmark_columns], errors[:, :, -1]


def sums_after(terms: Floats, splits: NDArray[np.int64]) -> Floats:
    """For each of the increasing splits m, the sum of terms[..., m:]."""
    from_first_split = terms[..., splits[0] :]
    sums_to_end = np.cumsum(from_first_split[..., ::-1], axis=-1)[..., ::-1]
    return sums_to_end[..., splits - splits[0]]


def long_run_covariance(terms: Floats, lags: int) -> Floats:
    """Of (..., n, q) terms, not demeaned, with Newey and West's weights 1 - j / (lags + 1)."""
    n = terms.shape[-2]
    # These weights are those of squared moving sums, which cost the same for any number of lags.
    totals = np.cumsum(terms, axis=-2)
    windows = totals[..., np.minimum(np.arange(n + lags), n - 1), :]
    windows[..., lags + 1 :, :] -= totals[..., : n - 1, :]
    return np.asarray(np.swapaxes(windows, -1, -2) @ windows / (n * (lags + 1)))


def window_variances(errors: Floats, splits: NDArray[np.int64], lags: int) -> Floats:
    """The same for the errors after each split."""
    n = errors.shape[-1]
    ahead = errors.copy()
    for lag in range(1, min(lags, n - 1) + 1):
        ahead[..., :-lag] += 2 * (1 - lag / (lags + 1)) * errors[..., lag:]
    return sums_after(errors * ahead, splits) / (n - splits)


def score_eigenvalues(extra: Floats, errors: Floats, lags: int) -> Floats:
    """The weights times the error variance: the eigenvalues, largest first, of inv(E zz') lrvar(z e).

    `extra` (..., n, q) must have orthonormal columns.
    """
    covariance = long_run_covariance(extra * errors[..., None], lags) * errors.shape[-1]
    return np.maximum(np.linalg.eigvalsh(covariance)[..., ::-1], 0)


def regression_eigenvalues(x: Floats, y: Floats, benchmark_columns: int, lags: int) -> Floats:
    """`score_eigenvalues` of the extra regressors less their fit on the benchmark's, with full-sample residuals."""
    basis = np.linalg.qr(x)[0]
    residuals = y - (basis @ (np.swapaxes(basis, -1, -2) @ y[..., None]))[..., 0]
    return score_eigenvalues(basis[..., benchmark_columns:], residuals, lags)


@dataclass(frozen=True)
class SplitDesign:
    """How the statistic is formed. The bootstrap repeats it on every simulated sample."""

    splits: NDArray[np.int64]
    horizon: int = 1
    estimated_weights: bool = True
    per_window: bool = False
    nw_lags: int = 0
    hac_lags: int = 0

    def statistics(self, benchmark: Floats, large: Floats, splits: NDArray[np.int64] | None = None) -> Floats:
        """T at each split: the fall in squared errors, over the large model's error variance."""
        splits = self.splits if splits is None else splits
        variance = window_variances(large, splits if self.per_window else self.splits[:1], self.nw_lags)
        return sums_after(benchmark**2 - large**2, splits) / variance

    def weights(self, eigenvalues: Floats, large: Floats) -> Floats:
        if not self.estimated_weights:
            return np.ones_like(eigenvalues)
        return eigenvalues / window_variances(large, self.splits[:1], self.nw_lags)

    def pivotal_maximum(self, benchmark: Floats, large: Floats, eigenvalues: Floats) -> Floats:
        """The largest S over its standard deviation. With one extra regressor it orders samples as p_min does."""
        weights = self.weights(eigenvalues, large)
        path = standardise(self.statistics(benchmark, large), self.splits / large.shape[-1], weights)
        return np.asarray(path.max(axis=-1) / np.linalg.norm(weights, axis=-1))
