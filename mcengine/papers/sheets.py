"""A paper's cells, laid out as its tables and kept in its cells.csv."""

import math
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from mcengine.checks import counted
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.output.journal import Figure, JournalTable, Label, Panel, Row
from mcengine.output.symbols import MINUS
from mcengine.papers.paper import INPUT, Cell, Paper, Table, View
from mcengine.papers.verdicts import COLUMNS, INEQUALITIES

MARKS = {"erratum": "E", "other-data": "O", "differs": "D"}
NOT_IN_PAPER = r"$^{\dagger}$"
_MEANINGS = {"erratum": "erratum", "other-data": "other data", "differs": "differs"}
_MOST_DECIMALS = 7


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


def _number(value: float, decimals: int, column: str) -> str:
    """Ours and the printed alike: fixed decimals, more if it would show as zero, and a power of ten if very many."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else r"$\infty$"
    if column.endswith("yyyymm"):
        return f"{value // 100:.0f}:{value % 100:02.0f}"
    if 0 < abs(value) < 0.5 * 10.0**-decimals and decimals > 2:
        power = math.floor(math.log10(abs(value)))
        if -power > _MOST_DECIMALS:
            return rf"${value / 10**power:.0f} \times 10^{{{power}}}$"
        decimals = -power
    text = f"{value:.{decimals}f}"
    return text.replace("-", MINUS if float(text) else "")


def _printed_decimals(printed: str, table: Table) -> int | None:
    """None if there is no printed number."""
    if not printed or not math.isfinite(float(printed)):
        return None
    written = max(0, -int(Decimal(printed).as_tuple().exponent))
    if written and table.printed_decimals:
        return table.printed_decimals
    return written


def _our_decimals(cell: Cell, table: Table, theirs: int | None, is_bound: bool) -> int:
    """Those of the printed figure, or more where an error or a disagreement needs them."""
    value = cell["value"]
    if theirs is None:
        is_count = value.is_integer() and table.decimals > 1 and not cell["se"] > 0 and not is_bound
        return 0 if is_count else table.decimals
    printed = float(cell["printed"])
    called_zero = cell["printed"] == "0" and not value.is_integer()
    decimals = max(theirs, table.decimals) if cell["se"] > 0 or is_bound or called_zero else theirs
    if cell["verdict"] != "agrees" and table.decimals > 1 and value != printed:
        while decimals < theirs + 4 and round(value, decimals) == printed:
            decimals += 1
    return decimals


def _figures(cell: Cell, table: Table) -> dict[str, Figure]:
    value, se, printed, column = cell["value"], cell["se"], cell["printed"], cell["column"]
    signs = [f"${sign}$ " for sign, endings in INEQUALITIES.items() if column.endswith(endings)]
    own = _printed_decimals(printed, table)
    decimals = _our_decimals(cell, table, own, is_bound=bool(signs))
    found = {"estimate": Figure(_number(value, decimals, column), *_rejection(table, column, value))}
    if se > 0:
        found["error"] = Figure(f"({_number(se, decimals, '')})")
    if printed and INPUT not in cell["note"]:
        text = "".join(signs) + _number(float(printed), own or 0, column)
        if table.rejects:
            found["printed"] = Figure(text, *_rejection(table, column, float(printed)))
        else:
            found["printed"] = Figure(text, MARKS.get(cell["verdict"], ""), cell["verdict"])
    return found


def _rejection(table: Table, column: str, value: float) -> tuple[str, str]:
    return ("*", "rejects") if table.rejects and table.rejects(column, value) else ("", "")


def _grouped(labels: list[Label]) -> list[Label]:
    """In the order of their first use, with each group's together."""
    groups = [label.group for label in labels]
    return sorted(dict.fromkeys(labels), key=lambda label: groups.index(label.group))


def _panel(placed: dict[tuple[Label, Label], Cell], table: Table) -> Panel:
    figures = {place: _figures(cell, table) for place, cell in placed.items()}
    rows, columns = (_grouped([place[side] for place in placed]) for side in (0, 1))
    found = []
    for row in rows:
        own = [figures.get((row, column), {}) for column in columns]
        kinds = [kind for kind in ("estimate", "error", "printed") if any(kind in one for one in own)]
        found.append(Row(row, {kind: [one.get(kind, Figure()) for one in own] for kind in kinds}))
    return Panel(columns, found)


def _notes(cells: list[Cell], table: Table, record: dict[str, Any]) -> list[str]:
    source = source_text(record)
    if any(cell["se"] > 0 for cell in cells):
        source = f"{source} Monte Carlo standard errors are in brackets.".strip()
    label = f"Open substitute: {record.get('data')}."
    reasons, remarks = [], []
    for cell in sorted(cells, key=lambda cell: cell["verdict"]):
        remarks.append(table.remarks_on.get((cell["row"], cell["column"]), ""))
        note = cell["note"].removeprefix(label).removesuffix(remarks[-1]).strip()
        if cell["verdict"] in MARKS and table.rejects:
            reasons.append(note)
        elif cell["verdict"] in MARKS:
            reasons.append(f"{MARKS[cell['verdict']]}, {_MEANINGS[cell['verdict']]}: {note or label}")
        elif "failed and" in note:
            remarks.append(note)
    return list(filter(None, dict.fromkeys([source, *reasons, *remarks])))


def views_of(paper: Paper, table: Table) -> tuple[View, ...]:
    return paper.views.get(table.name, (View("", ""),))


def heading(table: Table, view: View) -> str:
    title = view.title or table.title
    return f"{view.source}: {title}" if view.source else title + NOT_IN_PAPER


def lay_out(paper: Paper, table: Table, cells: list[Cell], record: dict[str, Any]) -> dict[str, JournalTable]:
    """The whole table, then its parts, by file name. The paper's figure stands beneath ours."""
    found = {}
    for view in views_of(paper, table):
        placed = {
            (Label(*place[:2]), Label(*place[2:])): cell
            for cell in cells
            if (place := view.place(cell["row"], cell["column"]))
        }
        if placed:
            notes = [*_notes(list(placed.values()), table, record), *table.remarks(list(placed.values()))]
            notes += [] if view.source else [f"{NOT_IN_PAPER}The paper has no such table."]
            name = f"{table.name}-{view.name}".rstrip("-")
            found[name] = JournalTable(heading(table, view), view.caption, _panel(placed, table), notes)
    return found


def source_text(record: dict[str, Any]) -> str:
    if record.get("data"):
        return f"{'Substitute data' if record['substitute'] else 'Data'}: {record['data']}."
    return f"{counted(record['replications'], 'replication')}, seed {record['seed']}." if "seed" in record else ""
