"""The claims' verdicts follow the cells, and each label of a disagreement says only what is shown."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mcengine.papers.catalogue import PAPERS
from mcengine.papers.findings import errata_in, findings_in, stored_cells
from mcengine.papers.lucas_zhang.data import TICKERS
from mcengine.report.papers_page import errata_page

RESULTS = Path(__file__).parents[2] / "results"


def cells(paper):
    return pd.DataFrame(stored_cells(RESULTS, PAPERS[paper]))


@pytest.mark.parametrize(
    ("paper", "cell", "value", "words"),
    [
        ("hoogerheide", ("table2", "phi2=0.0", "revision_adjusted"), 0.1, "keeps its size"),
        ("hansen-timmermann", ("section3.1_power", "c=2", "lambda=0.75"), 0.9, "early split"),
        ("flavin", ("text", "b_D", "prob_negative"), 0.01, "small samples"),
        ("granger-white-kamstra", ("table2", "UE_50_Z4+Z5", "width_out"), 0.1, "combining"),
    ],
)
def test_a_finding_changes_with_its_cell(tmp_path, paper, cell, value, words):
    shutil.copytree(RESULTS / paper, tmp_path / paper, ignore=shutil.ignore_patterns("*.h5"))
    before = findings_in(tmp_path)
    frame = cells(paper).set_index(["table", "row", "column"]).sort_index()
    frame.loc[cell, "value"] = value
    frame.to_csv(tmp_path / paper / "cells.csv")
    changed = [new for old, new in zip(before, findings_in(tmp_path), strict=True) if old.holds != new.holds]
    assert len(changed) == 1 and words in changed[0].claim.text


def test_how_close_we_come_follows_the_printed_figures(tmp_path):
    for paper in ("flavin", "granger-white-kamstra"):
        shutil.copytree(RESULTS / paper, tmp_path / paper, ignore=shutil.ignore_patterns("*.h5"))
    before = findings_in(tmp_path)
    for paper in ("flavin", "granger-white-kamstra"):
        frame = cells(paper)
        frame["printed"] = [text and str(float(text) / 3) for text in frame["printed"]]
        frame.loc[frame["column"] == "sigma_m", "printed"] = "0"
        frame.to_csv(tmp_path / paper / "cells.csv", index=False)
    assert all(
        old.claim.closeness != new.claim.closeness for old, new in zip(before, findings_in(tmp_path), strict=True)
    )


def test_every_claim_is_judged_and_every_note_leads_to_its_section():
    assert len(findings_in(RESULTS)) == sum(len(paper.claims) for paper in PAPERS.values())
    titles, every = errata_page().titles, [cell for paper in PAPERS.values() for cell in stored_cells(RESULTS, paper)]
    assert set(re.findall(r"errata\.md#([\w-]+)", " ".join(cell["note"] for cell in every))) <= titles.keys()
    assert set(errata_in(every)) == {anchor for anchor, title in titles.items() if title.startswith("Erratum")}
    assert all(paper.views.keys() == {table.name for table in paper.tables} for paper in PAPERS.values())


def test_flavins_lower_limits_are_not_explained_by_rounding():
    table = cells("flavin").query("table == 'table2'").pivot(index="row", columns="column", values="printed")
    size, sd, printed = (table[name].astype(float) for name in ("T", "sigma_H", "sigma_m"))
    half = np.where(sd > 10, 0.05, 0.005)
    assert ((sd - half) * np.sqrt((size - 1) / stats.chi2.ppf(0.95, size - 1)) > printed + half).all()
    assert (abs(sd * np.sqrt((size - 1) / stats.chi2.ppf(0.95, size)) - printed) <= half).sum() == 4


def test_fitting_on_all_days_matches_as_many_cells_as_the_errata_say():
    found = cells("lucas-zhang").set_index(["row", "column"])
    refitted = found.query("table == 'fixed_all_days'")["value"]
    fixed = found.query("table == 'fixed'").loc[refitted.index]
    fixed = fixed[[row.split()[0] in TICKERS and column[:3] not in ("HR ", "BE_") for row, column in fixed.index]]
    matches = [(abs(ours - fixed["printed"].astype(float)) <= 0.05).sum() for ours in (refitted, fixed["value"])]
    text = " ".join(errata_page().html.split())
    assert f"{matches[0]} of their {len(fixed)} stock" in text and f"only {matches[1]} do." in text
