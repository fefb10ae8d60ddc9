"""From returns or prices to VaR by date, with one score-driven EWMA scheme or all seven, and two benchmarks."""

import dataclasses
from collections.abc import Mapping, Sequence

import pandas as pd

from mcengine.checks import one_of, whole_number
from mcengine.data.kinds import DateLike, SeriesLike
from mcengine.errors import InputError
from mcengine.kernels.ewma.schemes import SCHEMES
from mcengine.methods.backtest import backtest_arrays, checked_levels
from mcengine.methods.backtest.ranking import ranks
from mcengine.methods.backtest.result import Backtest, ranking_table
from mcengine.methods.ewma.forecasting import Sample, from_history, score_driven
from mcengine.methods.ewma.historical import WINDOWS
from mcengine.methods.ewma.horizon import Horizon
from mcengine.methods.ewma.model import EWMA
from mcengine.methods.ewma.result import EWMAResult, SchemeComparison
from mcengine.methods.returns import as_returns
from mcengine.threads import in_threads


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
    horizon: int = 1,
    window: int | None = None,
    simulations: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> EWMAResult:
    """Fit a scheme up to `train_end`, and forecast each later day and tomorrow.

    Parameters
    ----------
    returns
        The returns, oldest first: an array or a Series.
    scheme, form
        As for `EWMA`; or "historical" or "filtered-historical" simulation.
    train_end
        The training sample's last date, or its number of rows if there are no dates; by default all.
    level
        The VaR's tail probability, or several.
    refit
        Refit on all earlier returns every this many days; by default the parameters stay fixed.
    prices
        The series holds prices; returns are then 100 times their log differences.
    parameters
        Hold these fixed and fit any others, such as {"nu": 4}, or {"A": 0.06} for RiskMetrics.
    horizon
        Forecast the sum of this many days' returns, beginning with each row's own.
    window
        The days that historical simulation draws on; by default 250, or 1,000 if filtered.
    simulations, seed
        Paths for each day's forecast beyond one day; by default from 20,000 to a million, as time allows.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.

    Returns
    -------
    EWMAResult
        The fit, each day's forecast, and tomorrow's.

    Notes
    -----
    `EWMA` has the recursions. With volatility s and the level's quantile q of the scheme's unit-variance law, the VaR
    is -s q. Beyond one day the recursion is simulated.

    References
    ----------
    Lucas, A. and Zhang, X. (2014). Score driven exponentially weighted moving averages and Value-at-Risk forecasting.
    Tinbergen Institute Discussion Paper 14-092.

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("daily"))
    >>> found = mcengine.ewma(data["price"], "t", prices=True, train_end="2018")
    >>> next_var = found.tomorrow["var"]
    >>> list(found.forecasts.columns)
    ['return', 'volatility', 'var', 'es', 'pit']
    """
    ahead = Horizon(whole_number("horizon", horizon), simulations, seed, jobs)
    sample = Sample.of(as_returns(returns, prices), train_end, checked_levels(level), ahead)
    if one_of("scheme", scheme, [*SCHEMES, *WINDOWS]) in WINDOWS:
        if any(option is not None for option in (refit, form, parameters)):
            raise InputError(f"refit, form and parameters do not apply to {scheme}, which estimates nothing")
        return from_history(sample, scheme, window)
    if window is not None:
        raise InputError("window applies to historical simulation only")
    return score_driven(sample, EWMA(scheme, form), refit, parameters)


def compare_schemes(
    returns: SeriesLike,
    *,
    train_end: "DateLike | None" = None,
    level: float | Sequence[float] = 0.01,
    refit: int | None = None,
    prices: bool = False,
    jobs: int | None = None,
    horizon: int = 1,
    window: int | None = None,
    simulations: int | None = None,
    seed: int = 0,
) -> SchemeComparison:
    """Run `ewma` with every scheme and both benchmarks, and backtest and rank them on the days after `train_end`.

    Parameters
    ----------
    returns
        The returns, oldest first: an array or a Series.
    train_end
        The training sample's last date, or its number of rows if there are no dates.
    level
        The VaR's tail probability, or several.
    refit
        Refit on all earlier returns every this many days; by default the parameters stay fixed.
    prices
        The series holds prices; returns are then 100 times their log differences.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    horizon
        Forecast the sum of this many days' returns.
    window
        The days that historical simulation draws on.
    simulations, seed
        As for `ewma`.

    Returns
    -------
    SchemeComparison
        Each scheme's forecasts and backtests, and their ranking.

    Notes
    -----
    The ranking is by mean FZ0 loss, with the model confidence set if arch is installed.

    References
    ----------
    Lucas, A. and Zhang, X. (2014). Score driven exponentially weighted moving averages and Value-at-Risk forecasting.
    Tinbergen Institute Discussion Paper 14-092.

    Patton, Ziegel and Chen (2019), and Hansen, Lunde and Nason (2011).

    Examples
    --------
    >>> data = mcengine.read_table(mcengine.example("daily"))
    >>> found = mcengine.compare_schemes(data["return"], train_end="2018", simulations=2000)
    >>> best = found.ranking["model"].iloc[0]
    >>> next_var = found.results["t"].tomorrow["var"]
    """
    ahead = Horizon(whole_number("horizon", horizon), simulations, seed, jobs=1)
    sample = Sample.of(as_returns(returns, prices), train_end, checked_levels(level), ahead)

    def forecast(name: str) -> EWMAResult:
        return from_history(sample, name, window) if name in WINDOWS else score_driven(sample, EWMA(name), refit)

    results = {found.scheme: found for found in in_threads(forecast, [*SCHEMES, *WINDOWS], jobs)}
    rows = []
    tested: list[tuple[str, Backtest]] = []
    for value in sample.levels:
        tests = {}
        if len(results["normal"].forecasts) >= max(10, 3 * ahead.days):
            models = {name: found.risk_forecasts(value) for name, found in results.items()}
            for name, rank in ranks(models, seed).items():
                model = models[name]
                if model.es is not None and (model.es <= model.var).any():  # a short window's worst loss is both
                    model = dataclasses.replace(model, es=None)
                tests[name] = dataclasses.replace(backtest_arrays(model, 4, simulations, seed, jobs), ranking=rank)
        tested += tests.items()
        for name in SCHEMES:
            found = results[name]
            next_var = found.tomorrow[found.column("var", value)]
            row = {"scheme": name, "level": value, "log_likelihood": found.log_likelihood, "next_var": next_var}
            if test := tests.get(name):
                row |= {"hits": test.hits, "expected": test.expected_hits, "tick_loss": test.tick_loss}
                row |= {f"p_{kind}": outcome.p_exact for kind, outcome in test.tests.items()}
            rows.append(row)
    return SchemeComparison(
        results={name: results[name] for name in SCHEMES},
        table=pd.DataFrame(rows),
        benchmarks={name: results[name] for name in WINDOWS},
        ranking=ranking_table(tested),
        simulations=min((test.verdict_samples for _, test in tested), default=0),
    )
