"""A surface's picture: the simulated quantiles with their errors, and the fitted curves."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcengine.errors import InputError
from mcengine.output.style import BLACK, BLUE, ORANGE, literal, panels
from mcengine.surfaces.surface import ResponseSurface, describe

_MOST_LAWS = 12
_LEAST_BETWEEN_TICKS = 0.11  # of the axis


def quantile_curves(surface: ResponseSurface) -> Figure:
    """A row for each law, and a panel for each usual level, so that the errors are large enough to see."""
    laws = surface._surface["laws"]
    if len(laws) > _MOST_LAWS:
        raise InputError(f"{len(laws):,} laws are too many to draw; fit a surface to a part of the grid")
    columns = max(len(law["quantiles"]) for law in laws)
    figure, axes = panels(len(laws), columns, 0.7 + 2.7 * len(laws), 3.5 * columns)
    for number, (law, row) in enumerate(zip(laws, axes.reshape(len(laws), -1), strict=True)):
        for panel, (alpha, *values), errors in zip(row, law["quantiles"], law["quantile_errors"], strict=False):
            _draw(panel, surface, number, alpha, values, errors)
        form = f"rate {law['rate']:g}, degree {law['degree']}, misfit {law['misfit']:.2f}"
        name = describe(surface._cells[number]).removesuffix(": ") or surface.output
        row[0].set_ylabel(f"{literal(name)}\n{form}", fontsize=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def _draw(panel: Axes, surface: ResponseSurface, number: int, alpha: float, values: Any, errors: Any) -> None:
    law, level = surface._surface["laws"][number], np.array(alpha)
    smallest, rate = law["sizes"][0], law["rate"]
    places = np.linspace(0, 1, 81)
    sizes = [math.inf, *(smallest * places[1:] ** (-1 / rate)).tolist()]
    curve = np.array([surface._critical_values(number, size, level) for size in sizes])
    band = 2 * np.array([surface._standard_errors(number, size, level) for size in sizes])
    panel.fill_between(places, curve - band, curve + band, color=BLUE, alpha=0.2, linewidth=0)
    panel.plot(places, curve, color=BLUE, linewidth=1.2, label="Fitted, ± 2 s.e.")
    panel.plot(0, curve[0], "D", color=ORANGE, markersize=4, label="Limit")
    simulated = (smallest / np.array(law["sizes"])) ** rate
    style: dict[str, Any] = {"color": BLACK, "markersize": 2.5, "capsize": 2, "linewidth": 0.8}
    panel.errorbar(simulated, values, 2 * np.array(errors), fmt="o", label="Simulated, ± 2 s.e.", **style)
    ticks = {0.0: "∞"}
    for place, size in zip(simulated[::-1].tolist(), law["sizes"][::-1], strict=True):
        if place - max(ticks) >= _LEAST_BETWEEN_TICKS:
            ticks[place] = f"{size:g}"
    panel.set_xticks(list(ticks), list(ticks.values()))
    panel.invert_xaxis()
    panel.set_title(f"alpha = {alpha:g}", fontsize=10)
    panel.set_xlabel(literal(surface.along), fontsize=9)
    panel.tick_params(labelsize=8)
