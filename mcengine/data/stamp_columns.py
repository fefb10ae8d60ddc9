"""A column of dates as arrays of their parts, from text or from the numbers that stand for dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcengine.arrays import Floats, Integers
from mcengine.data.stamps import Stamp, clock_separator, parse_clock, parse_stamp

Texts: TypeAlias = Sequence[str] | NDArray[np.object_]

_ISO = re.compile(
    rb"(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?(?:([-+Z])(?:(\d\d):(\d\d))?)?)?"
)

# The day that is number 0.
ORIGINS = {
    "excel": np.datetime64("1899-12-30"),
    "excel-1904": np.datetime64("1904-01-01"),
    "stata": np.datetime64("1960-01-01"),
    "r": np.datetime64("1970-01-01"),
    "matlab": np.datetime64("0000-01-01") - np.timedelta64(1, "D"),
}
OTHER_FREQUENCY = "has another frequency than other rows; keep the rows of one frequency"
_TELLING_ROWS = 20  # if these are dates, a later number that is none is a misprint, and is refused as one


class BadDate(Exception):
    def __init__(self, position: int, problem: str = "is not a date like the others") -> None:
        self.position = position
        self.problem = problem


@dataclass(frozen=True)
class Stamps:
    """The fields of `Stamp`, as arrays. `assumed` names the origin of day numbers, if it was not given."""

    kinds: NDArray[np.str_]
    years: Integers
    first: Integers
    second: Integers
    seconds: Floats
    offsets: Floats
    assumed: str | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, kind: str, years: Integers, first: Integers | int = 1, second: Integers | int = 1) -> "Stamps":
        size = len(years)
        ones = np.ones(size, np.int64)
        return cls(np.full(size, kind), years, first * ones, second * ones, np.zeros(size), np.full(size, np.nan))

    @classmethod
    def of_days(cls, days: NDArray[np.datetime64], seconds: Floats | float = 0.0) -> "Stamps":
        months = days.astype("datetime64[M]")
        years, month = np.divmod(months.astype(np.int64), 12)
        day = (days - months).astype(np.int64)
        return replace(cls.of("D", years + 1970, month + 1, day + 1), seconds=np.zeros(len(days)) + seconds)

    def take(self, rows: Integers) -> "Stamps":
        names = "kinds", "years", "first", "second", "seconds", "offsets"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def with_clocks(self, texts: Texts) -> "Stamps | None":
        """None if any text is no time of day."""
        rows, distinct = pd.factorize(np.asarray(texts, dtype=object))
        clocks = [parse_clock(text) for text in distinct]
        if None in clocks:
            return None
        seconds, offsets = np.array(clocks)[rows].T
        return replace(self, seconds=seconds, offsets=offsets)


def _each_distinct(texts: Texts) -> Stamps | None:
    rows, distinct = pd.factorize(np.asarray(texts, dtype=object))
    found = [parse_stamp(text) for text in distinct[:100]]
    if any(found):
        found += map(parse_stamp, distinct[100:])
    elif not any(map(parse_stamp, distinct[:: max(len(distinct) // 100, 1)])):
        return None
    if None in found:
        years = sum(bool(re.fullmatch("[0-9]{4}", text)) for text in distinct)
        position = int(np.argmax(rows == found.index(None)))
        raise BadDate(position, OTHER_FREQUENCY) if years > 3 else BadDate(position)
    stamps: list[Stamp] = list(filter(None, found))
    return Stamps(*map(np.array, zip(*stamps, strict=True))).take(rows)


def _is_like_its_first(letters: NDArray[np.uint8]) -> bool:
    """All digits, or all the same mark."""
    if chr(letters[0]).isdigit():
        return bool((letters - ord("0") < 10).all())  # unsigned, so a byte below "0" wraps round to a large one
    return bool((letters == letters[0]).all())


def from_iso_letters(letters: NDArray[np.uint8]) -> Stamps | None:
    """From bytes shaped (length, rows), if all rows are ISO dates of one form."""
    found = _ISO.fullmatch(letters[:, 0].tobytes())
    if not found:
        return None
    for row in letters:
        if not _is_like_its_first(row):
            return None

    def number(group: int) -> Integers | int:
        total: Integers | int = 0
        for row in letters[slice(*found.span(group))]:
            total = total * 10 + (row - ord("0")).astype(np.int64)
        return total

    year, month, day, hour, minute, second, fraction = (number(group) for group in range(1, 8))
    stamps = Stamps.of("D", np.asarray(year), month, day)
    decimals = len(found[7] or b"")
    seconds = 3600 * hour + 60 * minute + second + fraction / 10**decimals
    stamps = replace(stamps, seconds=stamps.seconds + seconds)
    zone_mark = found[8]
    if not zone_mark:
        return stamps
    lead = 3600 * number(9) + 60 * number(10)
    offsets = -lead if zone_mark == b"-" else lead
    return replace(stamps, offsets=np.zeros(len(stamps.years)) + offsets)


def from_texts(texts: Texts) -> Stamps | None:
    """None if none is a date. Days and times of day each repeat, so apart they are few to parse."""
    if separator := clock_separator(texts[0]):
        try:
            stamps = _each_distinct([text.partition(separator)[0] for text in texts])
        except BadDate:
            stamps = None
        if stamps is not None:
            timed = stamps.with_clocks([text.partition(separator)[2] for text in texts])
            if timed is not None:
                return timed
    return _each_distinct(texts)


def clock_seconds(hhmmss: Integers | Floats) -> Floats:
    return np.asarray(hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100, dtype=float)


def _calendar_digits(whole: Integers) -> Stamps | None:
    """yyyymmdd, alone or followed by hours, minutes and seconds."""
    for clock_digits in (0, 2, 4, 6):
        days, clock = np.divmod(whole, 10**clock_digits)
        clock = clock * 10 ** (6 - clock_digits)
        years = days // 10000
        months = days // 100 % 100
        fits = (years >= 1600) & (years < 3000) & (months >= 1) & (months <= 12)
        if clock_digits:  # Unix times have as many digits, so these must all fit
            fits &= (years >= 1900) & (years < 2100) & (days % 100 >= 1) & (days % 100 <= 31) & (clock <= 240000)
        else:
            fits = fits[:_TELLING_ROWS]
        if fits.all():
            return replace(Stamps.of("D", years, months, days % 100), seconds=clock_seconds(clock))
    return None


def _whole_periods(whole: Integers, named: bool) -> Stamps | None:
    """yyyymm; in a column named as dates also yyyyq and years."""

    def fit(years: Integers, periods: Integers, each_year: int) -> NDArray[np.bool_]:
        return (years >= 1600) & (years < 2300) & (periods >= 1) & (periods <= each_year)

    years, months = np.divmod(whole, 100)
    if fit(years, months, 12)[:_TELLING_ROWS].all():
        return Stamps.of("M", years, months)
    if not named:
        return None
    years, quarters = np.divmod(whole, 10)
    if fit(years, quarters, 4).all():
        return Stamps.of("Q", years, quarters)
    if whole.min() >= 1600 and whole.max() < 2300:
        return Stamps.of("Y", whole)
    return None


def _periods(values: Floats, named: bool) -> Stamps | None:
    """Whole periods; in a column named as dates also yyyy.mm and fractions of a year."""
    whole = values.astype(np.int64)
    if (values == whole).all():
        return _whole_periods(whole, named)
    if not named or values.max() >= 2300:
        return None
    hundredths = np.round(values % 1 * 100, 6)
    if np.isin(hundredths, np.arange(1, 13)).all():
        return Stamps.of("M", whole, hundredths.astype(np.int64))
    for kind, periods in (("Q", 4), ("M", 12)):  # as R writes them
        parts = values % 1 * periods
        if (np.abs(parts - parts.round()) < 0.06).all():
            return Stamps.of(kind, whole, parts.round().astype(np.int64) + 1)
    return None


def from_seconds(values: Floats, named: bool, origin: np.datetime64 = ORIGINS["r"]) -> Stamps | None:
    """Seconds, or thousandths, millionths or billionths of one. Some files change the unit midway."""
    thousands = np.clip(np.floor(np.log10(np.maximum(values, 1) / 8e6) / 3), 0, 3)
    if values.min() < 8e6:
        thousands[:] = np.floor(np.log10(max(np.abs(values).max(), 8e6) / 8e6) / 3)  # it reaches back before 1970
    seconds = values / 1000**thousands
    if not 1e8 <= np.abs(seconds).max() <= 4.2e9:  # the farthest lies 3 to 133 years from the origin
        return None
    if seconds.min() < 8e6 and (seconds % 60).any():
        return None
    # Without a name that says so, only steps of whole minutes tell times from a population or a volume.
    if not named and (len(values) < 5 or (np.diff(seconds) % 60).any() or not is_monotonic(seconds)):
        return None
    days, seconds = np.divmod(np.round(seconds, 6), 86400)
    return replace(Stamps.of_days(origin + days.astype("timedelta64[D]"), seconds), offsets=np.zeros(len(values)))


def is_monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def from_day_numbers(values: Floats, origin: np.datetime64) -> Stamps:
    far = np.abs(values) > 4e6
    if far.any():
        raise BadDate(int(far.argmax()), "is not a number of days")
    return Stamps.of_days(origin + np.floor(values).astype("timedelta64[D]"), np.round(values % 1 * 86400))


def from_numbers(values: Floats, named: bool, usual_origin: str = "excel") -> Stamps | None:
    """`named` is whether the column's name says that it holds dates."""
    if not (np.abs(values) < 5e18).all():
        return None
    stamps = None
    if values.min() >= 1000:
        if (values % 1 == 0).all():
            stamps = _calendar_digits(values.astype(np.int64))
        if stamps is None and values.max() < 3e7:
            stamps = _periods(values, named)
    if stamps is None and named:
        for origin, low, high in ((usual_origin, 7000, 80000), ("matlab", 650_000, 770_000)):
            if values.min() >= low and values.max() < high:
                return replace(from_day_numbers(values, ORIGINS[origin]), assumed=origin)
    return stamps or from_seconds(values, named)
