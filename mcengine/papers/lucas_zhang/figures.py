"""Lucas and Zhang's figure."""

import numpy as np
from matplotlib.figure import Figure

from mcengine.output.style import GREY, line_style, panels
from mcengine.papers.paper import Findings


def figure1(findings: Findings) -> Figure:
    z, curves = findings.drawn
    figure, (panel,) = panels(1, 1, 4.2, 7)
    for index, (nu, curve) in enumerate(curves.items()):
        centred = curve - curve[len(z) // 2]
        panel.plot(z, centred / centred.max(), label=rf"$\nu_t$ = {nu}", **line_style(index))
    panel.plot(z, -(z**4), color=GREY, linewidth=3, alpha=0.6, label="$-z^4$, for comparison")
    panel.set(
        xlabel=r"Standardised return $z = y_t / \sigma_t$", ylabel=r"Step in $\log(\nu_t - 2)$, recentred, peak = 1"
    )
    panel.set(ylim=(max(-25, np.min(panel.get_ylim())), 2), title="News impact on the degrees of freedom")
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
