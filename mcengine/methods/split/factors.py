"""Principal components as predictors, extracted anew at each forecast origin."""

import numpy as np
from scipy import linalg

from mcengine.arrays import Floats
from mcengine.errors import InputError


def principal_components(panel: Floats, count: int, scale: bool) -> Floats:
    """The first `count` components of the demeaned columns, scaled first to unit variance if asked."""
    centred = panel - panel.mean(axis=0)
    if scale:
        moving = np.ptp(panel, axis=0) > 0
        centred = centred[:, moving] / centred[:, moving].std(axis=0)
    size = centred.shape[1]
    if size >= count:
        values, vectors = linalg.eigh(centred.T @ centred, subset_by_index=(size - count, size - 1), check_finite=False)
        if values[0] > 1e-14 * values[-1]:
            return np.asarray(centred @ vectors[:, ::-1] / np.sqrt(values[::-1]))
    raise InputError(f"the panel's first {len(panel):,} rows do not have {count} independent components")


def factor_errors(x: Floats, panel: Floats, y: Floats, count: int, scale: bool, horizon: int, first: int) -> Floats:
    """Errors from row `first` on of the regression of y on x and the panel's components; NaN before it.

    Each origin refits on the whole re-extracted history, so the components' signs and order do not matter.
    The panel ends where x does, and may start earlier. `y` may have a row for each of several targets.
    """
    errors = np.full(y.shape, np.nan)
    earlier = len(panel) - len(x)
    for t in range(first, len(x)):
        regressors = np.hstack((x[: t + 1], principal_components(panel[: earlier + t + 1], count, scale)[earlier:]))
        known = t - horizon + 1
        influence, _, rank, _ = np.linalg.lstsq(regressors[:known].T, regressors[t], rcond=1e-12)
        if rank == regressors.shape[1]:
            errors[..., t] = y[..., t] - y[..., :known] @ influence
    return errors
