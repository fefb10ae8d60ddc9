"""Finding the table in a file: its delimiter or sheet, its header, and its rows of data."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from mcengine.checks import one_of
from mcengine.data.dates import parse_stamp
from mcengine.data.reading.cells import Reading, Row, Sheet, fold
from mcengine.data.reading.numbers import is_missing, is_number
from mcengine.errors import InputError

_HEAD = 400  # rows in which the header is looked for
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum(me)?|mean|average|gesamt|min|max|median", re.IGNORECASE)


@dataclass
class Layout:
    delimiter: str
    header: list[str]
    rows: list[Row]
    codes: list[str] | None  # FRED-MD's "Transform:" row
    notes: list[str] = field(default_factory=list)

    def column(self, name: str) -> int:
        exact = [i for i, text in enumerate(self.header) if text == name]
        places = exact or [i for i, text in enumerate(self.header) if fold(text) == fold(name)]
        if not places:
            one_of("column", name, filter(None, self.header))
        if len(places) > 1:
            raise InputError(f"columns {places[0] + 1} and {places[1] + 1} are both named {name!r}; rename one")
        return places[0]

    def texts(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]


def _is_value(text: str) -> bool:
    return is_number(text) or parse_stamp(text) is not None


def _width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width


@dataclass(frozen=True)
class _Guess:
    reading: Reading
    header: Row
    named: int  # how many of the wanted names it has
    score: float


def _guess(reading: Reading, names: Sequence[str]) -> _Guess | None:
    """The header is the last row with most of the names, or failing that of text, above rows of values."""
    try:
        rows = [row for row in itertools.islice(reading.rows(), _HEAD) if any(row[1])]
    except InputError:
        return None
    wanted = {fold(name) for name in names}
    values = [sum(map(_is_value, cells[:30])) for _, cells in rows]
    best = None
    for at, row in enumerate(rows):
        named = len(wanted & set(map(fold, row[1])))
        if not named and values[at] > _width(row[1][:30]) / 2:
            if min(values[at : at + 5]) and at + 5 <= len(rows) and best is not None:
                break
            continue
        below = list(zip(rows[at + 1 : at + 21], values[at + 1 : at + 21], strict=True))
        fits = sum(count > 0 and _width(cells) <= len(row[1]) for (_, cells), count in below) / max(len(below), 1)
        guess = _Guess(reading=reading, header=row, named=named, score=fits + min(sum(map(bool, row[1])), 50) / 1000)
        if best is None or (guess.named, guess.score) > (best.named, best.score):
            best = guess
    return best


def find_layout(readings: Sequence[Reading], names: Sequence[str]) -> Layout:
    guesses = [guess for reading in readings if (guess := _guess(reading, names))]
    if not guesses:
        if readings:
            list(readings[0].rows())  # raises, if it is broken
        raise InputError("it has no header row with the columns' names")
    best = max(guesses, key=lambda guess: (guess.named, guess.score))
    rivals = [
        g.reading.title
        for g in guesses
        if isinstance(g.reading, Sheet) and g.named == len(set(names)) and g.score > 0.5
    ]
    if len(rivals) > 1:
        raise InputError(f"sheets {', '.join(rivals)} could each be meant; choose one with --sheet")
    number, header = best.header
    layout = Layout(delimiter=best.reading.delimiter, header=header, rows=[], codes=None)
    for name in names:
        layout.column(name)
    _collect(layout, (row for row in best.reading.rows() if row[0] > number))
    return layout


def _collect(layout: Layout, rows: Iterable[Row]) -> None:
    header = layout.header
    data = layout.rows
    for row in rows:
        number, cells = row
        if not any(cells) or cells == header or (cells[0].startswith(("#", "//")) and not is_missing(cells[0])):
            continue
        if not data and fold(cells[0]).rstrip(":") in ("transform", "factors", "tcode"):
            layout.codes = layout.codes if fold(cells[0]).startswith("factors") else cells
        elif not data and _is_prose(cells):
            layout.notes.append(f"row {number} is taken as part of the header")
        else:
            data.append(row)
    while data and (_is_prose(data[-1][1]) or _is_footnote(data[-1][1], len(header))):
        layout.notes.append(f"row {data.pop()[0]}, at the end, is not data and is left out")
    if not data:
        raise InputError("it has no rows of data under its header")
    _check_widths(layout)


def _is_prose(cells: list[str]) -> bool:
    return not any(map(_is_value, cells)) and not all(map(is_missing, cells))


def _is_footnote(cells: list[str], columns: int) -> bool:
    """A total, or a remark such as "Source: BLS, 2024" that the delimiter happened to cut."""
    first = next(filter(None, cells))
    remark = not _is_value(first) and (":" in first or " " in first) and not is_missing(first)
    return bool(_SUMMARY_ROW.fullmatch(first.rstrip(":"))) or (remark and _width(cells) < columns)


def _check_widths(layout: Layout) -> None:
    columns = _width(layout.header)
    if layout.delimiter == "sheet":  # cells keep their places
        return
    short = []
    for number, cells in layout.rows:
        if len(cells) > len(layout.header) and _width(cells) > len(layout.header):
            raise InputError(
                f"row {number} has {_width(cells)} cells, but the header has {len(layout.header)}; "
                "a number with a comma in it needs quotes, and each column a name"
            )
        if len(cells) < columns:
            short.append(number)
    if short and layout.delimiter == " ":
        raise InputError(f"row {short[0]} has fewer cells than the header; mark missing values with NA")
    if short:
        layout.notes.append(
            f"{len(short):,} row(s), from row {short[0]}, have fewer cells than the header; the last count as missing"
        )
