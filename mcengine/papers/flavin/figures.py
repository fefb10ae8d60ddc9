"""Flavin's figures, and the sweep that the paper lacks."""

from matplotlib.figure import Figure

from mcengine.methods.bounds.pictures import bounds_laws, bounds_rates
from mcengine.output.style import line_style, marker, panels
from mcengine.papers.flavin.views import CURVES
from mcengine.papers.paper import Findings


def figure1(findings: Findings) -> Figure:
    figure = bounds_laws(findings.drawn)
    for line in (line for panel in figure.axes for line in panel.lines if line.get_label() in CURVES):
        line.set_label(f"{CURVES[str(line.get_label())]}: {line.get_label()}")
    figure.axes[1].legend(frameon=False, loc="lower right", title="Letters mark the paper's curves")
    return figure


def figure2(findings: Findings) -> Figure:
    figure = bounds_rates(findings.drawn)
    figure.axes[0].set(
        ylabel="Per cent a year",
        title="US 3-month and 10-year yields" + (" (open substitute data)" if findings.substitute else ""),
    )
    return figure


def figure_sweep(findings: Findings) -> Figure:
    term, persistence, rates = findings.drawn
    figure, axes = panels(2, 2, 6, sharex=True, sharey=True)
    for panel, (name, by_size) in zip(axes, rates.items(), strict=False):
        for index, (size, values) in enumerate(by_size.items()):
            panel.plot(
                persistence, values, marker=marker(index), markersize=3.5, label=f"T = {size}", **line_style(index)
            )
        panel.set(title=name)
    axes[0].legend(frameon=False)
    figure.supxlabel(r"Persistence $\rho$ of the short rate", fontsize="medium")
    figure.supylabel(f"Chance of a false violation, term {term}", fontsize="medium")
    return figure
