"""Lucas and Zhang's figure."""

from matplotlib.figure import Figure

from mcengine.output.style import GREY, line_style, panels
from mcengine.papers.paper import Findings


def figure1(findings: Findings) -> Figure:
    z, curves = findings.drawn
    figure, (panel,) = panels(1, 1, 4.2, 7)
    for index, (nu, curve) in enumerate(curves.items()):
        panel.plot(z, curve, label=rf"$\nu_t$ = {nu}", **line_style(index))
    lowest = min(curve.min() for curve in curves.values())
    panel.plot(z, -(z**4), color=GREY, linewidth=3, alpha=0.6, label="$-z^4$, for comparison")
    panel.set(xlabel=r"$z = y_t / (\sigma_t \sqrt{\nu_t - 2})$", ylabel="Step, recentred and rescaled")
    panel.set(ylim=(lowest - 0.5, 0.3), title="News impact on the degrees of freedom")
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
