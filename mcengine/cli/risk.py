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
_prices = click.option("--prices", is_flag=True, help="The column holds prices; use 100 times their log differences.")


def _levels(default: str) -> common.Decorator:
    return click.option(
        "--level",
        type=float,
        multiple=True,
        metavar="A",
        help=f"The VaR's tail probability; may be repeated.  {default}",
    )


@common.command("ewma", "mcengine ewma prices.csv --column close --prices --scheme t --train-end 2018 --out var.csv")
@data_file()
@click.option("--column", required=True, metavar="COL", help="The returns, or prices.")
@_prices
@click.option("--scheme", type=click.Choice(_SCHEMES), required=True, help="all compares and ranks them.")
@common.train_end("[default: the last]")
@_levels("[default: 0.01]")
@click.option("--refit", type=int, metavar="N", help="Refit on all earlier returns every N days.")
@click.option("--form", type=click.Choice(["variance", "sd"]), help="What a Laplace scheme smooths.")
@click.option("--parameter", "parameters", multiple=True, metavar="NAME=X", help="Fix this one, and fit any others.")
@click.option("--horizon", type=int, metavar="H", help="Forecast the sum of H days' returns.  [default: 1]")
@click.option("--window", type=int, metavar="N", help="Days of historical simulation.  [default: 250; filtered, 1000]")
@common.simulations
@common.method_seed
@common.jobs
@common.plot
@click.option("--out", type=common.PATH, metavar="CSV", help="Write the forecasts after --train-end, for backtest.")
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
    return (
        {name: value for name, value in vars(found).items() if not hasattr(value, "columns")} | sizes | {"hits": hits}
    )


@common.command("backtest", "mcengine backtest var.csv --returns return --var var --level 0.01 --pit pit")
@data_file()
@click.option(
    "--returns", multiple=True, required=True, metavar="COL", help="The returns, or P&L: one, or one a --var."
)
@click.option("--var", multiple=True, required=True, metavar="COL", help="The VaR for the same row; may be repeated.")
@click.option(
    "--level", type=float, multiple=True, required=True, metavar="A", help="The tail probability: one, or one a --var."
)
@click.option("--pit", multiple=True, metavar="COL", help="Probability transforms, for Berkowitz: one, or one a --var.")
@click.option(
    "--es",
    multiple=True,
    metavar="COL",
    help="Expected shortfall at the same level: one a --var, or none in its place.",
)
@click.option("--horizon", type=int, metavar="H", help="The returns are overlapping sums of H days.  [default: 1]")
@click.option("--var-as", type=click.Choice(["loss", "quantile"]), help="The VaR's sign.  [default: loss, positive]")
@click.option("--returns-as", type=click.Choice(["return", "loss"]), help="loss: the column is positive for a loss.")
@click.option(
    "--missing-days",
    type=click.Choice(["drop", "hit"]),
    help="A day without a VaR or a return is left out, or is a hit as Basel has it.  [default: drop]",
)
@click.option("--dq-lags", type=int, metavar="L", help="Lagged hits in the DQ test.  [default: 4]")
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
    found = mcengine.backtest(
        frame[list(returns)],
        frame[list(var)],
        pit=[None if name == "none" else frame[name] for name in pit] or None,
        es=[None if name == "none" else frame[name] for name in es] or None,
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
@click.option("--column", metavar="COL", help="The series.")
@_prices
@click.option("--model", type=click.Choice(["ar", "arch", "garch"]))
@click.option("--train", type=int, metavar="N", help="Fit to the first N values, and test on the rest.")
@click.option("--in-sample", is_flag=True, help="Test the fitted days too; --train is then all by default.")
@click.option("--order", type=int, metavar="P", help="Of AR or ARCH.  [default: 1]")
@click.option("--horizon", type=int, metavar="H", help="The longest forecast horizon.  [default: 3]")
@click.option(
    "--errors", type=click.Choice(["normal", "resampled"]), help="Of the simulated series.  [default: normal]"
)
@click.option("--unweighted", is_flag=True, help="Do not weight the ARCH or GARCH test regression.")
@_levels("[default: 0.05 0.01]")
@click.option("--forecast", multiple=True, metavar="COL", help="Test your own forecasts: repeat for horizons 1, 2, ...")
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
    for name in ("column", "model") if "in_sample" in options else ("column", "model", "train"):
        if name not in options:
            raise InputError(f"Missing option '--{name}'; or give your own forecasts with --forecast")
    column = options.pop("column")
    weighted = not options.pop("unweighted", False)
    found = mcengine.revision(file.read([column])[column], weighted=weighted, **options)
    return repr(found), vars(found) | {"coverage": _by_column(found.coverage), "verdict": found.verdict}


COMMANDS = [ewma, backtest, revision]
