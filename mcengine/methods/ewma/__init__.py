"""From returns or prices to VaR by date, with one score-driven EWMA scheme or all seven."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcengine.checks import whole_number
from mcengine.data.dates import label
from mcengine.data.sample import rows_up_to
from mcengine.data.series import warn
from mcengine.engine.execution.threads import in_threads
from mcengine.errors import InputError
from mcengine.kernels.ewma_schemes import SCHEMES, Laplace, Student
from mcengine.methods.backtest import backtest_arrays, checked_levels
from mcengine.methods.ewma.model import EWMA, EWMAFit, Start
from mcengine.methods.returns import as_returns

_COLLAPSED = 1e-3  # of the starting volatility


@dataclass(frozen=True)
class EWMAResult(EWMAFit):
    """The fit is that of the training sample.

    `forecasts` has the days after it, and `in_sample` its own, each with `return`, `volatility`, `var`, `es`
    and `pit`; with several levels the columns are `var_0.01` and so on. `tomorrow` is the forecast for the
    day after the last. `estimates` has a row for each fit, at its last day.
    """

    scheme: str
    form: str
    levels: list[float]
    forecasts: pd.DataFrame
    in_sample: pd.DataFrame
    tomorrow: dict[str, float]
    estimates: pd.DataFrame

    def column(self, name: str, level: float) -> str:
        return _column(name, level, self.levels)

    def hits(self, level: float) -> pd.Series:
        return self.forecasts["return"] < -self.forecasts[self.column("var", level)]

    def __repr__(self) -> str:
        dates, days = self.in_sample.index, len(self.forecasts)
        lines = [f"{self.scheme} EWMA on {len(dates):,} returns, {label(dates[0])} to {label(dates[-1])}"]
        for name, value in self.parameters.items():
            errors = f"  (s.e. {self.standard_errors[name]:.2g}, robust {self.robust_standard_errors[name]:.2g})"
            detail = (
                "  (at its bound)"
                if name in self.at_bound
                else ""
                if math.isnan(self.standard_errors[name])
                else errors
            )
            lines.append(f"  {name} = {value:.5g}{detail}")
        lines.append(f"  log-likelihood {self.log_likelihood:.3f}")
        if days:
            refits = f", with {len(self.estimates) - 1:,} refits" if len(self.estimates) > 1 else ""
            lines.append(f"{days:,} forecasts to {label(self.forecasts.index[-1])}{refits}")
            lines += [
                f"  {level:g}: {self.hits(level).sum():,} hits, {level * days:.1f} expected" for level in self.levels
            ]
        lines.append(f"Next day: volatility {self.tomorrow['volatility']:.4g}")
        for level in self.levels:
            var, es = (self.tomorrow[self.column(name, level)] for name in ("var", "es"))
            lines.append(f"  {level:g}: VaR {var:.4g}, expected shortfall {es:.4g}")
        return "\n".join(lines)


def _column(name: str, level: float, levels: list[float]) -> str:
    return name if len(levels) == 1 else f"{name}_{level:g}"


def ewma(
    returns: Any,
    scheme: str,
    *,
    train_end: Any = None,
    level: float | Sequence[float] = 0.01,
    refit: int | None = None,
    prices: bool = False,
    form: str | None = None,
    parameters: Mapping[str, float] | None = None,
) -> EWMAResult:
    """Fit a scheme up to `train_end`, and forecast each later day and tomorrow.

    Parameters
    ----------
    scheme, form
        As for `EWMA`.
    train_end
        The training sample's last date, or its number of rows if there are no dates; by default all.
    level
        The VaR's tail probability, or several.
    refit
        Refit on all earlier returns every this many days; by default the parameters stay fixed.
    prices
        The series holds prices; returns are then 100 times their log differences.
    parameters
        Use these and estimate nothing, such as {"A": 0.06} for RiskMetrics.
    """
    return _forecast(
        as_returns(returns, prices), EWMA(scheme, form), train_end, checked_levels(level), refit, parameters
    )


def _forecast(
    series: pd.Series, model: EWMA, train_end: Any, levels: list[float], refit: int | None, parameters: Any = None
) -> EWMAResult:
    y = series.to_numpy()
    train = len(y) if train_end is None else rows_up_to(series.index, train_end, "--train-end")
    start = Start.from_sample(y[:train])
    if parameters is not None and refit is not None:
        raise InputError("given parameters cannot be refitted")
    ends = np.array([train]) if refit is None else np.arange(train, len(y) + 1, whole_number("refit", refit))
    pairs = model.estimates(y, start, ends) if parameters is None else model.pack(parameters)[None]
    if (failed := np.isnan(pairs[:, 0])).any():
        warn(
            f"{failed.sum():,} refit(s) of {model.scheme} did not converge, first on "
            f"{label(series.index[ends[failed][0] - 1])}; the estimates before them are kept"
        )
        pairs = pd.DataFrame(pairs).ffill().to_numpy()
    found = model.forecasts(y, start, pairs, np.r_[0, ends[1:]])
    if found.volatility.min() < _COLLAPSED * start.scale:
        day = label(series.index[max(int(found.volatility.argmin()) - 1, 0)])
        warn(
            f"the {model.scheme} volatility collapses to nearly zero by {day}, after a run of zero returns; "
            f"are prices stale?"
        )
    columns = {"volatility": found.volatility}
    for value in levels:
        columns[_column("var", value, levels)] = found.value_at_risk(value)
        columns[_column("es", value, levels)] = found.expected_shortfall(value)
    if model.scheme.startswith("dynamic"):
        columns[{Laplace: "p", Student: "nu"}[found.distribution]] = found.shape
    days = pd.DataFrame({"return": y} | {name: values[:-1] for name, values in columns.items()}, series.index)
    days["pit"] = found.transforms(y)
    return EWMAResult(
        **vars(model.describe(y[:train], start, pairs[0], estimated=parameters is None)),
        scheme=model.scheme,
        form=model.form,
        levels=levels,
        forecasts=days.iloc[train:],
        in_sample=days.iloc[:train],
        tomorrow={name: float(values[-1]) for name, values in columns.items()},
        estimates=pd.DataFrame([model.unpack(pair) for pair in pairs], series.index[ends - 1]),
    )


@dataclass(frozen=True)
class SchemeComparison:
    """`table` has a row for each scheme and level; its p-values are the finite-sample ones."""

    results: dict[str, EWMAResult]
    table: pd.DataFrame

    @property
    def forecasts(self) -> pd.DataFrame:
        """The returns, and each scheme's columns under names such as `t5_var`."""
        frames = [found.forecasts.drop(columns="return").add_prefix(f"{name}_") for name, found in self.results.items()]
        return pd.concat([next(iter(self.results.values())).forecasts["return"], *frames], axis=1)

    def __repr__(self) -> str:
        return str(
            self.table.to_string(
                index=False, float_format="{:.4g}".format, formatters={"log_likelihood": "{:.2f}".format}
            )
        )


def compare_schemes(
    returns: Any,
    *,
    train_end: Any = None,
    level: float | Sequence[float] = 0.01,
    refit: int | None = None,
    prices: bool = False,
    jobs: int | None = None,
) -> SchemeComparison:
    """Run `ewma` with every scheme, and backtest each on the days after `train_end`."""
    series, levels = as_returns(returns, prices), checked_levels(level)
    results = in_threads(lambda name: _forecast(series, EWMA(name), train_end, levels, refit), SCHEMES, jobs)
    rows = []
    for value in levels:
        for found in results:
            days, var = found.forecasts, found.column("var", value)
            rows.append(
                {
                    "scheme": found.scheme,
                    "level": value,
                    "log_likelihood": found.log_likelihood,
                    "next_var": found.tomorrow[var],
                }
            )
            if len(days) >= 10:
                test = backtest_arrays(days["return"].to_numpy(), days[var].to_numpy(), value, days["pit"].to_numpy())
                rows[-1] |= {"hits": test.hits, "expected": test.expected_hits, "tick_loss": test.tick_loss}
                rows[-1] |= {f"p_{name}": outcome.p_exact for name, outcome in test.tests.items()}
    return SchemeComparison({found.scheme: found for found in results}, pd.DataFrame(rows))
