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
@click.option("--q", type=int, metavar="Q", help="Extra regressors in the larger model.  [default: 1]")
@click.option("--weights", type=float, multiple=True, metavar="W", help="Their weights, one each.  [default: 1]")
@click.option("--split", type=float, metavar="LAMBDA", help="The share before the first forecast.  [default: 0.5]")
@click.option("--scheme", type=click.Choice(["recursive", "rolling", "fixed"]), help="[default: recursive]")
@click.option("--trim", type=float, metavar="G", help="min-p: the share left out at each end.  [default: 0.1]")
@click.option("--splits", type=int, metavar="K", help="min-p: this many equally spaced splits.")
@click.option("--observations", type=int, metavar="N", help="The sample size.  [default: 10000; uc, ind, cc: 250]")
@click.option("--level", type=float, metavar="A", help="uc, ind, cc: the VaR's tail probability.  [default: 0.01]")
@click.option("--alpha", type=float, multiple=True, metavar="P", help="Significance levels.  [default: 0.1 0.05 0.01]")
@click.option("--statistic", type=float, metavar="X", help="Also give this value's p-value.")
@common.simulations
@common.method_seed
@common.jobs
def critical_values(test: str, **options: Any) -> common.Printed:
    """Critical values and p-values, exact or simulated."""
    found = mcengine.critical_values(test, **common.given(options))
    return repr(found), vars(found) | {"exact": found.exact}


@common.command("critical-value-tables", "mcengine critical-value-tables --out tables --replications 2000")
@click.option("--out", type=common.PATH, default="results/critical-values", show_default=True, metavar="DIR")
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
@click.option("--target", required=True, metavar="COL", help="The variable to forecast.")
@click.option("--extra", multiple=True, metavar="COL", help="A predictor under test; may be repeated.")
@click.option("--benchmark", multiple=True, metavar="COL", help="A predictor in both models, beside the constant.")
@click.option("--target-lags", type=int, metavar="L", help="Add the target's last L values to the benchmark.")
@click.option("--horizon", type=int, metavar="H", help="Row t predicts row t + H.  [default: 1]")
@click.option("--trim", type=float, metavar="G", help="The share of splits left out at each end.  [default: 0.1]")
@click.option("--weights", type=click.Choice(["estimated", "unit"]), help="Of the limit law.  [default: estimated]")
@click.option("--variance", type=click.Choice(["fixed", "window"]), help="One, or each window's.  [default: fixed]")
@click.option("--nw-lags", type=int, metavar="L", help="Newey-West lags in that variance.  [default: 0]")
@click.option("--hac-lags", type=int, metavar="L", help="The same for the weights.  [default: 0; 3 H if H > 1]")
@click.option("--split", metavar="LAMBDA|DATE", help="Where ENC-NEW, Clark-West and R² are given.  [default: 0.5]")
@click.option("--bootstrap", type=int, metavar="N", help="Samples in the verdict's bootstrap.  [default: up to 5000]")
@click.option("--factors", type=int, metavar="K", help="Test K principal components of the file's other columns.")
@click.option("--panel", type=common.PATH, metavar="FILE", help="Take the components from this file's columns.")
@click.option("--unscaled", is_flag=True, help="Do not give the panel's columns unit variance.")
@click.option("--transform", is_flag=True, help="Apply the file's FRED-MD codes to the named columns too.")
@click.option("--code", multiple=True, metavar="COL=K", help="Transform a column by FRED-MD's code K, 1 to 7.")
@click.option("--forecast", metavar="COL", help="The larger model's ready-made forecasts.")
@click.option("--benchmark-forecast", metavar="COL", help="The benchmark's.")
@click.option("--train", type=int, metavar="N", help="With those: observations before the first forecast.")
@click.option("--q", type=int, metavar="Q", help="With those: extra parameters in the larger model.  [default: 1]")
@common.simulations
@common.method_seed
@common.jobs
@common.plot
@click.option("--out", type=common.PATH, metavar="CSV", help="Write the statistic and p-value at every split.")
def split(file: DataFile, plot: Path | None, out: Path | None, **options: Any) -> common.Printed:
    """Test extra predictors out of sample, allowing for the choice of split."""
    options = common.given(options)
    with contextlib.suppress(KeyError, ValueError):
        options["split"] = float(options["split"]) if float(options["split"]) <= 1 else options["split"]
    ready_made = "forecast" in options or "benchmark_forecast" in options
    found = _from_forecasts(file, options) if ready_made else _from_predictors(file, options)
    common.save(found, plot, found.path, out)
    path = found.path.rename_axis("first_forecast").reset_index()
    return repr(found), vars(found) | {"path": path, "verdict": found.verdict}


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
    own = {name: code for name, code in frame.attrs["codes"].items() if name in names}
    if options.pop("transform", False):
        if not own:
            raise InputError(f"{file.path} has no Transform: row; give codes with --code")
        codes = own | codes
    elif unused := [name for name, code in own.items() if code != 1 and name not in codes]:
        warnings.warn(
            f"{', '.join(unused)}: the file's codes are not applied without --transform", ResultWarning, stacklevel=1
        )
    data = mcengine.transform(
        frame, {name: code for name, code in frame.attrs["codes"].items() if name not in own} | codes
    )
    rows = data[list(dict.fromkeys(names))].notna().all(axis=1)
    if "factors" in options:
        panel = (
            data.drop(columns=names) if panel_path is None else _panel(DataFile(panel_path, file.options), data.index)
        )
        options["scale"] = not options.pop("unscaled", False)
        # Differencing empties the first rows of many columns; better to lose those rows than the columns.
        present = panel.notna().sum(axis=1)
        rows &= (present >= present.iloc[:3].max()).cummax().reindex(rows.index, fill_value=False)
        options["panel"] = panel.loc[rows.index[rows]]
    data = data[rows]
    return mcengine.split(
        data[target], data[extra] if extra else None, data[benchmark] if benchmark else None, **options
    )


def _panel(file: DataFile, index: "pd.Index") -> "pd.DataFrame":
    from mcengine.data.sample import on_index

    return on_index(
        mcengine.transform(file.read([], sheet=None, date=None, where=(), gaps="keep")), index, str(file.path)
    )


COMMANDS = [critical_values, critical_value_tables, split]
