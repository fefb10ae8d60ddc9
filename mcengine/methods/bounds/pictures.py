"""The laws of the variance-bounds statistics, and the rates behind them."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mcengine.methods.bounds.result import VarianceBounds
from mcengine.methods.time_axis import axis_values
from mcengine.output.style import GREY, line_style, panels


def bounds_laws(found: VarianceBounds) -> Figure:
    figure, axes = panels(3, 1, 8)
    titles = {
        "bound": "V*, the perfect-foresight rate's variance",
        "variance": "V, the long rate's variance",
        "difference": "D = V* - V",
    }
    for panel, (part, title) in zip(axes, titles.items(), strict=True):
        forms = {name: getattr(law, part) for name, law in found.laws.items()}
        ends = [form.ppf([0.002, 0.85 if part != "variance" else 0.99]) for form in forms.values()]
        for index, (name, form) in enumerate(forms.items()):
            x = np.union1d(np.linspace(np.min(ends), np.max(ends), 80), np.linspace(ends[index][0], ends[index][1], 40))
            panel.plot(x, form.cdf(x), label=name, **line_style(index))
        panel.set(xlabel=title, ylabel="Distribution function")
    axes[2].axvline(0, color=GREY, linewidth=1)
    axes[1].legend(frameon=False, loc="lower right", title="Three estimators share one V")
    return figure


def bounds_rates(rates: pd.DataFrame) -> Figure:
    figure, (panel,) = panels(1, 1, 4)
    for index, (name, caption) in enumerate(
        (("long", "Long rate R"), ("short", "Short rate r"), ("foresight", "Perfect-foresight rate R*"))
    ):
        panel.plot(axis_values(rates.index), rates[name].to_numpy(), label=caption, **line_style(index))
    panel.set(xlabel="Date", ylabel="Rate")
    panel.legend(frameon=False)
    return figure
