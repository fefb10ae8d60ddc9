"""A run sees the session as it is now, on any workers, and leaves it as it was."""

import functools
import importlib
import os
import random
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest

import mcengine
from mcengine import InputError, ResultWarning, Unfinished
from mcengine.engine.execution import cluster as dask_side
from mcengine.engine.execution import pool
from tests.engine.processes import is_gone, wait_for
from tests.speed import slow_for
from tests.systems import needs

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster():
    import distributed

    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **LOOPBACK) as started:
        yield started


@pytest.fixture(params=slow_for(["one", "two", "sent", "dask"], "dask"))
def workers(request, monkeypatch):
    if request.param == "dask":
        return {"scheduler": request.getfixturevalue("cluster").scheduler_address}
    if request.param == "sent":  # as where a fork is not safe
        monkeypatch.setattr(pool, "_for_workers", pool.pickled)
    return {"jobs": 1 if request.param == "one" else 2}


def levels(study, workers):
    return set(map(tuple, mcengine.run(study, replications=30, **workers).draws("level")[0].tolist()))


def test_edits_between_runs_reach_every_worker(workers, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "late_helper", raising=False)
    file = tmp_path / "level.txt"

    @functools.cache
    def read():
        return float(file.read_text("utf-8"))

    read.__module__ = "__main__"

    def study(rng):
        import late_helper

        return {"level": [late_helper.level(), read(), float(os.environ["OWN_LEVEL"])]}

    for level in (1.96, 1.645):
        (tmp_path / "late_helper.py").write_text(f"def level(): return {level}", "utf-8")
        importlib.invalidate_caches()
        importlib.reload(importlib.import_module("late_helper"))
        (tmp_path / "late_helper.py").write_text("def level(): return 'edited, and not loaded'", "utf-8")
        file.write_text(str(level), "utf-8")
        read.cache_clear()
        monkeypatch.setenv("OWN_LEVEL", str(level))
        assert levels(study, workers) == {(level,) * 3}


def test_a_module_that_only_the_study_imports_is_read_anew(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def study(rng):
        import unseen_helper

        return {"level": [unseen_helper.LEVEL]}

    for level in (1, 222):
        (tmp_path / "unseen_helper.py").write_text(f"LEVEL = {level}", "utf-8")
        importlib.invalidate_caches()
        assert levels(study, {"jobs": 2}) == {(level,)} and "unseen_helper" not in sys.modules


def test_a_spec_runs_its_helpers_as_they_are_now(spec):
    before = mcengine.run(spec, jobs=1, fixed={"n": 2}).draws("mean")
    helper = spec.with_name("helper_module.py")
    helper.write_text(helper.read_text("utf-8").replace("2.0", "20.0"), "utf-8")
    np.testing.assert_allclose(mcengine.run(spec, jobs=1, fixed={"n": 2}).draws("mean"), 10 * before)


@pytest.mark.slow
def test_what_cannot_be_sent_to_a_cluster_is_found(cluster, monkeypatch):
    monkeypatch.setattr(np, "own_level", 5, raising=False)
    with pytest.raises(InputError, match="not the same on the cluster as here"):
        levels(lambda rng: {"level": [getattr(np, "own_level", 1)]}, {"scheduler": cluster.scheduler_address})


def test_no_state_of_one_run_reaches_the_next_or_the_session(workers):
    def leaves_a_mark(rng):
        np.own_mark = 1
        return {"level": [1]}

    assert levels(leaves_a_mark, workers) == {(1,)}
    assert levels(lambda rng: {"level": [getattr(np, "own_mark", 0)]}, workers) == {(0,)}
    assert not hasattr(np, "own_mark")


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_a_crash_and_a_hang_have_one_treatment(workers):
    def study(rng):
        u = rng.random()
        if u < low:
            os._exit(7)
        while u > high:
            time.sleep(1000)
        return {"u": u}

    u = mcengine.run(lambda rng: {"u": rng.random()}, replications=100, jobs=1).draws("u")[0]
    low, high = np.sort(u)[[1, -2]].tolist()
    failures = mcengine.run(study, replications=100, timeout=1, **workers).failures().set_index("replication")["error"]
    assert failures.to_dict() == {
        u.argmin(): "ProcessDied: it ended its process with exit status 7",
        u.argmax(): "TimedOut: still running after 1 seconds",
    }


def test_the_users_process_is_left_as_it_was(tmp_path):
    def state():
        patched = np.random.bit_generator.randbits, random.Random.seed, random.seed
        return patched, dict(os.environ), list(warnings.filters), set(psutil.Process().children()), list(memo)

    def study(rng):
        memo[0] = 1
        return {"x": np.random.default_rng().random()}

    memo = {}
    mcengine.run(lambda rng: {"x": 1}, replications=2, jobs=1)  # for its imports
    before = state()
    mcengine.run(study, replications=9, jobs=1, out=tmp_path)
    assert state() == before
    assert mcengine.replay(tmp_path, 0, 3, study).matches and state()[0] == before[0]


@needs("Linux", "/proc, through which a fork opens its files anew")
def test_an_open_file_may_be_read_by_all_workers_at_once(tmp_path):
    np.savez(tmp_path / "data.npz", x=np.arange(50_000.0))
    with np.load(tmp_path / "data.npz") as archive:
        result = mcengine.run(lambda rng: {"x": archive["x"][-1]}, replications=1500, jobs=2)
    assert (result.draws("x") == 49_999).all()


@needs("POSIX", "fork")
def test_a_study_that_cannot_be_pickled_runs_on_many_workers():
    lock = threading.Lock()
    assert not mcengine.run(lambda rng: {"x": lock.locked()}, replications=20, jobs=2).draws("x").any()


def test_a_file_counts_after_a_pilot_run_too(tmp_path):
    file, memo = tmp_path / "level.txt", {}

    def study(rng):
        if not memo:
            memo["level"] = float(file.read_text("utf-8"))
        return {"x": rng.random() > memo["level"]}

    file.write_text("0.5", "utf-8")
    mcengine.run(study, replications=20, jobs=2)
    mcengine.run(study, replications=20, jobs=2, out=tmp_path / "run")
    file.write_text("0.50001", "utf-8")
    with pytest.raises(InputError, match=r"has changed \(.*level.txt"):
        mcengine.run(study, replications=20, jobs=2, out=tmp_path / "run")


@needs("Linux", "forked workers, which inherit a cache")
def test_a_cache_that_predates_its_file_is_named(tmp_path):
    file = tmp_path / "level.txt"

    @functools.cache
    def load(path):
        return np.loadtxt(path, ndmin=1)

    def study(rng):
        return {"level": load(path=file)}

    file.write_text("1", "utf-8")
    load(path=file)
    with warnings.catch_warnings(action="error", category=ResultWarning):
        assert levels(study, {"jobs": 2}) == {(1,)}
    file.write_text("22", "utf-8")
    with pytest.warns(ResultWarning, match=r"call load.cache_clear\(\)") as caught:
        assert levels(study, {"jobs": 2}) == {(1,)}
    assert len(caught) == 1


@needs("Linux", "the counters of the loopback interface")
@pytest.mark.slow
def test_the_data_go_to_a_dask_worker_once(cluster):
    data = np.random.default_rng(0).random(1_000_000)

    def study(rng):
        time.sleep(0.01)
        return {"x": data[rng.integers(len(data))]}

    sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
    mcengine.run(study, replications=400, scheduler=cluster.scheduler_address)
    assert psutil.net_io_counters(pernic=True)["lo"].bytes_sent - sent < 3 * data.nbytes  # to the scheduler, and on


@pytest.mark.slow
def test_the_loss_of_every_dask_worker_ends_the_run(tmp_path, monkeypatch):
    import distributed

    def study(rng):
        (tmp_path / f"{os.getpid()}.pid").touch()
        time.sleep(1000)

    monkeypatch.setattr(dask_side, "_LONGEST_WITHOUT_WORKERS", 2.0)
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as own:
        threading.Thread(target=lambda: (wait_for(lambda: list(tmp_path.glob("*.pid"))), own.scale(0))).start()
        with pytest.raises(Unfinished, match="no worker for 2 s"):
            mcengine.run(study, replications=9, scheduler=own.scheduler_address)
    wait_for(lambda: all(is_gone(int(path.stem)) for path in tmp_path.glob("*.pid")), 20)


NOTEBOOK = [
    "import mcengine, numpy as np\ndef limit(): return 1.96\n"
    "def study(rng):\n    return {'limit': limit() + 0 * np.random.default_rng().random()}\n"
    "def mean(): return mcengine.run(study, replications=50, jobs=2).summary()['mean'][0].round(6)",
    "print(mean())",
    "def limit(): return 1.645",
    "print(mean())",
    "import os\ndef crashes(rng): return {'x': rng.random() < 0.9 or os.abort()}",
    "print(len(mcengine.run(crashes, replications=30).failures()) > 0)",
    "print(mean())",
]


@pytest.mark.slow
@needs("POSIX", "a kernel on Unix sockets")
def test_a_jupyter_kernel_sees_edits_and_survives_a_crash(tmp_path):
    manager = pytest.importorskip("jupyter_client").KernelManager(transport="ipc", ip=str(tmp_path / "kernel"))
    manager.start_kernel(cwd=str(tmp_path))
    client, printed = manager.client(), []

    def keep(message):
        if message["msg_type"] == "stream" and message["content"]["name"] == "stdout":
            printed.append(message["content"]["text"])

    try:
        client.start_channels()
        client.wait_for_ready(120)
        for cell in NOTEBOOK:
            assert client.execute_interactive(cell, output_hook=keep, timeout=120)["content"]["status"] == "ok"
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert "".join(printed).split() == ["1.96", "1.645", "True", "1.645"]
