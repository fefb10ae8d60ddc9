"""Setting computed figures beside printed ones. Nothing computed depends on what is printed."""

import math
from typing import Any

from mcengine.papers.paper import Entry, Paper, Table

COLUMNS = ("table", "row", "column", "value", "se", "printed", "verdict", "note")
VERDICTS = ("agrees", "erratum", "other-data", "differs")


def agrees(entry: Entry, printed: float, table: Table) -> bool:
    """Within three standard errors, ours and the paper's together, plus the printed rounding."""
    paper_se = entry.paper_se
    if paper_se is None:
        paper_se = math.sqrt(abs(printed * (1 - printed)) / table.paper_replications)
    noise = 3 * math.hypot(entry.se, paper_se)
    if entry.column.endswith("_lower_bound"):
        return entry.value + noise >= printed
    if entry.column.endswith("_upper_bound"):
        return entry.value - noise <= printed
    return abs(entry.value - printed) <= noise + 0.5 * 10.0**-table.printed_decimals


def judge(paper: Paper, table: Table, entries: list[Entry]) -> list[dict[str, Any]]:
    """The table's rows of cells.csv."""
    printed, rows = paper.printed(table), []
    for entry in entries:
        place = entry.row, entry.column
        verdict = reason = ""
        if place in printed:
            if agrees(entry, float(printed[place]), table):
                verdict = "agrees"
            elif place in table.errata:
                verdict, reason = "erratum", table.errata[place]
            else:
                verdict = "differs"
                reason = table.differences.get(
                    place, "No cause is known; rerun with more replications or another seed."
                )
        note = f"{entry.note} {reason}".strip()
        values = (table.name, *place, float(entry.value), float(entry.se), printed.get(place, ""), verdict, note)
        rows.append(dict(zip(COLUMNS, values, strict=True)))
    return rows
