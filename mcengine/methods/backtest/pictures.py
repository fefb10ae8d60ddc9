"""Returns, VaR, expected shortfall, hits and the traffic light through time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcengine.checks import counted
from mcengine.data.dates import label
from mcengine.errors import InputError
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.result import Backtests
from mcengine.methods.backtest.traffic_light import separate_hits, window_hits, zone_starts
from mcengine.methods.time_axis import axis_values
from mcengine.output.style import BLACK, GREY, line_style, literal, marker, panels

_ZONES = {"green": "#CDE9D6", "yellow": "#FCF0B8", "red": "#F5C4BC"}


def _days(forecasts: RiskForecasts) -> np.ndarray:
    return np.arange(len(forecasts.y)) if forecasts.dates is None else axis_values(forecasts.dates)


def draw_forecasts(panel: Axes, levels: list[RiskForecasts], title: str) -> None:
    """One model's returns, and its lines and hits in one colour for each level."""
    x = _days(levels[0])
    y = levels[0].y
    panel.plot(x, y, color=GREY, linewidth=0.5)
    for index, one in enumerate(levels):
        colour = line_style(index)["color"]
        panel.plot(x, -one.var, color=colour, linewidth=0.9, label=f"Minus the VaR at {one.level:g}")
        if one.es is not None:
            panel.plot(x, -one.es, color=colour, linewidth=0.8, linestyle=":", label="Minus its ES")
        expected = one.level * np.sum(np.isfinite(y + one.var) | ~one.known)
        # The rarer hits are also the commoner ones, so are drawn above them.
        panel.plot(
            x[one.hits],
            y[one.hits],
            marker(index),
            color=colour,
            markersize=4.5,
            markeredgecolor=BLACK,
            markeredgewidth=0.4,
            zorder=4 - one.level,
            label=f"{counted(one.hits.sum(), 'hit')}, {expected:.1f} expected",
        )
    panel.set(ylabel="Return" if levels[0].horizon == 1 else f"{levels[0].horizon}-{levels[0].period} return")
    panel.set_title(literal(title), loc="left")
    columns = len(levels) if len(levels) > 1 else 3
    panel.legend(frameon=False, fontsize=8, ncols=columns, loc="lower right", bbox_to_anchor=(1, 0.97))


def backtest_history(tests: Backtests) -> Figure:
    if not tests.forecasts:
        raise InputError("these backtests hold no series to draw")
    count = len(tests)
    figure, axes = panels(2 * count, 1, 0.6 + 4.6 * count, 9, sharex=True, height_ratios=[2, 1] * count)
    for (top, bottom), (name, forecasts) in zip(axes.reshape(-1, 2), tests.forecasts.items(), strict=True):
        draw_forecasts(top, [forecasts], name)
        x = _days(forecasts)
        size, overlapping = window_hits(forecasts)
        counts = separate_hits(overlapping, forecasts.horizon)
        yellow, red = zone_starts(size, forecasts.level)
        edges = [-0.5, yellow - 0.5, red - 0.5, 1.15 * max(counts.max(), red) + 1]
        for low, high, (zone, shade) in zip(edges, edges[1:], _ZONES.items(), strict=False):
            bottom.axhspan(low, high, color=shade, linewidth=0)
            if high > low:
                bottom.text(
                    1.005, (low + high) / 2, zone, transform=bottom.get_yaxis_transform(), va="center", fontsize=8
                )
        ends = x[len(x) - len(counts) :]
        bottom.step(ends, counts, where="post", color=BLACK, linewidth=1, marker="o" if len(counts) == 1 else "")
        bottom.set(ylabel=f"Hits in the last {size}", ylim=(edges[0], edges[-1]))
        bottom.yaxis.get_major_locator().set_params(integer=True, nbins=5)
        if worst := tests[name].worst_window:
            start = int(overlapping.argmax())
            top.axvspan(x[start], ends[start], color=GREY, alpha=0.15, linewidth=0)
            caption = (
                f"Worst window, shaded: {label(worst.first)} to {label(worst.last)}, "
                f"{counted(worst.overlapping_hits, 'hit')}, {worst.zone}"
            )
            bottom.set_title(caption, loc="left", fontsize=9)
    axes[-1].set(xlabel=forecasts.period.capitalize())
    return figure
