"""The command that summarises a stored run."""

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
    "rejection-rate": ("rejection_rate", (), ("above", "below")),
    "quantile": ("quantiles", ("probability",), ()),
    "bias": ("bias", ("truth",), ()),
    "rmse": ("rmse", ("truth",), ()),
    "coverage": ("coverage", ("truth",), ()),
    "size-adjusted-power": ("size_adjusted_power", ("null",), ("alpha", "tail")),
}


def _measure(
    result: "Result", measure: str, outputs: tuple[str, ...], drop: str, options: dict[str, Any]
) -> "pd.DataFrame":
    import pandas as pd

    from mcengine.checks import one_of

    method, needed, allowed = _MEASURES[measure]
    given = common.given(options)
    if wrong := set(needed) ^ (given.keys() - set(allowed)):
        name = min(wrong)
        raise InputError(f"--measure {measure} {'needs' if name in needed else 'does not take'} --{name}")
    given |= {name: common.typed(given[name]) for name in ("truth", "above", "below") if name in given}
    if "null" in given:
        given["null"] = common.assignments("--null", given["null"])
    if "probability" in given:
        given["probabilities"] = given.pop("probability")
    chosen = [one_of("output", output, result.outputs) for output in outputs]
    if measure == "mean":
        rows = result.summary(drop)
        wanted = rows["output"].isin(chosen) | rows["output"].str.startswith(tuple(name + "[" for name in chosen))
        return rows[wanted] if chosen else rows
    if measure == "coverage":
        if len(chosen) != 2:
            raise InputError("--measure coverage needs --output twice: the lower end, then the upper")
        return result.coverage(chosen[0], chosen[1], given["truth"], drop)
    if not chosen:
        raise InputError(f"--measure {measure} needs --output, one of {', '.join(result.outputs)}")
    return pd.concat([getattr(result, method)(output, **given, drop=drop) for output in dict.fromkeys(chosen)])


@common.command("summary", "mcengine summary my_run --output reject --rows n --columns effect --format latex")
@common.run_folder
@click.option("--measure", type=click.Choice(list(_MEASURES)), default="mean", show_default=True)
@click.option("--output", multiple=True, metavar="NAME", help="The study's output; may be repeated.")
@click.option("--above", metavar="X", help="rejection-rate: reject above this number or parameter.")
@click.option("--below", metavar="X", help="rejection-rate: reject at or below it.")
@click.option("--probability", type=float, multiple=True, metavar="P", help="quantile: may be repeated.")
@click.option("--truth", metavar="X", help="bias, rmse, coverage: a number or a parameter.")
@click.option("--null", multiple=True, metavar="NAME=VALUE", help="size-adjusted-power: the null's parameters.")
@click.option("--alpha", type=float, metavar="P", help="size-adjusted-power: the size.  [default: 0.05]")
@click.option("--tail", type=click.Choice(["upper", "lower"]), help="size-adjusted-power: lower for a p-value.")
@click.option(
    "--drop",
    type=click.Choice(["replication", "output"]),
    default="replication",
    show_default=True,
    help="What a NaN leaves out.",
)
@click.option("--partial", is_flag=True, help="Summarise an unfinished run as far as it has come.")
@click.option("--rows", multiple=True, metavar="NAME", help="A parameter down the side; may be repeated.")
@click.option("--columns", multiple=True, metavar="NAME", help="A parameter across the top; may be repeated.")
@click.option("--format", type=click.Choice(["plain", "csv", "markdown", "latex"]), default="plain", show_default=True)
@click.option("--decimals", type=int, default=4, show_default=True, metavar="N")
@click.option("--plot", type=common.PATH, metavar="FILE", help="Draw the curves to a .png, .pdf or .svg file.")
@click.option("--along", metavar="NAME", help="The parameter on the plot's horizontal axis.")
def summary(
    folder: Path,
    measure: str,
    output: tuple[str, ...],
    plot: Path | None,
    along: str | None,
    drop: str,
    partial: bool,
    **options: Any,
) -> common.Printed:
    """Summarise a run, with standard errors, as a table or a plot."""
    if (plot is None) != (along is None):
        raise InputError("--plot and --along go together")
    layout = {name: options.pop(name) for name in ("rows", "columns", "format", "decimals")}
    result = mcengine.load(folder, partial)
    frame = _measure(result, measure, output, drop, options)
    text = mcengine.format_table(frame, **layout)
    if result.partial and layout["format"] != "csv":
        text += f"\n{'% ' if layout['format'] == 'latex' else ''}{result.unfinished()}."
    if along is not None:
        mcengine.plot_power(
            frame, along, plot, measure.replace("-", " ").capitalize() + (" (partial run)" if result.partial else "")
        )
    return text, {"measure": measure, "summary": frame, "partial": result.partial, "warnings": result.warnings()}
