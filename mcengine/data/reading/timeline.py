"""The fourth stage: which columns tell the time, and the index that they give."""

import contextlib
import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.data.dates import as_index
from mcengine.data.reading.cells import cell_at
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.table import Table
from mcengine.data.reading.words import fold, is_date_name
from mcengine.data.stamp_columns import (
    ORIGINS,
    BadDate,
    Stamps,
    Texts,
    clock_seconds,
    from_day_numbers,
    from_iso_letters,
    from_numbers,
    from_seconds,
    from_texts,
    is_monotonic,
)
from mcengine.data.stamps import looks_like_dates, parse_clock
from mcengine.errors import InputError

_ALIASES = {"sas": "stata", "unix": "r", "1900": "excel", "1904": "excel-1904", "1960": "stata", "1970": "r"}
_CLOCK_NAME = re.compile(r"time( .*)?|uhrzeit|zeit|heure|hora|hhmm(ss)?|hour|hr")
_COUNTER_NAME = re.compile(r"t|obs|observation|week|woche|tag|tm|ym|mdate|qdate")
_DATE_LIKE = re.compile(
    r"(19|20)\d\d\D{1,6}\d\d?(\D|$)|\d\d?[^\d.,]{1,12}(19|20)\d\d|\d\d?:\d\d|\d\d?[-/ ][^\W\d]{3}|"
    r"(?<!\d)\d\d?[-/.年]\d\d?[-/.月]\d\d?(?!\d)"
)
# The other names of a date's parts, and their values.
_PARTS = {
    "year": ("y|yr|yyyy|jahr|ann[eé]e|a[nñ]o|anno|jaar|год|年", r"(1[6-9]|2[0-2])\d\d"),
    "month": ("m|mo|mon|mm|monat|mois|mes|mese|maand|месяц|月|period", r"m?(0?[1-9]|1[0-3])|[^\W\d]{3,}\.?"),
    "day": ("d|dy|dd|tag|jour|d[ií]a|giorno|dag|день|日", r"[0-3]?\d"),
    "quarter": ("q|qtr|quartal|trimestre|period", r"q?0?[1-4]"),
}


def day_origin(given: str) -> np.datetime64:
    name = _ALIASES.get(str(given).lower(), str(given).lower())
    if name in ORIGINS:
        return ORIGINS[name]
    try:
        return np.datetime64(datetime.date.fromisoformat(name))
    except ValueError:
        raise InputError(
            f"date_origin must be {', '.join(ORIGINS)} or a date such as 1960-01-01; got {given!r}"
        ) from None


@dataclass(frozen=True)
class _Candidate:
    """`joint` goes between the parts of a date in several columns. `named` is whether a name says that it is one."""

    places: list[int]
    named: bool = True
    joint: str = ""


class Timeline:
    """`index` has the rows' dates, or their numbers in time order. `places` are the columns that it comes from."""

    def __init__(self, table: Table, wanted: list[int], findings: Findings) -> None:
        self._table = table
        self._findings = findings
        self._options = findings.options
        self._free = {place: fold(name) for place, name in enumerate(table.header.names) if place not in wanted}
        self.places: list[int] = []
        self.index = self._dated()
        if self.index is None:
            self.index = self._undated()

    def _sample(self, place: int) -> list[str]:
        return [cell_at(cells, place) for cells in self._table.head[:25]]

    def _candidates(self) -> Iterator[_Candidate]:
        """The likeliest first."""
        named = [place for place, name in self._free.items() if is_date_name(name)]
        written = [place for place in self._free if looks_like_dates(self._sample(place))]
        if written:
            preferred = self._changing(written) or written
            yield _Candidate([next((place for place in preferred if place in named), preferred[0])])
        parts: dict[str, int] = {}
        for place in self._free:
            if part := self._part(place):
                parts.setdefault(part, place)
        for fields, joint in ((("year", "month", "day"), "-"), (("year", "month"), "-"), (("year", "quarter"), "q")):
            if set(fields) <= parts.keys():
                yield _Candidate([parts[field] for field in fields], joint=joint)
        yield from (_Candidate([place]) for place in named)
        if not written:
            yield from (_Candidate([place], named=False) for place in self._free if place == 0 and place not in named)

    def _changing(self, places: list[int]) -> list[int]:
        """Among several columns of dates, one that never changes, such as the day of the download, is no timeline."""
        if len(places) == 1:
            return places
        return [place for place in places if self._table.texts(place)[0] != self._table.texts(place)[-1]]

    def _part(self, place: int) -> str | None:
        """Short names such as y and m count only with values that fit."""
        name = self._free[place]
        if name in _PARTS:
            return name
        texts = [_whole(text).lower() for text in self._sample(place)]
        for part, (names, values) in _PARTS.items():
            fits = re.fullmatch(names, name) and all(re.fullmatch(values, text) for text in texts)
            if fits and (name != "period" or texts[0][0] == part[0]):  # a period says which it is: M01 or Q01
                return part
        return None

    def _numbers(self, place: int) -> Floats | None:
        values = self._table.plain.get(place)
        if values is None:
            with contextlib.suppress(ValueError):
                float(self._table.texts(place)[0])
                values = self._table.texts(place).astype(float)
        return values if values is not None and np.isfinite(values).all() else None

    def _texts(self, candidate: _Candidate) -> Texts:
        columns = [self._table.texts(place) for place in candidate.places]
        if not candidate.joint:
            return columns[0]
        return [candidate.joint.join(_whole(part.lstrip("Qq")) for part in row) for row in zip(*columns, strict=True)]

    def _stamps(self, candidate: _Candidate) -> Stamps | None:
        letters = None if candidate.joint else self._table.letters(candidate.places[0])
        stamps = None if letters is None else from_iso_letters(letters)
        if stamps is not None:
            return stamps
        values = None if candidate.joint else self._numbers(candidate.places[0])
        if values is None:
            texts = self._texts(candidate)
            stamps = from_texts(texts)
            if stamps is None:
                self._refuse_a_fault_among_numbers(texts, candidate.named)
            return stamps
        if self._options.date_origin is not None:
            origin = day_origin(self._options.date_origin)
            return from_seconds(values, True, origin) or from_day_numbers(values, origin)
        stamps = from_numbers(values, candidate.named, self._table.day_origin)
        if stamps is not None and not stamps.offsets.any() and stamps.years.max() > datetime.date.today().year + 1:
            self._findings.meet(
                Doubt.ASSUMED,
                f"column {self._table.header.names[candidate.places[0]]} is read as Unix times, which end in "
                f"{stamps.years.max()}; for those of SAS and Stata, add --date-origin stata",
            )
        if stamps is not None and stamps.assumed:
            self._findings.meet(Doubt.ASSUMED, self._origin_text(candidate.places[0], values, stamps.assumed))
        return stamps

    @staticmethod
    def _refuse_a_fault_among_numbers(texts: Texts, named: bool) -> None:
        """One bad cell among numbers that are dates must not turn the dates off."""
        values = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(dtype=float)
        bad = ~np.isfinite(values)
        if 0 < bad.mean() < 0.5 and from_numbers(values[~bad], named):
            raise BadDate(int(bad.argmax()))

    def _origin_text(self, place: int, values: Floats, assumed: str) -> str:
        """Others are offered unless their dates are in the future, or fall on weekends where one origin's do not."""
        days = {
            name: origin + values.astype("timedelta64[D]")
            for name, origin in ORIGINS.items()
            if (name == "matlab") == (assumed == "matlab")
        }
        weekends = {name: np.mean(~np.is_busday(dates)) for name, dates in days.items()}
        latest = np.datetime64("today") + np.timedelta64(366, "D")
        others = [name for name, dates in days.items() if name not in (assumed, "excel-1904") and dates.max() < latest]
        if assumed == "excel" and not others and weekends["excel"] > 0 and weekends["excel-1904"] == 0:
            others = ["excel-1904"]
        if any(weekends[name] == 0 for name in (assumed, *others)):
            others = [name for name in others if weekends[name] == 0]
        text = (
            f"column {self._table.header.names[place]} is read as {assumed.capitalize()}'s day numbers, which count "
            f"from {ORIGINS[assumed]}, so it begins on {days[assumed].min()}"
        )
        return "; ".join(
            [text, *(f"with --date-origin {name} it would begin on {days[name].min()}" for name in others)]
        )

    def _with_clock(self, stamps: Stamps, places: list[int]) -> tuple[Stamps, list[int]]:
        """A time of day in a column of its own."""
        if stamps.seconds.any():
            return stamps, places
        for place, name in self._free.items():
            if place in places:
                continue
            if all(map(parse_clock, self._sample(place))):
                texts = self._table.texts(place)
                timed = stamps.with_clocks(texts)
                if timed is None:
                    position = next(row for row, text in enumerate(texts) if not parse_clock(text))
                    self._findings.meet(
                        Doubt.UNREADABLE, f"{self._table.place(position, place)}: {texts[position]!r} is not a time"
                    )
                return timed or stamps, [*places, place]
            values = self._numbers(place) if _CLOCK_NAME.fullmatch(name) else None
            if values is not None and values.min() >= 0 and values.max() <= 240000:
                if values.max() < 1:  # a spreadsheet's share of a day
                    return replace(stamps, seconds=np.round(86400 * values)), [*places, place]
                digits = _as_hhmmss(values)
                if (digits % 100 < 60).all() and (digits // 100 % 100 < 60).all():
                    return replace(stamps, seconds=clock_seconds(digits)), [*places, place]
        return stamps, places

    def _index(self, candidate: _Candidate, findings: Findings) -> tuple[pd.Index, list[int]] | None:
        stamps = self._stamps(candidate)
        if stamps is None:
            return None
        stamps, places = self._with_clock(stamps, candidate.places)
        with_colons = ":" in self._sample(places[0])[0]
        index = as_index(stamps, self._options.date_order, with_colons, lambda text: findings.meet(Doubt.ASSUMED, text))
        return index.rename(self._table.header.names[places[0]] or "date"), places

    def _dated(self) -> pd.Index | None:
        table = self._table
        chosen = self._options.date
        if chosen is not None and fold(chosen) == "none":
            return None
        candidates = self._candidates() if chosen is None else [_Candidate([table.header.column(chosen)])]
        for candidate in candidates:
            try:
                if found := self._index(candidate, self._findings):
                    index, self.places = found
                    return index
                if chosen is not None:
                    raise BadDate(0, "is not a date in any form that is known")
            except BadDate as bad:
                where = table.place(bad.position, candidate.places[0])
                text = self._texts(candidate)[bad.position]
                self._findings.meet(Doubt.UNREADABLE, f"{where}: {text!r} {bad.problem}")
        return None

    def _warn_if_newest_first(self) -> None:
        """Of the dates that --date none turns off."""
        with contextlib.suppress(BadDate):
            for candidate in self._candidates():
                found = self._index(candidate, Findings(self._options))
                if found is None:
                    continue
                dates, _ = found
                if dates[0] > dates[-1]:
                    text = f"column {dates.name} is newest first, and with --date none the rows stay so"
                    self._findings.meet(Doubt.UNUSED_TIME, text)

    def _resembles_dates(self, place: int) -> bool:
        sample = self._sample(place)
        resembling = [text for text in sample if _DATE_LIKE.search(text)]
        return len(resembling) > len(sample) / 2

    def _undated(self) -> pd.Index:
        """Rows keep the file's order, unless a column counts time backwards."""
        table = self._table
        findings = self._findings
        numbered = pd.RangeIndex(1, len(table) + 1, name="row")
        if self._options.date is not None:
            self._warn_if_newest_first()
            return numbered
        for place, name in self._free.items():
            shown = table.header.names[place] or place + 1
            values = self._numbers(place)
            if values is None:
                if is_date_name(name) or self._resembles_dates(place):
                    first, last = table.texts(place)[[0, -1]]
                    text = (
                        f"column {shown} is not understood as dates, so rows keep the file's order, from {first!r} to "
                        f"{last!r}"
                    )
                    findings.meet(Doubt.UNUSED_TIME, text)
                continue
            steps = np.diff(values)
            is_time = is_date_name(name) or _COUNTER_NAME.fullmatch(name)
            if is_time and len(steps) and (steps < 0).all():
                findings.meet(
                    Doubt.REARRANGED, f"column {shown} counts down, so the rows are taken as newest first, and reversed"
                )
                return pd.Index(numbered[::-1])
            numbers_the_rows = values[0] in (0, 1) and (steps == 1).all()
            if (is_date_name(name) and not numbers_the_rows) or _might_be_time(values):
                text = f"column {shown} looks like time, but is not used as dates, so rows keep the file's order"
                findings.meet(Doubt.UNUSED_TIME, f"{text}, from {values[0]:.15g} to {values[-1]:.15g}")
        skipped = np.flatnonzero(np.diff(table.numbers) > 1)
        if len(skipped) and not self._options.where:
            findings.meet(
                Doubt.LEFT_OUT, f"row {table.numbers[skipped[0]] + 1} is empty and is skipped, as any like it are"
            )
        return numbered


def _as_hhmmss(times: Floats) -> Floats:
    """From times of day that are all written as hh, as hhmm or as hhmmss."""
    if times.max() <= 24:
        return times * 10000
    if times.max() <= 2400:
        return times * 100
    return times


def _whole(text: str) -> str:
    """Stata and spreadsheets keep years and months as floats."""
    with contextlib.suppress(ValueError):
        if float(text).is_integer():
            return str(int(float(text)))
    return text


def _might_be_time(values: Floats) -> bool:
    """Large numbers that go one way, mostly in equal steps; any that count down so; or years that fall."""
    steps = np.diff(values)
    if values[0] > values[-1] >= 1800 and values[0] < 2100 and np.isin(steps, (0, -1)).all():
        return True
    if len(steps) < 5 or not is_monotonic(values) or (values % 1).any():
        return False
    mostly_equal_steps = np.mean(steps == np.median(steps)) > 0.5
    counts_down = steps[0] < 0
    return bool(mostly_equal_steps and (counts_down or values.min() > 1000))
