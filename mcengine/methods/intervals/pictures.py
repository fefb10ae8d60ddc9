"""Intervals and outcomes through time."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from mcengine.checks import one_of
from mcengine.methods.intervals.result import Interval, Intervals
from mcengine.methods.time_axis import axis_values
from mcengine.output.style import BLACK, BLUE, ORANGE, literal, panels


def fan(found: Intervals, bands: dict[float, Interval], title: str, unit: str = "Change") -> Figure:
    """The periods out of sample (or the last 120), and one step beyond."""
    first = found.train if found.train < len(found.changes) else max(found.train - 120, 0)
    x = axis_values(found.changes.index)
    x = np.append(x, x[-1] + (x[-1] - x[-2]))[first:]
    figure, (panel,) = panels(1, 1, 4.2, 9)
    for index, (coverage, band) in enumerate(sorted(bands.items(), reverse=True)):
        shade = to_rgb(BLUE) + (1 - np.array(to_rgb(BLUE))) * (0.8 - 0.55 * index / len(bands))
        caption = f"{coverage:.0%} interval" + (f" ({' + '.join(band.regressors)})" if band.regressors else "")
        panel.fill_between(
            x, band.lower[first:], band.upper[first:], step="mid", color=tuple(shade), linewidth=0, label=caption
        )
        panel.vlines(
            x[-1],
            band.lower[-1],
            band.upper[-1],
            color=ORANGE,
            linewidth=1.5 + 2 * index,
            label="Next period" if index == 0 else "",
        )
    panel.plot(x[:-1], found.changes.to_numpy()[first:], "o", color=BLACK, markersize=2.5, label="Outcome")
    panel.set(xlabel="Date", ylabel=unit, title=title)
    figure.legend(frameon=False, ncols=4, loc="outside lower center")
    return figure


def estimator_fan(found: Intervals, estimator: str | None = None) -> Figure:
    estimator = found.estimator if estimator is None else estimator
    bands = {coverage: each[one_of("estimator", estimator, each)] for coverage, each in found.by_coverage.items()}
    return fan(found, bands, f"{literal(found.changes.name)}: one-step intervals from {estimator}")
