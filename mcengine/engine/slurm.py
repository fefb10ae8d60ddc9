"""Slurm scripts: a job array of shards, and a merge that waits for it."""

import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mcengine.checks import whole_number
from mcengine.engine.cost import Cost, Work, estimate_cost
from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.request import make_request
from mcengine.engine.planning.shards import MOST_SHARDS
from mcengine.engine.runner import check_folder
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file

_USUAL_ARRAY_SIZE = 1001  # Slurm's default MaxArraySize
# Found by name, as the papers' studies are, since the engine knows no papers.
_OWN_TABLES = "mcengine.papers.cluster:work"


@dataclass(frozen=True)
class SlurmJobs:
    """What `slurm` wrote and submitted.

    Attributes
    ----------
    array_script, merge_script, submit_script
        The paths of the shards' script, the last job's, and the one that submits both.
    array_job, merge_job
        The job numbers, or None if nothing was submitted.
    array_jobs
        The numbers of all the arrays, where one cannot hold the shards.
    """

    array_script: Path
    merge_script: Path
    submit_script: Path
    array_job: str | None = None
    merge_job: str | None = None
    array_jobs: tuple[str, ...] = ()  # several, if the shards outnumber Slurm's MaxArraySize

    def __repr__(self) -> str:
        if self.array_job:
            return (
                f"Submitted array {', '.join(self.array_jobs or [self.array_job])} and merge {self.merge_job}; logs go "
                f"to {self.array_script.parent}"
            )
        return (
            f"Wrote {self.array_script} and {self.merge_script}\nSubmit with: bash "
            f"{shlex.quote(str(self.submit_script))}"
        )


def slurm(
    spec: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    out: str | os.PathLike[str],
    shards: int | None = None,
    submit: bool = False,
    jobs: int = 1,
    replications: int | None = None,
    seed: int | None = None,
    sbatch: Sequence[str] = (),
    setup: Sequence[str] = (),
    throttle: int | None = None,
    data: str | os.PathLike[str] | None = None,
    dry_run: bool = False,
    accept_change: bool = False,
    restart: bool = False,
) -> SlurmJobs | Cost:
    """Write the scripts for a Slurm job array and a last job that merges it. Repeating resumes.

    Parameters
    ----------
    spec
        A spec's path; or any of "papers", a paper, "PAPER/TABLE", "critical-value-tables" and "calibration".
    out
        The run's folder. The scripts go to its subfolder slurm.
    shards
        How many tasks the array has.
    submit
        Also hand the scripts to sbatch.
    jobs
        Cores for each shard.
    replications, seed
        In place of the spec's.
    sbatch
        Further options for both jobs, such as "--partition=short".
    setup
        Lines of bash that each job begins with, such as "module load python".
    throttle
        The most shards to run at once.
    data
        The folder of the papers' data, to add their empirical tables.
    dry_run
        Write nothing, but time a few replications and return the cost, with a fitting number of shards.
    accept_change, restart
        As for `run`, with a spec. Its folder is checked here, before anything is queued.

    Returns
    -------
    SlurmJobs or Cost
        The scripts and job numbers, or with `dry_run` the cost.
    """
    jobs = whole_number("jobs", jobs)
    shards = None if shards is None else whole_number("shards", shards, 1, MOST_SHARDS)
    options = [_directive(option) for option in ([sbatch] if isinstance(sbatch, str) else sbatch)]
    lines = [setup] if isinstance(setup, str) else list(setup)
    folder = RunFolder(out)
    work = _work([spec] if isinstance(spec, str | os.PathLike) else list(spec), folder, replications, seed, data)
    if dry_run:
        return estimate_cost(work.runs, jobs, shards)
    if shards is None:
        raise InputError("give the number of shards; --dry-run suggests one")
    scripts = folder.path / "slurm"
    if "\\" in str(scripts):
        raise InputError(f"Slurm cannot write logs to a path with a backslash: {scripts}")
    limit = "" if throttle is None else f"%{whole_number('throttle', throttle)}"
    chosen = [option for option in options if option.startswith("--array=")]  # the merge must not be an array
    if chosen and limit:
        raise InputError("give throttle or your own --array, not both")
    shared = [f"--cpus-per-task={jobs}", *(option for option in options if option not in chosen)]
    name = re.sub(r"[^A-Za-z0-9_-]", "_", work.name)
    array = [f"--job-name={name}", *(chosen or [f"--array=0-{min(shards, _USUAL_ARRAY_SIZE) - 1}{limit}"]), *shared]
    sizes = [
        part
        for flag, value in (("--replications", replications), ("--seed", seed))
        if value is not None
        for part in (flag, str(int(value)))
    ]
    shard = f' --shard "$((${{1:-0}} + SLURM_ARRAY_TASK_ID))/{shards}"'
    last = [[*command, *sizes] if command in work.sharded else command for command in work.last]
    written = SlurmJobs(scripts / "array.sh", scripts / "merge.sh", scripts / "submit.sh")
    if folder.path in work.runs:
        check_folder(work.runs[folder.path], folder, Execution(1, accept_change=accept_change, restart=restart))
    scripts.mkdir(parents=True, exist_ok=True)
    write_file(written.array_script, _script(array, lines, [[*command, *sizes] for command in work.sharded], shard))
    write_file(
        written.merge_script,
        _script([f"--job-name={name}-merge", *shared], lines, [*last, ["report", str(folder.path)]]),
    )
    arrays = _ONE_ARRAY if chosen else _ARRAYS.format(shards=shards, usual=_USUAL_ARRAY_SIZE, limit=limit)
    logs = {"shard_log": '--output="$logs/shard-%A_%a.log" ', "merge_log": '--output="$logs/merge-%j.log" '}
    if any(option.startswith("--output=") for option in options):  # the command line would override the user's
        logs = dict.fromkeys(logs, "")
    write_file(written.submit_script, _SUBMIT.format(arrays=arrays, **logs))
    return _submit(written) if submit else written


def _work(
    targets: list[str | os.PathLike[str]],
    folder: RunFolder,
    replications: int | None,
    seed: int | None,
    data: str | os.PathLike[str] | None,
) -> Work:
    if not targets:
        raise InputError("give a spec, or the tables to make")
    specs = [Path(target) for target in targets if Path(target).is_file() or Path(target).suffix == ".toml"]
    if not specs:
        if data is not None and not Path(data).is_dir():
            raise InputError(f"the data folder {data} does not exist")
        names = [Path(target).as_posix() for target in targets]
        work: Work = pkgutil.resolve_name(_OWN_TABLES)(
            names, folder.path, replications, seed, data and Path(data).absolute()
        )
        return work
    if len(targets) > 1 or data is not None:
        raise InputError("a spec goes alone, and without data")
    request = make_request(specs[0], replications=replications, seed=seed)
    run = ["run", str(specs[0].absolute()), "--out", str(folder.path)]
    return Work(request.study.name, {folder.path: request}, sharded=[run], last=[["merge", str(folder.path)]])


# Paths stay out of #SBATCH lines, whose quoting is not the shell's.
_SUBMIT = """#!/bin/bash
set -eu
cd "$(dirname "$0")"
logs=$(pwd | sed 's/%/%%/g')  # Slurm expands % in the log's whole path
after=afterany
submit_array() {{
    job=$(sbatch --parsable {shard_log}"$@")
    echo "${{job%%;*}}"
    after=$after:${{job%%;*}}
}}
{arrays}
# After any outcome, not only success: a merge that cannot be done then says which shards to repeat.
merge=$(sbatch --parsable {merge_log}--dependency="$after" merge.sh)
echo "${{merge%%;*}}"
"""
_ONE_ARRAY = "submit_array array.sh"
_ARRAYS = """# An array's indices must be under MaxArraySize, so further arrays get their first shard as an argument.
shards={shards} throttle={limit} first=0 turn=
# A site may set max_array_tasks lower still.
limits='s/^(MaxArraySize *= *|SchedulerParameters.*max_array_tasks=)([1-9][0-9]*).*/\\2/p'
most=$(scontrol show config 2>/dev/null | sed -nE "$limits" | sort -n | head -n 1)
most=${{most:-{usual}}}
while [ "$first" -lt "$shards" ]; do
    count=$((shards - first < most ? shards - first : most))
    submit_array --array="0-$((count - 1))$throttle" $turn array.sh "$first"
    # A throttle holds for one array, so throttled arrays take turns.
    if [ -n "$throttle" ]; then turn=--dependency=$after; fi
    first=$((first + count))
done"""


def _directive(option: str) -> str:
    match = re.fullmatch(r"(--[a-z][a-z-]*)(?:=([^\"\\]+))?", option)
    if not match or not option.isprintable():
        raise InputError(
            f"an sbatch option must read --name=value, without double quotes or backslashes; got {option!r}"
        )
    name, value = match.groups()
    return option if value is None or re.fullmatch(r"[\w:.,@%/+-]+", value) else f'{name}="{value}"'


def _script(directives: list[str], setup: list[str], commands: list[list[str]], tail: str = "") -> str:
    *earlier, last = (shlex.join([sys.executable, "-P", "-m", "mcengine", *command]) + tail for command in commands)
    return "\n".join(
        [
            "#!/bin/bash",
            *(f"#SBATCH {directive}" for directive in ("--nodes=1", "--ntasks=1", *directives)),
            "set -e",  # not -u, which the scripts behind `module` and `conda` do not survive
            f"cd {shlex.quote(str(Path.cwd()))}",
            *setup,
            *earlier,
            f"exec {last}\n",
        ]
    )


def _submit(written: SlurmJobs) -> SlurmJobs:
    if shutil.which("sbatch") is None:
        raise InputError(f"sbatch is not on the PATH; the scripts are in {written.array_script.parent}")
    done = subprocess.run(["bash", written.submit_script], capture_output=True, text=True, check=False)
    numbers = done.stdout.split()
    if done.returncode or len(numbers) < 2:
        already = f" (array {', '.join(numbers)} was submitted; merge it yourself)" if numbers else ""
        raise InputError(f"sbatch refused the job{already}: {done.stderr.strip()}")
    return SlurmJobs(
        written.array_script, written.merge_script, written.submit_script, numbers[0], numbers[-1], tuple(numbers[:-1])
    )
