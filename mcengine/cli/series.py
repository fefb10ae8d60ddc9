"""Commands for variance bounds and interval forecasts."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.cli import common
from mcengine.cli.files import DataFile, data_file
from mcengine.errors import InputError

if TYPE_CHECKING:
    from mcengine.methods.bounds.law import EstimatorLaw
    from mcengine.methods.intervals.result import Interval

# The model that each interval estimator is built on.
_MODEL_OF_ESTIMATOR = {"z2": "levels", "z3": "logs", "z4": "levels", "z5": "logs"}


@common.command("bounds", "mcengine bounds --term 80 --rho 0.95 --observations 100")
@data_file(required=False)
@click.option("--short", metavar="COL", help="The column of the short rate.")
@click.option("--long", metavar="COL", help="The column of the long rate, in the short rate's unit.")
@click.option("--term", type=int, required=True, metavar="N", help="The long bond's term, in the data's periods.")
@click.option(
    "--rho", type=float, metavar="R", help="The short rate's AR(1) coefficient.  [default: estimated, or 0.95]"
)
@click.option("--observations", type=int, metavar="T", help="The sample length.  [default: the file's, or 100]")
@click.option("--mean", type=float, metavar="X", help="The rates' true mean, for the known-mean estimator.")
@click.option(
    "--discount",
    type=float,
    metavar="R0",
    help="The discount rate for one period, if the bond pays coupons.  [default: 0]",
)
@common.plot
@click.option(
    "--out", type=common.PATH, metavar="CSV", help="Write both rates and the perfect-foresight rate to this file."
)
def bounds(file: DataFile | None, plot: Path | None, out: Path | None, **options: Any) -> common.Printed:
    """Exact small-sample laws of variance-bounds tests."""
    options = common.given(options)
    names = [options.pop(name) for name in ("short", "long") if name in options]
    columns_needed = 2 if file else 0
    if len(names) != columns_needed or (out and not file):
        raise InputError("FILE, --short and --long go together, and --out needs them")
    frame = file.read(names, same_unit=names) if file else {}
    found = mcengine.bounds(*(frame[name] for name in names), **options)
    common.save(found, plot, found.rates, out)
    data: dict[str, Any] = {}
    for name, law in found.laws.items():
        data[name] = _moments(law) | {"p_violation": law.p_violation, "observed": found.observed.get(name)}
    data |= {
        "model": {name: getattr(found.model, name) for name in found.model.__dataclass_fields__},
        "asymptotic": found.model.asymptotic(),
    }
    if file:
        data |= {"noncentral": found.noncentral, "holding_period": found.holding_period, "high_rho": found.high_rho}
        data["verdict_rho"] = found.verdict_rho
    return repr(found), data


def _moments(law: "EstimatorLaw") -> dict[str, Any]:
    forms = {"variance": law.variance, "bound": law.bound, "difference": law.difference}
    means = {f"mean_{part}": form.mean for part, form in forms.items()}
    deviations = {f"sd_{part}": form.std for part, form in forms.items()}
    return means | deviations


def _lag_set(context: click.Context, option: click.Parameter, text: str | None) -> list[int | float | str] | None:
    if text is None:
        return None
    if text.strip().lower() == "none":
        return []
    return [common.typed(part) for part in text.split(",")]


def _with_lag_flags(message: str) -> str:
    """With the lags' arguments as they are typed at the command line."""
    argument = r"\b(arch_)?(lag_set\b|lags=)"
    return re.sub(argument, lambda found: "--" + found[0].replace("_", "-").replace("=", " "), message)


@common.command("intervals", "mcengine intervals rates.csv --column unemployment --train-end 2009 --coverage 0.8")
@data_file()
@click.option(
    "--column", required=True, metavar="COL", help="The column of the series, in levels; its changes are forecast."
)
@common.train_end("[default: the end of the data]")
@click.option(
    "--coverage",
    type=float,
    multiple=True,
    metavar="C",
    help="The share of changes that an interval should hold; may be repeated.  [default: 0.5 0.8]",
)
@click.option("--lags", type=int, metavar="L", help="Choose the mean's lags from among the first L.  [default: 12]")
@click.option(
    "--arch-lags", type=int, metavar="L", help="Choose the variance's lags from among the first L.  [default: 12]"
)
@click.option(
    "--lag-set", callback=_lag_set, metavar="L,L,...", help="Use exactly these lags for the mean, or 'none' for no lag."
)
@click.option(
    "--arch-lag-set",
    callback=_lag_set,
    metavar="L,L,...",
    help="Use exactly these lags for the variance, or 'none' for no lag.",
)
@click.option(
    "--combine",
    multiple=True,
    metavar="Z",
    help="An estimator, z1 to z6, to include in the combined one; may be repeated.  [default: z1 z3]",
)
@common.plot
@click.option(
    "--estimator",
    default="z4",
    show_default=True,
    metavar="NAME",
    help="The estimator that gets a verdict and is drawn.",
)
@common.simulations
@common.method_seed
@common.jobs
@click.option("--out", type=common.PATH, metavar="CSV", help="Write every period's interval limits to this file.")
def intervals(
    file: DataFile, column: str, plot: Path | None, estimator: str, out: Path | None, **options: Any
) -> common.Printed:
    """ARCH-quantile interval forecasts of a series' next change."""
    series = file.read([column])[column]
    try:
        found = mcengine.intervals(series, estimator=estimator, **common.given(options))
    except InputError as error:
        raise InputError(_with_lag_flags(str(error))) from None
    common.save(found, plot, found.limits, out)

    def described(name: str, one: "Interval") -> dict[str, Any]:
        data = {key: value for key, value in vars(one).items() if key not in ("lower", "upper")}
        for sample in ("in_sample", "out_of_sample"):
            if data[sample] is not None:
                data[sample] = {key.replace("inside", "in"): value for key, value in vars(data[sample]).items()}
        if name in _MODEL_OF_ESTIMATOR:
            data["model"] = found.models[_MODEL_OF_ESTIMATOR[name]]
        return data

    by_coverage = {}
    for coverage, estimators in found.by_coverage.items():
        by_coverage[f"{coverage:g}"] = {name: described(name, one) for name, one in estimators.items()}
    return repr(found), by_coverage


COMMANDS = [bounds, intervals]
