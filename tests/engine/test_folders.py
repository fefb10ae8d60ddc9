"""Extending, sharding, refusing and replaying stored runs."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import InputError, ResultWarning, StudyError
from mcengine.engine.planning import streams
from mcengine.engine.planning.request import make_request
from mcengine.engine.planning.shards import Shard
from tests.engine.processes import TOTAL, call, calls_in, contents, pieces
from tests.engine.studies import fragile, normal, normals

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

VERSION_1 = Path(__file__).with_name("format_version_1.h5")


@pytest.fixture
def counted(spec, tmp_path, monkeypatch, unchecked):
    """Run the spec into one folder; returns the result and how many replications were computed, checks aside."""
    log = tmp_path / "calls"
    monkeypatch.setenv("CALLS", str(log))

    def run(**options):
        log.unlink(missing_ok=True)
        return mcengine.run(spec, out=tmp_path / "run", jobs=1, **options), len(calls_in(log))

    return run


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_extending_computes_only_what_is_new(counted, tmp_path, unbroken):
    assert counted(grid={"shift": [2.0]}, replications=50)[1] == 50
    assert counted(grid={"shift": [2.0]})[1] == 150
    assert counted()[1] == 400
    assert counted()[1] == 0
    assert contents(tmp_path / "run") == unbroken


def test_the_checks_add_few_calls(spec, tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    for size in (100, 200):
        mcengine.run(spec, out=tmp_path / "run", jobs=1, replications=size)
    assert TOTAL + 4 <= len(calls_in(tmp_path / "calls")) <= 1.06 * TOTAL


def test_asking_for_less_loses_nothing(counted, tmp_path, unbroken):
    whole, _ = counted()
    fewer, calls = counted(grid={"shift": [2.0, 0.0]}, replications=30)
    assert calls == 0 and contents(tmp_path / "run") == unbroken
    np.testing.assert_array_equal(fewer.draws("ends"), whole.draws("ends")[[2, 0], :30])
    assert fewer.summary()["replications"].eq(30).all()


def test_new_cells_at_another_size_lose_nothing(counted, tmp_path, unbroken):
    counted(grid={"shift": [0.0, 1.0]})
    assert counted(grid={"shift": [2.0]}, replications=20)[1] == 20
    assert mcengine.load(tmp_path / "run").grid["shift"].tolist() == [2.0, 0.0, 1.0]
    assert counted(grid={"shift": [0.0]}, replications=30)[1] == 0
    assert counted()[1] == 180
    assert contents(tmp_path / "run") == unbroken and not pieces(tmp_path / "run")


def test_a_lone_draws_file_can_be_opened_and_extended(counted, tmp_path, unbroken):
    counted(replications=150)
    for name in ("run.json", "summary.csv"):
        (tmp_path / "run" / name).unlink()
    assert mcengine.load(tmp_path / "run" / "draws.h5").replications == 150
    assert counted()[1] == 150 and contents(tmp_path / "run") == unbroken


def test_a_batch_study_extends_from_inside_a_block(tmp_path):
    for size in (70, 71, 260):
        extended = mcengine.run(normals, replications=size, out=tmp_path, jobs=1)
    direct = mcengine.run(normals, replications=260, jobs=1)
    assert extended.path.read_bytes() == direct.path.read_bytes()


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("walk.toml", "seed = 1", "seed = 2", "seed: 1 stored, 2 now"),
        ("walk.toml", "n = 5", "n = 6", "fixed parameter n: 5 stored, 6 now"),
        ("walk.toml", "seed = 1", "seed = 1\ncommon_random_numbers = true", "common_random_numbers"),
        ("walk.py", "> 2", "> 3", "code has changed (the study)"),
        ("helper_module.py", "2.0", "2.5", "code has changed (SCALE)"),
        ("helper_module.py", "SCALE * x", "SCALE + x", "code has changed (scaled)"),
    ],
)
def test_a_different_run_is_refused_with_the_difference(spec, tmp_path, counted, refused, file, old, new, words):
    counted()
    before, changed = snapshot(tmp_path / "run"), spec.with_name(file)
    changed.write_text(changed.read_text("utf-8").replace(old, new), "utf-8")
    del sys.modules["helper_module"]
    assert words in refused("run", spec, "--out", tmp_path / "run")
    assert snapshot(tmp_path / "run") == before


def test_other_streams_are_refused(counted, monkeypatch):
    counted()
    monkeypatch.setattr(streams, "signature", lambda: "2-0")
    with pytest.raises(InputError, match="version of the random streams"):
        counted(replications=300)


def test_comments_and_unused_code_may_change(spec, counted):
    counted()
    study = spec.with_name("walk.py")
    study.write_text(
        "# a note\nUNUSED = 1\n" + study.read_text("utf-8").replace("n: int):", 'n: int):\n    """Text."""\n'), "utf-8"
    )
    assert counted()[1] == 0


def test_closures_compiled_helpers_and_classes_are_code():
    def parts(source):
        names = {"__name__": "__main__"}
        exec(source, names)
        return make_request(names["study"], replications=1).code.parts

    for template in (
        "def make(c):\n    return lambda rng: c\nstudy = make({})",
        "import numba\nf = numba.njit(lambda: {})\ndef study(rng): return f()",
        "class Model:\n    def draw(self): return {}\nmodel = Model()\ndef study(rng): return model.draw()",
        "import numpy\ntable = numpy.full(5000, 0.0)\ntable[2500] = {}\ndef study(rng): return [table for _ in 'a']",
        "from scipy import stats\nlaw = stats.t({})\ndef study(rng): return law.rvs(random_state=rng)",
        "import functools\nstudy = functools.partial(lambda c, rng: c, {})",
        "import functools\nf = functools.cache(lambda: {})\ndef study(rng, c=0): return f()",
    ):
        assert parts(template.format(5)) == parts(template.format(5)) != parts(template.format(6)), template


def test_a_cache_that_the_study_fills_is_no_change(tmp_path):
    cache = {}

    def study(rng):
        return {"x": cache.setdefault("one", 1.0) * rng.random()}

    for size in (10, 20, 30):
        assert mcengine.run(study, replications=size, out=tmp_path, jobs=1).replications == size


def test_other_peoples_files_are_not_overwritten(spec, tmp_path, refused):
    for name in ("summary.csv", "draws.h5", "run.json"):
        (tmp_path / name).write_text("mine", "utf-8")
        assert name in refused("run", spec, "--out", tmp_path)
        assert (tmp_path / name).read_text("utf-8") == "mine"
        (tmp_path / name).unlink()


@pytest.mark.parametrize("count", [1, 3, 7])
def test_any_sharding_merges_to_the_same_bytes(spec, tmp_path, cli, unbroken, monkeypatch, unchecked, count):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    for index in [*reversed(range(count)), 0]:
        assert cli("run", spec, "--out", tmp_path / "run", "--shard", f"{index}/{count}", "--jobs", 1)[0] == 0
    assert cli("merge", tmp_path / "run")[0] == cli("merge", tmp_path / "run")[0] == 0
    assert contents(tmp_path / "run") == unbroken and len(calls_in(tmp_path / "calls")) == TOTAL


def test_merge_and_status_name_what_is_missing(spec, tmp_path, cli, refused):
    for shard in ("0/4", "2/4"):
        mcengine.run_shard(spec, shard, out=tmp_path / "run", jobs=1)
    assert "shards 1/4, 3/4: cell 0 replications" in refused("merge", tmp_path / "run")
    found = json.loads(cli("status", tmp_path / "run", "--json")[1])
    assert (found["done"], found["total"], found["missing_shards"]) == (300, 600, ["1/4", "3/4"])
    with pytest.raises(InputError, match="not finished"):
        mcengine.load(tmp_path / "run")


@pytest.mark.parametrize(("cells", "size", "count"), [(1, 7, 20), (5, 1001, 3), (1000, 10, 2), (37, 260, 64)])
@pytest.mark.parametrize("study", [normal, normals])
def test_shards_cover_the_plan_exactly_once(study, cells, size, count):
    manifest, times = (
        make_request(study, grid={"shift": range(cells)}, replications=size).manifest,
        np.zeros((cells, size)),
    )
    for index in range(count):
        for cell, start, stop in Shard(index, count).spans(manifest):
            times[cell, start:stop] += 1
    assert (times == 1).all()


def test_shards_do_not_follow_the_grids_rhythm():
    manifest = make_request(normal, grid={"shift": range(2000)}, replications=1).manifest
    assert 0.4 < np.mean([span.cell % 2 for span in Shard(0, 2).spans(manifest)]) < 0.6


@pytest.mark.slow
def test_a_shard_whose_only_replication_fails_is_stored(tmp_path):
    for index in range(30):
        mcengine.run_shard(fragile, (index, 30), out=tmp_path, replications=30, jobs=1)
    assert mcengine.merge(tmp_path).failures()["error"].str.startswith("ZeroDivisionError").any()


def test_a_study_that_fails_everywhere_stops_early_and_can_be_mended(spec, tmp_path, counted):
    study, good = spec.with_name("walk.py"), spec.with_name("walk.py").read_text("utf-8")
    study.write_text(good.replace("x[0] - shift", "typo"), "utf-8")
    with pytest.raises(StudyError, match=r"failed in all 300 .*NameError.*typo.*walk.py, line \d+"):
        counted(replications=10**6)
    assert len(calls_in(tmp_path / "calls")) == 300
    study.write_text(good, "utf-8")
    assert counted()[1] == TOTAL


def test_one_cell_that_always_fails_stops_nothing():
    summary = mcengine.run(lambda rng, d: {"x": 1 / d}, {"d": [0, 1]}, replications=500, jobs=1).summary()
    assert summary["failures"].tolist() == [500, 0] and summary["mean"].isna().tolist() == [True, False]


def test_replay_gives_the_stored_draw_or_the_traceback(counted, tmp_path, cli):
    result, _ = counted()
    failure = result.failures().iloc[-1]
    status, out, _ = cli("replay", tmp_path / "run", "--cell", failure["cell"], "--replication", failure["replication"])
    assert status == 1 and "Traceback" in out and 'raise ArithmeticError("too large")' in out and "The same" in out
    status, out, _ = cli("replay", tmp_path / "run", "--cell", 2, "--replication", 199, "--json")
    assert json.loads(out)["outputs"]["ends"] == result.draws("ends")[2, 199].tolist()


def test_replay_of_a_batch_study_and_of_changed_code(tmp_path):
    stored = mcengine.run(normals, replications=120, out=tmp_path, jobs=1).draws("pair")[0, 113]
    assert np.array_equal(mcengine.replay(tmp_path, 0, 113).outputs["pair"], stored)
    other = mcengine.Study(lambda rng, size: {"x": rng.random(size)}, batch=True, block=50)
    with pytest.warns(ResultWarning, match="code has changed"):
        assert mcengine.replay(tmp_path, 0, 113, other).matches is False


SCRIPT = """
import numba, mcengine

@mcengine.study
@numba.njit
def compiled(rng, n):
    return Draw(rng.normal(0.0, 1.0, n).sum())

Draw = __import__("collections").namedtuple("Draw", "total")
result = mcengine.run(compiled, {{"n": [3]}}, replications=300, out={out!r}, jobs=2)
"""


def test_a_script_without_a_main_guard_runs_a_numba_study_and_replays(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT.format(out=str(tmp_path / "run")), "utf-8")
    result = runpy.run_path(str(tmp_path / "script.py"), run_name="__main__")["result"]
    replayed = mcengine.replay(tmp_path / "run", 0, 299)
    assert replayed.matches and replayed.outputs["total"] == result.draws("total")[0, 299]


EVERYDAY = """
from __future__ import annotations
import dataclasses, enum, functools, logging
import numba, pandas as pd, mcengine
from scipy import stats

LAW, TABLE, NAMES, log = stats.t(5), pd.DataFrame({"a": [1.0], "b": ["x"]}), {"p", "q", "r"}, logging.getLogger("x")

class Kind(enum.Enum):
    ONE = 1

@dataclasses.dataclass(frozen=True)
class Model:
    scale: float = 2.0

@numba.njit(cache=True)
def total(x):
    return x.sum()

@numba.vectorize
def double(x):
    return 2 * x

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else 1

@mcengine.study
def everyday(rng, n: int, kind: str):
    log.debug("drawing")
    x = double(LAW.rvs(size=n, random_state=rng)) + mcengine.kernels.standard_normal(rng, n)
    shift = factorial(n) + TABLE["a"].sum() + len(NAMES) + Kind.ONE.value
    return {"x": total(x) * Model().scale + shift, "known": kind in {"u", "v"}}
"""


@pytest.mark.slow
def test_everyday_python_travels_to_workers_and_keeps_its_fingerprint(tmp_path):
    (tmp_path / "everyday.py").write_text(EVERYDAY, "utf-8")
    (tmp_path / "s.toml").write_text('study = "everyday.py:everyday"\n[grid]\nn = [3]\nkind = ["u", "w"]', "utf-8")
    for out, size, jobs in (("a", 20, 2), ("a", 40, 2), ("b", 40, 1)):
        status, _, err = call(
            "run", tmp_path / "s.toml", "--out", tmp_path / out, "--replications", size, "--jobs", jobs
        )
        assert status == 0 and "warning" not in err, err
    assert contents(tmp_path / "a") == contents(tmp_path / "b")


def test_format_version_1_opens_whole():
    result = mcengine.load(VERSION_1)
    assert result.grid.to_dict("list") == {"shift": [0.0, 1.5]}
    with h5py.File(VERSION_1) as file:
        np.testing.assert_array_equal(result.draws("x"), file["draws/x"])
        assert len(result.failures()) == file["failed"][:].sum() > 0
        assert result.failures()["error"].str.contains("naïve").sum() == len(file["errors/message"]) > 0


def test_streams_are_those_of_format_version_1():
    now = mcengine.run(fragile, {"shift": [0.0, 1.5]}, replications=40, seed=7, jobs=1)
    pd.testing.assert_frame_equal(now.summary(), mcengine.load(VERSION_1).summary())


def test_a_newer_format_is_refused_by_name(tmp_path, spec, refused):
    shutil.copy(VERSION_1, tmp_path / "draws.h5")
    with h5py.File(tmp_path / "draws.h5", "r+") as file:
        file.attrs["format_version"] = 2
    for command in (["summary", tmp_path], ["status", tmp_path], ["run", spec, "--out", tmp_path]):
        assert "format version 2" in refused(*command)
