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
    from mcengine.methods.intervals.result import Interval


@common.command("bounds", "mcengine bounds --term 80 --rho 0.95 --observations 100")
@data_file(required=False)
@click.option("--short", metavar="COL", help="The short rate.")
@click.option("--long", metavar="COL", help="The long rate.")
@click.option("--term", type=int, required=True, metavar="N", help="The long bond's term, in the data's periods.")
@click.option(
    "--rho", type=float, metavar="R", help="The short rate's AR(1) coefficient.  [default: estimated, or 0.95]"
)
@click.option("--observations", type=int, metavar="T", help="The sample length.  [default: the file's, or 100]")
@click.option("--mean", type=float, metavar="X", help="The rates' true mean, for the known-mean estimator.")
@click.option(
    "--discount", type=float, metavar="R0", help="The discount rate a period, for a coupon bond.  [default: 0]"
)
@common.plot
@click.option("--out", type=common.PATH, metavar="CSV", help="Write the rates with the perfect-foresight rate.")
def bounds(file: DataFile | None, plot: Path | None, out: Path | None, **options: Any) -> common.Printed:
    """Exact small-sample laws of variance-bounds tests."""
    options = common.given(options)
    names = [options.pop(name) for name in ("short", "long") if name in options]
    if len(names) != (2 if file else 0) or (out and not file):
        raise InputError("FILE, --short and --long go together, and --out needs them")
    frame = file.read(names, same_unit=names) if file else {}
    found = mcengine.bounds(*(frame[name] for name in names), **options)
    common.save(found, plot, found.rates, out)
    data: dict[str, Any] = {}
    for name, law in found.laws.items():
        forms = {"variance": law.variance, "bound": law.bound, "difference": law.difference}
        data[name] = {f"mean_{part}": form.mean for part, form in forms.items()} | {
            f"sd_{part}": form.std for part, form in forms.items()
        }
        data[name] |= {"p_violation": law.p_violation, "observed": found.observed.get(name)}
    data |= {
        "model": {name: getattr(found.model, name) for name in found.model.__dataclass_fields__},
        "asymptotic": found.model.asymptotic(),
    }
    if file:
        data |= {"noncentral": found.noncentral, "holding_period": found.holding_period, "high_rho": found.high_rho}
        data["verdict_rho"] = found.verdict_rho
    return repr(found), data


def _lag_set(context: click.Context, option: click.Parameter, text: str | None) -> list[int | float | str] | None:
    if text is None:
        return None
    return [] if text.strip().lower() == "none" else [common.typed(part) for part in text.split(",")]


def _with_lag_flags(message: str) -> str:
    """With the lags' arguments as they are typed at the command line."""
    argument = r"\b(arch_)?(lag_set\b|lags=)"
    return re.sub(argument, lambda found: "--" + found[0].replace("_", "-").replace("=", " "), message)


@common.command("intervals", "mcengine intervals rates.csv --column unemployment --train-end 2009 --coverage 0.8")
@data_file()
@click.option("--column", required=True, metavar="COL", help="The series, in levels.")
@common.train_end("[default: the last]")
@click.option("--coverage", type=float, multiple=True, metavar="C", help="May be repeated.  [default: 0.5 0.8]")
@click.option("--lags", type=int, metavar="L", help="Candidate lags for the mean.  [default: 12]")
@click.option("--arch-lags", type=int, metavar="L", help="Candidate lags for the variance.  [default: 12]")
@click.option("--lag-set", callback=_lag_set, metavar="L,L,...", help="Exactly these lags for the mean, or none.")
@click.option("--arch-lag-set", callback=_lag_set, metavar="L,L,...", help="The same for the variance.")
@click.option(
    "--combine", multiple=True, metavar="Z", help="An estimator to combine; may be repeated.  [default: z1 z3]"
)
@common.plot
@click.option("--estimator", default="z4", show_default=True, metavar="NAME", help="The one to judge, and to draw.")
@common.simulations
@common.method_seed
@common.jobs
@click.option("--out", type=common.PATH, metavar="CSV", help="Write every period's limits.")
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
    models = {"z2": "levels", "z3": "logs", "z4": "levels", "z5": "logs"}

    def described(name: str, one: "Interval") -> dict[str, Any]:
        data = {key: value for key, value in vars(one).items() if key not in ("lower", "upper")}
        for sample in ("in_sample", "out_of_sample"):
            data[sample] = data[sample] and {
                key.replace("inside", "in"): value for key, value in vars(data[sample]).items()
            }
        return data | ({"model": found.models[models[name]]} if name in models else {})

    return repr(found), {
        f"{c:g}": {name: described(name, one) for name, one in each.items()} for c, each in found.by_coverage.items()
    }


COMMANDS = [bounds, intervals]
