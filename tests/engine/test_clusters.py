"""A real Dask cluster and a real Slurm, both on loopback."""

import contextlib
import getpass
import os
import random
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

import mcengine
from mcengine.engine import cost
from mcengine.engine.planning.spans import count
from tests.engine.processes import call, calls_in, contents, finish, free_port, pieces, start, wait_for, write_study
from tests.systems import needs

OWN_IDS = needs("POSIX", "process ids: on Windows, an environment's Python is only a launcher")
SHELL = needs("POSIX", "shell scripts")
SLURM = needs("Linux", "Slurm")


@contextlib.contextmanager
def daemon(*command, **options):
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@pytest.fixture
def dask(tmp_path):
    """The address, the scheduler and two workers, which run in an empty folder and log their calls."""
    port, home = free_port(), tmp_path / "elsewhere"
    home.mkdir()
    address, loopback = (
        f"tcp://127.0.0.1:{port}",
        ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    options = {"cwd": home, "env": os.environ | {"PAUSE": "0.01", "PARENTS": "", "CALLS": str(tmp_path / "calls")}}
    with contextlib.ExitStack() as stack:
        scheduler = stack.enter_context(
            daemon(sys.executable, "-m", "dask", "scheduler", "--port", port, *loopback, **options)
        )
        worker = (sys.executable, "-m", "dask", "worker", address, "--no-nanny", "--nthreads", 1, *loopback)
        yield address, scheduler, [stack.enter_context(daemon(*worker, **options)) for _ in range(2)]


@OWN_IDS
@pytest.mark.slow
def test_dask_workers_need_no_files_and_one_may_die(dask, spec, tmp_path, unbroken):
    address, _, workers = dask
    process = start("run", spec, "--out", tmp_path / "run", "--scheduler", address)
    wait_for(lambda: (tmp_path / "run" / "run.json").exists())
    shutil.rmtree(spec.parent)
    wait_for(
        lambda: set(calls_in(tmp_path / "calls")) == {worker.pid for worker in workers} and pieces(tmp_path / "run")
    )
    workers[0].kill()
    assert process.poll() is None
    status, _, err = finish(process)
    assert status == 0 and "Traceback" not in err, err
    assert contents(tmp_path / "run") == unbroken


@OWN_IDS
@pytest.mark.slow
def test_a_single_dask_thread_still_does_the_work(dask, spec, tmp_path, unbroken):
    address, _, workers = dask
    workers[0].kill()
    status, _, err = call("run", spec, "--out", tmp_path / "run", "--scheduler", address)
    assert status == 0, err
    assert set(calls_in(tmp_path / "calls")) == {workers[1].pid}
    assert contents(tmp_path / "run") == unbroken


@pytest.mark.slow
def test_a_lost_scheduler_leaves_a_folder_that_resumes(dask, spec, tmp_path, unbroken):
    address, scheduler, _ = dask
    process = start("run", spec, "--out", tmp_path / "run", "--scheduler", address)
    wait_for(lambda: pieces(tmp_path / "run"))
    scheduler.kill()
    status, _, err = finish(process)
    assert status == 3 and "Traceback" not in err, err
    assert call("run", spec, "--out", tmp_path / "run", "--jobs", 1)[0] == 0 and contents(tmp_path / "run") == unbroken


SLURM_CONF = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MaxArraySize=3
SchedulerParameters=sched_interval=1,batch_sched_delay=0
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=main Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(monkeypatch):
    monkeypatch.setenv("PATH", os.environ["PATH"] + os.pathsep + "/usr/sbin")
    if not all(map(shutil.which, ("slurmctld", "slurmd", "sbatch", "munged"))):
        pytest.skip("Slurm is not installed (Debian: slurmctld slurmd slurm-client munge)")
    with tempfile.TemporaryDirectory() as name, contextlib.ExitStack() as stack:
        home = Path(name)
        for folder in ("state", "spool"):
            (home / folder).mkdir()
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        settings = {
            "host": socket.gethostname().split(".")[0],
            "user": getpass.getuser(),
            "ports": (free_port(), free_port()),
        }
        (home / "slurm.conf").write_text(SLURM_CONF.format(home=home, **settings), "utf-8")
        monkeypatch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed", "log")]
        stack.enter_context(daemon("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files))
        wait_for((home / "munge.socket").exists)
        stack.enter_context(daemon("slurmctld", "-D"))
        stack.enter_context(daemon("slurmd", "-D"))
        wait_for(
            lambda: subprocess.run(["sinfo", "-ho", "%t"], capture_output=True, text=True).stdout.strip() == "idle"
        )
        yield


@SLURM
@pytest.mark.slow
def test_slurm_runs_the_array_and_then_the_merge(slurm, tmp_path, unbroken):
    awkward = tmp_path / 'it\'s a $(touch pwned); `x` "run"'
    spec, out = write_study(awkward), awkward / "out 50%j"
    status, _, err = call(
        "slurm",
        spec,
        "--out",
        out,
        "--shards",
        4,
        "--sbatch=--comment=two words",
        "--throttle",
        2,
        "--setup",
        "[[ $BASH ]] && echo ready$UNSET",
        "--submit",
        cwd=awkward,
    )
    assert status == 0, err
    wait_for(lambda: not subprocess.run(["squeue", "-h"], capture_output=True, check=True).stdout)
    assert contents(out) == unbroken
    assert ["ready" in log.read_text("utf-8") for log in (out / "slurm").glob("*.log")] == [True] * 5
    assert (out / "report.html").exists() and not list(tmp_path.rglob("pwned"))
    status, _, err = call("slurm", spec, "--out", out, "--shards", 3, "--sbatch=--partition=none", "--submit")
    assert status == 2 and "sbatch refused" in err


@pytest.mark.slow
@SLURM
def test_slurm_makes_the_projects_own_tables(slurm, tmp_path):
    targets = "hansen-timmermann/section1", "critical-value-tables"
    mcengine.slurm(targets, out=tmp_path / "there", shards=2, replications=500, submit=True)
    mcengine.reproduce(targets[0], out=tmp_path / "here", replications=500, jobs=1)
    wait_for(lambda: not subprocess.run(["squeue", "-h"], capture_output=True, check=True).stdout)
    there, here = (tmp_path / name / "hansen-timmermann" / "cells.csv" for name in ("there", "here"))
    assert there.read_text("utf-8") == here.read_text("utf-8") and "nested.csv" in (
        tmp_path / "there" / "report.html"
    ).read_text("utf-8")


@pytest.mark.parametrize(
    ("options", "arrays"),
    [
        ({"shards": 2500}, ["0-1000 array.sh 0", "0-1000 array.sh 1001", "0-497 array.sh 2002"]),
        ({"shards": 30}, ["0-19 array.sh 0", "0-9 array.sh 20"]),
        ({"shards": 1002, "throttle": 5}, ["0-1000%5 array.sh 0", "0-0%5 --dependency=afterany:1 array.sh 1001"]),
    ],
)
@SHELL
def test_many_shards_go_in_several_arrays_and_the_merge_in_none(spec, tmp_path, monkeypatch, options, arrays):
    site = "echo 'MaxArraySize = 1001'; echo 'SchedulerParameters = bf_continue,max_array_tasks=20,defer'"
    programs = {
        "scontrol": site if options["shards"] == 30 else "exit 1",
        "sbatch": f'echo "$@" >>"{tmp_path}/calls"; grep -c "" "{tmp_path}/calls"',
    }
    for name, line in programs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n", "utf-8")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    jobs = mcengine.slurm(spec, out=tmp_path / "run", submit=True, **options)
    *calls, merge = (tmp_path / "calls").read_text("utf-8").splitlines()
    assert [call.partition("--array=")[2] for call in calls] == arrays and len(jobs.array_jobs) == len(arrays)
    assert f"afterany:{':'.join(jobs.array_jobs)} " in merge and "--array" not in merge + jobs.merge_script.read_text(
        "utf-8"
    )


def test_a_dry_run_counts_what_is_left_and_writes_nothing(tmp_path, monkeypatch):
    (tmp_path / "s.py").write_text("def study(rng, n):\n    return {'x': rng.random(3), 'n': n}\n", "utf-8")
    (tmp_path / "s.toml").write_text('study = "s.py:study"\nreplications = 10\n[grid]\nn = [1, 3]\n', "utf-8")
    real = cost.replicate

    def clocked(job, task, position):
        outcome = real(job, task, position)
        outcome.seconds = 360.0 * count(outcome.parts) * task.cells[task.spans[0].cell].parameters["n"]
        return outcome

    monkeypatch.setattr(cost, "replicate", clocked)
    found = mcengine.slurm(tmp_path / "s.toml", out=tmp_path / "run", dry_run=True, jobs=2)
    assert (found.cpu_hours, found.disk_bytes, found.shards) == (4, 20 * 33, 6) and not (tmp_path / "run").exists()
    mcengine.run(tmp_path / "s.toml", out=tmp_path / "run", replications=5, jobs=1)
    assert mcengine.slurm(tmp_path / "s.toml", out=tmp_path / "run", dry_run=True).cpu_hours == 2


@SHELL
@pytest.mark.slow
def test_slurm_scripts_run_without_slurm(spec, tmp_path, unbroken):
    jobs = mcengine.slurm(spec, out=tmp_path / "a b'c", shards=2)
    for script, task in ((jobs.array_script, "1"), (jobs.array_script, "0"), (jobs.merge_script, "")):
        subprocess.run(["sh", script], env=os.environ | {"SLURM_ARRAY_TASK_ID": task}, check=True, capture_output=True)
    assert contents(tmp_path / "a b'c") == unbroken


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--shard", "4/4"], "count from 0"),
        (["run", "--shard", "half"], "I/N"),
        (["run", "--shard", "0/2", "--target-se", "0.1"], "whole run"),
        (["run", "--max-time", "soon"], "max_time must read"),
        (["slurm", "--shards", "0"], "shards must be at least 1"),
        (["slurm", "--shards", "2", "--sbatch", "--time=1\nrm -rf x"], "sbatch option"),
    ],
)
def test_bad_cluster_options(spec, tmp_path, refused, arguments, words):
    assert words in refused(*arguments, spec, "--out", tmp_path / "run")


@pytest.mark.slow
def test_dask_threads_share_no_global_generator_and_survive_a_timeout(tmp_path):
    import distributed

    def study(rng):
        while rng.random() < 0.02:
            time.sleep(1000)
        return {"x": np.random.random() + random.random()}  # noqa: NPY002

    def harmless(rng):
        return {"x": np.random.random() + random.random()}  # noqa: NPY002

    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**settings) as cluster, pytest.warns(mcengine.ResultWarning, match="TimedOut"):
        threaded = mcengine.run(harmless, replications=300, scheduler=cluster.scheduler_address).draws("x")
        timed = mcengine.run(study, replications=300, scheduler=cluster.scheduler_address, timeout=0.5).draws("x")
    assert np.array_equal(threaded, mcengine.run(harmless, replications=300, jobs=1).draws("x"))
    assert np.array_equal(timed[~np.isnan(timed)], threaded[~np.isnan(timed)]) and np.isnan(timed).sum() < 20


@pytest.mark.slow
def test_a_compiled_study_runs_on_dask(dask, tmp_path):
    study = mcengine.Study(lambda rng, mean: {"x": rng.normal(mean)}, compiled=True)
    there, here = (
        mcengine.run(study, {"mean": [0, 1]}, replications=999, **how) for how in ({"scheduler": dask[0]}, {"jobs": 1})
    )
    assert there.path.read_bytes() == here.path.read_bytes()
