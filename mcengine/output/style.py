"""One look for every figure: series differ in dash and marker as well as in colour."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mcengine.checks import one_of
from mcengine.output.files import replacing

# Okabe and Ito's colours, which stay apart for the colour-blind.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
BLACK = "#000000"
GREY = "#999999"
_COLOURS = (BLUE, ORANGE, GREEN, BLACK, "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<>PX"


class _Shown(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def literal(text: object) -> str:
    """Users' text in a label: Matplotlib reads $...$ as mathematics, and hides labels that start with _."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def panels(rows: int, columns: int, height: float, width: float = 8.0, **sharing: Any) -> tuple[Figure, Any]:
    """A figure and its axes, in a flat array."""
    figure = _Shown(figsize=(width, height), layout="constrained")
    axes = np.ravel(figure.subplots(rows, columns, squeeze=False, **sharing))
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#E6E6E6", linewidth=0.6)
        panel.set_axisbelow(True)
    return figure, axes


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind = one_of("picture format", Path(path).suffix.lower().lstrip("."), ("png", "pdf", "svg"))
    with replacing(Path(path)) as temporary:
        figure.savefig(temporary, format=kind, dpi=130)
