"""Commands for Value-at-Risk."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.cli import common
from mcengine.cli.files import DataFile, data_file
from mcengine.errors import InputError

if TYPE_CHECKING:
    from mcengine.methods.backtest.result import Backtests
    from mcengine.methods.ewma.result import EWMAResult, SchemeComparison

_SCHEMES = ["normal", "laplace", "skew-laplace", "dynamic-skew-laplace", "t5", "t", "dynamic-t"]
_SCHEMES += ["historical", "filtered-historical", "all"]
_prices = click.option(
    "--prices", is_flag=True, help="Take the column as prices, and use 100 times their log differences."
)


def _levels(default: str) -> common.Decorator:
    return click.option(
        "--level",
        type=float,
        multiple=True,
        metavar="P",
        help=f"The VaR's tail probability; may be repeated.  {default}",
    )


@common.command("ewma", "mcengine ewma prices.csv --column close --prices --scheme t --train-end 2018 --out var.csv")
@data_file()
@click.option("--column", required=True, metavar="COL", help="The column of returns, or of prices with --prices.")
@_prices
@click.option(
    "--scheme",
    type=click.Choice(_SCHEMES),
    required=True,
    help="The forecasting scheme, or 'all' to compare and rank every one.",
)
@common.train_end("--out needs it.  [default: the end of the data]")
@_levels("[default: 0.01]")
@click.option("--refit", type=int, metavar="N", help="Refit on all earlier returns every N days.")
@click.option(
    "--form",
    type=click.Choice(["variance", "sd"]),
    help="Whether a Laplace scheme smooths the variance or the standard deviation.  "
    "[default: sd for skew-laplace, else variance]",
)
@click.option(
    "--parameter",
    "parameters",
    multiple=True,
    metavar="NAME=X",
    help="Hold a parameter fixed, as in nu=4, and fit any others; may be repeated.",
)
@click.option("--horizon", type=int, metavar="H", help="Forecast the sum of H days' returns.  [default: 1]")
@click.option(
    "--window",
    type=int,
    metavar="N",
    help="The number of past days that historical simulation draws on.  [default: 250, or 1000 if filtered]",
)
@common.simulations
@common.method_seed
@common.jobs
@common.plot
@click.option(
    "--out",
    type=common.PATH,
    metavar="CSV",
    help="Write the forecasts after --train-end to this file, which backtest can read.",
)
def ewma(
    file: DataFile, column: str, scheme: str, plot: Path | None, out: Path | None, **options: Any
) -> common.Printed:
    """Forecast volatility, VaR and expected shortfall with a score-driven EWMA."""
    options = common.given(options)
    series = file.read([column])[column]
    found: EWMAResult | SchemeComparison
    data: dict[str, object]
    if scheme == "all":
        common.refuse(options, ("form", "parameters"), "with --scheme all")
        found = mcengine.compare_schemes(series, **options)
        data = {"comparison": found.table, "schemes": {name: _described(one) for name, one in found.results.items()}}
        data["benchmarks"] = {name: _described(one) for name, one in found.benchmarks.items()}
        data["ranking"] = found.ranking
    else:
        if "parameters" in options:
            options["parameters"] = common.assignments("--parameter", options["parameters"])
        found = mcengine.ewma(series, scheme, **options)
        data = _described(found)
    if out is not None and not len(found.forecasts):
        raise InputError("--out writes the days after --train-end, and there are none")
    common.save(found, plot, found.forecasts, out)
    return repr(found), data


def _described(found: "EWMAResult") -> dict[str, object]:
    sizes = {
        "training_observations": len(found.in_sample),
        "forecasts": len(found.forecasts),
        "fits": len(found.estimates),
    }
    hits = {f"{level:g}": int(found.hits(level).sum()) for level in found.levels}
    without_tables = {name: value for name, value in vars(found).items() if not hasattr(value, "columns")}
    return without_tables | sizes | {"hits": hits}


@common.command("backtest", "mcengine backtest var.csv --returns return --var var --level 0.01 --pit pit")
@data_file()
@click.option(
    "--returns",
    multiple=True,
    required=True,
    metavar="COL",
    help="The column of returns, or of profit and loss. Give it once, or once for each --var.",
)
@click.option(
    "--var",
    multiple=True,
    required=True,
    metavar="COL",
    help="The column of VaR forecasts, each in the row of its return; may be repeated.",
)
@click.option(
    "--level",
    type=float,
    multiple=True,
    required=True,
    metavar="P",
    help="The VaR's tail probability, such as 0.01. Give it once, or once for each --var.",
)
@click.option(
    "--pit",
    multiple=True,
    metavar="COL",
    help="The column of probability integral transforms, for the tests of the tail. Give it once, or once for each "
    "--var.",
)
@click.option(
    "--es",
    multiple=True,
    metavar="COL",
    help="The column of expected shortfall at the VaR's level. Give one for each --var, with 'none' for a VaR that "
    "has none.",
)
@click.option("--horizon", type=int, metavar="H", help="Take the returns as overlapping sums of H days.  [default: 1]")
@click.option(
    "--var-as",
    type=click.Choice(["loss", "quantile"]),
    help="Whether the VaR is a positive loss, or the return's quantile, which is minus that.  [default: loss]",
)
@click.option(
    "--returns-as",
    type=click.Choice(["return", "loss"]),
    help="Whether the returns' column is positive for a gain (return) or for a loss.  [default: return]",
)
@click.option(
    "--missing-days",
    type=click.Choice(["drop", "hit"]),
    help="Leave out a day without a VaR or a return, or count it as a hit, which is Basel's rule.  [default: drop]",
)
@click.option(
    "--dq-lags", type=int, metavar="L", help="The number of lagged hits in the dynamic quantile test.  [default: 4]"
)
@common.simulations
@common.method_seed
@common.jobs
@common.plot
def backtest(
    file: DataFile,
    returns: tuple[str, ...],
    var: tuple[str, ...],
    pit: tuple[str, ...],
    es: tuple[str, ...],
    plot: Path | None,
    **options: Any,
) -> common.Printed:
    """Backtest VaR and expected shortfall from any source, and rank several models."""
    from mcengine.data.sample import skipped_periods

    fill = file.options["gaps"] == "fill"
    if fill and options["missing_days"]:
        raise InputError("--missing-days does not apply with --gaps fill, which leaves no day missing")
    amounts = [*returns, *var, *(name for name in es if name != "none")]
    names = [*amounts, *(name for name in pit if name != "none")]
    # The backtest must see the missing days to count them.
    frame = file.read(names, same_unit=amounts, gaps="fill" if fill else "keep")
    if skipped_periods(frame.index).any() and not (file.options["gaps"] or options["missing_days"]):
        frame = file.read(names, same_unit=amounts)  # which asks what to do about dates that have no row

    def columns_or_blanks(chosen: tuple[str, ...]) -> list[Any] | None:
        if not chosen:
            return None
        return [None if name == "none" else frame[name] for name in chosen]

    found = mcengine.backtest(
        frame[list(returns)],
        frame[list(var)],
        pit=columns_or_blanks(pit),
        es=columns_or_blanks(es),
        **common.given(options),
    )
    if plot is not None:
        mcengine.plot(found, plot)
    tests = {name: replace(test, cautions=list(map(common.with_flags, test.cautions))) for name, test in found.items()}
    found = type(found)(tests)
    return repr(found), _by_column(found)


def _by_column(tests: "Backtests") -> dict[str, object]:
    return {
        name: vars(test) | {"rejected_by": test.rejected_by, "verdict": test.verdict} for name, test in tests.items()
    }


@common.command("revision", "mcengine revision prices.csv --column close --prices --model garch --train 1000")
@data_file()
@click.option("--column", metavar="COL", help="The column of the series to fit the model to.")
@_prices
@click.option(
    "--model",
    type=click.Choice(["ar", "arch", "garch"]),
    help="The model to fit: AR for the mean, or ARCH or GARCH(1,1) for the variance.",
)
@click.option("--train", type=int, metavar="N", help="Fit to the first N values, and test on the rest.")
@click.option(
    "--in-sample", is_flag=True, help="Test the fitted days too; --train is then the whole sample by default."
)
@click.option("--order", type=int, metavar="P", help="The number of lags in the AR or ARCH model.  [default: 1]")
@click.option("--horizon", type=int, metavar="H", help="The longest forecast horizon.  [default: 3]")
@click.option(
    "--errors",
    type=click.Choice(["normal", "resampled"]),
    help="Simulate series with normal errors, or with the model's resampled residuals.  [default: normal]",
)
@click.option("--unweighted", is_flag=True, help="Do not weight the ARCH or GARCH test regression.")
@_levels("[default: 0.05 0.01]")
@click.option(
    "--forecast",
    multiple=True,
    metavar="COL",
    help="A column of your own forecasts, to test in place of a model; repeat it for horizons 1, 2 and so on.",
)
@common.simulations
@common.method_seed
@common.jobs
def revision(file: DataFile, **options: Any) -> common.Printed:
    """Test whether a model's forecast revisions are predictable."""
    options = common.given(options)
    if names := list(options.pop("forecast", ())):
        draws = {name: options.pop(name) for name in ("simulations", "seed") if name in options}
        common.refuse(options, tuple(options), "with --forecast")
        plain = mcengine.revision_forecasts(file.read(names, same_unit=names)[names], **draws)
        return repr(plain), vars(plain) | {"verdict": plain.verdict}
    required = ("column", "model") if "in_sample" in options else ("column", "model", "train")
    for name in required:
        if name not in options:
            raise InputError(f"Missing option '--{name}'; or give your own forecasts with --forecast")
    column = options.pop("column")
    weighted = not options.pop("unweighted", False)
    found = mcengine.revision(file.read([column])[column], weighted=weighted, **options)
    return repr(found), vars(found) | {"coverage": _by_column(found.coverage), "verdict": found.verdict}


COMMANDS = [ewma, backtest, revision]
