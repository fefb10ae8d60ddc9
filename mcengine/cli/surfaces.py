"""The command that turns a run over sample sizes into a table of critical values."""

import warnings
from pathlib import Path
from typing import Any

import click

import mcengine
from mcengine.cli import common, summaries


@common.command("surface", "mcengine surface my_run --output t --along n --tail lower --out my_test.py")
@common.run_folder
@click.option(
    "--output",
    required=True,
    metavar="NAME",
    help="The output that holds the statistic, simulated under the null hypothesis.",
)
@click.option("--along", metavar="NAME", help="The parameter that is the sample size.  [default: n]")
@click.option(
    "--tail", type=click.Choice(["upper", "lower"]), help="The tail in which the test rejects.  [default: upper]"
)
@click.option(
    "--rate",
    type=float,
    metavar="R",
    help="Fit the critical values to powers of n^-R, for sample size n.  [default: 1 or 0.5, chosen by the fit]",
)
@click.option(
    "--degree", type=int, metavar="D", help="The number of powers of n^-R to fit.  [default: chosen by the fit]"
)
@summaries.drop
@click.option(
    "--alpha", type=float, multiple=True, metavar="P", help="A significance level to tabulate; may be repeated."
)
@click.option(
    "--size",
    type=float,
    multiple=True,
    metavar="N",
    help="A sample size to tabulate, or inf for the limit; may be repeated.",
)
@summaries.look_options
@click.option("--out", type=common.PATH, metavar="FILE", help="Save the surface as .json, or as a .py module.")
@common.plot
def surface(
    folder: Path, alpha: tuple[float, ...], size: tuple[float, ...], out: Path | None, plot: Path | None, **options: Any
) -> common.Printed:
    """Fit a response surface to a run: critical values and p-values at any sample size."""
    warnings.simplefilter("once", mcengine.ResultWarning)  # a surface repeats its doubts at each use
    look = {name: options.pop(name) for name in summaries.LOOK}
    found = mcengine.load(folder).response_surface(**common.given(options))
    table = found.table(alpha or None, size or None)
    text = mcengine.format_table(table, [*found.parameters, found.along], "alpha", **look)
    if out is not None:
        found.save(out)
    if plot is not None:
        mcengine.plot(found, plot)
    if look["format"] == "plain":
        text = f"{found!r}\n{text}"
    else:
        click.echo(repr(found), err=True)  # so that the table can be piped
    return text, {"forms": found.forms(), "table": table, "coefficients": found.coefficients(alpha or None)}
