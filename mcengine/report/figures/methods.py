"""Pictures of the methods' results."""

import os
from typing import Any

from matplotlib.figure import Figure

from mcengine.errors import InputError
from mcengine.methods.bounds import VarianceBounds
from mcengine.methods.bounds.pictures import bounds_laws, bounds_rates
from mcengine.methods.ewma import EWMAResult, SchemeComparison
from mcengine.methods.ewma.pictures import value_at_risk
from mcengine.methods.intervals import Intervals
from mcengine.methods.intervals.pictures import estimator_fan
from mcengine.methods.split.pictures import split_paths
from mcengine.methods.split.result import SplitTest
from mcengine.output.style import save

_DRAWERS: dict[type, Any] = {
    Intervals: estimator_fan,
    VarianceBounds: lambda found: bounds_laws(found) if found.rates is None else bounds_rates(found.rates),
    EWMAResult: lambda found: value_at_risk([found]),
    SchemeComparison: lambda found: value_at_risk(list(found.results.values())),
    SplitTest: lambda test: split_paths({"": test}),
}


def plot(result: Any, path: str | os.PathLike[str] | None = None, **options: Any) -> Figure:
    """Draw a method's result, and save it if `path` (.png, .pdf or .svg) is given. Intervals take `estimator`."""
    if type(result) not in _DRAWERS:
        raise InputError(f"there is no picture of a {type(result).__name__}")
    figure: Figure = _DRAWERS[type(result)](result, **options)
    if path is not None:
        save(figure, path)
    return figure
