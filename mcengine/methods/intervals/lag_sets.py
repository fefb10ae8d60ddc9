"""Checks of the lags that a user asks for."""

from collections import Counter
from collections.abc import Iterable

from mcengine.checks import whole_number
from mcengine.errors import InputError


class _Default(int):
    """A number that the caller did not give, and so may yield to a lag set."""


DEFAULT_LAGS: int = _Default(12)
_MOST_SEARCHED = 200


def _lag_set(name: str, given: object) -> list[int]:
    if isinstance(given, str) and given.strip().lower() == "none":
        return []
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(f'{name} must be a sequence of whole numbers, such as [1, 2, 12], or "none"; got {given!r}')
    lags = sorted(whole_number(f"each lag in {name}", lag) for lag in given)
    if repeated := [lag for lag, count in Counter(lags).items() if count > 1]:
        raise InputError(f"{name} has lag {repeated[0]} more than once")
    return lags


def checked_lags(prefix: str, lags: int, lag_set: object) -> tuple[int, list[int] | None]:
    """How many values serve only as lags, and the exact lags if there is no search. `prefix` is "" or "arch_"."""
    if lag_set is None:
        return whole_number(f"{prefix}lags", lags, 1, _MOST_SEARCHED), None
    exact = _lag_set(f"{prefix}lag_set", lag_set)
    largest = max(exact, default=0)
    if lags is DEFAULT_LAGS:
        return largest, exact
    lags = whole_number(f"{prefix}lags", lags, 0)
    if largest > lags:
        raise InputError(
            f"{prefix}lag_set has lag {largest}, but {prefix}lags={lags} starts the sample too early for it; "
            "raise that, or leave it out"
        )
    return lags, exact
