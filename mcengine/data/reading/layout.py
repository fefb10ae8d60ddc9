"""The third stage begins: which way of cutting the file gives a table, and where that starts.

The data are found first, and the header above them, so the result does not depend on which columns are wanted.
"""

import collections
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mcengine.data.reading.cells import SHEET, Reading, Row, cell_at, filled_width
from mcengine.data.reading.header import Header, find_header
from mcengine.data.reading.numbers import is_missing, is_number, parse_number
from mcengine.data.reading.words import fold, is_date_name, is_prose, is_value
from mcengine.data.stamps import looks_like_dates, parse_clock, parse_stamp
from mcengine.errors import InputError

_HEAD = 400  # rows in which the table's start is looked for
_RUN = 8  # like rows that are surely data, and not metadata
_WIDEST = 30  # columns that are looked at
CODE_ROWS = ("transform", "tcode", "factors")  # FRED-MD's and FRED-QD's


@dataclass(frozen=True)
class Layout:
    """`key` is the column that looks like dates, if any. `between` are the rows from the header's own to the data."""

    reading: Reading
    header: Header
    header_cells: list[str]
    width: int
    first_row: int
    between: list[Row]
    key: int | None
    score: tuple[float, ...]


def is_comment(cells: list[str]) -> bool:
    return cells[0].startswith(("#", "//")) and not is_missing(cells[0])


def is_data(cells: list[str], key: int | None) -> bool:
    """A mistyped date still counts, so that it is refused and not passed over."""
    if key is None:
        return not is_prose(cells) and fold(cells[0]).rstrip(":") not in CODE_ROWS
    text = cell_at(cells, key)
    return is_value(text) or (len(re.findall("[0-9]", text)) >= 4 and any(map(is_number, cells)))


def _shape(cells: list[str]) -> tuple[int, bool] | None:
    """The place of the row's first date, or -1; and whether a row without one begins as numbers do."""
    if is_comment(cells) or not any(map(is_value, cells[:_WIDEST])):
        return None
    dated = next((place for place, cell in enumerate(cells[:_WIDEST]) if parse_stamp(cell)), -1)
    return dated, dated < 0 and (is_number(cells[0]) or is_missing(cells[0]))


def _first_run(rows: list[Row]) -> range:
    """The first stretch of rows of one shape that is long, or else the longest."""
    best = range(0)
    start = 0
    for shape, group in itertools.groupby(_shape(cells) for _, cells in rows):
        run = range(start, start + sum(1 for _ in itertools.islice(group, 50)))
        if shape is not None and len(run) >= _RUN:
            return run
        if shape is not None and len(run) >= len(best):
            best = run
        start = run.stop + sum(1 for _ in group)
    return best


def _runs_one_way(items: list[Any]) -> bool:
    rising = sorted(set(items))
    return items in (rising, rising[::-1])


def _key(sample: list[list[str]], used: list[int]) -> int | None:
    """Written dates; or, in the first column, whole numbers of one length that only rise or only fall."""
    columns = {place: [cell_at(cells, place) for cells in sample] for place in used[:_WIDEST]}
    if written := [place for place, texts in columns.items() if looks_like_dates(texts)]:
        return written[0]
    texts = [text for text in columns[used[0]] if re.fullmatch("[0-9]{4,}", text)]
    mostly_long_numbers = len(texts) > max(2, 0.8 * len(sample))
    if mostly_long_numbers and _runs_one_way(texts) and len(used) > 1:
        return used[0]
    return None


def _has_row_names(header: list[str], sample: list[list[str]], delimiter: str) -> bool:
    """R leaves them without a name. Decimal commas without quotes also make rows one cell longer."""
    one_cell_longer = all(len(cells) == len(header) + 1 for cells in sample)
    if delimiter == SHEET or not one_cell_longer or not any(cells[-1] for cells in sample):
        return False
    columns = [list(column) for column in zip(*sample, strict=True)]
    first, second = columns[:2]
    if len(set(first)) < len(first) or (is_date_name(header[0]) and not all(map(is_value, second))):
        return False
    if all(map(is_number, first)):
        numbers = [parse_number(text, ".") or 0 for text in first]
        if len(first) < 4 or numbers != sorted(numbers) or not all(map(str.isdecimal, first)):
            return False
    elif is_date_name(header[0]) and not looks_like_dates(second):
        return False
    whole = [all(re.fullmatch("-?[0-9]+", text) for text in column) for column in columns]
    return delimiter != "," or not any(a and b for a, b in itertools.pairwise(whole))


def _is_no_header(top: list[str], names: Sequence[str]) -> bool:
    """A header may be all numbers, such as maturities, but then only its use shows it."""
    has_wanted_names = bool(names) and {*map(fold, names)} <= {*map(fold, top)}
    if not top[0] or (has_wanted_names and not parse_stamp(top[0])):
        return False
    return all(is_value(cell) or parse_clock(cell) for cell in top if cell)


def _dates_run_across(cells: list[str]) -> bool:
    last = cells[: filled_width(cells)][-5:]
    stamps = [parse_stamp(f"{text}-01" if re.fullmatch(r"(19|20)\d\d", text) else text) for text in last]
    return len(last) == 5 and all(stamps) and _runs_one_way(stamps)


def _head(reading: Reading) -> list[Row]:
    try:
        return [row for row in itertools.islice(reading.rows(), _HEAD) if any(row[1])]
    except InputError:
        return []


def _layout(reading: Reading, rows: list[Row], names: Sequence[str]) -> Layout | None:
    run = _first_run(rows)
    if run and not run.start:
        if _is_no_header(rows[0][1], names):
            return None
        run = run[1:]
    if not run:  # there are no values, and the later stages will say what is there
        rows = [row for row in rows if not is_comment(row[1])] or rows
        run = range(1, min(len(rows), 20))
        if not rows:
            return None
    sample = [rows[index][1] for index in run]
    width = max(map(len, sample), default=0)
    used = [place for place in range(width) if any(cell_at(cells, place) for cells in sample)]
    key = _key(sample, used) if used else None
    above = rows[: run.start]
    with_names = [
        (number, ["", *cells] if sample and _has_row_names(cells, sample, reading.delimiter) else cells)
        for number, cells in above
    ]
    main, header = find_header(with_names, used or [0], key)
    start = next((index for index in range(main + 1, run.start) if is_data(rows[index][1], key)), run.start)
    if start < run.start:  # what was taken for metadata is data
        main, header = find_header(with_names[:start], used or [0], key)
    return Layout(
        reading=reading,
        header=header,
        header_cells=above[main][1],
        width=len(with_names[main][1]),
        first_row=rows[start][0] if start < len(rows) else rows[-1][0] + 1,
        between=rows[main + 1 : start],
        key=key,
        score=_score(with_names[main][1], sample),
    )


def _score(header: list[str], sample: list[list[str]]) -> tuple[float, ...]:
    """The right delimiter gives rows of values, as wide as the header, with no other delimiter left in them."""
    cells = [cell for row in sample for cell in row[:_WIDEST]]
    if not any(map(is_value, cells)):
        return (0, 0, 0, filled_width(header))
    usual = collections.Counter(map(len, sample)).most_common(1)[0][0]
    fits = sum(filled_width(row) <= len(header) for row in sample) / len(sample)
    clean = sum(not re.search("[0-9][;|\t]|[;|\t][0-9]", cell) for cell in cells) / len(cells)
    return (1 + round(fits), round(clean, 1), filled_width(header) <= usual, min(usual, 2))


def find_layout(readings: Sequence[Reading], names: Sequence[str]) -> Layout:
    """The wanted names choose among a workbook's sheets, and among delimiters only if the best lacks them."""
    heads = list(map(_head, readings))
    attempts = [_layout(one, rows, names) for one, rows in zip(readings, heads, strict=True)]
    layouts = [layout for layout in attempts if layout is not None]
    tops = [rows[0][1] for one, rows in zip(readings, heads, strict=True) if rows and not one.title]
    if not layouts or any(len(top) > 2 and _is_no_header(top, names) for top in tops):
        if readings:
            list(readings[0].rows())  # raises, if it is broken
        raise InputError("it has no header row with the columns' names")

    def found(layout: Layout) -> int:
        return sum(bool(layout.header.places(name)) for name in names)

    rivals = [
        one.reading.title for one in layouts if one.reading.title and found(one) == len(names) and one.score[0] > 1
    ]
    if len(rivals) > 1:
        raise InputError(f"sheets {', '.join(rivals)} could each be meant; choose one with --sheet")
    soundest = max(layout.score[:2] for layout in layouts)
    eligible = [layout for layout in layouts if layout.score[:2] == soundest or layout.reading.title]
    best = max(eligible, key=lambda layout: (found(layout), layout.score))
    if found(best) < max(len(names), 1):
        searched = [heads[readings.index(best.reading)]] if best.reading.title else heads
        for rows in searched:
            _refuse_dates_across(rows, best)
    return best


def _refuse_dates_across(rows: list[Row], layout: Layout) -> None:
    across = [number for number, cells in rows[:20] if _dates_run_across(cells)]
    if len(across) == 1 and (layout.key is None or across[0] >= layout.first_row):
        raise InputError(f"its dates run across row {across[0]}; transpose it, so that each series is a column")
