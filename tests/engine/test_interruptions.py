"""Real processes, really killed. Every folder must resume to the bytes of an unbroken run."""

import os
import shutil
import signal
from pathlib import Path

import pytest

import mcengine
from tests.engine.processes import TOTAL, call, calls_in, contents, finish, is_gone, pieces, start, wait_for
from tests.speed import quick_for
from tests.systems import SIGNALS, needs

SLOW = {"PAUSE": 0.01}


@pytest.fixture
def resume(spec, tmp_path, cli, monkeypatch, unbroken, unchecked):
    """Finish the run, and check that it computes just what was missing."""

    def check(out):
        missing = TOTAL - mcengine.status(out).done
        monkeypatch.setenv("CALLS", str(tmp_path / "resumed"))
        status, _, err = cli("run", spec, "--out", out, "--jobs", 1)
        assert status == 0, err
        assert len(calls_in(tmp_path / "resumed")) == missing
        assert contents(out) == unbroken
        assert not list(out.rglob("*.partial")) and not pieces(out)
        return err

    return check


@pytest.mark.parametrize("jobs", quick_for([1, 2], 2))
@pytest.mark.parametrize(
    ("name", "group", "expected"),
    [("SIGINT", True, 130), ("SIGTERM", False, 143), ("SIGTERM", True, 143), ("SIGKILL", False, -9)],
    ids=["ctrl-c", "term-driver", "term-all", "kill-driver"],
)
@SIGNALS
def test_signals(spec, tmp_path, resume, jobs, name, group, expected):
    out, log = tmp_path / "run", tmp_path / "calls"
    process = start("run", spec, "--out", out, "--jobs", jobs, env=SLOW | {"CALLS": log})
    wait_for(lambda: pieces(out))
    (os.killpg if group else os.kill)(process.pid, signal.Signals[name])
    status, _, err = finish(process)
    assert status == expected and "Traceback" not in err
    assert name == "SIGKILL" or "the same command resumes" in err
    wait_for(lambda: all(map(is_gone, set(calls_in(log)))))
    assert 0 < mcengine.status(out).done < TOTAL
    resume(out)


@SIGNALS
def test_a_killed_worker_is_replaced(spec, tmp_path, unbroken):
    out, log = tmp_path / "run", tmp_path / "calls"
    process = start("run", spec, "--out", out, "--jobs", 2, env={"PAUSE": 0.005, "CALLS": log})
    wait_for(lambda: pieces(out))
    os.kill(calls_in(log)[-1], signal.SIGKILL)
    status, _, err = finish(process)
    assert status == 0 and "a worker died" in err
    assert contents(out) == unbroken


@SIGNALS
def test_workers_that_keep_dying_through_no_replications_fault_stop_the_run(spec, tmp_path):
    study = spec.with_name("walk.py")
    study.write_text(
        study.read_text("utf-8").replace("    x = rng", "    os.kill(os.getpid(), 15)\n    x = rng"), "utf-8"
    )
    status, _, err = call("run", spec, "--out", tmp_path / "run", "--jobs", 2)
    assert status == 3 and "no replication at fault" in err and "Traceback" not in err


def test_time_limit(spec, tmp_path, resume):
    status, _, err = call("run", spec, "--out", tmp_path / "run", "--jobs", 2, "--max-time", "0.1s", env=SLOW)
    assert status == 3 and "time is up" in err
    assert 0 < mcengine.status(tmp_path / "run").done < TOTAL
    resume(tmp_path / "run")


def damage(path, how, position=0.5):
    content = bytearray(path.read_bytes())
    at = int(len(content) * position)
    content[at] ^= 0x10
    path.write_bytes(content[:at] if how == "cut" else content)


@pytest.mark.parametrize("how", ["cut", "flip"])
def test_a_damaged_piece_is_named_and_redone(spec, tmp_path, cli, refused, resume, how):
    out = tmp_path / "run"
    for shard in ("0/2", "1/2"):
        cli("run", spec, "--out", out, "--shard", shard, "--jobs", 1)
    victim = pieces(out)[0]
    damage(victim, how)
    assert victim.name in cli("status", out)[1]
    assert victim.name in refused("merge", out)
    assert mcengine.status(out).done >= TOTAL // 2
    assert victim.name in resume(out)


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
@pytest.mark.slow
def test_no_flipped_byte_of_the_merged_file_changes_a_result_in_silence(spec, tmp_path, unbroken):
    out = tmp_path / "run"
    result = mcengine.run(spec, out=out, jobs=1)
    summary, failures, caught = result.summary(), result.failures(), []
    for position in range(150):
        (out / "draws.h5").write_bytes(unbroken[0])
        damage(out / "draws.h5", "flip", position / 150)
        try:
            loaded = mcengine.load(out)
        except mcengine.InputError:
            caught.append(position)
        else:
            assert loaded.summary().equals(summary) and loaded.failures().equals(failures)
    assert len(caught) > 50
    for position in caught[::8]:
        (out / "draws.h5").write_bytes(unbroken[0])
        damage(out / "draws.h5", "flip", position / 150)
        assert mcengine.status(out).damaged
        mcengine.run(spec, out=out, jobs=1)
        assert contents(out) == unbroken


@pytest.mark.parametrize("limit", [5_000, 25_000], ids=["for-a-piece", "for-the-merge"])
@needs("POSIX", "a limit on the size of files")
def test_a_full_disk(spec, tmp_path, resume, limit):
    import resource

    def restrict():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    status, _, err = call(
        "run", spec, "--out", tmp_path / "run", "--jobs", 1, env={"PAUSE": 0.001}, preexec_fn=restrict
    )
    assert status == 2 and len(err.splitlines()) == 1 and "File too large" in err, err
    assert mcengine.status(tmp_path / "run").done == (TOTAL if limit > 5_000 else 0)
    resume(tmp_path / "run")


@SIGNALS
def test_a_second_run_leaves_the_first_whole(spec, tmp_path, refused, unbroken):
    out = tmp_path / "run"
    first = start("run", spec, "--out", out, "--jobs", 1, env={"PAUSE": 0.002})
    wait_for(lambda: pieces(out))
    os.kill(first.pid, signal.SIGSTOP)
    try:
        assert "another run is using" in refused("run", spec, "--out", out)
        assert "another run is using" in refused("run", spec, "--out", out, "--seed", 2, "--shard", "0/2")
    finally:
        os.kill(first.pid, signal.SIGCONT)
    assert finish(first)[0] == 0 and contents(out) == unbroken


THREADS = """
import os, numpy, threadpoolctl
def threads(rng):
    numpy.ones((99, 99)) @ numpy.ones((99, 99))
    blas = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
    return {"blas": blas, "driver": os.getppid(), "pid": os.getpid()}
"""


@pytest.mark.parametrize("allot", ["affinity", "slurm"])
@needs("Linux", "processor affinity")
def test_one_allotted_core_means_one_worker_and_one_thread(tmp_path, allot):
    (tmp_path / "threads.py").write_text(THREADS, "utf-8")
    (tmp_path / "threads.toml").write_text('study = "threads.py:threads"\nreplications = 20', "utf-8")
    core = {min(os.sched_getaffinity(0))}
    process = start(
        *("run", tmp_path / "threads.toml", "--out", tmp_path / "run"),
        env={"OPENBLAS_NUM_THREADS": 8} | ({"SLURM_CPUS_PER_TASK": 1} if allot == "slurm" else {}),
        preexec_fn=(lambda: os.sched_setaffinity(0, core)) if allot == "affinity" else None,
    )
    assert finish(process)[0] == 0
    result = mcengine.load(tmp_path / "run")
    assert (result.draws("blas") == 1).all() and (result.draws("driver") == process.pid).all()
    assert len(set(result.draws("pid")[0])) == 1


@pytest.mark.slow
@needs("POSIX", "HOME and a private temporary folder")
def test_four_shards_on_a_cold_cache_with_nowhere_usual_to_write(tmp_path):
    package = Path(mcengine.__file__).parent
    shutil.copytree(package, tmp_path / "site" / "mcengine", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(package.parent / "experiments", tmp_path / "site" / "experiments")
    # Permissions do not stop root, but nobody can make a folder under a file.
    (tmp_path / "site" / "mcengine" / "simd" / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "scratch").mkdir()
    env = {"PYTHONPATH": tmp_path / "site", "HOME": tmp_path / "home", "TMPDIR": tmp_path / "scratch"}
    env |= {"XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
    command = ("reproduce", "hansen-timmermann/table1", "--replications", 8000, "--jobs", 1, "--out")
    shards = [start(*command, tmp_path / "shared", "--shard", f"{i}/4", env=env) for i in range(4)]
    outcomes = [finish(shard) for shard in shards]
    assert [status for status, _, _ in outcomes] == [0] * 4, outcomes
    assert sum("Compiling" in err for _, _, err in outcomes) == 1
    assert not mcengine.status(tmp_path / "shared/hansen-timmermann/table1").missing
    assert call(*command, tmp_path / "shared", env=env)[0] == call(*command, tmp_path / "serial")[0] == 0
    for name in ("cells.csv", "table1/draws.h5"):
        assert len({(tmp_path / run / "hansen-timmermann" / name).read_bytes() for run in ("shared", "serial")}) == 1
