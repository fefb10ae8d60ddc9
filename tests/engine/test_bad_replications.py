"""One replication that crashes, hangs, warns or gives NaN never blocks the rest, and never passes in silence."""

import json
import os
import signal
import warnings

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import InputError, ResultWarning, StudyError
from mcengine.engine.execution import driver
from mcengine.engine.store import folder as folders
from tests.engine.processes import call, contents, study_file
from tests.engine.studies import fragile
from tests.statistical import Z
from tests.systems import SIGNALS, needs

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

DEADLY = """
import ctypes, os, signal, time
import numpy as np

def study(rng):
    u = rng.random()
    if u < %r:
        %s
    return {"u": u}
"""


def uniforms(size):
    return mcengine.run(lambda rng: {"u": rng.random()}, replications=size, jobs=1).draws("u")[0]


def deadly_spec(tmp_path, action, victims=2):
    """Of 300 replications, those with the lowest draws do the action."""
    u = uniforms(300)
    limit = float(np.sort(u)[victims])
    return study_file(tmp_path, DEADLY % (limit, action), "replications = 300"), np.flatnonzero(u < limit).tolist()


def assert_only_these_failed(folder, victims, words):
    result = mcengine.load(folder)
    assert result.failures()["replication"].tolist() == victims
    assert result.failures()["error"].str.contains(words).all()
    assert np.array_equal(np.delete(result.draws("u")[0], victims), np.delete(uniforms(300), victims))


@pytest.mark.slow
@SIGNALS
def test_a_crash_fails_its_replication_alike_on_workers_shards_and_one_core(tmp_path):
    spec, victims = deadly_spec(tmp_path, "os.abort()")
    status, _, err = call("run", spec, "--out", tmp_path / "two", "--jobs", 2)
    assert status == 0 and f"replication {victims[0]}: ProcessDied" in err
    assert_only_these_failed(tmp_path / "two", victims, "SIGABRT")
    for shard in ("0/2", "1/2"):
        assert call("run", spec, "--out", tmp_path / "shards", "--jobs", 1, "--shard", shard)[0] == 0
    mcengine.merge(tmp_path / "shards")
    assert call("run", spec, "--out", tmp_path / "one", "--jobs", 1)[0] == 0
    assert contents(tmp_path / "two") == contents(tmp_path / "shards") == contents(tmp_path / "one")
    assert call("run", spec, "--out", tmp_path / "one", "--jobs", 2, "--replications", 310)[0] == 0


@pytest.mark.parametrize(
    ("action", "words"),
    [
        pytest.param("os.kill(os.getpid(), signal.SIGKILL)", "lack of memory", marks=SIGNALS),
        ("np.ones(10**15)", "MemoryError"),
        ("os._exit(0)", "exit status 0"),
        ("time.sleep(1000)", "TimedOut: still running after 1 seconds"),
        pytest.param("ctypes.PyDLL(None).sleep(1000)", "TimedOut", marks=needs("POSIX", "the C library's sleep")),
    ],
)
@pytest.mark.slow
def test_other_ends_and_timeouts(tmp_path, cli, action, words):
    spec, victims = deadly_spec(tmp_path, action, victims=1)
    status, _, err = cli("run", spec, "--out", tmp_path / "run", "--jobs", 1, "--timeout", 1)
    assert status == 0, err
    assert_only_these_failed(tmp_path / "run", victims, words)


def test_a_batch_study_times_out_by_the_block():
    @mcengine.study(batch=True, block=10)
    def hangs(rng, size, stuck: bool):
        while stuck:
            pass
        return {"u": rng.random(size)}

    result = mcengine.run(hangs, {"stuck": [False, True]}, replications=15, timeout="0.3s", jobs=2)
    assert result.summary()["failures"].tolist() == [0, 15]


def test_compiling_is_not_on_the_replications_clock(tmp_path):
    source = "import numba, numpy as np\nf = numba.njit(lambda x: np.sort(x)[0])\n"
    source += "def study(rng): return {'x': f(rng.random(3))}"
    result = mcengine.run(study_file(tmp_path, source, "replications = 3\ntimeout = 0.5"), jobs=1)
    assert result.failures().empty


@SIGNALS
def test_a_watched_process_killed_from_outside_is_no_failure(tmp_path, cli):
    mark = str(tmp_path / "killed")
    once = f"os.path.exists({mark!r}) or (os.mkdir({mark!r}), os.kill(os.getpid(), 9))"
    status, _, err = cli("run", deadly_spec(tmp_path, once)[0], "--out", tmp_path / "run", "--jobs", 1, "--timeout", 60)
    assert status == 0 and "a worker died" in err
    assert mcengine.load(tmp_path / "run").failures().empty


def test_a_long_replication_is_named(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(driver, "_FIRST_NOTICE", 0.4)
    spec, victims = deadly_spec(tmp_path, "time.sleep(2)", victims=1)
    mcengine.run(spec, jobs=1)
    assert f"cell 0, replication {victims[0]} has run for" in capfd.readouterr().err


@SIGNALS
def test_an_interrupt_that_a_destructor_swallows_still_stops_the_merge(spec, tmp_path, cli, monkeypatch, unbroken):
    class Interrupts:
        def __del__(self):
            os.kill(os.getpid(), signal.SIGINT)
            sum(range(1000))

    mcengine.run_shard(spec, "0/1", out=tmp_path / "run", jobs=1)
    write = folders.write_archive
    with monkeypatch.context() as patch:
        patch.setattr(folders, "write_archive", lambda *arguments: (bool(Interrupts()), write(*arguments)))
        status, _, err = cli("merge", tmp_path / "run")
    assert status == 130 and "Traceback" not in err
    assert cli("merge", tmp_path / "run")[0] == 0 and contents(tmp_path / "run") == unbroken


NOISY = """
import functools, warnings
import numpy as np

class ConvergenceWarning(UserWarning):
    pass

@functools.cache
def set_up():
    warnings.warn("once a process")

def study(rng, limit):
    set_up()
    u = rng.random()
    if u < limit:
        for step in range(2):
            warnings.warn(f"no convergence after {step} steps, at {u}", ConvergenceWarning)
    return {"u": u, "log": np.log(np.float64(u > 0.1))}
"""


def test_warnings_are_counted_stored_and_shown_once(tmp_path, cli):
    spec = study_file(tmp_path, NOISY, "replications = 200\n[grid]\nlimit = [0.0, 0.3, 0.6]")
    status, _, err = call("run", spec, "--out", tmp_path / "two", "--jobs", 2)
    assert status == 0 and len(err.splitlines()) == 3 and err.count("ConvergenceWarning") == 1, err
    for options in (("--shard", "1/3"), ("--replications", 150), ()):
        assert cli("run", spec, "--out", tmp_path / "parts", "--jobs", 1, *options)[0] == 0
    assert contents(tmp_path / "two") == contents(tmp_path / "parts")
    result = mcengine.load(tmp_path / "two")
    found, u = result.warnings(), result.draws("u")
    assert list(found) == ["cell", "category", "message", "count", "replication"]
    expected = [[cell, 2 * (u[cell] < limit).sum(), (u[cell] < limit).argmax()] for cell, limit in ((1, 0.3), (2, 0.6))]
    assert (
        found.query("category == 'ConvergenceWarning'")[["cell", "count", "replication"]].to_numpy().tolist()
        == expected
    )
    assert found.query("category == 'RuntimeWarning'")["count"].tolist() == (u <= 0.1).sum(axis=1).tolist()
    assert "no convergence" in mcengine.write_report(tmp_path / "two").read_text("utf-8")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_warning_that_the_caller_made_an_error_is_one_on_any_worker(jobs):
    def study(rng):
        if (u := rng.random()) < 0.3:
            warnings.warn("doubtful", FutureWarning, stacklevel=1)
        return {"u": u}

    with warnings.catch_warnings(action="error", category=FutureWarning):
        assert len(mcengine.run(study, replications=50, jobs=jobs).failures()) == (uniforms(50) < 0.3).sum()


def selective(rng):
    mean = rng.normal()
    return {
        "ols": mean,
        "mle": np.nan if mean > 0.4 else mean,
        "both": [mean, np.nan if mean > 0.4 else mean],
        "up": mean > 0,
    }


def test_dropping_by_output_keeps_the_other_outputs():
    with pytest.warns(ResultWarning, match='drop="output"'):
        result = mcengine.run(selective, replications=2000, jobs=1)
    x = result.draws("ols")[0]
    kept = x[x <= 0.4]
    assert result.summary()["mean"][0] == pytest.approx(kept.mean())
    rows = result.summary(drop="output")
    assert abs(rows["mean"][0]) < Z * rows["se"][0]
    assert rows["failures"].tolist() == [0, len(x) - len(kept)] * 2 + [0]
    for found, measure in [
        (result.bias("both", 1, drop="output"), lambda v: v.mean() - 1),
        (result.rmse("both", 0, drop="output"), lambda v: np.sqrt(np.mean(v**2))),
        (result.quantiles("both", 0.9, drop="output"), lambda v: np.quantile(v, 0.9)),
        (result.rejection_rate("both", above=0, drop="output"), lambda v: np.mean(v > 0)),
    ]:
        np.testing.assert_allclose(found["value"], [measure(x), measure(kept)])
    assert result.rejection_rate("up", drop="output")["value"][0] == np.mean(x > 0)
    with pytest.raises(InputError, match="unknown value of drop"):
        result.summary(drop="row")


def test_an_unfinished_run_is_summarised_as_far_as_it_goes(tmp_path, cli):
    settings = {"grid": {"shift": [0.0, 1.0]}, "replications": 90, "jobs": 1}
    whole = mcengine.run(fragile, **settings)
    mcengine.run_shard(fragile, "1/3", out=tmp_path, **settings)
    done = np.ones((2, 90), bool)
    for cell, start, stop in mcengine.status(tmp_path).missing:
        done[cell, start:stop] = False
    with pytest.warns(ResultWarning, match="PARTIAL: 60 of 180"):
        result = mcengine.load(tmp_path, partial=True)
    x, rows = np.where(done, whole.draws("x"), np.nan), result.summary().query("output == 'x'")
    np.testing.assert_allclose(rows["mean"], np.nanmean(x, axis=1))
    np.testing.assert_allclose(result.quantiles("x", 0.5)["value"], np.nanmedian(x, axis=1))
    assert rows["replications"].tolist() == done.sum(axis=1).tolist()
    assert rows["failures"].sum() == len(result.failures()) == (done & np.isnan(x)).sum()
    assert result.partial and "PARTIAL" in repr(result) and "PARTIAL" in cli("summary", tmp_path, "--partial")[1]
    assert json.loads(cli("summary", tmp_path, "--partial", "--json")[1])["partial"] is True
    mcengine.run(fragile, out=tmp_path, **settings)
    assert not mcengine.load(tmp_path, partial=True).partial


def shuffled(rng):
    names = rng.permutation(["ols", "iv", "gmm"]).tolist()
    values = {name: {"ols": 0, "iv": 100, "gmm": 7}[name] for name in names}
    table = pd.DataFrame({"low": values, "high": {name: value + 1 for name, value in values.items()}})
    return {
        "b": pd.Series(values),
        "above": {name: values[name] + 0.5 for name in sorted(names)},
        "table": table.sample(2, axis=1, random_state=rng),
    }


def test_outputs_are_matched_by_label(tmp_path):
    result = mcengine.run(shuffled, replications=60, jobs=2)
    for index in (2, 0, 1):
        mcengine.run_shard(shuffled, (index, 3), replications=60, out=tmp_path, jobs=1)
    assert mcengine.merge(tmp_path).path.read_bytes() == result.path.read_bytes()
    rows = result.summary()
    assert rows["output"].tolist()[:3] == ["b[0]", "b[1]", "b[2]"] and (rows["se"] == 0).all()
    assert dict(zip(rows["label"][:3], rows["mean"], strict=False)) == {"ols": 0, "iv": 100, "gmm": 7}
    assert rows.set_index("label")["mean"]["iv, high"] == 101
    truth = {"gmm": 7.25, "iv": 100.25, "ols": 0.25}
    assert (
        result.bias("b", truth)["value"].eq(-0.25).all() and result.coverage("b", "above", truth)["value"].eq(1).all()
    )
    assert all(mcengine.replay(tmp_path, 0, replication).matches for replication in range(5))


def test_labels_that_cannot_be_matched():
    with pytest.raises(StudyError, match="same labels"):
        mcengine.run(lambda rng: {"b": {"ab"[rng.integers(2)]: 1.0}}, replications=20, jobs=1)
    with pytest.warns(ResultWarning, match="stored by position"):
        result = mcengine.run(lambda rng: {"b": pd.Series(rng.random(3)).sort_values()}, replications=20, jobs=1)
    assert (np.diff(result.draws("b")) > 0).all()
