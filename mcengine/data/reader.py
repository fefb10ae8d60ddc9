"""`read_table`: a person's CSV, TSV or xlsx file as a clean DataFrame, or one clear reason why not."""

import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.arrays import Floats, Integers
from mcengine.checks import one_of
from mcengine.data.dates import BadDate, label, looks_like_dates, parse_dates
from mcengine.data.kinds import DateLike
from mcengine.data.reading.cells import fold, readings
from mcengine.data.reading.layout import Layout, find_layout
from mcengine.data.reading.numbers import MISSING_MARKS, decimal_shown, is_missing, is_number, parse_number
from mcengine.data.sample import is_daily, select_rows, skipped_period, sort_by_date
from mcengine.errors import InputError, ResultWarning

_DATE_NAME = re.compile(
    r"(.*[ .]|sas|cal|trade)?(date|dates|datum|fecha|datetime|timestamp)([ (].*)?|"
    r"day|month|quarter|year|time|period|time period|yyyy(mm(dd)?|q)?|caldt|monat|jahr|mois|mes|дата|日期|日付|날짜"
)
_SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


@dataclass(frozen=True)
class _Conventions:
    date: str | None
    date_order: str | None
    decimal: str | None
    missing: Sequence[str]
    percent: str | None


def read_table(
    path: str | os.PathLike[str],
    columns: str | Sequence[str] = (),
    *,
    others: bool = False,
    start: "DateLike | None" = None,
    end: "DateLike | None" = None,
    date: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str] = (),
    percent: str | None = None,
    repeated: str | None = None,
    gaps: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read numeric columns, oldest row first, indexed by date or else by number from 1.

    Rows at either end in which one of `columns` is missing are left out. Without `columns`, or with
    `others`, every other numeric column comes too, with NaN where it is missing. `attrs["codes"]` holds
    a FRED-MD file's transformation codes, and `attrs["percent"]` the columns written with a percent sign.

    Parameters
    ----------
    start, end
        The first and last date to use, or row number if there are no dates.
    date
        The column of dates, or "none".
    date_order, decimal
        "dmy" or "mdy", and "." or ",", where the file does not show it.
    missing
        Further marks of a missing value.
    percent
        "keep" reads 1.5% as 1.5, the default; "fraction" as 0.015.
    repeated
        "first" or "last": which row to keep where a date repeats.
    gaps
        What to do about a value missing inside the sample: "drop" the row, "fill" it with the value before,
        or "keep" it as NaN, at the ends too.
    """
    choices = {
        "date_order": (date_order, "dmy mdy"),
        "decimal": (decimal, ". ,"),
        "percent": (percent, "keep fraction"),
        "repeated": (repeated, "first last"),
        "gaps": (gaps, "drop fill keep"),
    }
    for name, (value, allowed) in choices.items():
        if value is not None:
            one_of(name, value, allowed.split())
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    conventions = _Conventions(
        date=date,
        date_order=date_order,
        decimal=decimal,
        missing=[missing] if isinstance(missing, str) else missing,
        percent=percent,
    )
    try:
        layout = find_layout(readings(Path(path), names, encoding, sheet), names)
        frame = _Table(layout, names, conventions).read(others or not names, start, end, repeated, gaps)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for note in layout.notes[:10]:
        warnings.warn(f"{path}: {note}", ResultWarning, stacklevel=2)
    return frame


class _Table:
    def __init__(self, layout: Layout, names: list[str], conventions: _Conventions) -> None:
        self._layout = layout
        self._conventions = conventions
        self._wanted = {name: layout.column(name) for name in names}
        self._row_numbers = np.array([number for number, _ in layout.rows])
        self._date_columns: list[int] = []
        self._percent: list[str] = []

    def read(
        self, others: bool, start: "DateLike | None", end: "DateLike | None", repeated: str | None, gaps: str | None
    ) -> pd.DataFrame:
        layout = self._layout
        # The sample is chosen first, so that what lies outside it cannot stop the reading.
        rows = pd.Series(np.arange(len(layout.rows)), index=self._dates())
        rows = select_rows(sort_by_date(rows, layout.notes.append, "the dates"), start, end)
        rows = self._without_repeats(rows, repeated)
        columns = {name: self._numbers(name, place, rows) for name, place in self._wanted.items()}
        places = dict(self._wanted)
        for place, name in enumerate(layout.header if others else ()):
            if name and place not in (*self._wanted.values(), *self._date_columns) and self._is_numeric(place):
                places[name] = layout.column(name)
                columns[name] = self._numbers(name, place, rows)
        frame = pd.DataFrame(columns, index=rows.index)
        if gaps != "keep":
            frame = self._without_gaps(frame, self._row_numbers[rows], gaps)
        codes = [parse_number(text, ".") for text in layout.codes or ()]
        frame.attrs["codes"] = {
            name: int(codes[at] or 0) for name, at in places.items() if at < len(codes) and codes[at]
        }
        frame.attrs["percent"] = self._percent
        return frame

    def _dates(self) -> pd.Index:
        layout = self._layout
        chosen = self._conventions.date
        numbered = pd.RangeIndex(1, len(layout.rows) + 1, name="row")
        if chosen is not None and fold(chosen) == "none":
            return numbered
        for places, texts, named in self._date_candidates():
            try:
                index = parse_dates(texts, self._conventions.date_order, named)
            except BadDate as bad:
                where = self._place(bad.position, places[0])
                raise InputError(f"{where}: {texts[bad.position]!r} {bad.problem}") from None
            if index is not None:
                self._date_columns = places
                return index.rename(layout.header[places[0]] or "date")
            if chosen is not None:
                raise InputError(
                    f"{self._place(0, places[0])}: {texts[0]!r} is not a date; --date none reads without dates"
                )
            if named and not self._counts_up(texts):
                layout.notes.append(
                    f"column {layout.header[places[0]]} is not understood as dates; rows keep the file's order"
                )
        if skipped := np.flatnonzero(np.diff(self._row_numbers) > 1).tolist():
            layout.notes.append(f"row {self._row_numbers[skipped[0]] + 1} is empty and is skipped, as any like it are")
        return numbered

    @staticmethod
    def _counts_up(texts: list[str]) -> bool:
        values = [parse_number(text, ".") for text in texts]
        return None not in values and bool((np.diff(np.array(values, dtype=float)) > 0).all())

    def _date_candidates(self) -> list[tuple[list[int], list[str], bool]]:
        """(columns, texts, whether the name says that they are dates), the likeliest first."""
        layout = self._layout
        if self._conventions.date is not None:
            place = layout.column(self._conventions.date)
            return [([place], layout.texts(place), True)]
        free = {place: fold(name) for place, name in enumerate(layout.header) if place not in self._wanted.values()}
        named = [place for place, name in free.items() if _DATE_NAME.fullmatch(name)]
        sample = layout.rows[:25]
        written = [at for at in free if looks_like_dates([cells[at] if at < len(cells) else "" for _, cells in sample])]
        found = [([place], layout.texts(place), True) for place in sorted(written, key=lambda at: at not in named)[:1]]
        parts = {name: place for place, name in free.items()}
        for fields, joint in ((("year", "month", "day"), "-"), (("year", "month"), "-"), (("year", "quarter"), "q")):
            if set(fields) <= parts.keys():
                places = [parts[field] for field in fields]
                texts = zip(*map(layout.texts, places), strict=True)
                found.append((places, [joint.join(part.lstrip("Qq") for part in row) for row in texts], True))
        found += [([place], layout.texts(place), True) for place in named]
        if 0 in free and 0 not in named and not written:
            found.append(([0], layout.texts(0), False))
        return found

    def _without_repeats(self, rows: pd.Series, keep: str | None) -> pd.Series:
        repeats = rows.index.duplicated(keep or "first")
        if repeats.any() and keep is None:
            at = int(repeats.argmax())
            first, second = sorted(self._row_numbers[rows.iloc[at - 1 : at + 1]])
            raise InputError(
                f"rows {first} and {second}, column {rows.index.name}: the date {label(rows.index[at])} is repeated; "
                "keep one with --repeated first or last"
            )
        return rows[~repeats]

    def _place(self, position: int, column: int) -> str:
        return f"row {self._row_numbers[position]}, column {self._layout.header[column] or column + 1}"

    def _is_numeric(self, place: int) -> bool:
        texts = [text for text in self._layout.texts(place) if not is_missing(text)][:50]
        return sum(map(is_number, texts)) > len(texts) / 2

    def _decimal(self, place: int, texts: list[str]) -> str:
        layout = self._layout
        others = (
            text for _, cells in layout.rows[:2000] for at, text in enumerate(cells) if at not in self._date_columns
        )
        if mark := self._conventions.decimal or decimal_shown(texts) or decimal_shown(others):
            return mark
        for position, text in enumerate(texts):
            doubtful = "," in text or ("." in text and layout.delimiter == ";")
            if doubtful and (point := parse_number(text, ".")) != (comma := parse_number(text, ",")):
                raise InputError(
                    f"{self._place(position, place)}: {text!r} may be {point} or {comma}; say which with --decimal"
                )
        return "."

    def _numbers(self, name: str, place: int, rows: pd.Series) -> Floats:
        texts = self._layout.texts(place)
        values = np.full(len(rows), np.nan)
        decimal = self._decimal(place, texts)
        given = self._conventions.missing
        marks = MISSING_MARKS | {mark.strip().lower() for mark in given}
        signs: dict[bool, int] = {}  # the first position with a percent sign, and the first without
        for at, position in enumerate(rows.tolist()):
            text = texts[position]
            if text.lower() not in marks:
                value = parse_number(text, decimal)
                if value is None:
                    hint = "; if it marks a missing value, say so with --missing"
                    raise InputError(
                        f"{self._place(position, place)}: {text[:40]!r} is not a number with decimal mark "
                        f"{decimal!r}{hint}"
                    )
                values[at] = value
                if value:
                    signs.setdefault("%" in text, position)
        values[np.isin(values, [number for mark in given if (number := parse_number(mark, ".")) is not None])] = np.nan
        if True in signs and self._conventions.percent == "fraction":
            values /= [100 if "%" in texts[position] else 1 for position in rows.tolist()]
        elif True in signs and self._conventions.percent is None:
            if False in signs:
                raise InputError(
                    f"{self._place(signs[False], place)} lacks the percent sign of other rows; settle it with --percent"
                )
            self._percent.append(name)
        self._note_sentinels(values, rows, place)
        return values

    def _note_sentinels(self, values: Floats, rows: pd.Series, place: int) -> None:
        suspect = np.isin(values, _SENTINELS)
        if suspect.any() and np.nanmin(values[~suspect], initial=0) > values[suspect].max() / 2:
            at = int(suspect.argmax())
            where = self._place(rows.iloc[at], place)
            value = f"{values[at]:g}"
            self._layout.notes.append(
                f"{where}: {value} is read as a number; if it means missing, add --missing={value}"
            )

    def _without_gaps(self, frame: pd.DataFrame, row_numbers: Integers, gaps: str | None) -> pd.DataFrame:
        names = list(self._wanted)
        absent = frame[names].isna().to_numpy()
        complete = np.flatnonzero(~absent.any(axis=1))
        if not len(complete):
            raise InputError(f"no row of the sample has values for all of {', '.join(names)}")
        inside = slice(complete[0], complete[-1] + 1)
        if trimmed := len(frame) - (inside.stop - inside.start):
            span = " to ".join(label(frame.index[at]) for at in complete[[0, -1]])
            self._layout.notes.append(f"{trimmed:,} row(s) at the ends have missing values; {span} is used")
        frame = frame.iloc[inside]
        absent = absent[inside]
        row_numbers = row_numbers[inside]
        if gaps is None and absent.any():
            at, column = np.argwhere(absent)[0]
            raise InputError(
                f"row {row_numbers[at]}, column {names[column]}: a value is missing inside the sample "
                f"({absent.any(axis=1).sum():,} such rows); use --gaps drop or fill, or --from and --to"
            )
        if (at := skipped_period(frame.index)) is not None:
            gap = (
                f"row {row_numbers[at]}, column {frame.index.name}: "
                f"the dates jump from {label(frame.index[at - 1])} to {label(frame.index[at])}"
            )
            if gaps != "drop" and not is_daily(frame.index):
                raise InputError(f"{gap}; close the gap with --gaps drop, or avoid it with --from and --to")
            self._layout.notes.append(gap)
        if not absent.any():
            return frame
        self._layout.notes.append(
            f"{absent.any(axis=1).sum():,} row(s) with missing values are {'dropped' if gaps == 'drop' else 'filled'}"
        )
        return frame.dropna(subset=names) if gaps == "drop" else frame.fillna(frame[names].ffill())
