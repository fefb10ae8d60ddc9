"""Signs in the data that a p-value of the split test cannot be taken as it stands."""

import math

import numpy as np
import pandas as pd
from scipy import fft, special

from mcengine.arrays import Floats
from mcengine.methods.overlap import ErrorModel, autocorrelations, summed_periods
from mcengine.methods.split.inputs import standardised
from mcengine.methods.split.predictors import fit_var

_SLOW_WAVES = 12


def persistent_and_endogenous(predictor: Floats, target: Floats, horizon: int) -> tuple[float, float] | None:
    """The predictor's AR(1) coefficient and its shocks' correlation with the target's errors, if both are high.

    The limit law is off by several points while n (1 - coefficient) is under about 50.
    """
    slope, shocks, _ = fit_var(predictor[:, None], 1, 1)
    coefficient = float(slope[0, 0])
    between = np.convolve(shocks[:, 0], np.ones(horizon), "valid")
    if coefficient < 0.8 or len(predictor) * (1 - coefficient) > 50 or between.std() < 1e-9 * predictor.std():
        return None
    line = np.polyfit(predictor[:-horizon], target[horizon:], 1)
    errors = target[horizon:] - np.polyval(line, predictor[:-horizon])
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


def leaks(panel: pd.DataFrame, target: pd.Series, horizon: int) -> list[str]:
    """Among many columns, one that holds the future makes no exact fit, and so would pass unseen."""
    with np.errstate(all="ignore"):
        alike = panel.corrwith(target.shift(-horizon)).abs()
    return [
        f"the panel's column {name} is the target's future, so the test means nothing; leave it out"
        for name in alike.index[alike > 1 - 1e-6]
    ]


def drifts(residuals: Floats, horizon: int) -> bool:
    """Whether the errors' slowest waves are larger, at 2.5%, than their overlap explains."""
    innovations = ErrorModel(residuals, horizon).innovations
    waves = fft.dct(innovations, norm="ortho")[1 : 1 + _SLOW_WAVES]
    return bool(waves @ waves > special.chdtri(len(waves), 0.025) * innovations.var())


def drift_caution(predictor: str) -> str:
    return (
        f"the errors drift over long stretches, and {predictor} can get the credit for that, so the p-value may be too "
        "small; give both models more of the target's lags, or something else that follows the drift"
    )


def horizon_slip(target: Floats, residuals: Floats, horizon: int) -> str:
    """What to do if the target overlaps by more than the horizon allows for; else nothing."""
    periods = summed_periods(target)
    if periods > horizon:
        return (
            f"the target looks like a moving sum of {periods} periods, of which a forecast {horizon} ahead already "
            f"knows a part, so the test is not valid; use --horizon {periods}"
        )
    if horizon > len(residuals) // 3:
        return ""
    correlations = autocorrelations(residuals, horizon)
    bartlett_se = math.sqrt((2 * np.sum(correlations[:horizon] ** 2) - 1) / len(residuals))
    if correlations[horizon] > max(0.3, 3 * bartlett_se):
        return (
            f"the errors have autocorrelation {correlations[horizon]:.2f} at lag {horizon}, so the p-values may be "
            "much too small; if the target is a sum over H periods, use --horizon H, and otherwise add --target-lags"
        )
    return ""
