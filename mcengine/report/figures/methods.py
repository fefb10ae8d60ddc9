"""Pictures of the methods' results."""

import os
from collections.abc import Callable

from matplotlib.figure import Figure

from mcengine.errors import InputError
from mcengine.methods.backtest.pictures import backtest_history
from mcengine.methods.backtest.result import Backtests
from mcengine.methods.bounds.pictures import bounds_laws, bounds_rates
from mcengine.methods.bounds.result import VarianceBounds
from mcengine.methods.ewma.pictures import value_at_risk
from mcengine.methods.ewma.result import EWMAResult, SchemeComparison
from mcengine.methods.intervals.pictures import estimator_fan
from mcengine.methods.intervals.result import Intervals
from mcengine.methods.split.pictures import split_paths
from mcengine.methods.split.result import SplitTest
from mcengine.output.style import save
from mcengine.surfaces.pictures import quantile_curves
from mcengine.surfaces.surface import ResponseSurface

_DRAWERS: dict[type, Callable[..., Figure]] = {
    Backtests: backtest_history,
    Intervals: estimator_fan,
    VarianceBounds: lambda found: bounds_laws(found) if found.rates is None else bounds_rates(found.rates),
    EWMAResult: lambda found: value_at_risk([found]),
    SchemeComparison: lambda found: value_at_risk([*found.results.values(), *found.benchmarks.values()]),
    ResponseSurface: quantile_curves,
    SplitTest: lambda test: split_paths({"": test}),
}


def plot(
    result: SplitTest | EWMAResult | SchemeComparison | VarianceBounds | Intervals | Backtests | ResponseSurface,
    path: str | os.PathLike[str] | None = None,
    *,
    estimator: str | None = None,
) -> Figure:
    """Draw a method's result.

    Parameters
    ----------
    result
        What `split`, `ewma`, `compare_schemes`, `backtest`, `bounds` or `intervals` returned; or a response surface.
    path
        Where to save the figure, as .png, .pdf or .svg; by default it is not saved.
    estimator
        For intervals only: the one to draw; by default that of the verdict.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.
    """
    if type(result) not in _DRAWERS:
        raise InputError(f"there is no picture of a {type(result).__name__}")
    if estimator is None:
        figure = _DRAWERS[type(result)](result)
    elif isinstance(result, Intervals):
        figure = estimator_fan(result, estimator)
    else:
        raise TypeError(f"estimator applies to intervals only, not to a {type(result).__name__}")
    if path is not None:
        save(figure, path)
    return figure
