"""Granger, White and Kamstra's figure."""

from matplotlib.figure import Figure

from mcengine.methods.intervals.pictures import fan
from mcengine.papers.paper import Findings


def figure1(findings: Findings) -> Figure:
    bands = {coverage: found[coverage]["combined"] for coverage, found in findings.drawn.items()}
    return fan(
        findings.drawn[0.5],
        bands,
        "US unemployment rate: exactly solved combined intervals",
        "Change, percentage points",
    )
