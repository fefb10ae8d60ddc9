"""Compiled studies in the engine: workers, shards, resuming, failures, replays and the cache."""

import os
import signal
import threading

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.adfvalues import mackinnoncrit

import mcengine
from mcengine import InputError, StudyError, kernels
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.planning.request import make_request
from mcengine.simd.compiler import machine
from tests.compiled.twin import define
from tests.engine.processes import call, contents, study_file
from tests.statistical import Z, assert_same_law

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

WALK = """
import math
import numpy as np
import mcengine

def step(y, e, rho): return rho * y + e

@mcengine.study(compiled=True)
def study(rng, rho, law, n=30):
    y, path = 0.0, np.empty(n)
    for t in range(n):
        y = path[t] = step(y, rng.normal() if law == "normal" else rng.standard_t(4), rho)
    steps = 0
    while rng.random() < 0.8:
        steps += 1
    return {"ends": path[::n - 1], "log": math.log(y + 2), "by": {"steps": steps, "mean": path.mean()}}
"""
GRID = {"rho": [0.0, 0.5], "law": ["normal", "t"]}
SPEC = 'replications = 203\n[grid]\nrho = [0.0, 0.5]\nlaw = ["normal", "t"]'


def test_any_workers_shards_and_extensions_give_the_same_bytes_from_one_compilation(tmp_path):
    spec, env = study_file(tmp_path, WALK, SPEC), {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    for out, *options in [
        ("two", "--jobs", 2),
        ("parts", "--jobs", 1, "--shard", "1/3"),
        ("parts", "--jobs", 1, "--replications", 13),
        ("parts", "--jobs", 1),
    ]:
        status, _, err = call("run", spec, "--out", tmp_path / out, *options, env=env)
        assert status == 0, err
    assert contents(tmp_path / "two") == contents(tmp_path / "parts")
    assert len(list((tmp_path / "cache").rglob("code"))) == 1
    result = mcengine.load(tmp_path / "two")
    assert result.labels == {"by": [["steps", "mean"]]}
    cell, replication, error = result.failures().iloc[0]
    assert error == "ValueError: math domain error (own.py, line 16)"
    assert np.isnan(result.draws("ends")[cell, replication]).all()
    assert "math.log(y + 2)" in mcengine.replay(tmp_path / "two", int(cell), int(replication)).traceback
    assert all(mcengine.replay(tmp_path / "two", 3, replication).matches for replication in range(12))


def test_a_replication_depends_on_its_seed_cell_and_number_alone():
    study = define(WALK)
    whole = mcengine.run(study, GRID, replications=100, jobs=1).draws("ends")
    np.testing.assert_array_equal(
        mcengine.run(study, {"rho": [0.0], "law": ["t"]}, replications=3, jobs=1).draws("ends")[0], whole[1, :3]
    )
    common = mcengine.run(study, GRID, replications=50, jobs=1, common_random_numbers=True).draws("ends")[:, :, 0]
    both = ~np.isnan(common[0] + common[2])
    assert np.array_equal(common[0, both], common[2, both]) and not np.isin(whole[0, :, 0], whole[2, :, 0]).any()


def test_without_compiling_it_is_a_plain_study_of_the_same_law_and_another_run(tmp_path):
    study, settings = define(WALK), {"fixed": {"rho": 0.5, "law": "t"}, "replications": 3000, "jobs": 1}
    logs = [
        mcengine.run(one, **settings, out=out).draws("log") for one, out in ((study, tmp_path), (study.function, None))
    ]
    assert_same_law(*(draws[~np.isnan(draws)] for draws in logs))
    with pytest.raises(InputError, match="compiled"):
        mcengine.run(study.function, **settings, out=tmp_path)


def test_the_cache_is_used_and_is_never_stale(tmp_path, monkeypatch):
    def mean(source):
        machine._loaded.cache_clear()
        return mcengine.run(mcengine.Study(define(source), compiled=True), replications=2, jobs=1).draws("x").mean()

    source = "def level(): return LEVEL\ndef study(rng): return {'x': level()}\nLEVEL = "
    assert (mean(source + "2"), mean(source + "30")) == (2, 30)
    monkeypatch.delattr(machine, "_object_code")
    assert mean(source + "2") == 2


def test_only_the_replication_that_never_ends_times_out():
    source = "def study(rng):\n    u = rng.random()\n    while u < %s:\n        pass\n    return {'u': u}"
    u = mcengine.run(mcengine.Study(define(source % 0), compiled=True), replications=60, jobs=1).draws("u")[0]
    result = mcengine.run(
        mcengine.Study(define(source % np.sort(u)[2]), compiled=True), replications=60, jobs=1, timeout=0.3
    )
    assert result.failures()["replication"].tolist() == sorted(np.argsort(u)[:2])


def test_what_cannot_be_stored_or_compiled_at_all():
    with pytest.raises(StudyError, match="same outputs and shapes"):
        mcengine.run(
            mcengine.Study(define("def study(rng): return {'x': np.ones(rng.integers(1, 3))}"), compiled=True),
            replications=50,
            jobs=1,
        )
    with pytest.raises(StudyError, match=r"failed in all .*MemoryError"):
        mcengine.run(
            mcengine.Study(define("def study(rng): return {'x': np.ones((10**7, 10**7))[0, 0]}"), compiled=True),
            replications=5,
            jobs=1,
        )
    with pytest.raises(StudyError, match="must return a dict"):
        make_request(mcengine.Study(lambda rng: rng.random(), compiled=True), replications=1)
    with pytest.raises(StudyError, match=r"source of .* cannot be found"):
        make_request(mcengine.Study(eval("lambda rng: {'x': 1}"), compiled=True), replications=1)
    with pytest.raises(InputError, match="leave out batch"):
        mcengine.Study(lambda rng, size: 1, batch=True, compiled=True)


def test_the_new_compiled_study_gives_mackinnons_critical_values(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("new", "roots", "--compiled")[0] == 0
    result = mcengine.run("roots.toml", {"n": [50, 250], "rho": [1.0]}, replications=200_000, jobs=1)
    found = result.quantiles("statistic", [0.01, 0.05, 0.1])
    expected = np.concatenate([mackinnoncrit(1, "c", n) for n in (50, 250)])
    assert (np.abs(found["value"] - expected) < Z * found["se"]).all()


def test_standard_errors_are_those_of_statsmodels(rng):
    x, y, weights = rng.normal(size=(3, 20, 4)), rng.normal(size=(3, 20)), rng.random((3, 20))
    expected = [sm.WLS(*row).fit().bse for row in zip(y, x, weights, strict=True)]
    np.testing.assert_allclose(kernels.least_squares(x, y, weights).standard_errors, expected, rtol=1e-10)
    np.testing.assert_allclose(kernels.least_squares(x[1], y[1], weights[1]).standard_errors, expected[1], rtol=1e-10)


def halves(rng, k):
    x = np.full(2, k)
    x[0] = 0.5
    return {"x": x + rng.random()}


def test_a_whole_number_stays_one_beside_floats_and_a_wrapped_function_replays(tmp_path):
    result = mcengine.run(mcengine.study(compiled=True)(halves), {"k": [1, 1.5]}, replications=3, jobs=1, out=tmp_path)
    np.testing.assert_allclose(np.diff(result.draws("x")).ravel(), 1)
    assert mcengine.replay(tmp_path, 0, 2).matches and mcengine.replay(tmp_path, 1, 2).matches


def test_a_signal_stops_a_loop_that_never_ends():
    study = mcengine.Study(
        define("def study(rng):\n    u = rng.random()\n    while u < 2:\n        pass\n    return {'u': u}"),
        compiled=True,
    )
    program, parameters = make_request(study, replications=1).programs.for_cell({})
    ready = machine.Machine(program, parameters)
    with pytest.raises(mcengine.Interrupted), interruptible():
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGTERM)).start()
        ready.run(1, np.arange(3))
