"""The last stage: a column's cells as numbers."""

import itertools
import re
import shlex

import numpy as np
import pandas as pd

from mcengine.arrays import Floats, Integers
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.numbers import (
    EXACT,
    MISSING_MARKS,
    UNCOMPUTED,
    decimal_shown,
    is_missing,
    is_number,
    parse_number,
)
from mcengine.data.reading.table import Table

_SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0)


class Columns:
    """Of the rows at `positions`. `with_percent` collects the columns whose percent signs were dropped."""

    def __init__(self, table: Table, positions: Integers, date_places: list[int], findings: Findings) -> None:
        self._table, self._positions, self._date_places = table, positions, date_places
        self._findings, self._options = findings, findings.options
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
        codes = [number for mark in self._options.missing if (number := parse_number(mark, ".")) is not None]
        values[np.isin(values, codes)] = np.nan
        self._meet_sentinels(values, place)
        return values

    def _place(self, row: int, place: int) -> str:
        return self._table.place(self._positions[row], place)

    def _decimal(self, place: int) -> str:
        table, texts = self._table, self._table.texts(place)
        others = (text for cells in table.head for at, text in enumerate(cells) if at not in self._date_places)
        if mark := self._options.decimal or decimal_shown(texts) or decimal_shown(others):
            return mark
        for position, text in enumerate(texts):
            doubtful = "," in text or ("." in text and table.delimiter == ";")
            if doubtful and (point := parse_number(text, ".")) != (comma := parse_number(text, ",")):
                text = f"{table.place(position, place)}: {text!r} may be {point} or {comma}"
                self._findings.meet(Doubt.UNREADABLE, text, "say which with --decimal")
        return "."

    def _parsed(self, name: str, place: int) -> Floats:
        rows, distinct = pd.factorize(self._table.texts(place)[self._positions])
        decimal = self._decimal(place)
        marks = MISSING_MARKS | {mark.strip().lower() for mark in self._options.missing}
        parsed = [np.nan if text.lower() in marks else parse_number(text, decimal) for text in distinct]
        if None in parsed:
            bad = np.array([value is None for value in parsed])
            self._meet_text(place, int(bad[rows].argmax()), distinct[bad].tolist(), float(bad[rows].mean()), decimal)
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
        where, text = self._place(row, place), texts[0]
        words = [one for one in texts if not re.search("[0-9]", one)]
        problem, cure = f"{text[:40]!r} is not a number", ""
        if text == UNCOMPUTED:
            problem, cure = (
                "it is a formula with no stored value",
                "open the workbook in a spreadsheet program, and save it",
            )
        elif is_number(text):
            problem += f" with the decimal mark {decimal!r}, which " + (
                "was given" if self._options.decimal else "the others have"
            )
        elif share > 0.5 and len(texts) > 3:
            problem += ", and nor is most of that column"
        elif text in words and len(words) <= 5:
            cure = "if it marks a missing value, add " + " ".join(f"--missing={shlex.quote(word)}" for word in words)
        self._findings.meet(Doubt.UNREADABLE, f"{where}: {problem}", cure)

    def _meet_percent(
        self, name: str, place: int, rows: Integers, non_zero: np.ndarray, signed: np.ndarray, stored: np.ndarray
    ) -> None:
        typed = signed & ~stored
        if (typed & non_zero).any() and (unlike := ~typed & non_zero).any():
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
