"""Backtests of expected shortfall (ES), which like VaR is a positive loss.

They work on the hits alone, so that a simulated sample costs in proportion to its hits.
"""

import math

import numpy as np

from mcengine.arrays import Floats
from mcengine.kernels.hits import Hits

DU_ESCANCIANO_LAGS = 5
_STAKES = np.array([0.2, 0.4, 0.8, 2.0])  # times the level


def z2(y: Floats, var: Floats, es: Floats, level: float) -> float:
    """Acerbi and Szekely's (2014) statistic: 0 on average, and negative if risk is understated."""
    n = np.isfinite(y + var + es).sum()
    hits = (y < -var) & np.isfinite(es)
    if not n or (es < 0).any() or (es[hits] == 0).any():
        return math.nan
    return float(1 + np.sum(y[hits] / es[hits]) / (level * n))


def _within_rows(values: Floats, hits: Hits) -> Floats:
    """Running sums that begin again with each sequence."""
    totals = np.cumsum(values)
    row_starts = np.searchsorted(hits.rows, hits.rows)
    before_row = np.r_[0, totals][row_starts]
    return np.asarray(totals - before_row)


def e_process(hits: Hits, excesses: Floats, level: float, horizon: int) -> tuple[Floats, Floats]:
    """For each sequence, the log of the e-value, and minus the log of its p-value (after Wang, Wang and Ziegel).

    `excesses` are (-y - VaR) / (ES - VaR) on the hits, so e = excess / level has mean 1 over all days if both forecasts
    are right. Wealth that is staked on e each day is then a martingale, and by Ville's inequality one over its highest
    value is a p-value. At a longer horizon each subsample has its own wealth, and only their final mean counts.
    """
    lengths = (hits.n - np.arange(horizon) + horizon - 1) // horizon
    subsample = np.searchsorted(np.cumsum(lengths), hits.days, "right")
    bets = _bets(excesses, level)
    finals = []
    for gains, cost in bets:
        wealth_numbers = hits.rows * horizon + subsample  # one for each subsample of each sequence
        won = np.bincount(wealth_numbers, weights=gains, minlength=hits.size * horizon).reshape(hits.size, horizon)
        finals.append(won + lengths * cost)
    final = np.logaddexp.reduce(np.hstack(finals), axis=1) - math.log(len(_STAKES) * horizon)
    if horizon > 1:
        return final, np.maximum(final, 0)
    highest = np.zeros(hits.size)
    np.maximum.at(highest, hits.rows, _wealth(hits, bets))
    return final, highest


def _bets(excesses: Floats, level: float) -> list[tuple[Floats, float]]:
    """For each stake, in logs: what each hit wins, and what every day costs."""
    stakes = np.minimum(_STAKES * level, 0.5)
    return [(np.log1p(stake / (1 - stake) * excesses / level), math.log1p(-stake)) for stake in stakes]


def _wealth(hits: Hits, bets: list[tuple[Floats, float]]) -> Floats:
    """Its log after each hit, since it only falls between them."""
    running = [_within_rows(gains, hits) + (hits.days + 1) * cost for gains, cost in bets]
    return np.asarray(np.logaddexp.reduce(running, axis=0) - math.log(len(_STAKES)))


def evidence(hits: Hits, excesses: Floats, level: float) -> Floats:
    """The log of the e-value after each hit, at a horizon of one day."""
    return _wealth(hits, _bets(excesses, level))


def excess_evidence(excesses: Floats) -> Floats:
    """The same on the hits alone, so whatever their number: is the mean excess above 1?"""
    stakes = np.array([[0.1], [0.25], [0.5], [0.9]])
    paths = np.cumsum(np.log1p(stakes * (excesses - 1)), axis=1)
    return np.asarray(np.logaddexp.reduce(paths, axis=0) - math.log(len(stakes)))


def du_escanciano(hits: Hits, transforms: Floats, level: float) -> tuple[Floats, Floats]:
    """The standardised mean of H = max(level - u, 0) / level, and Box and Pierce's statistic of H - level / 2."""
    n = hits.n
    lags = min(DU_ESCANCIANO_LAGS, n - 1)
    mean = level / 2
    depths = 1 - transforms / level  # H on the hits; it is 0 on other days
    totals = hits.sums(depths)
    unconditional = (totals - n * mean) / math.sqrt(n * level * (1 / 3 - level / 4))

    # A covariance is the mean of (H[t] - mean) (H[t - lag] - mean). Multiplied out, it has the products of depths, and
    # each depth twice, except those of the first and last `lag` days, which lack a partner on one side.
    variance = (hits.sums(depths**2) - 2 * mean * totals) / n + mean**2
    products = _lagged_products(hits, depths, lags)
    at_ends = np.flatnonzero((hits.days < lags) | (hits.days >= n - lags))
    end_rows = hits.rows[at_ends]
    end_days = hits.days[at_ends]
    end_depths = depths[at_ends]
    squares = np.zeros(hits.size)
    for lag in range(1, lags + 1):
        without_earlier = np.where(end_days < lag, end_depths, 0.0)
        without_later = np.where(end_days >= n - lag, end_depths, 0.0)
        unpaired = np.bincount(end_rows, weights=without_earlier + without_later, minlength=hits.size)
        paired = 2 * totals - unpaired
        covariance = (products[:, lag] - mean * paired) / (n - lag) + mean**2
        squares += covariance**2
    return unconditional, n * squares / variance**2


def _lagged_products(hits: Hits, depths: Floats, lags: int) -> Floats:
    """Entry [row, lag] sums the products of the depths of that sequence's hits that are `lag` days apart."""
    # All sequences lie on one line, with gaps that keep a hit from pairing with one of the next sequence.
    places = hits.rows.astype(np.int64, copy=False) * (hits.n + lags) + hits.days
    products = np.zeros((hits.size, lags + 1))
    for step in range(1, lags + 1):  # hits that are more than `lags` hits apart are also more days apart
        earlier = np.flatnonzero(places[step:] - places[:-step] <= lags)
        later = earlier + step
        days_apart = places[later] - places[earlier]
        np.add.at(products, (hits.rows[earlier], days_apart), depths[earlier] * depths[later])
    return products
