"""Choosing and checking rows by their dates."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mcengine.arrays import Flags, Floats
from mcengine.checks import whole_number
from mcengine.data.dates import date_span, instants, label
from mcengine.data.kinds import DateLike
from mcengine.errors import InputError

_MONTH = 25  # days, at least


def sort_by_date(data: pd.Series, note: Callable[[str], None], what: str) -> pd.Series:
    if instants(data.index) is None or data.index.is_monotonic_increasing:
        return data
    order = "newest first" if data.index.is_monotonic_decreasing else "out of order"
    note(f"{what} are {order}; the rows are sorted by date")
    return data.sort_index(kind="stable")


def rows_up_to(index: pd.Index, end: DateLike, option: str) -> int:
    """How many rows begin on or before the date `end`; without dates, `end` is a row's number."""
    times = instants(index)
    if times is not None:
        return int((times <= date_span(end, option)[1]).sum())
    number = _row_number(end, option)
    return int((index <= number).sum()) if index.name == "row" else min(number, len(index))


def _row_number(value: object, option: str) -> int:
    value = int(value) if isinstance(value, str) and value.strip().isdecimal() else value
    return whole_number(f"the data have no dates, so {option}", value)


def select_rows(data: pd.Series, start: "DateLike | None", end: "DateLike | None") -> pd.Series:
    first = 0
    times = instants(data.index)
    if start is not None and times is not None:
        first = int((times < date_span(start, "--from")[0]).sum())
    elif start is not None:
        first = _row_number(start, "--from") - 1
    stop = None if end is None else rows_up_to(data.index, end, "--to")
    chosen = data.iloc[first:stop]
    if not len(chosen):
        raise InputError(
            f"--from and --to leave no rows; the data run from {label(data.index[0])} to {label(data.index[-1])}"
        )
    return chosen


def days_between(index: pd.Index) -> Floats:
    times = instants(index)
    return np.array([]) if times is None else np.diff(times.to_numpy()) / np.timedelta64(1, "D")


def is_daily(index: pd.Index) -> bool:
    """Or weekly, or finer: spacing in which holidays leave gaps."""
    days = days_between(index)
    return bool(len(days)) and bool(np.median(days) < _MONTH)


def skipped_periods(index: pd.Index) -> Flags:
    """The rows that follow a skipped month, quarter or year; in daily data, two skipped weeks."""
    days = days_between(index)
    if len(days) < 3:
        return np.zeros(len(index), bool)
    usual = np.median(days)
    longest_step = usual + 14 if usual < _MONTH else 1.7 * usual
    return np.r_[False, days > longest_step]


def on_index(frame: pd.DataFrame, index: pd.Index, name: str) -> pd.DataFrame:
    """The rows of `frame` that `index` has too, relabelled as there: 1959-01 and 1/1/1959 are one month."""
    own = frame.index
    wanted = index
    if isinstance(own, pd.PeriodIndex) and isinstance(wanted, pd.DatetimeIndex):
        wanted = wanted.to_period(own.freq)
    elif isinstance(own, pd.DatetimeIndex) and isinstance(wanted, pd.PeriodIndex):
        own = own.to_period(wanted.freq)
    places = own.get_indexer(wanted) if own.is_unique and wanted.is_unique else np.array([-1])
    if (places < 0).all():
        raise InputError(f"{name} does not have the same dates, at the same frequency")
    return frame.iloc[places[places >= 0]].set_axis(index[places >= 0])
