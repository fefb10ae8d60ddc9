"""A paper's cells, laid out as its tables and kept in its cells.csv."""

from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.engine.files import write_file
from mcengine.errors import InputError
from mcengine.papers.paper import Paper, Table
from mcengine.papers.verdicts import COLUMNS
from mcengine.report.markup import TextTable, number_text

MARKS = {"erratum": "E", "other-data": "O", "differs": "D"}


def read_cells(path: Path) -> pd.DataFrame:
    """`printed` stays text, as the paper has it."""
    try:
        cells = pd.read_csv(path, dtype=str, keep_default_na=False)[list(COLUMNS)]
        return cells.assign(**{name: [float(text or "nan") for text in cells[name]] for name in ("value", "se")})
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is not a cells.csv that mcengine wrote; move it away") from error


def update_cells(path: Path, paper: Paper, table: Table, rows: list[dict[str, Any]]) -> None:
    """Replace one table's rows, and keep the others'."""
    kept = [row for row in read_cells(path).to_dict("records") if row["table"] != table.name] if path.exists() else []
    position = {known.name: index for index, known in enumerate(paper.tables)}
    ordered = sorted(kept + rows, key=lambda row: position.get(row["table"], len(position)))
    write_file(
        path, pd.DataFrame(ordered, columns=COLUMNS).to_csv(index=False, lineterminator="\n", float_format="%.10g")
    )


def estimate_text(cell: dict[str, Any], decimals: int) -> str:
    if cell["se"] == 0 and cell["value"].is_integer() and "." not in cell["printed"]:
        return str(int(cell["value"]))
    text = number_text(cell["value"], decimals)
    return f"{text} ({number_text(cell['se'], decimals)})" if cell["se"] > 0 else text


def arrange(table: Table, cells: list[dict[str, Any]]) -> tuple[list[str], dict[str, list[dict[str, Any] | None]]]:
    """The columns' names, and each row's cells."""
    down, across = ("column", "row") if table.transposed else ("row", "column")
    columns = list(dict.fromkeys(cell[across] for cell in cells))
    by_place = {(cell[down], cell[across]): cell for cell in cells}
    return columns, {cell[down]: [by_place.get((cell[down], column)) for column in columns] for cell in cells}


def source_text(record: dict[str, Any]) -> str:
    if record.get("data"):
        return f"{'Open substitute data' if record['substitute'] else 'Data'}: {record['data']}."
    return f"{record['replications']:,} replications, seed {record['seed']}." if "seed" in record else ""


def lay_out(paper: Paper, table: Table, cells: list[dict[str, Any]], record: dict[str, Any]) -> TextTable:
    """Each row of ours, with the paper's beneath it where there is one."""
    columns, lines = arrange(table, cells)
    rows = []
    for name, line in lines.items():
        rows.append([name, *(estimate_text(cell, table.decimals) if cell else "" for cell in line)])
        printed = [f"{cell['printed']} {MARKS.get(cell['verdict'], '')}".strip() if cell else "" for cell in line]
        if any(printed):
            rows.append(["(printed)", *printed])
    errors = " Monte Carlo standard errors are in brackets." * any(cell["se"] > 0 for cell in cells)
    notes = list(filter(None, [(source_text(record) + errors).strip()]))
    notes += dict.fromkeys(
        f"{MARKS[cell['verdict']]}, {cell['verdict']}: {cell['note']}" for cell in cells if cell["verdict"] in MARKS
    )
    return TextTable(["", *columns], rows, 1, f"{paper.name}/{table.name}: {table.title}", notes)
