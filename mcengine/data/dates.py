"""Dates as an index: days become a DatetimeIndex, and months, quarters and years a PeriodIndex."""

import datetime
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcengine.arrays import Integers
from mcengine.data.stamp_columns import OTHER_FREQUENCY, BadDate, Stamps, Texts, from_numbers, from_texts
from mcengine.errors import InputError

_HOUR = 3600
_EITHER_ORDER = "may have the day or the month first; say which with --date-order dmy or mdy"
_PERIODS_A_YEAR = {"M": 12, "Q": 4, "Y": 1}
_MOST_MISPRINTS = 3  # more dates of another kind than this are another frequency


def parse_dates(texts: Texts, order: str | None, named: bool) -> pd.Index | None:
    """None for a column of numbers that are not dates. `order` is "dmy", "mdy", "ymd" or None."""
    try:
        stamps = from_numbers(np.array(texts, dtype=float), named)
    except ValueError:
        stamps = from_texts(texts)
    if stamps is None:
        return None
    return as_index(stamps, order, with_colons=":" in texts[0])


def as_index(
    stamps: Stamps, order: str | None, with_colons: bool = False, note: Callable[[str], object] = lambda text: None
) -> pd.Index:
    """`note` is told of any time that is not taken as it stands."""
    is_day = (stamps.kinds == "D") | (stamps.kinds == "?") | (stamps.kinds == ".")
    unlike = ~is_day if is_day[0] else stamps.kinds != stamps.kinds[0]
    if unlike.sum() > _MOST_MISPRINTS:
        raise BadDate(int(unlike.argmax()), OTHER_FREQUENCY)
    if unlike.any():
        raise BadDate(int(unlike.argmax()))
    if is_day[0]:
        return _moments(_likeliest_days(stamps, order, note), stamps, note)
    years = _full_years(stamps.years)
    period = str(stamps.kinds[0])
    within_year = stamps.first
    if period == "M" and len(years) > 2 and np.ptp(years) and (within_year == (years + 1) % 100).all():
        note("dates such as 2000-01 are taken as fiscal years, and count for the year in which they begin")
        period = "Y"
        within_year = np.ones_like(within_year)
    if period == "M" and within_year.max() <= 4 and np.ptp(years) and with_colons:
        period = "Q"  # 1990:1 to 1990:4
    each_year = _PERIODS_A_YEAR[period]
    bad = (within_year < 1) | (within_year > each_year) | (years < 1000) | (years > 9999)
    if bad.any():
        raise BadDate(int(bad.argmax()))
    return pd.PeriodIndex.from_ordinals((years - 1970) * each_year + within_year - 1, freq=period)


def _full_years(years: Integers) -> Integers:
    """Two-digit years run on from row to row, and end no later than next year."""
    if years.max() > 99:
        return years
    running = np.unwrap(years, period=100).astype(np.int64)
    return running + (datetime.date.today().year + 1 - running.max()) // 100 * 100


def _disorder(days: NDArray[np.datetime64]) -> int:
    """The steps that go against the others."""
    steps = np.diff(days.view(np.int64))
    return int(min((steps > 0).sum(), (steps < 0).sum()))


def _other_reading(stamps: Stamps) -> tuple[Stamps, str] | None:
    """A rarer meaning that the cells could have, and the words for it."""
    known = stamps.kinds == "D"
    if not known.any() and stamps.years.max() <= 31:
        return Stamps.of("D", stamps.first, stamps.second, stamps.years), "the dates are in order only as yy/mm/dd"
    if known.any() and not known.all() and stamps.second[known].max() <= 12:
        swapped = replace(
            stamps,
            first=np.where(known, stamps.second, stamps.first),
            second=np.where(known, stamps.first, stamps.second),
        )
        return swapped, "the dates are in order only if a spreadsheet swapped day and month up to the 12th"
    return None


def _likeliest_days(stamps: Stamps, order: str | None, note: Callable[[str], object]) -> NDArray[np.datetime64]:
    """The rarer meaning holds only if it puts the rows in order and the usual one does not."""
    if order == "ymd":
        unknown = stamps.kinds != "D"
        years = np.where(unknown, stamps.first, stamps.years)
        months = np.where(unknown, stamps.second, stamps.first)
        days = np.where(unknown, stamps.years, stamps.second)
        return _days(Stamps.of("D", years, months, days), None)
    other = _other_reading(stamps)
    settled_by_order = order is not None and "D" not in stamps.kinds
    if other is None or settled_by_order:
        return _days(stamps, order)
    other_stamps, explanation = other
    try:
        rarer = _days(other_stamps, order)
    except BadDate:
        return _days(stamps, order)
    try:
        usual = _days(stamps, order)
        if 3 * _disorder(rarer) >= _disorder(usual):
            return usual
    except BadDate as bad:
        if _disorder(rarer) or bad.problem == _EITHER_ORDER:
            raise
    note(f"{explanation}, and they are read so")
    return rarer


def _days(stamps: Stamps, order: str | None) -> NDArray[np.datetime64]:
    kinds = stamps.kinds
    years = _full_years(stamps.years)

    def build(day_first: bool) -> NDArray[np.datetime64]:
        swap = (kinds != "D") & day_first
        months = np.where(swap, stamps.second, stamps.first)
        days = np.where(swap, stamps.first, stamps.second)
        month = np.clip(years, 0, 9999) * 12 + np.clip(months, 1, 12) - 1
        # Looked up, since NumPy is slow to turn months into days.
        starts = (np.arange(month.min(), month.max() + 2) - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]")
        month -= month.min()
        dates = starts[month] + (np.clip(days, 0, 32) - 1)
        valid = (
            (months >= 1)
            & (months <= 12)
            & (days >= 1)
            & (dates < starts[month + 1])
            & (years >= 1000)
            & (years <= 9999)
        )
        return np.where(valid, dates, np.datetime64("NaT"))

    if (kinds == "D").all():
        readings = [build(day_first=False)]
    else:
        readings = [build(day_first=name == "dmy") for name in ("dmy", "mdy") if order in (None, name)]
    valid = [dates for dates in readings if not np.isnat(dates).any()]
    if not valid:
        bad = min((np.isnat(dates) for dates in readings), key=np.sum)
        in_order = "" if kinds[bad.argmax()] == "D" else ", or has day and month in another order than the others"
        raise BadDate(int(bad.argmax()), f"is not a date{in_order}")
    if len(valid) == 2 and (valid[0] != valid[1]).any() and "?" in kinds:
        # 1/1/1959, 2/1/1959, ... are months, not twelve days of each January, if only that is even.
        even = [dates for dates in valid if len(dates) > 12 and _evenly_spaced(dates)]
        if len(even) != 1:
            position = int((valid[0] != valid[1]).argmax())
            raise BadDate(position, _EITHER_ORDER)
        valid = even
    return valid[0]


def _moments(days: NDArray[np.datetime64], stamps: Stamps, note: Callable[[str], object]) -> pd.DatetimeIndex:
    """A time of day counts only if days repeat: closing times and time zones' offsets are noise."""
    seconds = stamps.seconds
    offsets = stamps.offsets
    if not seconds.any() or len(pd.unique(days.view(np.int64))) >= 0.9 * len(days):
        if _are_local_midnights(days, stamps):
            note("the times look like local midnights given in UTC, so each counts for the day that it begins")
            days = days + (seconds >= 10 * _HOUR).astype("timedelta64[D]")
        return pd.DatetimeIndex(days.astype("datetime64[ms]"))
    micro = np.round(seconds * 1e6).astype(np.int64)
    if (micro % 1000).any():
        local = days + micro.astype("timedelta64[us]")
    else:
        local = days + (micro // 1000).astype("timedelta64[ms]")
    if np.isfinite(offsets).all() and np.ptp(offsets):
        universal = local - offsets.astype("timedelta64[s]")
        order = np.argsort(universal, kind="stable")
        local_steps = np.diff(local[order]).astype(np.int64)
        universal_steps = np.diff(universal[order]).astype(np.int64)
        if (np.sign(local_steps) != np.sign(universal_steps)).any():
            note("local time steps back where its offset changes, so the times are given in UTC")
            return pd.DatetimeIndex(universal)
    return pd.DatetimeIndex(local)


def _are_local_midnights(days: NDArray[np.datetime64], stamps: Stamps) -> bool:
    """East of Greenwich, a day begins on the evening before. Closing times in the west are evenings too."""
    seconds = stamps.seconds
    late = seconds >= 10 * _HOUR
    in_utc = (stamps.offsets == 0).all()
    if not in_utc or not late.any():
        return False
    on_quarter_hours = not (seconds % 900).any()
    within_an_hour = np.ptp((seconds - 10 * _HOUR) % (24 * _HOUR)) <= _HOUR  # summer time moves them that far
    if not on_quarter_hours or not within_an_hour:
        return False
    following = days + late.astype("timedelta64[D]")
    if np.is_busday(following).all() and not np.is_busday(days).all():
        return True
    if np.is_busday(days).all() and len(days) > 10:
        return False
    begin_months = (following == following.astype("datetime64[M]")).all()
    return bool(begin_months or (seconds == 23 * _HOUR).any())


def _evenly_spaced(dates: NDArray[np.datetime64]) -> bool:
    gaps = np.diff(np.unique(dates)).astype(float)
    return len(gaps) > 11 and bool(gaps.max() <= 4 * np.median(gaps))


def date_span(text: object, option: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of a year, quarter, month or day that the user names."""
    if isinstance(text, datetime.date | np.datetime64):
        moment = pd.Timestamp(text).tz_localize(None)
        if moment != moment.normalize():
            return moment, moment
        return date_span(moment.to_period("D"), option)
    if isinstance(text, pd.Period):
        first, following = _starts(pd.PeriodIndex([text, text + 1]))
        return first, following - pd.Timedelta(microseconds=1).as_unit("us")
    written = str(text).strip()
    try:
        index = parse_dates([written], None, named=len(written) != 5)
    except BadDate:
        index = None
    # A file's column may count days from an origin, but a short number here is a year or a mistake.
    day_number = written.isdecimal() and len(written) < 6 and isinstance(index, pd.DatetimeIndex)
    if index is None or day_number:
        raise InputError(f"{option} must be a date such as 2006-12-31, 2006-12, 2006Q4 or 2006; got {text!r}")
    return date_span(index[0], option)


def _starts(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """In pandas 2, `start_time` counts nanoseconds, and so reaches only from 1678 to 2262."""
    return pd.DatetimeIndex(periods.asfreq("us", how="start").asi8.view("datetime64[us]"), name=periods.name)


def instants(index: pd.Index) -> pd.DatetimeIndex | None:
    """When each row begins; None if the rows have no dates."""
    if isinstance(index, pd.PeriodIndex):
        return _starts(index)
    return index.tz_localize(None) if isinstance(index, pd.DatetimeIndex) else None


def label(value: object) -> str:
    """A row's date or number, as it is shown."""
    if isinstance(value, pd.Timestamp) and value == value.normalize():
        return str(value.date())
    return str(value)
