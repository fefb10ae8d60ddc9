"""Series side by side, each after its own column of dates, as terminals export them."""

import re
from dataclasses import replace

import numpy as np

from mcengine.data.reading.cells import cell_at
from mcengine.data.reading.findings import Doubt, Findings
from mcengine.data.reading.header import Header
from mcengine.data.reading.table import Table
from mcengine.data.reading.words import fold
from mcengine.data.stamps import looks_like_dates


def _starts(table: Table) -> list[int]:
    """Columns of dates that are named alike, or as the series after them is. An expiry beside a date is neither."""
    names = [re.sub(r"[ .]?\d+$", "", fold(name)) for name in table.header.names]
    dated = [place for place in range(len(names)) if looks_like_dates([cell_at(row, place) for row in table.head[:9]])]
    starts = [place for place in dated if place + 1 < len(names) and place + 1 not in dated]
    named_alike = len({names[place] for place in starts} - {""}) <= 1
    all_called_date = any({fold(cell_at(row, place)) for place in starts} == {"date"} for row in table.header.rows)
    named_as_series = all(set(names[place].split()) & set(names[place + 1].split()) for place in starts)
    return starts if named_alike or all_called_date or named_as_series else []


def own_block(table: Table, names: list[str], findings: Findings) -> Table:
    """Without the series that have other dates than the wanted ones."""
    starts = _starts(table)
    if len(starts) < 2 or findings.options.date is not None:
        return table
    header = table.header

    def start_of(place: int) -> int:
        return max((start for start in starts if start <= place), default=starts[0])

    wanted = [start_of(header.column(name)) for name in names] or starts
    dates = table.texts(wanted[0])
    same = [start for start in starts if np.array_equal(table.texts(start), dates)]
    if other := [start for start in wanted if start not in same]:
        findings.meet(
            Doubt.SEVERAL_SERIES,
            f"it holds series side by side, and their dates differ, in columns {wanted[0] + 1} and {other[0] + 1}",
            "name the columns of one series, or put all under one column of dates",
        )
    if len(same) == len(starts):
        return table
    kept = [start_of(place) in same and place not in same[1:] for place in range(len(header.names))]

    def only_kept(cells: list[str]) -> list[str]:
        return [cell if keep else "" for cell, keep in zip(cells, kept, strict=False)]

    table = replace(
        table,
        header=Header(only_kept(header.names), list(map(only_kept, header.rows))),
        head=list(map(only_kept, table.head)),
    )
    return table.take(np.arange(np.flatnonzero(dates != "")[-1] + 1))
