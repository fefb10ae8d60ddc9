"""Commands for nested forecast comparisons and their critical values."""

import contextlib
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.cli import common
from mcengine.cli.files import DataFile, data_file
from mcengine.errors import InputError, ResultWarning

if TYPE_CHECKING:
    import pandas as pd

    from mcengine.methods.split.result import SplitTest


@common.command("critical-values", "mcengine critical-values enc-new --q 3 --split 0.4 --statistic 2.8")
@click.argument("test", type=click.Choice(["mse-f", "mse-t", "enc-new", "enc-t", "min-p", "uc", "ind", "cc"], False))
@click.option("--q", type=int, metavar="Q", help="The number of extra regressors in the larger model.  [default: 1]")
@click.option(
    "--weights",
    type=float,
    multiple=True,
    metavar="W",
    help="An extra regressor's weight in the limit law; repeat it for each.  [default: 1]",
)
@click.option(
    "--split", type=float, metavar="LAMBDA", help="The share of the sample before the first forecast.  [default: 0.5]"
)
@click.option(
    "--scheme",
    type=click.Choice(["recursive", "rolling", "fixed"]),
    help="Whether the models are estimated on a growing window, on a moving one, or once.  [default: recursive]",
)
@click.option(
    "--trim", type=float, metavar="G", help="For min-p, the share of splits left out at each end.  [default: 0.1]"
)
@click.option("--splits", type=int, metavar="K", help="For min-p, search only this many equally spaced splits.")
@click.option(
    "--observations", type=int, metavar="N", help="The sample size.  [default: 10000 for min-p; 250 for uc, ind and cc]"
)
@click.option(
    "--level", type=float, metavar="P", help="For uc, ind and cc, the VaR's tail probability.  [default: 0.01]"
)
@click.option(
    "--alpha",
    type=float,
    multiple=True,
    metavar="P",
    help="A significance level to give the critical value at; may be repeated.  [default: 0.1 0.05 0.01]",
)
@click.option("--statistic", type=float, metavar="X", help="Also give the p-value of this observed statistic.")
@common.simulations
@common.method_seed
@common.jobs
def critical_values(test: str, **options: Any) -> common.Printed:
    """Critical values and p-values, exact or simulated.

    mse-f, mse-t, enc-new and enc-t compare the forecasts of nested models. min-p is the smallest p-value over sample
    splits. uc, ind and cc test a VaR's hit rate, the independence of its hits, and both.
    """
    found = mcengine.critical_values(test, **common.given(options))
    return repr(found), vars(found) | {"exact": found.exact}


@common.command("critical-value-tables", "mcengine critical-value-tables --out tables --replications 2000")
@common.out_folder("results/critical-values")
@common.replications
@common.seed
@common.jobs
@common.shard
@common.scheduler
def critical_value_tables(**options: Any) -> common.Printed:
    """Regenerate the full tables of critical values, as CSV and LaTeX."""
    files = mcengine.critical_value_tables(**options)
    return "\n".join(map(str, files)) or common.shard_stored(options["shard"]), {"files": files}


@common.command("split", "mcengine split returns.csv --target excess_return --extra spread --plot split.png")
@data_file()
@click.option("--target", required=True, metavar="COL", help="The column of the variable to forecast.")
@click.option("--extra", multiple=True, metavar="COL", help="The column of a predictor under test; may be repeated.")
@click.option(
    "--benchmark",
    multiple=True,
    metavar="COL",
    help="The column of a predictor that both models have, beside the constant; may be repeated.",
)
@click.option("--target-lags", type=int, metavar="L", help="Add the target's last L values to the benchmark.")
@click.option(
    "--horizon", type=int, metavar="H", help="Forecast H periods ahead, so that row t predicts row t + H.  [default: 1]"
)
@click.option("--trim", type=float, metavar="G", help="The share of splits left out at each end.  [default: 0.1]")
@click.option(
    "--weights",
    type=click.Choice(["estimated", "unit"]),
    help="Estimate the limit law's weights, or set them to 1, which suits only one-step forecasts with homoskedastic "
    "errors.  [default: estimated]",
)
@click.option(
    "--variance",
    type=click.Choice(["fixed", "window"]),
    help="Scale the statistic by one error variance at all splits, or by each evaluation window's own.  "
    "[default: fixed]",
)
@click.option(
    "--nw-lags", type=int, metavar="L", help="The number of Newey-West lags in the error variance.  [default: 0]"
)
@click.option(
    "--hac-lags",
    type=int,
    metavar="L",
    help="The number of Newey-West lags for the weights and for Clark-West.  "
    "[default: 0 at horizon 1, else 3 times the horizon]",
)
@click.option(
    "--split",
    metavar="LAMBDA|DATE",
    help="The split at which ENC-NEW, Clark-West and R-squared are given: a share of the sample, or the first "
    "forecast's date.  [default: 0.5]",
)
@click.option(
    "--bootstrap",
    type=int,
    metavar="N",
    help="The number of samples in the verdict's bootstrap.  [default: up to 5000]",
)
@click.option("--factors", type=int, metavar="K", help="Test K principal components of the file's other columns.")
@click.option(
    "--panel", type=common.PATH, metavar="FILE", help="With --factors, take the components from this file's columns."
)
@click.option("--unscaled", is_flag=True, help="With --factors, do not scale the columns to unit variance first.")
@click.option(
    "--transform", is_flag=True, help="Apply the file's FRED-MD transformation codes to the named columns too."
)
@click.option(
    "--code",
    multiple=True,
    metavar="COL=K",
    help="Transform a column by FRED-MD's code K, from 1 to 7; may be repeated.",
)
@click.option(
    "--forecast",
    metavar="COL",
    help="The column of the larger model's ready-made forecasts, to test in place of predictors.",
)
@click.option("--benchmark-forecast", metavar="COL", help="The column of the benchmark model's ready-made forecasts.")
@click.option(
    "--train", type=int, metavar="N", help="With --forecast, the number of observations before the first forecast."
)
@click.option(
    "--q",
    type=int,
    metavar="Q",
    help="With --forecast, the number of extra parameters in the larger model.  [default: 1]",
)
@common.simulations
@common.method_seed
@common.jobs
@common.plot
@click.option(
    "--out", type=common.PATH, metavar="CSV", help="Write the statistic and p-value at every split to this file."
)
def split(file: DataFile, plot: Path | None, out: Path | None, **options: Any) -> common.Printed:
    """Test extra predictors out of sample, allowing for the choice of split."""
    options = common.given(options)
    if "split" in options:
        options["split"] = _share_or_date(options["split"])
    ready_made = "forecast" in options or "benchmark_forecast" in options
    found = _from_forecasts(file, options) if ready_made else _from_predictors(file, options)
    common.save(found, plot, found.path, out)
    path = found.path.rename_axis("first_forecast").reset_index()
    return repr(found), vars(found) | {"path": path, "verdict": found.verdict}


def _share_or_date(text: str) -> float | str:
    """A number above 1, such as 2006, is a date."""
    with contextlib.suppress(ValueError):
        if float(text) <= 1:
            return float(text)
    return text


def _from_forecasts(file: DataFile, options: dict[str, Any]) -> "SplitTest":
    others = ("extra", "benchmark", "target_lags", "factors", "panel", "unscaled", "transform", "code")
    common.refuse(options, others, "with ready-made forecasts")
    for name in ("forecast", "benchmark_forecast", "train"):
        if name not in options:
            raise InputError(
                "ready-made forecasts need --forecast, --benchmark-forecast and --train, "
                "the number of observations before the first forecast"
            )
    names = [options.pop(name) for name in ("target", "benchmark_forecast", "forecast")]
    frame = file.read(names, same_unit=names)
    return mcengine.split_forecasts(*(frame[name] for name in names), **options)


def _from_predictors(file: DataFile, options: dict[str, Any]) -> "SplitTest":
    common.refuse(options, ("train", "q"), "without --forecast")
    if "factors" not in options:
        common.refuse(options, ("panel", "unscaled"), "without --factors")
    target = options.pop("target")
    extra = list(options.pop("extra", ()))
    benchmark = list(options.pop("benchmark", ()))
    codes = common.assignments("--code", options.pop("code", ()))
    names = [target, *benchmark, *extra]
    panel_path = options.pop("panel", None)
    frame = file.read(names, others="factors" in options and panel_path is None)
    transform_named = options.pop("transform", False)
    data = mcengine.transform(frame, _codes(file, frame.attrs["codes"], names, codes, transform_named))
    rows = data[list(dict.fromkeys(names))].notna().all(axis=1)
    if "factors" in options:
        if panel_path is None:
            panel = data.drop(columns=names)
        else:
            panel = _panel(DataFile(panel_path, file.options), data.index)
        options["scale"] = not options.pop("unscaled", False)
        rows &= _has_begun(panel).reindex(rows.index, fill_value=False)
        options["panel"] = panel.loc[rows.index[rows]]
    data = data[rows]
    extra_columns = data[extra] if extra else None
    benchmark_columns = data[benchmark] if benchmark else None
    return mcengine.split(data[target], extra_columns, benchmark_columns, **options)


def _codes(
    file: DataFile, in_file: dict[str, int], names: list[str], typed: dict[str, Any], transform_named: bool
) -> dict[str, Any]:
    """The file's codes apply to the named columns only on request, and a typed code overrides the file's."""
    of_named = {name: code for name, code in in_file.items() if name in names}
    of_others = {name: code for name, code in in_file.items() if name not in names}
    if transform_named:
        if not of_named:
            raise InputError(f"{file.path} has no Transform: row; give codes with --code")
        return of_others | of_named | typed
    if unused := [name for name, code in of_named.items() if code != 1 and name not in typed]:
        warnings.warn(
            f"{', '.join(unused)}: the file's codes are not applied without --transform", ResultWarning, stacklevel=1
        )
    return of_others | typed


def _has_begun(panel: "pd.DataFrame") -> "pd.Series":
    """Differencing empties the first rows of many columns; better to lose those rows than the columns."""
    present = panel.notna().sum(axis=1)
    is_full = present >= present.iloc[:3].max()
    return is_full.cummax()


def _panel(file: DataFile, index: "pd.Index") -> "pd.DataFrame":
    from mcengine.data.sample import on_index

    frame = file.read([], sheet=None, date=None, where=(), gaps="keep")
    return on_index(mcengine.transform(frame), index, str(file.path))


COMMANDS = [critical_values, critical_value_tables, split]
