"""Compiled studies in the engine: workers, shards, resuming, failures, replays and the cache."""

import os
import signal
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.tsa.adfvalues import mackinnoncrit

import mcengine
from mcengine import InputError, StudyError, kernels
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.signals import interruptible
from mcengine.engine.planning.request import make_request
from mcengine.engine.planning.spans import Span, count
from mcengine.engine.planning.streams import stream_key
from mcengine.simd.compiler import machine, native
from mcengine.simd.library import vocabulary
from mcengine.simd.library.stream import Stream
from tests.compiled.twin import define
from tests.engine.processes import call, contents, study_file
from tests.statistical import Z, assert_same_law
from tests.systems import SIGNALS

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


@pytest.mark.slow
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
        native.loaded.cache_clear()
        return mcengine.run(mcengine.Study(define(source), compiled=True), replications=2, jobs=1).draws("x").mean()

    source = "def level(): return LEVEL\ndef study(rng): return {'x': level()}\nLEVEL = "
    assert (mean(source + "2"), mean(source + "30")) == (2, 30)
    monkeypatch.delattr(native, "_object_code")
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


@SIGNALS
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


def run_compiled(source, *arguments, **options):
    options = {"replications": 20, "jobs": 1} | options
    return mcengine.run(mcengine.Study(define(source), compiled=True), *arguments, **options)


def test_a_run_that_plain_python_would_not_give_warns(monkeypatch):
    source = "def study(rng):\n    return {'x': np.sign(rng.normal(size=3)).sum()}"
    with warnings.catch_warnings(action="error"):
        run_compiled(source)
    monkeypatch.setattr(
        vocabulary, "entry_for", lambda item, own=vocabulary.entry_for: own(np.abs if item is np.sign else item)
    )
    with pytest.warns(mcengine.ResultWarning, match=r"replication \d+ gave x = .* compiled, and .* as plain Python"):
        run_compiled(source)


def test_a_chaotic_recursion_is_named_as_a_cause():
    source = "def study(rng):\n    x = rng.random()\n    for _ in range(300):\n        x = 3.9 * np.exp(np.log(x)) * (1 - x)\n    return {'x': x}"
    with pytest.warns(mcengine.ResultWarning, match="chaotic recursion"):
        run_compiled(source)


def test_plain_python_is_given_up_if_it_is_slow():
    source = (
        "def study(rng):\n    x = rng.random()\n    for _ in range(2 * 10**8):\n        x = -x\n    return {'x': x}"
    )
    tracer = sys.gettrace()
    run_compiled(source, replications=1)  # which would take minutes otherwise
    assert sys.gettrace() is tracer


def test_values_are_compiled_in_only_if_they_must_be():
    source = "def study(rng, side, lags, rho):\n    return {%s: np.searchsorted([0, 0], 0, %s) + rho * h for h in lags}"
    grid, fixed = {"side": ["left", "right"], "rho": [0.5, 1.5]}, {"lags": [1, 2]}
    result = run_compiled(source % ("f'h{h}'", "side"), grid, fixed=fixed)
    assert result.draws("h2")[:, 0].tolist() == [1, 3, 3, 5]
    request = make_request(
        mcengine.Study(define(source % ("f'h{h}'", "side")), compiled=True), grid=grid, fixed=fixed, replications=1
    )
    assert len({request.programs.for_cell(cell)[0].text for cell in request.plan.cells}) == 2


def test_two_levels_of_labels_and_a_nan_in_the_place_of_the_result():
    source = """
def study(rng):
    x = rng.normal(size=3)
    if x[0] > 1:
        return np.nan
    return {"by": {"mean": {"value": x.mean(), "sign": 1}, "least": {"sign": -1, "value": x.min()}}}
"""
    result = run_compiled(source, replications=50)
    assert result.labels == {"by": [["mean", "least"], ["value", "sign"]]}
    assert set(result.failures()["error"]) == {"the study returned NaN"}
    assert np.nanmean(result.draws("by")[0], axis=0)[:, 1].tolist() == [1, -1]
    with pytest.raises(StudyError, match="same outputs"):
        run_compiled("def study(rng):\n    return {'a': 1, 'b': 2} if rng.random() < 0.5 else {'a': 1}")


@pytest.mark.slow
def test_a_study_in_a_timed_cell():
    cell = "%%time\n@mcengine.study(compiled=True)\ndef study(rng):\n    return {'x': 2.5}\n"
    script = f"""
from IPython import InteractiveShell
shell = InteractiveShell.instance()
for cell in ["import mcengine", {cell!r}, "print(mcengine.run(study, replications=2, jobs=1).draws('x'))"]:
    shell.run_cell(cell, store_history=True).raise_error()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "[[2.5 2.5]]" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_inside_try_is_handled_as_python_would(jobs):
    source = """
def study(rng):
    u = rng.random()
    try:
        root = np.linalg.cholesky(np.array([[u - 0.3]]))[0, 0] + math.log(0.9 - u)
    except np.linalg.LinAlgError:
        root = -rng.random()
    return {"u": u, "root": root + math.sqrt(u - 0.1)}
"""
    function, result = define(source), run_compiled(source, replications=200, jobs=jobs)
    key = stream_key(0, result._plan.keys[0], False)
    for replication, root in enumerate(result.draws("root")[0]):
        try:
            expected = function(Stream(key, replication))["root"]
        except ValueError:
            expected = np.nan
        np.testing.assert_allclose(root, expected, rtol=1e-12)
    assert (result.draws("u") < 0.3).any() and 20 < len(result.failures()) < 60


def test_a_slow_compiled_study_still_gets_whole_packs():
    schedule, sizes = Schedule([Span(0, 0, 64)], 1, 1, True, together=8), []
    while taken := schedule.take():
        sizes.append(count(taken))
        schedule.settle(taken, taken, 5.0)
    assert sizes == [8] * 8
