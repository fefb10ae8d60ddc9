"""Out-of-sample errors of two nested regressions, and their comparison at every sample split.

Arrays have one row a sample. Row t of `x` already predicts row t of `y`; with horizon h its forecast
uses rows up to t - h.
"""

import numpy as np
from numpy.typing import NDArray

from mcengine import kernels
from mcengine.kernels.layout import Floats


def nested_errors(x: Floats, y: Floats, benchmark_columns: int, horizon: int = 1) -> tuple[Floats, Floats]:
    """The recursive errors of the model with the first `benchmark_columns` of x, and with all of them."""
    errors = kernels.recursive_errors(x, y, horizon)
    return errors[:, :, benchmark_columns], errors[:, :, -1]


def sums_after(terms: Floats, splits: NDArray[np.int64]) -> Floats:
    """For each of the increasing splits m, the sum of terms[..., m:]."""
    return np.cumsum(terms[..., splits[0] :][..., ::-1], axis=-1)[..., ::-1][..., splits - splits[0]]


def split_statistics(benchmark: Floats, large: Floats, splits: NDArray[np.int64]) -> Floats:
    """T at each split: the fall in squared errors, over the large model's variance on the longest window."""
    variance = np.mean(large[..., splits[0] :] ** 2, axis=-1, keepdims=True)
    return sums_after(benchmark**2 - large**2, splits) / variance
