"""Dates as publishers and spreadsheets write them.

Days become a DatetimeIndex, and months, quarters and years a PeriodIndex.
"""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcengine.arrays import Floats, Integers
from mcengine.errors import InputError

# English, German, French, Spanish, Italian, Portuguese and Dutch, by their first letters.
_MONTH_NAMES = (
    "jan ene gen|feb fev|mar mrz mrt maa|apr avr abr|may mai mag mei|jun juin giu|jul juil lug|aug aou ago|sep set|"
    "oct okt ott out|nov|dec dez dic"
)
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_TIME = re.compile(r"(?:t|,? )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|[-+]\d\d:?\d\d)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_ISO_DAY = re.compile(r"(\d{4})-(\d\d)-(\d\d)")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class Stamp(NamedTuple):
    """`kind` is D, M, Q or Y; or "?" and "." for day and month in an unknown order, with / or . between."""

    kind: str
    year: int
    first: int = 1
    second: int = 1
    seconds: float = 0.0


class BadDate(Exception):
    def __init__(self, position: int, problem: str = "is not a date like the others") -> None:
        self.position = position
        self.problem = problem


def parse_stamp(text: str) -> Stamp | None:
    """A date that is more than a bare number."""
    if iso := _ISO_DAY.fullmatch(text):
        return Stamp("D", int(iso[1]), int(iso[2]), int(iso[3]))
    if not 4 < len(text) < 60:
        return None
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.lower())).strip("'=\"")
    text = _WEEKDAY.sub("", re.sub("[\u2010-\u2015]", "-", unicodedata.normalize("NFC", text)))
    seconds = 0.0
    if clock := _TIME.search(text):
        hour = int(clock[1])
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "pm" else 0)
        text = text[: clock.start()]
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
    stamp = _calendar(re.sub("[日일]$", "", re.sub("[年月년월] ?", "-", text)).rstrip("-."))
    return stamp and stamp._replace(seconds=seconds)


def _calendar(text: str) -> Stamp | None:
    if m := re.fullmatch(r"(\d{4})[-/.] ?(\d\d?)[-/.] ?(\d\d?)", text):
        return Stamp("D", int(m[1]), int(m[2]), int(m[3]))
    if m := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)", text):
        return Stamp("." if m[2] == "." else "?", int(m[4]), int(m[1]), int(m[3]))
    if m := re.fullmatch(r"(\d{4})[-:/. ]*[qt]0?([1-4])", text):
        return Stamp("Q", int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(\d{4})[-:. ](i{1,3}|iv)", text):
        return Stamp("Q", int(m[1]), ["i", "ii", "iii", "iv"].index(m[2]) + 1)
    if m := re.fullmatch(r"(?:q([1-4])|([1-4])q)[-/ ]*(\d{4}|\d\d)", text):
        return Stamp("Q", int(m[3]), int(m[1] or m[2]))
    if m := re.fullmatch(r"(\d{4})(?:[-/:]|[- ]?m)(\d\d?)", text):
        return Stamp("M", int(m[1]), int(m[2]))
    if m := re.fullmatch(r"(\d\d?)[-/](\d{4})", text):
        return Stamp("M", int(m[2]), int(m[1]))
    return _named_month(text)


def _named_month(text: str) -> Stamp | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b", " ", text)
    words = re.findall("[a-z]+", text)
    numbers = re.findall("[0-9]+", text)
    if len(words) != 1 or len(words[0]) >= 11:
        return None
    month = _MONTHS.get(words[0][:4]) or _MONTHS.get(words[0][:3])
    if month is None or not 0 < len(numbers) < 3:
        return None
    year, *day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    if len(year) not in (2, 4):
        return None
    return Stamp("D", int(year), month, int(day[0])) if day else Stamp("M", int(year), month)


def _numeric_stamps(texts: Sequence[str], named: bool) -> list[Stamp] | None:
    """yyyymmdd and yyyymm; in a column named as dates also years, yyyyq, yyyy.mm and Excel's day numbers."""
    try:
        values = np.array(texts, dtype=float)
    except ValueError:
        return None
    if not (np.isfinite(values) & (values >= 1000) & (values < 3e7)).all():
        return None
    whole = values.astype(np.int64).tolist()
    if (values % 1 == 0).all():
        if all(v // 10000 >= 1600 and 1 <= v // 100 % 100 <= 12 for v in whole[:20]):
            return [Stamp("D", v // 10000, v // 100 % 100, v % 100) for v in whole]
        if all(1600 <= v // 100 < 2300 and 1 <= v % 100 <= 12 for v in whole[:20]):
            return [Stamp("M", v // 100, v % 100) for v in whole]
        if named and all(1600 <= v // 10 < 2300 and 1 <= v % 10 <= 4 for v in whole):
            return [Stamp("Q", v // 10, v % 10) for v in whole]
        if named and values.min() >= 1600 and values.max() < 2300:
            return [Stamp("Y", v) for v in whole]
    elif named and values.max() < 2300:
        hundredths = np.round(values % 1 * 100, 6)
        if np.isin(hundredths, np.arange(1, 13)).all():
            return [Stamp("M", v, int(month)) for v, month in zip(whole, hundredths, strict=True)]
        for kind, periods in (("Q", 4), ("M", 12)):  # fractions of a year, as R writes them
            parts = values % 1 * periods
            if (np.abs(parts - parts.round()) < 0.06).all():
                return [Stamp(kind, v, round(part) + 1) for v, part in zip(whole, parts.tolist(), strict=True)]
    if named and values.min() >= 7000 and values.max() < 80000:
        days = [_EXCEL_EPOCH + datetime.timedelta(v) for v in whole]
        return [Stamp("D", d.year, d.month, d.day, round(v % 1 * 86400)) for d, v in zip(days, values, strict=True)]
    return None


def looks_like_dates(texts: Sequence[str]) -> bool:
    return sum(parse_stamp(text) is not None for text in texts) > len(texts) / 2


def parse_dates(texts: Sequence[str], order: str | None, named: bool) -> pd.Index | None:
    """None for a column of numbers that are not dates. `order` is "dmy", "mdy" or None."""
    stamps = _numeric_stamps(texts, named)
    if stamps is None:
        found = [parse_stamp(text) for text in texts]
        if not any(found):
            return None
        stamps = [stamp for stamp in found if stamp]
        if len(stamps) < len(found):
            raise BadDate(found.index(None))
    periods = [stamp.kind.replace("?", "D").replace(".", "D") for stamp in stamps]
    for position, period in enumerate(periods):
        if period != periods[0]:
            raise BadDate(position)
    years = _full_years([stamp.year for stamp in stamps])
    _, _, first, second, seconds = map(np.array, zip(*stamps, strict=True))
    if periods[0] == "D":
        return _days(np.array([stamp.kind for stamp in stamps]), years, first, second, seconds, order)
    if periods[0] == "M" and first.max() <= 4 and len(set(years)) > 1 and ":" in texts[0]:
        periods[0] = "Q"  # 1990:1 to 1990:4
    each = {"M": 12, "Q": 4, "Y": 1}[periods[0]]
    if (bad := (first < 1) | (first > each) | (years < 1000) | (years > 9999)).any():
        raise BadDate(int(bad.argmax()))
    return pd.PeriodIndex.from_ordinals((years - 1970) * each + first - 1, freq=periods[0])


def _full_years(years: list[int]) -> Integers:
    """Two-digit years run on from row to row, and end no later than next year."""
    if max(years) > 99:
        return np.array(years)
    running = np.unwrap(years, period=100).astype(np.int64)
    return running + (datetime.date.today().year + 1 - running.max()) // 100 * 100


def _days(
    kinds: NDArray[np.str_], years: Integers, first: Integers, second: Integers, seconds: Floats, order: str | None
) -> pd.DatetimeIndex:
    def build(day_first: bool) -> NDArray[np.datetime64]:
        swap = (kinds != "D") & day_first
        months = np.where(swap, second, first)
        days = np.where(swap, first, second)
        starts = ((np.clip(years, 0, 9999) - 1970) * 12 + np.clip(months, 1, 12) - 1).astype("datetime64[M]")
        dates = starts.astype("datetime64[D]") + (np.clip(days, 0, 32) - 1)
        valid = (
            (months >= 1)
            & (months <= 12)
            & (dates.astype("datetime64[M]") == starts)
            & (years >= 1000)
            & (years <= 9999)
        )
        return np.where(valid, dates, np.datetime64("NaT"))

    readings = [build(name == "dmy") for name in ("dmy", "mdy") if order in (None, name)]
    valid = [dates for dates in readings if not np.isnat(dates).any()]
    if not valid:
        bad = min((np.isnat(dates) for dates in readings), key=np.sum)
        raise BadDate(int(bad.argmax()), "is not a date, or has day and month in another order than the others")
    if len(valid) == 2 and (valid[0] != valid[1]).any() and "?" in kinds:
        # 1/1/1959, 2/1/1959, ... are months, not twelve days of each January, if only that is even.
        even = [dates for dates in valid if len(dates) > 12 and _evenly_spaced(dates)]
        if len(even) != 1:
            position = int((valid[0] != valid[1]).argmax())
            raise BadDate(position, "may have the day or the month first; say which with --date-order dmy or mdy")
        valid = even
    # A time of day counts only if days repeat: closing times and time zones' offsets are noise.
    intraday = len(np.unique(valid[0])) < 0.9 * len(valid[0])
    moments = valid[0].astype("datetime64[ms]")
    if intraday:
        moments = moments + (1000 * seconds).astype("timedelta64[ms]")
    return pd.DatetimeIndex(moments)


def _evenly_spaced(dates: NDArray[np.datetime64]) -> bool:
    gaps = np.diff(np.unique(dates)).astype(float)
    return len(gaps) > 11 and bool(gaps.max() <= 4 * np.median(gaps))


def date_span(text: object, option: str) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instant of a year, quarter, month or day that the user names."""
    if isinstance(text, datetime.date | np.datetime64):
        moment = pd.Timestamp(text).tz_localize(None)
        return (moment, moment) if moment != moment.normalize() else date_span(moment.to_period("D"), option)
    if isinstance(text, pd.Period):
        first, following = _starts(pd.PeriodIndex([text, text + 1]))
        return first, following - pd.Timedelta(microseconds=1).as_unit("us")
    try:
        index = parse_dates([str(text).strip()], None, named=len(str(text).strip()) != 5)
    except BadDate:
        index = None
    if index is None:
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
