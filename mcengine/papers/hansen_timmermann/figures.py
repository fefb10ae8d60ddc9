"""Hansen and Timmermann's figures."""

import numpy as np
from matplotlib.dates import DateFormatter, YearLocator
from matplotlib.figure import Figure

from mcengine.arrays import Floats
from mcengine.engine.result import Result
from mcengine.engine.summaries.estimates import binomial_se
from mcengine.methods.critical_values import critical_values
from mcengine.methods.critical_values.split_law import local_power, null_law
from mcengine.methods.split.result import SplitTest
from mcengine.methods.time_axis import axis_values
from mcengine.output.style import BLACK, BLUE, GREY, line_style, marker, panels
from mcengine.papers.hansen_timmermann.tables import location_shares
from mcengine.papers.paper import Findings


def _p_value_cdf(statistics: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The share of p-values at or below each level, and two standard errors."""
    ordered = np.sort(statistics.ravel())
    share = 1 - np.searchsorted(ordered, null_law([1.0]).isf(levels)) / len(ordered)
    return share, 2 * binomial_se(share, len(ordered))


def figure1(result: Result) -> Figure:
    figure, axes = panels(1, 2, 3.8)
    for panel, top, title in zip(axes, (1.0, 0.1), ("All levels", "Usual levels"), strict=True):
        levels = np.linspace(0, top, 201)
        share, margin = _p_value_cdf(result.draws("maximum"), levels)
        panel.fill_between(levels, share - margin, share + margin, color=BLUE, alpha=0.25, linewidth=0)
        panel.plot(levels, share, color=BLUE, label="Smallest p-value, ± 2 s.e.")
        panel.plot(levels, levels, color=GREY, linestyle="--", label="A valid p-value")
        panel.set(xlabel=r"Nominal level $\alpha$", ylabel=r"$P(p_{\min} \leq \alpha)$", title=title)
    axes[1].legend(frameon=False)
    return figure


def figure2(result: Result) -> Figure:
    figure, axes = panels(1, len(result.grid), 3.4, sharey=True)
    for cell, (panel, c) in enumerate(zip(axes, result.grid["c"], strict=True)):
        shares, edges = location_shares(result, cell, 16)
        error = 2 * binomial_se(shares, result.replications)
        panel.bar(
            edges[:-1], shares, np.diff(edges), align="edge", color=BLUE, edgecolor="white", yerr=error, ecolor=BLACK
        )
        panel.set(xlabel=r"Split $\lambda$ of the smallest p-value", title=f"Alternative, c = {c:g}" if c else "Null")
    axes[0].set(ylabel="Share of paths, ± 2 s.e.")
    return figure


def figure3(result: Result) -> Figure:
    alternatives = result.grid.groupby("c")
    figure, axes = panels(len(alternatives), 2, 3.3 * len(alternatives))
    for pair, (c, cells) in zip(axes.reshape(-1, 2), alternatives, strict=True):
        for panel, top in zip(pair, (1.0, 0.08), strict=True):
            levels = np.linspace(0, top, 101)
            for index, (cell, split) in enumerate(cells["split"].items()):
                style = line_style(index)
                points = levels[10:-1:10]
                panel.plot(levels, local_power(levels, c, split), **style)
                share, margin = _p_value_cdf(result.draws("statistic", cell), points)
                panel.errorbar(points, share, margin, fmt=marker(index), color=style["color"], markersize=3.5)
                panel.plot([], [], marker=marker(index), markersize=3.5, label=rf"$\lambda$ = {split:g}", **style)
            panel.set(xlabel=r"Nominal level $\alpha$", ylabel=r"$P(p_\lambda \leq \alpha)$", title=f"c = {c:g}")
    axes[0].legend(frameon=False, title="Lines exact, points simulated", loc="lower right")
    return figure


def _paths(tests: dict[str, SplitTest], remark: str = "") -> Figure:
    """A column for each test, since p-values that span many decades would flatten the others on one axis."""
    figure, axes = panels(2, len(tests), 6, sharex=True)
    for top, bottom, (name, test) in zip(axes, axes[len(tests) :], tests.items(), strict=False):
        x = axis_values(test.path.index)
        top.plot(x, test.path["statistic"], color=BLUE)
        top.axhline(0, color=GREY, linewidth=0.8)
        top.set(title=name + remark, ylabel="Statistic T")
        bottom.plot(x, test.path["p_value"], color=BLUE)
        law = critical_values("min-p", alpha=0.05, q=len(test.weights), observations=test.observations)
        bottom.axhline(0.05, color=GREY, linestyle="--", label="5% at one split")
        bottom.axhline(law.critical_values["0.05"], color=BLACK, linestyle=":", label="5% allowing for the search")
        bottom.set(xlabel="First forecast of the evaluation period", ylabel="p-value")
        bottom.xaxis.set_major_locator(YearLocator(10))
        bottom.xaxis.set_major_formatter(DateFormatter("%Y"))
        bottom.set(yscale="log" if test.p_min < 1e-4 else "linear")
    figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def figure4(findings: Findings) -> Figure:
    return _paths(findings.drawn, " (open substitute data)" if findings.substitute else "")


def figure5(findings: Findings) -> Figure:
    return _paths(findings.drawn)
