"""A long table whose lines are all alike, cut by pandas. It gives the same cells as reading row by row, far sooner."""

import functools
import io
import itertools
import re

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcengine.arrays import Floats, Integers
from mcengine.data.reading.body import HEAD, body_rows, collect
from mcengine.data.reading.cells import cell_at, split
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.layout import Layout
from mcengine.data.reading.marks import mark_shown
from mcengine.data.reading.numbers import MISSING_MARKS, is_missing
from mcengine.data.reading.table import Table
from mcengine.data.reading.words import is_value

_TAIL = 5000  # characters in which a footer is looked for
_PLAIN = re.compile(r"[-+]?[0-9]*[.,]?[0-9]*(e[-+]?[0-9]+)?", re.IGNORECASE)
# Before 3.1, pandas could be wrong in a number's last digit unless asked.
_PANDAS_VERSION = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS_VERSION < (3, 1) else {}
_MISSING = sorted({form for mark in MISSING_MARKS for form in (mark, mark.upper(), mark.title())} | {"NaN"})


def regular_table(layout: Layout, findings: Findings) -> Table | None:
    """None unless every line up to the footer is a row of data of the header's width."""
    delimiter = layout.reading.delimiter
    head = [cells for _, cells in itertools.islice(body_rows(layout), HEAD + 1)] if layout.reading.text else []
    if len(head) <= HEAD or delimiter == " " or not delimiter.isascii():
        return None
    footer = Findings(findings.options)
    body = _without_footer(layout, footer)
    if not body:
        return None
    ends = _cell_ends(body, delimiter, layout.width)
    if ends is None:
        return None

    def parsed(columns: list[int], **options: object) -> pd.DataFrame:
        stream = io.BytesIO(body)
        return pd.read_csv(
            stream,
            sep=delimiter,
            header=None,
            usecols=columns,
            skipinitialspace=True,
            skip_blank_lines=False,
            **options,
        )

    decimal = findings.options.decimal or mark_shown(
        cell for cells in head for place, cell in enumerate(cells) if place != layout.key
    )

    def looks_plain(place: int) -> bool:
        first_texts = [cell_at(cells, place) for cells in head[:50]]
        return all(is_missing(text) or _PLAIN.fullmatch(text) for text in first_texts)

    numeric = [place for place in range(layout.width) if looks_plain(place)]
    if not numeric:
        return None
    mark = decimal if decimal and decimal != delimiter else "."
    frame = parsed(numeric, decimal=mark, keep_default_na=False, na_values=_MISSING, low_memory=False, **_EXACT)
    numbers = {place: column.to_numpy(dtype=float) for place, column in frame.items() if column.dtype.kind in "iuf"}
    if len(frame) != len(ends) or not numbers:
        return None
    plain: dict[int, Floats] = {}
    for place, values in numbers.items():
        # A column that does not show its own decimal mark is left to the rule that weighs the whole file.
        shown = findings.options.decimal or mark_shown(cell_at(cells, place) for cells in head)
        if (frame[place].dtype.kind != "f" or shown == mark) and not np.isinf(values).any():
            plain[place] = values

    @functools.cache
    def texts(column: int) -> NDArray[np.object_]:
        cells = parsed([column], dtype=object, na_filter=False)[column].tolist()
        return np.array([cell.strip() for cell in cells], dtype=object)

    def letters(column: int) -> NDArray[np.uint8] | None:
        starts = ends[:, column - 1] + 1 if column else np.r_[0, ends[:-1, -1] + 1]
        length = ends[0, column] - starts[0]
        if not 0 < length < 40 or (ends[:, column] - starts != length).any():
            return None
        return np.ascontiguousarray(sliding_window_view(np.frombuffer(body, np.uint8), length)[starts].T)

    empty = np.flatnonzero(np.logical_and.reduce([np.isnan(values) for values in numbers.values()]))
    if len(empty) and (layout.key is None or not all(map(is_value, texts(layout.key)[empty]))):
        return None
    for warning in footer.warnings:
        findings.meet(Doubt.LEFT_OUT, warning)
    return Table(layout.header, layout.first_row + np.arange(len(ends)), head[:HEAD], texts, plain, letters=letters)


def _without_footer(layout: Layout, findings: Findings) -> bytes:
    """The lines from the first row of data to the last; none if there are comments among them."""
    text = layout.reading.text
    start = 0
    for _ in range(layout.first_row - 1):
        start = text.index("\n", start) + 1
    cut = text.rfind("\n", start, max(len(text) - _TAIL, 0)) + 1
    first = layout.first_row + text.count("\n", start, cut)
    tail = collect(layout, split(text[cut:], layout.reading.delimiter, first), findings) if cut > start else []
    if not tail:
        return b""
    stop = cut + sum(len(line) + 1 for line in text[cut:].split("\n")[: tail[-1][0] - first + 1])
    body = text[start:stop].encode()
    if any(mark[:1] in body and b"\n" + mark in body for mark in (b"#", b"//")):
        return b""
    return body if body.endswith(b"\n") else body + b"\n"


def _cell_ends(body: bytes, delimiter: str, width: int) -> Integers | None:
    """Shaped (lines, width); None unless each line has that many cells."""
    codes = np.frombuffer(body, np.uint8)
    ends = np.flatnonzero((codes == ord(delimiter)) | (codes == ord("\n")))
    if len(ends) % width:
        return None
    ends_line = (codes[ends] == ord("\n")).reshape(-1, width)
    is_last_cell = np.arange(width) == width - 1
    if (ends_line != is_last_cell).any():
        return None
    return ends.reshape(-1, width)
