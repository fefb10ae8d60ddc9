"""The papers' figures. Matplotlib is imported only when one is drawn."""

import importlib
from pathlib import Path

from mcengine.engine.result import Result
from mcengine.papers.paper import Findings, Paper, Table


def draw_figures(paper: Paper, table: Table, result: Result | Findings, folder: Path) -> None:
    """A table named figureN is drawn by the function of that name in the paper's figures.py."""
    if table.name.startswith("figure"):
        from mcengine.output.style import save

        module = importlib.import_module(f"{__package__}.{paper.name.replace('-', '_')}.figures")
        save(getattr(module, table.name)(result), folder / f"{table.name}.png")
