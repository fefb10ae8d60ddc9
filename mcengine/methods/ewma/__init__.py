"""From returns or prices to VaR by date, with one score-driven EWMA scheme or all seven."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mcengine.checks import whole_number
from mcengine.data.dates import label
from mcengine.data.kinds import DateLike, SeriesLike
from mcengine.data.sample import rows_up_to
from mcengine.data.series import warn
from mcengine.engine.execution.threads import in_threads
from mcengine.errors import InputError
from mcengine.kernels.ewma_schemes import SCHEMES, Laplace, Student
from mcengine.methods.backtest import backtest_arrays, checked_levels
from mcengine.methods.ewma.model import EWMA, Start
from mcengine.methods.ewma.result import EWMAResult, SchemeComparison, column_name
from mcengine.methods.returns import as_returns

_COLLAPSED = 1e-3  # of the starting volatility


def ewma(
    returns: SeriesLike,
    scheme: str,
    *,
    train_end: "DateLike | None" = None,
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
    series: pd.Series,
    model: EWMA,
    train_end: "DateLike | None",
    levels: list[float],
    refit: int | None,
    parameters: Mapping[str, float] | None = None,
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
        columns[column_name("var", value, levels)] = found.value_at_risk(value)
        columns[column_name("es", value, levels)] = found.expected_shortfall(value)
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


def compare_schemes(
    returns: SeriesLike,
    *,
    train_end: "DateLike | None" = None,
    level: float | Sequence[float] = 0.01,
    refit: int | None = None,
    prices: bool = False,
    jobs: int | None = None,
) -> SchemeComparison:
    """Run `ewma` with every scheme, and backtest each on the days after `train_end`."""
    series = as_returns(returns, prices)
    levels = checked_levels(level)
    results = in_threads(lambda name: _forecast(series, EWMA(name), train_end, levels, refit), SCHEMES, jobs)
    rows = []
    for value in levels:
        for found in results:
            days = found.forecasts
            var = found.column("var", value)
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
