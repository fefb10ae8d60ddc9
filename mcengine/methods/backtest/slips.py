"""Users' slips that would give a backtest of the wrong thing."""

import math
import re

import numpy as np
import pandas as pd
from scipy import special

from mcengine.arrays import Floats
from mcengine.checks import counted
from mcengine.data.dates import instants, label
from mcengine.errors import InputError
from mcengine.methods.backtest.forecasts import ROUNDING, RiskForecasts
from mcengine.methods.overlap import ErrorModel, autocorrelations, summed_periods


def review(given: RiskForecasts, names: dict[str, str], returns_as: str, var_as: str) -> tuple[list[str], list[str]]:
    """Raises on a sure slip. Returns the doubts, and apart from them any that the VaR has seen its own day."""
    model = given.take(given.known)
    if model.horizon > 1 and np.ptp(model.y) == 0:
        raise InputError(f"{names['returns']} does not vary")
    doubts = _sign_and_unit(names["var"], model, var_as)
    if model.es is not None:
        _check_shortfall(model, names, var_as)
    if model.pit is not None:
        doubts += _transforms(model.take(model.pit_days), names)
    if has_the_other_sign(model.y, model.var, model.level):
        meaning, other = ("a loss", "loss") if returns_as == "return" else ("a gain", "return")
        doubts.append(
            f"{names['returns']} seems to be positive for {meaning}, so that the gains are being tested: "
            f"{names['var']} is exceeded by {counted(int(np.sum(model.y > model.var)), 'gain')} and "
            f'{counted(model.hits.sum(), "loss", "losses")}; if so, use returns_as="{other}"'
        )
    elif returns_as == "return" and _is_called_a_loss(names["returns"]):
        doubts.append(f'{names["returns"]} is taken as negative for a loss; if it is positive, use returns_as="loss"')
    doubts += _filled_with_zeros(model, names)
    overlapping = _overlap(names["returns"], model.y, model.horizon, model.period)
    if overlapping and model.horizon > 1:
        return doubts + overlapping, []
    return doubts + overlapping, look_ahead(names["var"], model.y, model.var, model.horizon, model.period)


def _is_called_a_loss(name: str) -> bool:
    """Symmetric returns have no other sign of it. It only prompts a warning."""
    words = set(re.findall("[a-z]+", name.lower()))
    return bool(words & {"loss", "losses"}) and not words & {"profit", "profits", "gain", "gains"}


def _filled_with_zeros(model: RiskForecasts, names: dict[str, str]) -> list[str]:
    """A 0 that stands for no value is a hit for certain in a VaR, and never one in a return."""
    found = []
    times = instants(model.labels)
    if times is not None and model.period == "day":
        weekend = times.day_of_week >= 5
        if weekend.sum() >= 4 and not model.y[weekend].any():
            found.append(
                f"{names['returns']} is 0 on all {weekend.sum():,} weekend days, which count as days without a hit and "
                "make the tests and the traffic light too lenient; leave out the days without trading"
            )
    blank = (model.var == 0) & (model.y != 0)
    if blank.any():
        found.append(
            f"{names['var']} is 0 on {counted(blank.sum(), model.period)} with a return, which gives "
            f"{counted(np.sum(blank & model.hits), 'hit')}; if it is missing there, leave it blank"
        )
    return found


def has_the_other_sign(y: Floats, var: Floats, level: float) -> bool:
    """Whether the VaR has too few hits, and the tail that it describes seems to be the upper one.

    Nothing can show the sign of symmetric returns.
    """
    lower = int(np.sum(y < -var))
    upper = int(np.sum(y > var))
    expected = level * len(y)
    if lower > expected / 2 or not lower < upper <= 5 * expected + 5:
        return False
    if y.min() >= 0 or special.bdtr(lower, lower + upper, 0.5) < 0.02:
        return True
    z = (y - y.mean()) / y.std()
    skews = z**3 - 3 * z  # their spread gives the skewness an error that allows for heavy tails
    return bool(skews.mean() > 2 * skews.std() / math.sqrt(len(y)))


def _sign_and_unit(name: str, model: RiskForecasts, var_as: str) -> list[str]:
    """Raises on the wrong sign, and returns a doubt of the unit."""
    active = (model.y != 0) | (model.var != 0)
    if not active.any():
        return []
    y = model.y[active]
    losses = model.var[active]
    level = model.level
    rate = np.mean(y < -losses)
    flipped = np.mean(y < losses)
    if rate > 0.5 + level / 2 and flipped < rate / 2:
        other = "quantile" if var_as == "loss" else "loss"
        raise InputError(
            f"{rate:.0%} of {model.period}s are hits of {name}, so it seems to have the other sign. VaR is a positive "
            f"loss, and a quantile is minus that; use --var-as {other}"
        )
    size = np.median(np.abs(losses)) / (np.sqrt(np.mean(y**2)) or np.inf)
    if level <= 0.1 and (size > 40 or 0 < size < 0.08):
        return [f"{name} is {size:.2g} times the typical return; are both in the same unit?"]
    return []


def _transforms(model: RiskForecasts, names: dict[str, str]) -> list[str]:
    pit = model.pit
    hits = model.hits
    doubts = []
    assert pit is not None
    if ((pit < 0) | (pit > 1)).any():
        raise InputError(f"{names['pit']} must lie from 0 to 1 to be a probability transform")
    if zeros := int(np.sum(pit == 0)):
        doubts.append(
            f"{names['pit']} is exactly 0 on {counted(zeros, model.period)}, which decides the Berkowitz test; was it "
            "rounded?"
        )
    if np.sum((pit < model.level) != hits) > 2 + 0.2 * hits.sum():
        doubts.append(
            f"the probability transforms fall below {model.level:g} on other {model.period}s than the hits of "
            f"{names['var']}; are they from one model?"
        )
    return doubts


def _rank_correlation(a: Floats, b: Floats) -> float:
    ranks = pd.DataFrame({"a": a, "b": b}).rank().to_numpy()
    return float(np.corrcoef(ranks.T)[0, 1]) if np.ptp(ranks, axis=0).all() else 0.0


def has_seen_its_day(y: Floats, var: Floats) -> bool:
    """Whether the VaR moves with the day's own return. Under a sound forecast, their ratio is unrelated to its move."""
    usable = (var[1:] > 0) & (var[:-1] > 0)
    if usable.sum() < 20:
        return False
    loss = -y[1:][usable]
    today = var[1:][usable]
    yesterday = var[:-1][usable]
    move = np.log(today / yesterday)
    # Size for a symmetric model, and sign too for one with leverage.
    with_size = _rank_correlation(move, np.abs(loss) / today)
    with_sign = _rank_correlation(move, loss / today)
    if max(with_size, with_sign) > max(0.35, 4.5 / math.sqrt(len(move))):
        return True
    # A historical quantile seldom moves. Taken over a window that ends today, it rises only on a day of great loss.
    rose = move > 1e-9
    great = loss > 0.9 * yesterday
    together = int(np.sum(rose & great))
    return bool(together > 0.75 * rose.sum() and special.bdtrc(together - 1, int(rose.sum()), great.mean()) < 1e-5)


def look_ahead(name: str, y: Floats, var: Floats, horizon: int, period: str = "day") -> list[str]:
    if horizon == 1:
        if not has_seen_its_day(y, var):
            return []
        return [
            f"{name} moves with the same {period}'s return, so it seems to have seen its own {period}, and its "
            'backtest means nothing; shift it down one row (with arch, forecast with align="target")'
        ]
    seen = _days_seen(y, var, horizon)
    if not seen:
        return []
    return [
        f"{name} seems to have seen {seen} of the {horizon} {period}s in its return, so its backtest means nothing; "
        f"shift it down {counted(seen, 'row')}"
    ]


def _days_seen(y: Floats, var: Floats, horizon: int) -> int:
    """The last day within its own return that the VaR moves with, counted from 1; 0 if there is none."""
    daily = ErrorModel(y, horizon).innovations
    for day in range(horizon, 0, -1):
        if has_seen_its_day(daily[day - 1 :][: len(y)], var):
            return day
    return 0


def _overlap(name: str, y: Floats, horizon: int, period: str) -> list[str]:
    periods = summed_periods(y)
    if periods > horizon:
        return [
            f"{name} looks like overlapping sums of {periods} {period}s, on which even a correct VaR is nearly always "
            f"rejected; use --horizon {periods}"
        ]
    least = 0.5 * (horizon - 1) / horizon - 2 / math.sqrt(len(y))
    if horizon > 1 and len(y) >= 50 and autocorrelations(y, 1)[1] < least:
        return [
            f"{name} does not look like overlapping sums of {horizon} {period}s; sum the returns first, and for "
            "periods that do not overlap leave out --horizon"
        ]
    return []


def _check_shortfall(model: RiskForecasts, names: dict[str, str], var_as: str) -> None:
    es = model.es
    var = model.var
    assert es is not None
    low = es < var - ROUNDING * np.abs(var)
    if not low.any():
        return
    advice = "are they from one model and level?" if model.es_days.any() else "are the columns swapped?"
    if (es * var < 0)[low].all():
        advice = "give both the same sign"
    day = int(low.argmax())
    sign = 1 if var_as == "loss" else -1
    raise InputError(
        f"expected shortfall must be a greater loss than VaR, or equal, but {names['es']} is {sign * es[day]:g} and "
        f"{names['var']} {sign * var[day]:g} at {label(model.labels[day])} "
        f"({counted(int(low.sum()), f'such {model.period}')}); {advice}"
    )
