"""The third stage ends: the rows of a layout's table, without what stands among and below them."""

import functools
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mcengine.checks import counted
from mcengine.data.reading.cells import SHEET, Row, cell_at, filled_width
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.layout import CODE_ROWS, Layout, is_comment, is_data
from mcengine.data.reading.numbers import is_missing
from mcengine.data.reading.table import Table
from mcengine.data.reading.words import fold, is_prose, is_value
from mcengine.data.stamps import parse_stamp
from mcengine.errors import InputError

HEAD = 2000  # rows that show a table's conventions
_SUMMARY_ROW = re.compile(r"(grand )?totals?|sum(me)?|mean|average|gesamt|min|max|median", re.IGNORECASE)


def header_codes(layout: Layout, findings: Findings) -> list[str]:
    """FRED-MD's transformation codes, from among the rows between the header and the data."""
    codes = [cells for _, cells in layout.between if fold(cells[0]).rstrip(":") in CODE_ROWS[:2]]
    others = [
        number
        for number, cells in layout.between
        if fold(cells[0]).rstrip(":") not in CODE_ROWS and not is_comment(cells)
    ]
    if others:
        rows = f"row {others[0]} is" if len(others) == 1 else f"rows {others[0]} to {others[-1]} are"
        findings.meet(Doubt.LEFT_OUT, f"{rows} taken as part of the header")
    return codes[-1] if codes else []


def body_rows(layout: Layout) -> Iterable[Row]:
    return (row for row in layout.reading.rows() if row[0] >= layout.first_row)


def row_by_row(layout: Layout, findings: Findings) -> Table:
    rows = collect(layout, body_rows(layout), findings)
    if not rows:
        raise InputError("it has no rows of data under its header")
    _check_widths(layout, rows, findings)

    def texts(column: int) -> NDArray[np.object_]:
        return np.array([cell_at(cells, column) for _, cells in rows], dtype=object)

    return Table(
        layout.header,
        np.array([number for number, _ in rows]),
        [cells for _, cells in rows[:HEAD]],
        functools.cache(texts),
    )


def collect(layout: Layout, rows: Iterable[Row], findings: Findings) -> list[Row]:
    data: list[Row] = []
    aside: list[Row] = []  # since the last row of data
    for number, cells in rows:
        if not any(cells) or is_comment(cells):
            continue
        after_break = bool(data) and (bool(aside) or number > data[-1][0] + 1)
        if data and _stands_aside(layout, cells, after_break):
            aside.append((number, cells))
            continue
        if after_break and _begins_another_table(layout, data, aside, cells):
            first, words = aside[0] if aside else (number, cells)
            findings.meet(Doubt.LEFT_OUT, f"a second table begins at row {first} ({_shown(words)}), and is left out")
            aside = []
            break
        if remarks := [row for row in aside if row[1] != layout.header_cells]:
            if layout.key is None:  # text among numbers, for the numbers' stage to judge
                data += remarks
            else:
                findings.meet(
                    Doubt.LEFT_OUT, f"row {remarks[0][0]} ({_shown(remarks[0][1])}) is not data, and is left out"
                )
        aside = []
        data.append((number, cells))
    footer = [row for row in aside if row[1] != layout.header_cells]
    while data and _is_footnote(data[-1][1], layout):
        footer.insert(0, data.pop())
    if footer:
        if len(footer) == 1:
            rows_text = f"row {footer[0][0]}, at the end, is"
        else:
            rows_text = f"rows {footer[0][0]} to {footer[-1][0]}, at the end, are"
        findings.meet(Doubt.LEFT_OUT, f"{rows_text} not data and left out")
    return data


def _shown(cells: list[str]) -> str:
    return repr(", ".join(filter(None, cells))[:60])


def _stands_aside(layout: Layout, cells: list[str], after_break: bool) -> bool:
    if cells == layout.header_cells:
        return True
    text = cell_at(cells, layout.key or 0)
    if not after_break and text[-1:].isdigit() and text[0].isdigit():  # nearly every row, and quickly told
        return False
    if is_prose(cells):
        return True
    if not after_break or layout.key is None:
        return False
    return not text[:1].isdigit() and not is_data(cells, layout.key)


def _form(text: str) -> object:
    """What the dates of one table share: their kind, or their number of digits."""
    if stamp := parse_stamp(text):
        return stamp.kind
    return len(text) if text.isdecimal() else None


def _could_name_columns(words: list[str], width: int) -> bool:
    """One column, that of the dates, may go without a name."""
    names = [word for word in words if word]
    return len(words) >= width and len(names) >= max(width - 1, 2)


def _begins_another_table(layout: Layout, data: list[Row], aside: list[Row], cells: list[str]) -> bool:
    """A header that is only repeated, as on each page, begins none."""
    remarks = [words for _, words in aside if words != layout.header_cells]
    width = filled_width(cells)
    new_header = any(_could_name_columns(words, width) for words in remarks)
    if layout.key is None:
        if not remarks:
            return False
        after_blank = aside[0][0] > data[-1][0] + 1
        header_repeated = len(remarks) < len(aside)
        return after_blank or (new_header and width > 2) or header_repeated
    date, first, last = (cell_at(row, layout.key) for row in (cells, data[0][1], data[-1][1]))
    if new_header or (_form(date) is not None and _form(date) != _form(last)):
        return True
    if remarks:
        return any(date == cell_at(row, layout.key) for _, row in data)
    starts_again = date == first and date != last
    return starts_again and cells != data[0][1]


def _is_footnote(cells: list[str], layout: Layout) -> bool:
    """A total, or a remark such as "Source: BLS, 2024" that the delimiter happened to cut."""
    first = next(filter(None, cells))
    if is_value(first) or is_missing(first):
        return False
    is_summary = bool(_SUMMARY_ROW.fullmatch(first.rstrip(":")))
    is_phrase = ":" in first or " " in first
    is_short = filled_width(cells) < len(layout.header_cells)
    dated_later_in_row = bool(layout.key and parse_stamp(cell_at(cells, layout.key)))
    is_remark = is_phrase and is_short and not dated_later_in_row
    undated = layout.key is not None and not is_data(cells, layout.key) and first == cell_at(cells, layout.key)
    return is_summary or is_remark or undated or is_prose(cells)


def _check_widths(layout: Layout, rows: list[Row], findings: Findings) -> None:
    if layout.reading.delimiter == SHEET:  # cells keep their places
        return
    most = layout.width
    least = filled_width(layout.header.names)
    for number, cells in rows:
        if len(cells) > most and filled_width(cells) > most:
            culprit = "date with a space" if layout.reading.delimiter == " " else "number with a comma"
            findings.meet(
                Doubt.UNREADABLE,
                f"row {number} has {counted(filled_width(cells), 'cell')}, but the header has {most}",
                f"a {culprit} in it needs quotes, and each column a name",
            )
    short = [number for number, cells in rows if len(cells) < least]
    if short and layout.reading.delimiter == " ":
        findings.meet(
            Doubt.UNREADABLE, f"row {short[0]} has fewer cells than the header", "mark missing values with NA"
        )
    elif short:
        text = (
            f"from row {short[0]} on, {counted(len(short), 'row')} had fewer cells than the header; the last count as "
            "missing"
        )
        findings.meet(Doubt.ASSUMED, text)
