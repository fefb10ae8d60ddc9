"""A paper's cells, laid out as its tables and kept in its cells.csv."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.output.markup import TextTable, number_text, with_error
from mcengine.papers.paper import INPUT, Cell, Paper, Table, View
from mcengine.papers.verdicts import COLUMNS

MARKS = {"erratum": "E", "other-data": "O", "differs": "D"}


def read_cells(path: Path) -> pd.DataFrame:
    """`printed` stays text, as the paper has it."""
    try:
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)[list(COLUMNS)]
        return cells.assign(**{name: [float(text or "nan") for text in cells[name]] for name in ("value", "se")})
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is not a cells.csv that mcengine wrote; move it away") from error


def update_cells(path: Path, paper: Paper, table: Table, rows: list[Cell]) -> None:
    """Replace one table's rows, and keep the others'."""
    kept = (
        [row for row in read_cells(path).to_dict("records") if paper.owner(row) != table.name] if path.exists() else []
    )
    position = {known.name: index for index, known in enumerate(paper.tables)}
    ordered = sorted(kept + rows, key=lambda row: position.get(paper.owner(row), len(position)))
    write_file(
        path, pd.DataFrame(ordered, columns=COLUMNS).to_csv(index=False, lineterminator="\n", float_format="%.10g")
    )


def estimate_text(cell: Cell, table: Table) -> str:
    decimals = table.decimals
    if table.significant or cell["note"] == INPUT:
        return f"{cell['value']:.{decimals + 1}g}"
    if cell["se"] == 0 and cell["value"].is_integer() and "." not in cell["printed"] and decimals > 1:
        return str(int(cell["value"]))
    if cell["se"] > 0:
        return with_error(cell["value"], cell["se"], decimals)
    if decimals < 2:  # test statistics, for which a tiny value is as good as zero
        return f"{cell['value']:.{max(decimals, len(cell['printed'].partition('.')[2]))}f}"
    return number_text(cell["value"], decimals)


@dataclass(frozen=True)
class Sheet:
    """Cells in rows and columns, with what the reader should know about them."""

    title: str
    columns: list[str]
    rows: dict[str, list[Cell | None]]
    notes: list[str]

    def is_printed(self, column: int) -> bool:
        return column in self._printed_columns

    @property
    def has_printed(self) -> bool:
        return bool(self._printed_columns)

    @cached_property
    def _printed_columns(self) -> set[int]:
        return {column for line in self.rows.values() for column, cell in enumerate(line) if cell and cell["printed"]}


def sheets(table: Table, cells: list[Cell]) -> dict[str, Sheet]:
    """The whole table, then its other views, by file name."""

    def in_full(row: str, column: str) -> tuple[str, str]:
        if table.as_list:
            return f"{row} {column}", "value"
        return (column, row) if table.transposed else (row, column)

    whole = View("", table.title, in_full)
    found = {}
    for view in (whole, *table.views):
        placed = {place: cell for cell in cells if (place := view.place(cell["row"], cell["column"]))}
        rows, columns = (list(dict.fromkeys(place[side] for place in placed)) for side in (0, 1))
        if view is not whole:  # grouped by all but the last word, as the papers' panels are
            panels = list(dict.fromkeys(row.rpartition(" ")[0] for row in rows))
            rows.sort(key=lambda row: panels.index(row.rpartition(" ")[0]))
        reasons = dict.fromkeys(
            f"{MARKS[c['verdict']]}, {c['verdict']}: {c['note']}" for c in placed.values() if c["verdict"] in MARKS
        )
        if placed:
            grid = {row: [placed.get((row, column)) for column in columns] for row in rows}
            found[f"{table.name}-{view.name}".rstrip("-")] = Sheet(
                title=view.title, columns=columns, rows=grid, notes=[*table.remarks(cells), *reasons]
            )
    return found


def source_text(record: dict[str, Any]) -> str:
    if record.get("data"):
        return f"{'Open substitute data' if record['substitute'] else 'Data'}: {record['data']}."
    return f"{record['replications']:,} replications, seed {record['seed']}." if "seed" in record else ""


def lay_out(paper: Paper, table: Table, sheet: Sheet, record: dict[str, Any]) -> TextTable:
    """Each row of ours, with the paper's beneath it where there is one."""
    rows = []
    for name, line in sheet.rows.items():
        rows.append([name, *(estimate_text(cell, table) if cell else "" for cell in line)])
        printed = [f"{cell['printed']} {MARKS.get(cell['verdict'], '')}".strip() if cell else "" for cell in line]
        if any(printed):
            rows.append(["(printed)", *printed])
    simulated = any(cell and cell["se"] > 0 for line in sheet.rows.values() for cell in line)
    source = source_text(record)
    if simulated:
        source = f"{source} Monte Carlo standard errors are in brackets.".strip()
    return TextTable(
        ["", *sheet.columns],
        rows,
        labels=1,
        title=f"{paper.name}/{table.name}: {sheet.title}",
        notes=list(filter(None, [source, *sheet.notes])),
    )
