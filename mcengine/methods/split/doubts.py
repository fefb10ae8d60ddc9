"""Signs in the data that a p-value of the split test cannot be taken as it stands."""

import math

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.methods.split.inputs import standardised
from mcengine.methods.split.predictors import fit_var


def persistent_and_endogenous(predictor: Floats, target: Floats, horizon: int) -> tuple[float, float] | None:
    """The predictor's AR(1) coefficient and its shocks' correlation with the target's errors, if both are high.

    The limit law is off by several points while n (1 - coefficient) is under about 50.
    """
    slope, shocks, _ = fit_var(predictor[:, None], 1, 1)
    coefficient = float(slope[0, 0])
    between = np.convolve(shocks[:, 0], np.ones(horizon), "valid")
    if coefficient < 0.8 or len(predictor) * (1 - coefficient) > 50 or between.std() < 1e-9 * predictor.std():
        return None
    errors = target[horizon:] - np.polyval(np.polyfit(predictor[:-horizon], target[horizon:], 1), predictor[:-horizon])
    correlation = float(np.corrcoef(between, errors)[0, 1])
    return (coefficient, correlation) if abs(correlation) > 0.3 else None


def persistence_notes(extra: pd.DataFrame, target: pd.Series, horizon: int) -> list[str]:
    notes = []
    for name, x in extra.items():
        if signs := persistent_and_endogenous(standardised(x), standardised(target), horizon):
            notes.append(
                f"{name} is persistent (AR(1) coefficient {signs[0]:.3f}) and endogenous (its shocks have correlation "
                f"{signs[1]:.2f} with the errors), so the asymptotic p-values may be much too small"
            )
    return notes


def _autocorrelations(series: Floats, most: int) -> Floats:
    """At lags 0 to `most`."""
    centred = series - series.mean()
    products = [centred[lag:] @ centred[: len(series) - lag] for lag in range(most + 1)]
    return np.array(products) / (products[0] or 1.0)


def _summed_periods(target: Floats) -> int:
    """A moving sum's change is its newest term less the one that left, so has autocorrelation -1/2 at its length."""
    most = min(len(target) // 5, 260)
    if most < 2 or _autocorrelations(target, 1)[1] < 0.3:
        return 1
    changes = _autocorrelations(np.diff(target), 2 * most)
    length = 2 + int(changes[2 : most + 1].argmin())
    # A seasonal pattern, unlike a sum, comes back at twice the lag.
    found = changes[length] < -max(0.3, 4 / math.sqrt(len(target))) and changes[2 * length] < -changes[length] / 2
    return length if found else 1


def horizon_slip(target: Floats, residuals: Floats, horizon: int) -> str:
    """What to do if the target overlaps by more than the horizon allows for; else nothing."""
    if (periods := _summed_periods(target)) > horizon:
        return (
            f"the target looks like a moving sum of {periods} periods, of which a forecast {horizon} ahead already "
            f"knows a part, so the test is not valid; use --horizon {periods}"
        )
    if horizon > len(residuals) // 3:
        return ""
    correlations = _autocorrelations(residuals, horizon)
    bartlett_se = math.sqrt((2 * np.sum(correlations[:horizon] ** 2) - 1) / len(residuals))
    if correlations[horizon] > max(0.3, 3 * bartlett_se):
        return (
            f"the errors have autocorrelation {correlations[horizon]:.2f} at lag {horizon}, so the p-values may be "
            "much too small; if the target is a sum over H periods, use --horizon H, and otherwise add --target-lags"
        )
    return ""
