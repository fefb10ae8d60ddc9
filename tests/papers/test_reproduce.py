import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine.engine.planning.request import make_request
from mcengine.methods.critical_values.split_law import null_law
from mcengine.papers.catalogue import PAPERS, select
from mcengine.papers.paper import Entry, Paper, Table
from mcengine.papers.verdicts import agrees
from tests.statistical import Z


def cells_of(folder, paper):
    return pd.read_csv(folder / paper / "cells.csv").set_index(["table", "row", "column"]).sort_index()


def assert_near_printed(cells, paper_replications):
    printed = cells["printed"]
    se = np.hypot(cells["se"], np.sqrt(printed * (1 - printed) / paper_replications))
    assert len(cells) and (np.abs(cells["value"] - printed) <= Z * se + 0.0005).all()


@pytest.mark.filterwarnings("ignore:16 replications are too few")
@pytest.mark.slow
def test_every_table_runs_and_fills_its_printed_cells(tmp_path):
    done = mcengine.reproduce(out=tmp_path, replications=16, jobs=1, only="simulated", progress=False)
    assert not done.cells[["value", "se"]].isna().any(axis=None)
    for paper, table in select([], "simulated"):
        ours = done.cells.query("paper == @paper.name and table == @table.listed_as")
        assert set(paper.printed(table)) <= set(zip(ours["row"], ours["column"], strict=True))
        assert ((ours["printed"] != "") == (ours["verdict"] != "")).all()
        kinds = ["png"] if table.name.startswith("figure") else ["md", "tex"]
        assert all((tmp_path / paper.name / f"{table.name}.{kind}").stat().st_size for kind in kinds)


def test_specs_have_the_papers_sizes():
    plans = {
        (p.name, t.name): make_request(p.spec(t)).plan
        for p, t in select([])
        if t.name in ("table1", "table2") and not t.compute
    }
    for table in ("table1", "table2"):
        revision, split = plans["hoogerheide", table], plans["hansen-timmermann", table]
        assert (revision.replications, revision.fixed["simulations"], revision.fixed["test"]) == (1000, 1000, 500)
        assert (split.replications, split.fixed["n"], split.fixed["q"]) == (100_000, 10_000, 5)


@pytest.mark.slow
def test_hoogerheide_reproduces_but_for_the_arch_power_cells(tmp_path):
    mcengine.reproduce(["hoogerheide/table1", "hoogerheide/table2"], out=tmp_path, replications=300, jobs=1)
    cells = cells_of(tmp_path, "hoogerheide").reset_index().dropna(subset="printed")
    bound = cells["column"].str.endswith(("_exceeds", "_lower_bound"))
    assert bound.sum() == 1 and (cells["value"] > cells["printed"])[bound].all()
    cells = cells[~bound]
    power = (cells["table"] == "table2") & (cells["row"] != "phi2=0.0") & cells["column"].str.startswith("revision")
    assert_near_printed(cells[~power], 1000)
    strong = cells[power & (cells["row"] != "phi2=0.1")]
    assert (strong["value"] > strong["printed"]).all() and (strong["verdict"] == "differs").all()


@pytest.mark.slow
def test_hansen_timmermann_tables_come_from_the_stored_draws(tmp_path):
    targets = [f"hansen-timmermann/{name}" for name in ("table1", "table2", "section3.1_power")]
    mcengine.reproduce(targets, out=tmp_path, replications=20_000, jobs=1)
    cells = cells_of(tmp_path, "hansen-timmermann")
    assert_near_printed(cells.loc["table1"], 10_000)
    assert (cells.loc["table2"].loc[(["q=3", "q=4", "q=5"], "alpha=0.05"), "verdict"] == "erratum").all()
    maxima = mcengine.load(tmp_path / "hansen-timmermann" / "table2").draws("maximum")[0, :, 1]
    p_min = np.where(maxima > 0, np.exp(-maxima / 2) / 2, 1 - np.exp(maxima / 2) / 2)  # Laplace, for q = 2
    assert cells.loc[("table1", "q=2", "alpha=0.05"), "value"] == pytest.approx(np.mean(p_min <= 0.05))
    assert cells.loc[("table2", "q=2", "alpha=0.05"), "value"] == pytest.approx(np.quantile(p_min, 0.05), rel=1e-5)
    power = cells.loc["section3.1_power"]
    for c in ("c=1", "c=2"):
        simulated = power.loc[f"{c} simulated"]
        assert (np.abs(simulated["value"] - power.loc[c, "value"]) < Z * simulated["se"]).all()


def test_finite_sample_size_is_nominal_for_independent_predictors():
    spec = PAPERS["hansen-timmermann"].folder / "finite_sample.toml"
    cell = {"q": 1, "persistence": 0.0, "correlation": 0.0, "n": 1000, "c": 0.0}
    result = mcengine.run(spec, [cell], replications=8000, jobs=1)
    rate = result.rejection_rate("middle", above=null_law([1]).isf(0.05)).iloc[0]
    assert abs(rate["value"] - 0.05) < Z * rate["se"]


@pytest.mark.slow
def test_the_adjusted_test_takes_the_limit_law_of_its_own_design(tmp_path):
    cells = mcengine.reproduce("hansen-timmermann/finite_sample", out=tmp_path, replications=2000, jobs=1).cells
    sizes = cells[cells["row"].str.fullmatch("iid .* n=1000 c=0") & (cells["column"] == "adjusted")]
    assert len(sizes) == 2 and (np.abs(sizes["value"] - 0.05) < Z * sizes["se"]).all()


def test_values_do_not_depend_on_printed_figures(tmp_path, monkeypatch):
    first = mcengine.reproduce("hansen-timmermann/section1", out=tmp_path / "a", replications=2000, jobs=1).cells
    monkeypatch.setattr(Paper, "printed", lambda *_: {(first["row"][0], first["column"][0]): "0.90"})
    second = mcengine.reproduce("hansen-timmermann/section1", out=tmp_path / "b", replications=2000, jobs=1).cells
    assert first["value"].equals(second["value"])
    assert (first["verdict"][0], second["verdict"][0]) == ("agrees", "differs")


def test_agreement_is_three_joint_standard_errors_plus_rounding():
    table = Table("t", "", None, printed_decimals=2, paper_replications=2500)  # the paper's s.e. is 0.01 at 0.5
    reach = 3 * np.hypot(0.01, 0.02) + 0.005
    entry = Entry("r", "c", 0.5 + reach - 1e-9, 0.02)
    assert agrees(entry, "0.5", table)
    assert not agrees(dataclasses.replace(entry, value=0.5 + reach + 1e-9), "0.5", table)
    assert agrees(Entry("r", "c_lower_bound", 0.9, 0.0), "0.5", table)
    assert not agrees(Entry("r", "c_lower_bound", 0.4, 0.0), "0.5", table)


def test_one_table_leaves_the_others_in_cells_csv(tmp_path, cli):
    for table in ("section2.1.1", "section1", "section1"):
        status, out, _ = cli(
            "reproduce", f"hansen-timmermann/{table}", "--out", tmp_path, "--replications", 50, "--jobs", 1, "--json"
        )
        assert status == 0 and {cell["table"] for cell in json.loads(out)["cells"]} == {table}
    cells = pd.read_csv(tmp_path / "hansen-timmermann" / "cells.csv")
    assert list(cells) == ["table", "row", "column", "value", "se", "printed", "verdict", "note"]
    assert cells["table"].tolist() == ["section1"] + ["section2.1.1"] * 4


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["hogerheide"], "did you mean 'hoogerheide'"),
        (["hoogerheide/table9"], "unknown table of hoogerheide 'table9'"),
        (["hoogerheide", "--replications", "0"], "replications must be at least"),
        (["hoogerheide", "--replications", "many"], "--replications"),
        (["hoogerheide", "--seed", "-1"], "seed must be at least 0"),
        (["hoogerheide", "--jobs", "0"], "jobs must be at least 1"),
        (["--bogus"], "--bogus"),
    ],
)
def test_bad_arguments_get_one_line_and_write_nothing(tmp_path, refused, arguments, words):
    assert words in refused("reproduce", *arguments, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("spec", "old", "new", "words"),
    [
        ("hoogerheide/table1", "0.3]", "0.6]", "not stationary"),
        ("hoogerheide/table2", "0.3]", "-0.1]", "ARCH(2) needs"),
        ("hoogerheide/table2", "horizon = 3", "horizon = 1", "horizon must be at least 2"),
        ("hoogerheide/table2", "horizon = 3", "horizn = 3", "did you mean 'horizon'"),
        ("hoogerheide/table2", "seed", "sead", "unknown key 'sead'"),
        ("hansen-timmermann/table1", "q = 5", "q = 2.5", "must be a whole number"),
        ("hansen-timmermann/table1", "first = 0.1", "first = 0.95", "no split"),
    ],
)
def test_impossible_parameters_get_one_line(tmp_path, refused, spec, old, new, words):
    ((paper, table),) = select([spec])
    (tmp_path / "copy.toml").write_text(paper.spec(table).read_text("utf-8").replace(old, new), "utf-8")
    assert words in refused("run", tmp_path / "copy.toml", "--out", tmp_path / "out")
