"""Returns, VaR, expected shortfall and hits through time."""

from matplotlib.figure import Figure

from mcengine.methods.backtest.pictures import draw_forecasts
from mcengine.methods.ewma.result import EWMAResult
from mcengine.output.style import panels


def value_at_risk(results: list[EWMAResult]) -> Figure:
    """The days after the training sample or, if there are none, that sample."""
    figure, axes = panels(len(results), 1, 2.2 + 1.9 * len(results), 9, sharex=True, sharey=True)
    for panel, found in zip(axes, results, strict=True):
        title = found.scheme + ("" if len(found.forecasts) else ", in sample")
        draw_forecasts(panel, [found.risk_forecasts(level) for level in found.levels], title)
    axes[-1].set(xlabel="Day")
    return figure
