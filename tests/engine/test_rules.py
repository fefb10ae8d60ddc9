"""What must repeat, what may differ between machines, and the way on from a refusal."""

import logging
import os
import platform
import time

import numpy as np
import pytest

import mcengine
from mcengine import InputError, ResultWarning, StudyError
from mcengine.engine.execution import worker
from tests.engine.processes import call, study_file
from tests.systems import FORKED_WORKERS, needs

pytestmark = pytest.mark.filterwarnings("error::mcengine.ResultWarning")


@pytest.mark.parametrize("name", ["second_moment", "hitting_time", "cross_section", "runtime", "bias"])
def test_a_counter_is_refused_whatever_its_name_and_whatever_libraries_do(name):
    calls = []

    def study(rng):
        calls.append(logging.makeLogRecord({}))  # which reads the clock
        return {name: rng.random() + len(calls), "other": 1}

    with pytest.raises(StudyError, match=r"not repeatable.*keeps state in calls.*measured"):
        mcengine.run(study, replications=20, jobs=1)


def by_method(rng):
    began = time.perf_counter()
    return {method: {"estimate": rng.random(), "cost": time.perf_counter() - began} for method in ("ols", "iv")}


@pytest.mark.parametrize(
    ("study", "names"),
    [
        (by_method, r"ols\[cost\], iv\[cost\] is taken"),
        (lambda rng: {"both": [rng.random(), time.time_ns() % 10**9]}, r"both\[1\] is taken"),
        (lambda rng: {"a": time.monotonic()}, "Output a is taken"),
    ],
)
def test_a_study_that_reads_a_clock_runs_with_a_warning(study, names, tmp_path):
    for size in (40, 80):
        with pytest.warns(ResultWarning, match=names):
            assert mcengine.run(study, replications=size, jobs=2, out=tmp_path).replications == size


@pytest.mark.parametrize("measured", [["cost"], ["ols", "iv"], "cost"])
def test_what_is_declared_needs_no_warning(measured, tmp_path):
    study = mcengine.study(measured=measured)(by_method)
    for size in (40, 80):
        mcengine.run(study, replications=size, jobs=2, out=tmp_path)
    assert mcengine.replay(tmp_path, 0, 7, study).matches
    assert not mcengine.replay(tmp_path, 0, 7, by_method).matches


def test_all_else_must_still_repeat(tmp_path, monkeypatch):
    @mcengine.study(measured=["cost"])
    def study(rng):
        return {"fit": {"estimate": rng.random() + float(os.environ["LEVEL"]), "cost": time.perf_counter()}}

    monkeypatch.setenv("LEVEL", "0")
    mcengine.run(study, replications=40, jobs=1, out=tmp_path)
    monkeypatch.setenv("LEVEL", "1e-5")
    with pytest.raises(InputError, match="on a replay"):
        mcengine.run(study, replications=80, jobs=1, out=tmp_path)
    with pytest.raises(InputError, match="in measured 'costs'"):
        mcengine.run(mcengine.Study(by_method, measured=["costs"]), replications=9, jobs=1)


def rounded(rng):
    x = rng.normal() + float(os.environ["ERROR"])
    return {
        "x": x,
        "zero": 1e-14 * (1 + 1e3 * (float(os.environ["ERROR"]) % 1)),
        "positive": x > 0,
        "flips": rng.random() < float(os.environ["FLIPS"]),
    }


@pytest.fixture
def on_machine(monkeypatch, tmp_path):
    def run(kind, error, replications, flips=0.0, shard=None):
        monkeypatch.setattr(worker, "machine", lambda: kind)
        monkeypatch.setenv("ERROR", str(error))
        monkeypatch.setenv("FLIPS", str(flips))
        options = {"replications": replications, "jobs": 1, "out": tmp_path}
        return mcengine.run_shard(rounded, shard, **options) if shard else mcengine.run(rounded, **options)

    return run


@FORKED_WORKERS
def test_across_kinds_of_machine_a_replay_is_judged_by_the_spread(on_machine):
    assert on_machine("old", 0, 2000).machines == ["old"]
    with pytest.raises(InputError, match="on a replay"):
        on_machine("old", 1e-3, 2100)
    for error, flips in ((0.05, 0), (1e-3, 0.5)):
        with pytest.raises(InputError, match="on a replay"):
            on_machine("new", error, 2100, flips)
    with pytest.warns(ResultWarning, match=r"more than one kind of machine \(new; old\)"):
        assert on_machine("new", 1e-3, 2100).machines == ["new", "old"]


@FORKED_WORKERS
def test_a_rare_flip_is_allowed_and_named(on_machine):
    on_machine("old", 0, 2000, flips=0.02)  # the sample has the extremes, and so one that is true
    with pytest.warns(ResultWarning, match="rounding flips: .* flips = 1, and then 0"):
        on_machine("new", 0, 2100)


@FORKED_WORKERS
def test_finished_work_is_not_withdrawn_for_what_rounding_may_have_done(on_machine, tmp_path, monkeypatch):
    on_machine("old", 0, 2000, shard="0/2")
    monkeypatch.setattr("mcengine.engine.completion._Completion._check_stored", lambda *_: None)  # as if begun together
    with pytest.warns(ResultWarning, match="and are kept"):
        on_machine("new", 1, 2000, shard="1/2")
    assert mcengine.merge(tmp_path).machines == ["new", "old"]


GARCH = """
import numpy as np
from arch import arch_model
def study(rng):
    y, variance = np.empty(500), 1.0
    for t, shock in enumerate(rng.normal(size=500)):
        y[t] = variance**0.5 * shock
        variance = 0.1 + 0.15 * y[t] ** 2 + 0.75 * variance
    return {"fit": arch_model(y).fit(disp="off", show_warning=False).params}
"""


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the kernels named are for x86")
@needs("Linux", "OpenBLAS")
def test_shards_of_a_garch_study_on_two_kinds_of_blas(tmp_path):
    spec, out = study_file(tmp_path, GARCH, "replications = 120"), tmp_path / "run"
    for kernels, *options in (("Nehalem", "--shard", "0/2"), ("Sandybridge", "--shard", "1/2"), ("Nehalem",)):
        options += [] if options else ["--replications", 140]
        status, _, err = call("run", spec, "--out", out, "--jobs", 1, *options, env={"OPENBLAS_CORETYPE": kernels})
        assert status == 0, err
    assert [kind.split()[-1] for kind in mcengine.load(out).machines] == ["Nehalem", "Sandybridge"]


@pytest.mark.parametrize("by_hand_first", [True, False])
def test_a_memo_is_left_to_the_replay_and_a_constant_is_not(tmp_path, by_hand_first):
    memo, settings = {}, {"never_reached": 9}

    def study(rng):
        if "root" not in memo:
            memo["root"] = 2**0.5
        return {"x": min(rng.random() * memo["root"], settings["never_reached"])}

    for size, filled in ((40, by_hand_first), (80, not by_hand_first)):
        memo.clear()
        if filled:
            study(np.random.default_rng())
        assert mcengine.run(study, replications=size, jobs=1, out=tmp_path).history == []
    memo["root"] = 1.5
    with pytest.raises(InputError, match="on a replay"):
        mcengine.run(study, replications=120, jobs=1, out=tmp_path)
    memo.clear()
    settings["never_reached"] = 8
    with pytest.raises(InputError, match=r"has changed \(settings\).*accept_change=True"):
        mcengine.run(study, replications=120, jobs=1, out=tmp_path)


METHODS = "def study(rng):\n    x = rng.normal()\n    return {'b': {name: x for name in %r}}"


@pytest.mark.parametrize("shard", [(), ("--shard", "0/1")])
def test_a_new_method_is_told_of_restart_at_once(tmp_path, cli, refused, shard):
    options = ("--out", tmp_path / "run", "--jobs", 1)
    cli("run", study_file(tmp_path, METHODS % "abc"), *options)
    before, spec = (tmp_path / "run" / "draws.h5").read_bytes(), study_file(tmp_path, METHODS % "abcd")
    message = refused("run", spec, *options, *shard)
    assert "--restart" in message and "accept" not in message
    with pytest.raises(InputError, match="restart=True"):
        mcengine.run(spec, out=tmp_path / "run")
    assert "set aside as run.older-1" in cli("run", spec, *options, *shard, "--restart")[2]
    assert (tmp_path / "run.older-1" / "draws.h5").read_bytes() == before
    result = mcengine.run(spec, out=tmp_path / "run", replications=50, restart=True)
    assert result.labels["b"] == [list("abcd")] and not (tmp_path / "run.older-2").exists()
    assert mcengine.run(spec, out=tmp_path / "run", seed=5, restart=True).seed == 5


def test_a_finished_run_is_not_taken_for_what_the_session_would_now_give(tmp_path, monkeypatch):
    def mean(**options):
        study = lambda rng: {"x": rng.random() + float(os.environ["LEVEL"])}  # noqa: E731
        return mcengine.run(study, replications=20, out=tmp_path / "run", **options).summary()["mean"][0]

    monkeypatch.setenv("LEVEL", "0")
    assert mean() == mean() < 1
    monkeypatch.setenv("LEVEL", "100")
    with pytest.raises(InputError, match=r"on a replay.*restart=True"):
        mean()
    assert mean(restart=True) > 100


def test_a_memo_whose_key_lacks_a_parameter_is_refused():
    memo = {}

    def study(rng, n, rho):
        return {"x": memo.setdefault(n, rho) + rng.random()}

    with pytest.raises(StudyError, match="keeps state in memo"):
        mcengine.run(study, {"n": [5], "rho": [0.1, 0.9]}, replications=50, jobs=1)
