"""Returns, VaR and hits through time."""

from matplotlib.figure import Figure

from mcengine.methods.ewma.result import EWMAResult
from mcengine.methods.time_axis import axis_values
from mcengine.output.style import BLACK, GREY, ORANGE, line_style, marker, panels


def value_at_risk(results: list[EWMAResult]) -> Figure:
    """The days after the training sample or, if there are none, that sample."""
    figure, axes = panels(len(results), 1, 2.2 + 1.7 * len(results), 9, sharex=True, sharey=True)
    for panel, found in zip(axes, results, strict=True):
        days = found.forecasts if len(found.forecasts) else found.in_sample
        x = axis_values(days.index)
        y = days["return"].to_numpy()
        panel.plot(x, y, color=GREY, linewidth=0.5)
        for index, level in enumerate(found.levels):
            bound = -days[found.column("var", level)].to_numpy()
            style = line_style(index)
            panel.plot(x, bound, linewidth=1, label=f"Minus the VaR at {level:g}", **style)
            hits = y < bound
            caption = f"{hits.sum()} hits, {level * len(y):.1f} expected"
            panel.plot(
                x[hits],
                y[hits],
                marker(index),
                markersize=4.5,
                color=BLACK,
                markerfacecolor=ORANGE if index == 0 else "none",
                label=caption,
            )
        panel.set(ylabel="Return")
        panel.set_title(found.scheme + ("" if len(found.forecasts) else ", in sample"), loc="left")
        panel.legend(frameon=False, fontsize=8, ncols=2, loc="lower right", bbox_to_anchor=(1, 0.97))
    axes[-1].set(xlabel="Day")
    return figure
