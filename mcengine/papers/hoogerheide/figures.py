"""Hoogerheide, Ravazzolo and van Dijk's figure."""

import numpy as np
from matplotlib.figure import Figure

from mcengine.engine.result import Result
from mcengine.output.style import BLACK, BLUE, GREY, ORANGE, panels


def figure1(result: Result) -> Figure:
    y, one_day, two_day, errors = (result.draws(name)[0, 0] for name in ("y", "one_day", "two_day", "errors"))
    figure, (top, middle, bottom) = panels(3, 1, 8)
    bins = np.histogram_bin_edges(np.r_[errors, one_day - two_day], 60)
    top.hist(errors, bins, color=BLUE)
    top.set(xlabel="Error $v_t$ of the test regression", ylabel="Days", title="One simulated ARCH(1) data set")
    middle.hist(one_day - two_day, bins, color=BLUE)
    middle.set(xlabel=r"Regressand $VaR_{t|t-1} - VaR_{t|t-2}$", ylabel="Days")
    days = result.fixed["train"] + 1 + np.arange(len(y))
    bottom.plot(days, y, ".", color=GREY, markersize=3, label="$y_t$")
    bottom.plot(days, one_day, color=ORANGE, linewidth=0.8, label="$VaR_{t|t-1}$")
    bottom.plot(days, two_day, color=BLACK, linewidth=1.1, label="$VaR_{t|t-2}$")
    bottom.set(xlabel="Day $t$", ylabel="Return and its 5% quantile")
    bottom.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return figure
