"""The command that summarises a stored run."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

import mcengine
from mcengine.cli import common
from mcengine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mcengine.engine.result import Result


class _Measure(NamedTuple):
    """The method of `Result` that gives a measure, the options that it needs, and those that it may have."""

    method: str
    needed: tuple[str, ...] = ()
    allowed: tuple[str, ...] = ()


_MEASURES = {
    "mean": _Measure("summary"),
    "rejection-rate": _Measure("rejection_rate", allowed=("above", "below", "surface", "alpha", "null")),
    "quantile": _Measure("quantiles", needed=("probability",)),
    "bias": _Measure("bias", needed=("truth",)),
    "rmse": _Measure("rmse", needed=("truth",)),
    "coverage": _Measure("coverage", needed=("truth",)),
    "size-adjusted-power": _Measure("size_adjusted_power", needed=("null",), allowed=("alpha", "tail")),
    "performance": _Measure(
        "performance", allowed=("estimate", "truth", "se", "lower", "upper", "critical", "reference")
    ),
}
_COMPARISON = {
    "--estimate": "The output with the estimates of the methods to compare; repeat it if each has its own output.",
    "--se": "The output with the estimates' standard errors; repeat it as for --estimate.",
    "--lower": "The output with the lower limits of the estimates' intervals; repeat it as for --estimate.",
    "--upper": "The output with the upper limits of the estimates' intervals; repeat it as for --estimate.",
}

LOOK = ("format", "decimals", "standard_errors", "booktabs")

drop = click.option(
    "--drop",
    type=click.Choice(["replication", "output"]),
    help="Whether a NaN leaves out its whole replication or only that output.  "
    "[default: output if any has labels, else replication]",
)


def _with_options(function: Callable[..., Any], options: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """The help lists them in this order."""
    for option in reversed(options):
        function = option(function)
    return function


def look_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The arguments of `format_table` that are named in LOOK."""
    formats = click.Choice(["plain", "csv", "markdown", "latex"])
    places = click.Choice(["beside", "beneath", "none"])
    options = [
        click.option(
            "--format", type=formats, default="plain", show_default=True, help="The format to print the table in."
        ),
        click.option(
            "--decimals", type=int, default=4, show_default=True, metavar="N", help="The number of decimals to show."
        ),
        click.option(
            "--standard-errors",
            type=places,
            default="beside",
            show_default=True,
            help="Where to put each value's standard error.",
        ),
        click.option("--booktabs", is_flag=True, help="Draw a LaTeX table's rules with the booktabs package."),
    ]
    return _with_options(function, options)


def comparison_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The arguments of `Result.performance`."""
    options = [
        *(click.option(flag, multiple=True, metavar="NAME", help=text) for flag, text in _COMPARISON.items()),
        click.option("--truth", metavar="X", help="The true value: a number, or the name of a parameter or an output."),
        click.option(
            "--critical",
            metavar="X",
            help="The number of standard errors that an interval reaches to each side of its estimate.  "
            "[default: 1.96]",
        ),
        click.option(
            "--reference",
            metavar="METHOD",
            help="The method that the others' precision is measured against.  [default: the first]",
        ),
    ]
    return _with_options(function, options)


def comparison_arguments(options: dict[str, Any]) -> dict[str, Any]:
    given = common.given(options)
    for name, value in given.items():
        if isinstance(value, tuple) and len(value) == 1:  # a repeatable option that was given once
            given[name] = value[0]
    return given | {name: common.typed(given[name]) for name in ("truth", "critical") if name in given}


def _compared(
    result: "Result",
    arguments: dict[str, Any],
    shown: tuple[str, ...],
    plot: Path | None,
    kind: str,
    cells: tuple[int, ...],
) -> "pd.DataFrame":
    from mcengine.checks import one_of
    from mcengine.report.figures.comparison import nominal_level

    if "estimate" not in arguments:
        raise InputError(f"--measure performance needs --estimate, one of {', '.join(result.outputs)}")
    arguments = {"truth": None} | arguments
    frame = result.performance(**arguments)
    known = list(frame["measure"].unique())
    measures = [one_of("measure", name.replace("-", "_"), known) for name in shown]
    if plot is not None and kind == "zip":
        arguments.pop("reference", None)
        mcengine.plot_zip(result, **arguments, path=plot, cells=cells or None)
    elif plot is not None:
        mcengine.plot_performance(
            frame, measures or known[0], plot, kind=kind, nominal=nominal_level(arguments.get("critical"))
        )
    return frame[frame["measure"].isin(measures or known)]


def _measure(
    result: "Result", measure: str, outputs: tuple[str, ...], drop: str | None, options: dict[str, Any]
) -> "pd.DataFrame":
    import pandas as pd

    from mcengine.checks import one_of

    given = common.given(options)
    given |= {name: common.typed(given[name]) for name in ("truth", "above", "below") if name in given}
    if "null" in given:
        given["null"] = common.assignments("--null", given["null"])
    if "surface" in given:
        common.refuse(given, ("above", "below"), "with --surface")
        surface = mcengine.ResponseSurface.load(given.pop("surface"))
        given["above" if surface.tail == "upper" else "below"] = surface
    if "probability" in given:
        given["probabilities"] = given.pop("probability")
    chosen = [one_of("output", output, result.outputs) for output in outputs]
    if measure == "mean":
        rows = result.summary(drop)
        if not chosen:
            return rows
        return rows[rows["output"].isin(result._rows(chosen)["output"])]
    if measure == "coverage":
        if len(chosen) != 2:
            raise InputError("--measure coverage needs --output twice: the lower end, then the upper")
        return result.coverage(chosen[0], chosen[1], given["truth"], drop)
    if not chosen:
        raise InputError(f"--measure {measure} needs --output, one of {', '.join(result.outputs)}")
    measured = getattr(result, _MEASURES[measure].method)
    return pd.concat([measured(output, **given, drop=drop) for output in dict.fromkeys(chosen)])


def _check_options(measure: str, options: dict[str, Any]) -> None:
    given = set(common.given(options))
    needed = set(_MEASURES[measure].needed)
    lacking = needed - given
    unwanted = given - needed - set(_MEASURES[measure].allowed)
    if lacking or unwanted:
        name = min(lacking | unwanted)
        problem = "needs" if name in lacking else "does not take"
        raise InputError(f"--measure {measure} {problem} --{name}")


@common.command("summary", "mcengine summary my_run --output reject --rows n --columns effect --format latex")
@common.run_folder
@click.option(
    "--measure",
    type=click.Choice(list(_MEASURES)),
    default="mean",
    show_default=True,
    help="What to compute from the replications of each cell.",
)
@click.option("--output", multiple=True, metavar="NAME", help="An output of the study to summarise; may be repeated.")
@click.option("--above", metavar="X", help="For rejection-rate, reject above this number, parameter or output.")
@click.option("--below", metavar="X", help="For rejection-rate, reject at or below this number, parameter or output.")
@click.option(
    "--surface",
    type=common.PATH,
    metavar="FILE",
    help="For rejection-rate, take the critical values from this saved response surface.",
)
@click.option(
    "--probability",
    type=float,
    multiple=True,
    metavar="P",
    help="For --measure quantile, the probability of the quantile, such as 0.95; may be repeated.",
)
@comparison_options
@click.option(
    "--show",
    multiple=True,
    metavar="MEASURE",
    help="For --measure performance, show only this measure, such as bias; may be repeated.",
)
@click.option(
    "--null",
    multiple=True,
    metavar="NAME=VALUE",
    help="A parameter's value under the null hypothesis, whose cells give the critical value; may be repeated.",
)
@click.option(
    "--alpha",
    type=float,
    metavar="P",
    help="The significance level of a critical value from --null or --surface.  [default: 0.05]",
)
@click.option(
    "--tail",
    type=click.Choice(["upper", "lower"]),
    help="For size-adjusted-power, the tail in which the test rejects; use lower for a p-value.  [default: upper]",
)
@drop
@click.option("--partial", is_flag=True, help="Summarise an unfinished run as far as it has come.")
@click.option(
    "--rows", multiple=True, metavar="NAME", help="A parameter to list down the side of the table; may be repeated."
)
@click.option(
    "--columns", multiple=True, metavar="NAME", help="A parameter to list across the top of the table; may be repeated."
)
@look_options
@click.option("--plot", type=common.PATH, metavar="FILE", help="Draw the curves to a .png, .pdf or .svg file.")
@click.option(
    "--along", metavar="NAME", help="The parameter on the plot's horizontal axis, or the one that --target solves for."
)
@click.option(
    "--panel", multiple=True, metavar="NAME", help="Draw a panel for each value of this parameter; may be repeated."
)
@click.option(
    "--target", type=float, metavar="P", help="Find the value of the --along parameter at which the rate reaches P."
)
@click.option(
    "--kind",
    type=click.Choice(["lollipop", "nested-loop", "zip"]),
    help="For --measure performance, the kind of plot to draw.  [default: lollipop]",
)
@click.option(
    "--cell",
    type=int,
    multiple=True,
    metavar="K",
    help="A cell to show in the zip plot, counted from 0; may be repeated.",
)
def summary(
    folder: Path,
    measure: str,
    output: tuple[str, ...],
    plot: Path | None,
    along: str | None,
    panel: tuple[str, ...],
    target: float | None,
    drop: str | None,
    partial: bool,
    show: tuple[str, ...],
    kind: str | None,
    cell: tuple[int, ...],
    **options: Any,
) -> common.Printed:
    """Summarise a run, with standard errors, as a table or a plot."""
    layout = {name: options.pop(name) for name in ("rows", "columns", *LOOK)}
    if options["estimate"] and measure == "mean":
        measure = "performance"
    _check_options(measure, options)
    if measure != "performance" and (show or kind or cell):
        raise InputError("--show, --kind and --cell apply to --measure performance only")
    if plot is None and (kind or cell or panel or (along and target is None)):
        raise InputError("--plot and --along go together; --kind, --cell and --panel need --plot too")
    if not along and (target is not None or panel or (plot and measure != "performance")):
        raise InputError("--plot and --along go together; --target and --panel need --along too")
    result = mcengine.load(folder, partial)
    if measure == "performance":
        arguments = comparison_arguments(options | {"estimate": options["estimate"] or output})
        frame = _compared(result, arguments, show, None if along else plot, kind or "lollipop", cell)
        if not layout["rows"] and not layout["columns"] and layout["format"] != "csv":
            layout["columns"] = ["method"]
    else:
        frame = _measure(result, measure, output, drop, options)
    shown = frame if along is None or target is None else mcengine.solve_for(frame, along, target)
    text = mcengine.format_table(shown, **layout)
    if result.partial and layout["format"] != "csv":
        comment_mark = "% " if layout["format"] == "latex" else ""
        text += f"\n{comment_mark}{result.unfinished()}."
    if along is not None and plot is not None:
        title = measure.replace("-", " ").capitalize() + (" (partial run)" if result.partial else "")
        mcengine.plot_power(frame, along, plot, title, panels=panel or None)
    return text, {"measure": measure, "summary": shown, "partial": result.partial, "warnings": result.warnings()}
