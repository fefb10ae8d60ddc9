"""`read_table`: a person's data file as a clean DataFrame, or one clear reason why not."""

import dataclasses
import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.checks import one_of
from mcengine.data.kinds import DateLike
from mcengine.data.reading import body, content, rows
from mcengine.data.reading.blocks import own_block
from mcengine.data.reading.cells import cell_at, text_readings
from mcengine.data.reading.columns import Columns
from mcengine.data.reading.findings import Doubt, Findings, Options
from mcengine.data.reading.frames import frame_table
from mcengine.data.reading.layout import find_layout
from mcengine.data.reading.numbers import parse_number
from mcengine.data.reading.regular import regular_table
from mcengine.data.reading.table import Table
from mcengine.data.reading.timeline import Timeline, day_origin
from mcengine.data.reading.workbook import sheet_readings
from mcengine.data.sample import select_rows, sort_by_date
from mcengine.errors import InputError, ResultWarning

_MOST_WARNINGS = 20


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
    where: Mapping[str, object] | str | Sequence[str] = (),
    date_origin: str | None = None,
) -> pd.DataFrame:
    """Read a data file's numeric columns, oldest row first.

    Rows at either end in which one of `columns` is missing are left out.

    Parameters
    ----------
    path
        A CSV or other text file, perhaps compressed; or .xlsx, .dta or Parquet.
    columns
        The names of those wanted; by default every numeric one, with NaN where it is missing.
    others
        Add every other numeric column in that way.
    start, end
        The first and last date to use, or row number if there are no dates.
    date
        The column of dates, or "none".
    date_order, decimal
        "dmy", "mdy" or "ymd", and "." or ",", where the file does not show it.
    missing
        Further marks of a missing value.
    percent
        "keep" reads 1.5% as 1.5, the default; "fraction" as 0.015.
    repeated
        "first" or "last": which row to keep, in the file's order, where a date repeats.
    gaps
        What to do about a value missing inside the sample: "drop" the row, "fill" it with the value before, or "keep"
        it as NaN, at the ends too. Without `columns`, "drop" and "fill" apply to them all.
    encoding, sheet
        The text's encoding, or the workbook's sheet, where it is not detected.
    where
        One series of a file in long format: {"PERMNO": 10001}, or "PERMNO=10001".
    date_origin
        The day that day numbers count from: "excel", "excel-1904", "stata", "r", "matlab", or a date.

    Returns
    -------
    pandas.DataFrame
        Indexed by date, or else by number from 1. ``attrs["codes"]`` holds a FRED-MD file's transformation codes, and
        ``attrs["percent"]`` the columns written with a percent sign.

    Examples
    --------
    >>> path = mcengine.example("daily")
    >>> data = mcengine.read_table(path, ["price", "return"], start="2016", end="2017")
    >>> list(data.columns)
    ['price', 'return']
    """
    choices = {
        "date_order": (date_order, "dmy mdy ymd"),
        "decimal": (decimal, ". ,"),
        "percent": (percent, "keep fraction"),
        "repeated": (repeated, "first last"),
        "gaps": (gaps, "drop fill keep"),
    }
    for name, (value, allowed) in choices.items():
        if value is not None:
            one_of(name, value, allowed.split())
    names = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    if date_origin is not None:
        day_origin(date_origin)
    options = Options(
        date=date,
        date_order=date_order,
        date_origin=date_origin,
        decimal=decimal,
        missing=[missing] if isinstance(missing, str) else list(map(str, missing)),
        percent=percent,
        repeated=repeated,
        gaps=gaps,
        where=_conditions(where),
    )
    findings = Findings(options)
    try:
        table = _table(content.read_bytes(Path(path)), [*names, *options.where], encoding, sheet, findings)
        table = own_block(rows.one_series(table, findings), names, findings)
        frame = _frame(table, names, others or not names, start, end, findings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    for text in findings.warnings[:_MOST_WARNINGS]:
        warnings.warn(f"{path}: {text}", ResultWarning, stacklevel=2)
    return frame


def _conditions(where: Mapping[str, object] | str | Sequence[str]) -> Mapping[str, object]:
    if isinstance(where, Mapping):
        return where
    texts = [where] if isinstance(where, str) else where
    found: dict[str, object] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        contradicts = name in found and found[name] != value
        if not equals or contradicts:
            raise InputError(f"where must read COLUMN=VALUE, with one value for a column; got {text!r}")
        found[name] = value
    return found


def _table(data: bytes, names: list[str], encoding: str | None, sheet: str | None, findings: Findings) -> Table:
    kind = content.kind_of(data)
    if sheet is not None and kind != "xlsx":
        raise InputError("--sheet applies to .xlsx files only")
    if kind in ("stata", "parquet"):
        return dataclasses.replace(frame_table(data, kind), day_origin="stata" if kind == "stata" else "excel")
    if kind == "xlsx":
        readings, origin = sheet_readings(data, sheet)
    else:
        readings = text_readings(content.decode(data, names, encoding))
        origin = "excel"
    layout = find_layout(readings, names)
    for name in names:
        layout.header.column(name)
    codes = body.header_codes(layout, findings)
    table = regular_table(layout, findings) or body.row_by_row(layout, findings)
    return dataclasses.replace(table, delimiter=layout.reading.delimiter, codes=codes, day_origin=origin)


def _frame(
    table: Table, names: list[str], others: bool, start: "DateLike | None", end: "DateLike | None", findings: Findings
) -> pd.DataFrame:
    header = table.header
    gaps = findings.options.gaps
    places = {name: header.column(name) for name in names}
    timeline = Timeline(table, list(places.values()), findings)
    taken = {*places.values(), *timeline.places, *map(header.column, findings.options.where)}
    unused = [place for place in range(len(header.names)) if place not in taken]
    # The sample is chosen first, so that what lies outside it cannot stop the reading.
    chosen = pd.Series(np.arange(len(table)), index=timeline.index)
    if not timeline.places:
        chosen = chosen.sort_index()
    chosen = sort_by_date(chosen, lambda text: findings.meet(Doubt.REARRANGED, text), "the dates")
    chosen = select_rows(chosen, start, end)
    chosen = rows.without_repeats(table, chosen, unused, findings)
    columns = Columns(table, chosen.to_numpy(), timeline.places, findings)
    if others:
        for place in unused:
            name = header.names[place]
            if name and columns.is_numeric(place):
                places[name] = header.column(name)
    if not places:
        raise InputError("it has no column of numbers")
    values = {name: columns.numbers(name, place) for name, place in places.items()}
    frame = pd.DataFrame(values, index=chosen.index)
    if gaps != "keep":
        needed = list(places) if gaps and not names else names
        frame = rows.without_gaps(frame, needed, table.numbers[chosen.to_numpy()], findings)
    codes = {name: parse_number(cell_at(table.codes, place), ".") for name, place in places.items()}
    frame.attrs["codes"] = {name: int(code) for name, code in codes.items() if code}
    frame.attrs["percent"] = columns.with_percent
    return frame
