"""A result's summaries as tables with chosen rows and columns, and as power curves."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from mcengine.checks import one_of, whole_number
from mcengine.errors import InputError
from mcengine.report.pivoting import Look, listed, pivoted
from mcengine.report.roles import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("plain", "csv", "markdown", "latex")


def format_table(
    summary: pd.DataFrame,
    rows: str | Sequence[str] = (),
    columns: str | Sequence[str] = (),
    format: str = "markdown",
    decimals: int = 4,
    value: str | None = None,
    *,
    standard_errors: str = "beside",
    booktabs: bool = False,
) -> str:
    """Lay out a summary, or any frame, as a table.

    Any label that varies and is not named is added to the rows, so nothing is averaged away. Columns that you
    added stand beside the estimates. CSV has full precision and separate columns of standard errors; the other
    formats put those in brackets, and mark entries that leave out failed replications.

    Parameters
    ----------
    summary
        What a summary of a `Result` or a `ResponseSurface` returned.
    rows, columns
        Grid parameters, `output`, `label`, `method`, `measure`, or columns that you added. Of several columns, the
        earlier ones become headings that span the later ones, in plain text and LaTeX.
    format
        "plain", "csv", "markdown" or "latex".
    decimals
        How many each estimate and standard error has.
    value
        A column to show in the estimates' place.
    standard_errors
        Where they stand: "beside" or "beneath" the estimates, or "none".
    booktabs
        Use the rules of LaTeX's booktabs package.

    Returns
    -------
    str
        The table.

    Examples
    --------
    >>> def t_test(rng, n, effect):
    ...     x = rng.normal(effect, 1.0, n)
    ...     return {"t": n**0.5 * x.mean() / x.std(ddof=1)}
    >>> result = mcengine.run(t_test, {"n": [10, 20, 30, 40], "effect": [0.5]}, replications=1000)
    >>> power = result.rejection_rate("t", above=1.96)
    >>> latex = mcengine.format_table(power, "effect", "n", "latex", decimals=3, booktabs=True)
    """
    one_of("format", format, FORMATS)
    if booktabs and format != "latex":
        raise InputError("booktabs applies to the latex format only")
    look = Look(
        decimals=None if format == "csv" else whole_number("decimals", decimals, 0, 17),
        standard_errors=one_of("place for standard errors", standard_errors, ("beside", "beneath", "none")),
        infinity="∞" if format in ("markdown", "latex") else "inf",
    )
    table = Summary(summary, value)
    across = table.resolve(columns)
    down = table.resolve(rows)
    if len({*across, *down}) < len(across + down):
        raise InputError("a label can be used only once, in the rows or in the columns")
    if table.estimate is not None:
        text = pivoted(table, down + table.varying(down + across), across, look)
    elif across:
        raise InputError("this frame has no column value or mean; name the one to show as value")
    else:
        text = listed(table, down, look)
    if format == "latex":
        return text.latex(booktabs, centred=standard_errors == "beneath")
    return str(getattr(text, format)())


def plot_power(
    summary: pd.DataFrame,
    along: str,
    path: str | os.PathLike[str] | None = None,
    label: str = "Rejection rate",
    *,
    panels: str | Sequence[str] | None = None,
) -> "Figure":
    """Plot a summary along one parameter, with two standard errors to each side.

    Parameters
    ----------
    summary
        What a summary of a `Result` returned. Each combination of its other labels gets a line, and a test has the
        same colour in every panel.
    along
        The parameter on the horizontal axis.
    path
        Where to save the figure, as .png, .pdf or .svg; by default it is not saved.
    label
        The title of the vertical axis.
    panels
        The parameters whose values get a panel each. If the summary has several outputs, labels or methods, these are
        the tests, and by default the other parameters get the panels. Give `()` for one panel.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> def t_test(rng, n, effect):
    ...     x = rng.normal(effect, 1.0, n)
    ...     return {"t": n**0.5 * x.mean() / x.std(ddof=1)}
    >>> result = mcengine.run(t_test, {"n": [10, 20, 30, 40], "effect": [0.5]}, replications=1000)
    >>> power = result.rejection_rate("t", above=1.96)
    >>> figure = mcengine.plot_power(power, along="n", path="power.png")
    """
    from mcengine.output.style import save
    from mcengine.report.figures.power import power_curves

    figure = power_curves(Summary(summary), along, label, panels)
    if path is not None:
        save(figure, path)
    return figure
