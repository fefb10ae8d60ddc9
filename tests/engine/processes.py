"""A study on disk, and real processes to run it."""

import contextlib
import os
import socket
import subprocess
import sys
import time

import psutil

COMMAND = [sys.executable, "-P", "-m", "mcengine"]

HELPER = """
SCALE = 2.0

def scaled(x):
    return SCALE * x
"""

# The environment sets the pace and the log, so that neither is part of the study's code.
STUDY = """
import os, time
import mcengine
import helper_module

@mcengine.study
def walk(rng, shift: float, n: int):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as log:
            log.write(f"{os.getppid() if 'PARENTS' in os.environ else os.getpid()}\\n")
    x = rng.normal(shift, 1, n)
    if x[0] - shift > 2:
        raise ArithmeticError("too large")
    return {"mean": helper_module.scaled(x.mean()), "ends": x[[0, -1]]}
"""

SPEC = """
study = "walk.py:walk"
replications = 200
seed = 1
[fixed]
n = 5
[grid]
shift = [0.0, 1.0, 2.0]
"""
TOTAL = 600


def write_study(folder):
    folder.mkdir(exist_ok=True)
    for name, text in (("helper_module.py", HELPER), ("walk.py", STUDY), ("walk.toml", SPEC)):
        (folder / name).write_text(text, "utf-8")
    return folder / "walk.toml"


def start(*arguments, env=None, **options):
    settings = {"PYTHONDONTWRITEBYTECODE": 1, "PYTHONIOENCODING": "utf-8"} | (env or {})
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in settings.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        start_new_session=True,
        **options,
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=240)
    except subprocess.TimeoutExpired:
        driver = psutil.Process(process.pid)
        for member in (driver, *driver.children(recursive=True)):
            with contextlib.suppress(psutil.NoSuchProcess):
                member.kill()
        raise
    return process.returncode, out, err


def call(*arguments, **options):
    return finish(start(*arguments, **options))


def wait_for(condition, seconds=120):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "timed out"
        time.sleep(0.02)
    return found


def pieces(folder):
    return sorted((folder / "pieces").glob("*.h5"))


def contents(folder):
    return [(folder / name).read_bytes() for name in ("draws.h5", "summary.csv")]


def calls_in(log):
    return [int(line) for line in log.read_text("utf-8").split()] if log.exists() else []


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def study_file(folder, source, settings="replications = 40"):
    """A spec for the function `study` of this source."""
    (folder / "own.py").write_text(source, "utf-8")
    (folder / "own.toml").write_text(f'study = "own.py:study"\n{settings}\n', "utf-8")
    return folder / "own.toml"
