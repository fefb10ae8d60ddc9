"""What describes a paper: its tables, their entries, and where its specs and printed figures are."""

import csv
import math
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from mcengine.engine.result import Result
    from mcengine.papers.sources import Inputs


INPUT = "An input, not a result."
PROOF = " See docs/errata.md."


@dataclass(frozen=True)
class Entry:
    """One computed figure. `se` is 0 when it is exact.

    `paper_se` is the simulation error of the printed figure where that is not a rate; a rate's follows
    from the table's `paper_replications`.
    """

    row: str
    column: str
    value: float
    se: float = 0.0
    note: str = ""
    paper_se: float | None = None
    claimed_exact: bool = False  # the printed figure is not a rounded one


@dataclass(frozen=True)
class Findings:
    """What a table computes without the engine. `source` names its data, and `drawn` is for its figure."""

    entries: list[Entry]
    source: str = ""
    substitute: bool = False
    drawn: Any = None


Settings: TypeAlias = dict[str, Any]
Cell: TypeAlias = dict[str, Any]  # a row of cells.csv
Compute: TypeAlias = Callable[["Inputs", Settings], Findings]


@dataclass(frozen=True)
class View:
    """Part of a table in another layout. `place` maps a cell's (row, column) to its place there, or to None."""

    name: str
    title: str
    place: Callable[[str, str], tuple[str, str] | None]


@dataclass(frozen=True)
class Table:
    """A table or figure: simulated from NAME.toml and read by `entries`, or made by `compute` from its settings.

    Explanations are keyed by (row, column). `other_data` explains any other disagreement of an empirical table.
    Without `printed_decimals`, each printed figure is rounded as it is written.
    """

    name: str
    title: str
    entries: Callable[["Result"], list[Entry]] | None = None
    decimals: int = 4
    printed_decimals: int | None = None
    paper_replications: float = math.inf
    errata: Mapping[tuple[str, str], str] = field(default_factory=dict)
    differences: Mapping[tuple[str, str], str] = field(default_factory=dict)
    single_draw: bool = False  # an illustration, which --replications leaves alone
    compute: Compute | None = None
    empirical: bool = False
    other_data: str = ""
    transposed: bool = False  # shown with its columns down the side
    as_list: bool = False  # shown with one cell a line
    significant: bool = False  # shown to `decimals` + 1 significant digits
    same_data: tuple[str, ...] = ()  # how the rows begin that `other_data` does not cover
    otherwise: str = "No cause is known; rerun with more replications or another seed."
    part_of: tuple[str, tuple[str, ...]] | None = None  # the printed table, and its rows, that this one fills
    views: tuple[View, ...] = ()
    remarks: Callable[[list[Cell]], list[str]] = lambda cells: []

    @property
    def listed_as(self) -> str:
        return self.part_of[0] if self.part_of else self.name


def experiments() -> Path:
    package = Path(__file__).parents[1]
    in_wheel = package / "experiments"
    return in_wheel if in_wheel.is_dir() else package.parent / "experiments"


@dataclass(frozen=True)
class Paper:
    name: str
    citation: str
    tables: tuple[Table, ...]

    @property
    def folder(self) -> Path:
        return experiments() / self.name

    def spec(self, table: Table) -> Path:
        return self.folder / f"{table.name}.toml"

    def settings(self, table: Table) -> Settings:
        settings = tomllib.loads(self.spec(table).read_text(encoding="utf-8"))
        return (
            tomllib.loads((self.folder / settings["like"]).read_text(encoding="utf-8"))
            if "like" in settings
            else settings
        )

    def owner(self, cell: Mapping[str, Any]) -> str:
        """The name of the table that computes a row of cells.csv or printed.csv."""
        parts = (
            t.name for t in self.tables if t.part_of and t.listed_as == cell["table"] and cell["row"] in t.part_of[1]
        )
        return next(parts, str(cell["table"]))

    def printed(self, table: Table) -> dict[tuple[str, str], str]:
        with (self.folder / "printed.csv").open(encoding="utf-8", newline="") as file:
            rows = [row for row in csv.DictReader(file) if self.owner(row) == table.name]
        return {(row["row"], row["column"]): row["value"] for row in rows}


def entry_from(estimate: Any, row: str, column: str, note: str = "") -> Entry:
    """From one row of a result's summary, saying so if replications were left out."""
    if estimate.failures:
        note = f"{estimate.failures} of {estimate.replications} replications failed and are left out. {note}"
    return Entry(row, column, estimate.value, se=estimate.se, note=note.strip())


def drawn_only(compute: Compute) -> Compute:
    """A table's computation, for the figure that shows it."""
    return lambda inputs, settings: replace(compute(inputs, settings), entries=[])
