"""The papers, and choosing tables from them by name."""

from collections.abc import Callable, Iterable

from mcengine.checks import one_of
from mcengine.papers.flavin import tables as flavin
from mcengine.papers.granger_white_kamstra import tables as granger_white_kamstra
from mcengine.papers.hansen_timmermann import tables as hansen_timmermann
from mcengine.papers.hoogerheide import tables as hoogerheide
from mcengine.papers.lucas_zhang import tables as lucas_zhang
from mcengine.papers.paper import Paper, Table

PAPERS = {
    paper.name: paper
    for paper in (
        hoogerheide.PAPER,
        hansen_timmermann.PAPER,
        flavin.PAPER,
        lucas_zhang.PAPER,
        granger_white_kamstra.PAPER,
    )
}
_KINDS: dict[str, Callable[[Table], bool]] = {
    "simulated": lambda table: not table.empirical,
    "empirical": lambda table: table.empirical,
    "shipped": lambda table: table.shipped or not table.empirical,
}


def select(targets: Iterable[str], only: str | None = None) -> list[tuple[Paper, Table]]:
    """The tables that "PAPER" and "PAPER/TABLE" name and those they need, in the papers' order; by default all."""
    chosen = set()
    is_of_kind = _KINDS[one_of("kind", only, _KINDS)] if only is not None else lambda table: True
    for target in list(targets) or PAPERS:
        name, _, table_name = str(target).partition("/")
        names = [table.name for table in PAPERS[one_of("paper", name, PAPERS)].tables]
        wanted = [one_of(f"table of {name}", table_name, names)] if table_name else names
        needed = [other for table in PAPERS[name].tables if table.name in wanted for other in table.needs]
        chosen |= {(name, table) for table in wanted + needed}
    return [
        (paper, table)
        for paper in PAPERS.values()
        for table in paper.tables
        if {(paper.name, table.name), (paper.name, table.listed_as)} & chosen and is_of_kind(table)
    ]


def list_tables() -> dict[str, dict[str, object]]:
    """List the papers and their tables.

    Returns
    -------
    dict
        By paper, its `citation`, and its `tables` with their titles and specs.
    """
    return {
        paper.name: {
            "citation": paper.citation,
            "tables": {
                table.name: {
                    "title": table.title,
                    "spec": str(paper.spec(table)),
                    "empirical": table.empirical,
                }
                for table in paper.tables
            },
        }
        for paper in PAPERS.values()
    }
