"""The statistic and its p-value at every split."""

from matplotlib.figure import Figure

from mcengine.methods.split.result import SplitTest
from mcengine.methods.time_axis import axis_values
from mcengine.methods.wording import p_clause
from mcengine.output.style import GREY, line_style, panels


def split_paths(tests: dict[str, SplitTest], title: str = "") -> Figure:
    figure, (top, bottom) = panels(2, 1, 6, sharex=True)
    for index, (name, test) in enumerate(tests.items()):
        x = axis_values(test.path.index)
        caption = f"allowing for the search, {p_clause(test.p_verdict, test.verdict_samples)}"
        top.plot(x, test.path["statistic"], **line_style(index), label=f"{name}: {caption}" if name else caption)
        bottom.plot(x, test.path["p_value"], **line_style(index))
        threshold = f"5% threshold for the search{f' ({name})' if name else ''}: {test.p_threshold:.2g}"
        bottom.axhline(test.p_threshold, color=line_style(index)["color"], linestyle=":", label=threshold)
    top.axhline(0, color=GREY, linewidth=0.8)
    top.set(ylabel="Statistic T", title=title)
    top.legend(frameon=False)
    bottom.set(xlabel="First forecast of the evaluation period", ylabel="p-value", yscale="log")
    bottom.legend(frameon=False)
    return figure
