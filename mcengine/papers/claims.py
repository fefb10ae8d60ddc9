"""A paper's main claims, each judged on the stored cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Claim:
    """`holds` is "yes", "partly" or "no". `figure` shows it, and `closeness` sets our results beside the printed."""

    text: str
    table: str
    holds: str
    figure: str
    closeness: str


def yes_if(*conditions: object) -> str:
    """If only some are met, the claim holds "partly"."""
    if all(conditions):
        return "yes"
    return "partly" if any(conditions) else "no"


def per_cent(share: float, decimals: int = 0) -> str:
    return f"{100 * share:.{decimals}f}%"


class Cells:
    """The rows of a paper's cells.csv. A claim whose cells are not there ends in a KeyError, and is left out.

    `read` collects those that a claim looks at, to say where its figures come from.
    """

    def __init__(self, rows: Sequence[Mapping[str, Any]]) -> None:
        self._cells = {(cell["table"], cell["row"], cell["column"]): cell for cell in rows}
        self.read: list[Mapping[str, Any]] = []

    def ours(self, table: str, row: str, column: str) -> float:
        self.read.append(self._cells[table, row, column])
        return float(self.read[-1]["value"])

    def se(self, table: str, row: str, column: str) -> float:
        return float(self._cells[table, row, column]["se"])

    def printed(self, table: str, row: str, column: str) -> float:
        return float(self._cells[table, row, column]["printed"])

    def with_printed(self, *tables: str) -> list[Mapping[str, Any]]:
        if missing := set(tables) - {table for table, _, _ in self._cells}:
            raise KeyError(missing)
        return [cell for cell in self._cells.values() if cell["table"] in tables and cell["printed"]]

    def agreement(self, table: str, *columns: str) -> str:
        own = [cell for cell in self.with_printed(table) if not columns or cell["column"] in columns]
        self.read += own
        return f"{sum(cell['verdict'] == 'agrees' for cell in own)} of {len(own)}"
