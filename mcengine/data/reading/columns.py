"""The last stage: a column's cells as numbers."""

import functools
import itertools
import re

import numpy as np
import pandas as pd

from mcengine.arrays import Floats, Integers
from mcengine.data.quoting import quoted
from mcengine.data.reading.cells import cell_at
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.marks import decimal_mark, has_dotted_date, has_two_readings, mark_shown
from mcengine.data.reading.numbers import (
    CURRENCY,
    EXACT,
    MISSING_MARKS,
    UNCOMPUTED,
    is_missing,
    is_number,
    parse_number,
)
from mcengine.data.reading.table import Table

_SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


class Columns:
    """Of the rows at `positions`. `with_percent` collects the columns whose percent signs were dropped."""

    def __init__(self, table: Table, positions: Integers, date_places: list[int], findings: Findings) -> None:
        self._table = table
        self._positions = positions
        self._date_places = date_places
        self._findings = findings
        self._options = findings.options
        self._marks = {mark.strip().lower() for mark in self._options.missing}
        self._distinct = functools.cache(self._distinct_texts)
        self.with_percent: list[str] = []

    def is_numeric(self, place: int) -> bool:
        if place in self._table.plain:
            return not np.isnan(self._table.plain[place]).all()
        texts = self._table.texts(place)
        given = list(itertools.islice((text for text in texts if not is_missing(text)), 50))
        if not given and UNCOMPUTED in texts:
            self._findings.meet(
                Doubt.LEFT_OUT,
                f"column {self._table.header.names[place]} is formulas with no stored value, and is left out",
            )
        return sum(map(is_number, given)) > len(given) / 2

    def numbers(self, name: str, place: int) -> Floats:
        plain = self._table.plain.get(place)
        values = self._parsed(name, place) if plain is None else plain[self._positions]
        marks_as_numbers = [parse_number(mark, ".") for mark in self._options.missing]
        codes = [number for number in marks_as_numbers if number is not None]
        values[np.isin(values, codes)] = np.nan
        self._meet_sentinels(values, place)
        return values

    def _place(self, row: int, place: int) -> str:
        return self._table.place(self._positions[row], place)

    def _distinct_texts(self, place: int) -> list[str]:
        """Of a column that is known to be plain numbers, the first rows say all."""
        table = self._table
        texts = [cell_at(cells, place) for cells in table.head] if place in table.plain else table.texts(place)
        return [text for text in dict.fromkeys(texts) if text.lower() not in self._marks]

    def _decimal(self, place: int) -> str:
        table = self._table
        texts = table.texts(place)
        if sign := self._options.decimal or mark_shown(texts):
            return sign
        own = self._distinct(place)
        text = next(filter(has_two_readings, own), None)
        if text is None:
            return "."
        others = [self._distinct(at) for at in range(len(table.header.names)) if at not in (place, *self._date_places)]
        mark = decimal_mark(own, others, table.delimiter == "," and not has_dotted_date(table.head[0]))
        where = f"{table.place(texts.tolist().index(text), place)}: {text!r}"
        if mark is None:
            readings = f"{parse_number(text, '.')} or {parse_number(text, ',')}"
            self._findings.meet(Doubt.UNREADABLE, f"{where} may be {readings}", "say which with --decimal")
            return "."
        if mark.inferred:
            self._findings.meet(
                Doubt.ASSUMED,
                f"{where} is read as {parse_number(text, mark.sign):g}, since only numbers under 1,000 lack the mark "
                "between thousands; if that is wrong, give --decimal",
            )
        return mark.sign

    def _dash_is_zero(self, name: str, texts: list[str], decimal: str) -> bool:
        """An accounting format has losses in brackets and a dash for zero, with the currency if the others have it."""
        if "-" not in texts or "-" in self._marks:
            return False
        if not any(cell.startswith("(") and is_number(cell) for cells in self._table.head for cell in cells):
            return False
        if any(CURRENCY.search(text) or parse_number(text, decimal) == 0 for text in texts):
            return False
        text = f"in column {name}, '-' is read as an accounting format's zero; if it means missing, add --missing=-"
        self._findings.meet(Doubt.ASSUMED, text)
        return True

    def _parsed(self, name: str, place: int) -> Floats:
        rows, distinct = pd.factorize(self._table.texts(place)[self._positions])
        decimal = self._decimal(place)
        if self._dash_is_zero(name, distinct.tolist(), decimal):
            distinct[distinct == "-"] = "0"
        marks = MISSING_MARKS | self._marks
        parsed = [np.nan if text.lower() in marks else parse_number(text, decimal) for text in distinct]
        if None in parsed:
            bad = np.array([value is None for value in parsed])
            self._meet_text(place, int(bad[rows].argmax()), distinct[bad].tolist(), float(bad[rows].mean()), decimal)
        currencies = sorted(set(CURRENCY.findall(" ".join(distinct))))
        if len(currencies) > 1:
            text = f"column {name} has amounts in {' and '.join(currencies)}, which are read as one unit"
            self._findings.meet(Doubt.ASSUMED, text)
        values = np.array(parsed, dtype=float)
        signed = np.array(["%" in text for text in distinct])
        if signed.any():
            stored = np.array([bool(EXACT.fullmatch(text)) for text in distinct]) & signed
            self._meet_percent(name, place, rows, np.nan_to_num(values) != 0, signed, stored)
            if self._options.percent == "fraction":
                values[signed & ~stored] /= 100
            elif self._options.percent == "keep":
                values[stored] = [float(f"{100 * value:.15g}") for value in values[stored]]
        return values[rows]

    def _meet_text(self, place: int, row: int, texts: list[str], share: float, decimal: str) -> None:
        """Only a word can safely be called missing: text with digits in it holds a value."""
        where = self._place(row, place)
        text = texts[0]
        words = [one for one in texts if not re.search("[0-9]", one)]
        problem = f"{text[:40]!r} is not a number"
        cure = ""
        if text == UNCOMPUTED:
            problem = "it is a formula with no stored value"
            cure = "open the workbook in a spreadsheet program, and save it"
        elif is_number(text):
            source = "was given" if self._options.decimal else "the others have"
            problem += f" with the decimal mark {decimal!r}, which {source}"
        elif share > 0.5 and len(texts) > 3:
            problem += ", and nor is most of that column"
        elif text in words and len(words) <= 5:
            cure = "if it marks a missing value, add " + " ".join(f"--missing={quoted(word)}" for word in words)
        self._findings.meet(Doubt.UNREADABLE, f"{where}: {problem}", cure)

    def _meet_percent(
        self, name: str, place: int, rows: Integers, non_zero: np.ndarray, signed: np.ndarray, stored: np.ndarray
    ) -> None:
        typed = signed & ~stored
        unlike = ~typed & non_zero
        if (typed & non_zero).any() and unlike.any():
            text = f"{self._place(int(unlike[rows].argmax()), place)} lacks the percent sign of other rows"
            self._findings.meet(
                Doubt.MIXED_PERCENT, text, "say --percent keep if it is in per cent too, or --percent fraction if not"
            )
        if self._options.percent is None and (typed & non_zero).any():
            self.with_percent.append(name)
        elif self._options.percent is None and stored.any():
            text = (
                f"column {name} is shown in per cent, and is read as it is stored, 1.5% as 0.015; --percent keep "
                "gives 1.5"
            )
            self._findings.meet(Doubt.ASSUMED, text)

    def _meet_sentinels(self, values: Floats, place: int) -> None:
        if not np.nanmin(values, initial=0) <= max(_SENTINELS):
            return
        suspect = np.isin(values, _SENTINELS)
        if suspect.any() and np.nanmin(values[~suspect], initial=0) > values[suspect].max() / 2:
            at = int(suspect.argmax())
            value = f"{values[at]:g}"
            text = f"{self._place(at, place)}: {value} is read as a number; if it means missing, add --missing={value}"
            self._findings.meet(Doubt.ASSUMED, text)
