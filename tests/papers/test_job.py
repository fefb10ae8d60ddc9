"""Many tables as one job."""

import contextlib
import json
import os

import numpy as np
import pytest

import mcengine
from mcengine.output import progress
from mcengine.papers.catalogue import select
from mcengine.papers.job import tables
from mcengine.papers.job.board import seconds_left
from mcengine.papers.job.costs import COSTS, Cost
from mcengine.papers.reproduction import requests_for

TARGETS = ["hansen-timmermann/table1", "hansen-timmermann/table2", "hansen-timmermann/section1", "flavin/table2"]
QUICK = {"replications": 3000, "progress": False}
LAST_RUN = "last-run.json"  # lists the tables of the latest command only


def files(folder):
    found = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    return found | {LAST_RUN: json.loads(found[LAST_RUN])}


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder, recomputed = tmp_path_factory.mktemp("alone"), {}
    for target in TARGETS:
        mcengine.reproduce(target, out=folder, jobs=1, **QUICK)
        recomputed |= files(folder)[LAST_RUN]
    return files(folder) | {LAST_RUN: recomputed}


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.slow
def test_a_job_writes_what_its_tables_write_alone(tmp_path, alone, jobs, monkeypatch):
    monkeypatch.setattr(tables, "_LEAST_SHARD_SECONDS", 0.01)
    copied, copy = [], tables._copy_run
    monkeypatch.setattr(tables, "_copy_run", lambda source, target: copied.append(target.name) or copy(source, target))
    done = mcengine.reproduce(TARGETS, out=tmp_path, jobs=jobs, **QUICK)
    assert files(tmp_path) == alone and copied == ["table2"]
    assert list(done.cells["table"].unique()) == ["table1", "table2", "section1"]


@pytest.mark.slow
def test_a_table_that_arrives_before_one_it_needs_waits_for_it(tmp_path, monkeypatch):
    arriving = ["hansen-timmermann/discretisation", "hansen-timmermann/table1"]
    monkeypatch.setattr(tables, "worker_count", lambda _: 2)
    monkeypatch.setattr(tables, "_computed_ahead", lambda *_: contextlib.nullcontext(arriving))
    cells = mcengine.reproduce(arriving[0], out=tmp_path, jobs=1, **QUICK).cells.set_index(["row", "column"])["value"]
    assert cells["q=3 ito"].equals(cells["q=3"]) and not cells["q=3 literal"].equals(cells["q=3"])


@pytest.mark.parametrize(
    "targets",
    [
        ("hoogerheide/table2", "hoogerheide/table2_unweighted"),
        ("hansen-timmermann/section1", "hansen-timmermann/figure1"),
    ],
)
def test_tables_that_read_the_same_draws_are_simulated_once(tmp_path, targets):
    requests = requests_for(select(targets), tmp_path, None, None)
    works = [tables.Work(name, tmp_path / name, tmp_path, request) for name, request in requests.items()]
    assert tables._originals(works) == {targets[1]: works[0]}


@pytest.mark.slow
def test_the_work_of_a_dead_worker_is_redone(tmp_path, alone, monkeypatch):
    monkeypatch.setattr(tables, "_compute", lambda *_: os._exit(1))
    with pytest.warns(mcengine.ResultWarning, match="a worker died"):
        mcengine.reproduce(TARGETS, out=tmp_path, jobs=2, **QUICK)
    assert files(tmp_path) == alone


def test_long_tables_go_first_and_are_cut_for_many_cores():
    costs = {"short": Cost(2.0), "long": Cost(30.0), "compiled": Cost(2.0, 9.0)}
    assert [(part.name, part.shard.count) for part in tables._parts(costs, 8)][:2] == [("compiled", 1), ("long", 8)]
    assert COSTS.keys() <= {f"{paper.name}/{table.name}" for paper, table in select([])}


@pytest.mark.parametrize(("compiling", "slowness"), [(0.0, 1.0), (3.0, 3.0), (1.0, 0.3)])
def test_time_left_follows_the_machine_and_the_cache(compiling, slowness):
    first = 100 + 20 * compiling
    now = first + 30 * slowness
    rows = np.array([[100, first, 0, now, 0.5, 0], [0] * 6])
    truth = 90 * slowness + 20 * compiling
    assert seconds_left(rows, [Cost(60, 20)] * 2, now, 1, 1) == pytest.approx(truth, rel=0.15)


def test_a_runs_time_left_leaves_out_the_wait_for_its_first_result(monkeypatch, capsys):
    clock = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: clock[0])
    with progress.progress_meter("study", 0, 1001, shown=True) as advance:
        for clock[0], rows in [(30.0, 1), (40.0, 250)]:
            advance(rows)
    assert capsys.readouterr().err.splitlines() == ["study: 1 of 1,001", "study: 251 of 1,001, 0:00:30 left"]


def test_a_job_that_runs_out_of_time_says_how_far_it_came(tmp_path):
    with pytest.raises(mcengine.Unfinished, match="0 of 4 tables are done; in hansen-timmermann/table1, time is up"):
        mcengine.reproduce(TARGETS, out=tmp_path, jobs=1, max_time=0.001, progress=False)
