"""The command that summarises a stored run."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.cli import common
from mcengine.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from mcengine.engine.result import Result

# For each measure: the result's method, the options that it needs, and those that it may have.
_MEASURES = {
    "mean": ("summary", (), ()),
    "rejection-rate": ("rejection_rate", (), ("above", "below", "surface", "alpha", "null")),
    "quantile": ("quantiles", ("probability",), ()),
    "bias": ("bias", ("truth",), ()),
    "rmse": ("rmse", ("truth",), ()),
    "coverage": ("coverage", ("truth",), ()),
    "size-adjusted-power": ("size_adjusted_power", ("null",), ("alpha", "tail")),
    "performance": ("performance", (), ("estimate", "truth", "se", "lower", "upper", "critical", "reference")),
}
_COMPARISON = {
    "--estimate": "The methods' estimates; repeat it if each has its own output.",
    "--se": "Their standard errors, named in the same way.",
    "--lower": "Their intervals' lower limits.",
    "--upper": "The upper limits.",
}

LOOK = ("format", "decimals", "standard_errors", "booktabs")

drop = click.option(
    "--drop",
    type=click.Choice(["replication", "output"]),
    help="What a NaN leaves out.  [default: output if any has labels, else replication]",
)


def look_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The arguments of `format_table` that are named in LOOK."""
    formats, places = click.Choice(["plain", "csv", "markdown", "latex"]), click.Choice(["beside", "beneath", "none"])
    options = [
        click.option("--format", type=formats, default="plain", show_default=True, help="The table's format."),
        click.option("--decimals", type=int, default=4, show_default=True, metavar="N", help="Decimals to show."),
        click.option("--standard-errors", type=places, default="beside", show_default=True, help="Where they stand."),
        click.option("--booktabs", is_flag=True, help="Use the rules of LaTeX's booktabs package."),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def comparison_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The arguments of `Result.performance`."""
    options = [
        *(click.option(flag, multiple=True, metavar="NAME", help=text) for flag, text in _COMPARISON.items()),
        click.option("--truth", metavar="X", help="A number, a parameter or an output."),
        click.option("--critical", metavar="X", help="Standard errors to each side of an estimate.  [default: 1.96]"),
        click.option("--reference", metavar="METHOD", help="For relative precision.  [default: the first]"),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def comparison_arguments(options: dict[str, Any]) -> dict[str, Any]:
    given = {
        name: value[0] if isinstance(value, tuple) and len(value) == 1 else value
        for name, value in common.given(options).items()
    }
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
        return rows[rows["output"].isin(result._rows(chosen)["output"])] if chosen else rows
    if measure == "coverage":
        if len(chosen) != 2:
            raise InputError("--measure coverage needs --output twice: the lower end, then the upper")
        return result.coverage(chosen[0], chosen[1], given["truth"], drop)
    if not chosen:
        raise InputError(f"--measure {measure} needs --output, one of {', '.join(result.outputs)}")
    return pd.concat(
        [getattr(result, _MEASURES[measure][0])(output, **given, drop=drop) for output in dict.fromkeys(chosen)]
    )


@common.command("summary", "mcengine summary my_run --output reject --rows n --columns effect --format latex")
@common.run_folder
@click.option("--measure", type=click.Choice(list(_MEASURES)), default="mean", show_default=True)
@click.option("--output", multiple=True, metavar="NAME", help="The study's output; may be repeated.")
@click.option("--above", metavar="X", help="rejection-rate: reject above this number, parameter or output.")
@click.option("--below", metavar="X", help="rejection-rate: reject at or below it.")
@click.option("--surface", type=common.PATH, metavar="FILE", help="rejection-rate: reject by this response surface.")
@click.option("--probability", type=float, multiple=True, metavar="P", help="quantile: may be repeated.")
@comparison_options
@click.option("--show", multiple=True, metavar="MEASURE", help="performance: only this one, such as bias.")
@click.option(
    "--null", multiple=True, metavar="NAME=VALUE", help="The null's parameters, for a simulated critical value."
)
@click.option("--alpha", type=float, metavar="P", help="The level, for a simulated critical value.  [default: 0.05]")
@click.option("--tail", type=click.Choice(["upper", "lower"]), help="size-adjusted-power: lower for a p-value.")
@drop
@click.option("--partial", is_flag=True, help="Summarise an unfinished run as far as it has come.")
@click.option("--rows", multiple=True, metavar="NAME", help="A parameter down the side; may be repeated.")
@click.option("--columns", multiple=True, metavar="NAME", help="A parameter across the top; may be repeated.")
@look_options
@click.option("--plot", type=common.PATH, metavar="FILE", help="Draw the curves to a .png, .pdf or .svg file.")
@click.option("--along", metavar="NAME", help="The parameter on the plot's horizontal axis, or to solve for.")
@click.option("--panel", multiple=True, metavar="NAME", help="Draw a panel for each of its values; may be repeated.")
@click.option("--target", type=float, metavar="P", help="Give where along that parameter the rate reaches this.")
@click.option(
    "--kind", type=click.Choice(["lollipop", "nested-loop", "zip"]), help="performance: the plot.  [default: lollipop]"
)
@click.option("--cell", type=int, multiple=True, metavar="K", help="The zip plot's cells, counted from 0.")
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
    _, needed, allowed = _MEASURES[measure]
    if wrong := set(needed) ^ (common.given(options).keys() - set(allowed)):
        name = min(wrong)
        raise InputError(f"--measure {measure} {'needs' if name in needed else 'does not take'} --{name}")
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
        text += f"\n{'% ' if layout['format'] == 'latex' else ''}{result.unfinished()}."
    if along is not None and plot is not None:
        title = measure.replace("-", " ").capitalize() + (" (partial run)" if result.partial else "")
        mcengine.plot_power(frame, along, plot, title, panels=panel or None)
    return text, {"measure": measure, "summary": shown, "partial": result.partial, "warnings": result.warnings()}
