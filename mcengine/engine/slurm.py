"""Slurm scripts: a job array of shards, and a merge that waits for it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mcengine.checks import whole_number
from mcengine.engine.execution.completion import refuse_changes
from mcengine.engine.planning.changes import changes_since
from mcengine.engine.planning.request import make_request
from mcengine.engine.planning.shards import MOST_SHARDS
from mcengine.engine.store.folder import RunFolder
from mcengine.errors import InputError
from mcengine.output.files import write_file


@dataclass(frozen=True)
class SlurmJobs:
    """The job numbers are None unless the scripts were submitted."""

    array_script: Path
    merge_script: Path
    submit_script: Path
    array_job: str | None = None
    merge_job: str | None = None

    def __repr__(self) -> str:
        if self.array_job:
            return f"Submitted array {self.array_job} and merge {self.merge_job}; logs go to {self.array_script.parent}"
        return (
            f"Wrote {self.array_script} and {self.merge_script}\nSubmit with: sh {shlex.quote(str(self.submit_script))}"
        )


def slurm(
    spec: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str],
    shards: int,
    submit: bool = False,
    jobs: int = 1,
    replications: int | None = None,
    seed: int | None = None,
    sbatch: Sequence[str] = (),
) -> SlurmJobs:
    """Write the scripts for a spec to `out`/slurm, and submit them if asked.

    `jobs` is the number of cores a shard. `sbatch` holds further options for both jobs, such as
    "--partition=short". Submitting again resumes.
    """
    shards, jobs = whole_number("shards", shards, 1, MOST_SHARDS), whole_number("jobs", jobs)
    options = [_directive(option) for option in ([sbatch] if isinstance(sbatch, str) else sbatch)]
    request, folder = make_request(spec, replications=replications, seed=seed), RunFolder(out)
    if stored := folder.check(request.manifest):
        refuse_changes(folder, changes_since(stored, request, {}))
    scripts = folder.path / "slurm"
    if "\\" in str(scripts):
        raise InputError(f"Slurm cannot write logs to a path with a backslash: {scripts}")
    scripts.mkdir(parents=True, exist_ok=True)

    name = re.sub(r"[^A-Za-z0-9_-]", "_", request.study.name)
    run = ["run", str(Path(spec).absolute()), "--out", str(folder.path)]
    for option, value in (("--replications", replications), ("--seed", seed)):
        run += [] if value is None else [option, str(int(value))]
    array = [f"--job-name={name}", f"--array=0-{shards - 1}", f"--cpus-per-task={jobs}"]
    merge = [f"--job-name={name}-merge"]
    written = SlurmJobs(scripts / "array.sh", scripts / "merge.sh", scripts / "submit.sh")
    write_file(written.array_script, _script(array + options, run, f' --shard "$SLURM_ARRAY_TASK_ID/{shards}"'))
    write_file(written.merge_script, _script(merge + options, ["merge", str(folder.path)]))
    write_file(written.submit_script, _SUBMIT)
    return _submit(written) if submit else written


# Paths stay out of #SBATCH lines, whose quoting is not the shell's.
_SUBMIT = """#!/bin/sh
set -eu
cd "$(dirname "$0")"
logs=$(pwd | sed 's/%/%%/g')  # Slurm expands % in the log's whole path
array=$(sbatch --parsable --output="$logs/shard-%A_%a.log" array.sh)
array=${array%%;*}
echo "$array"
# After any outcome, not only success: a merge that cannot be done then says which shards to repeat.
merge=$(sbatch --parsable --output="$logs/merge-%j.log" --dependency="afterany:$array" merge.sh)
echo "${merge%%;*}"
"""


def _directive(option: str) -> str:
    match = re.fullmatch(r"(--[a-z][a-z-]*)(?:=([^\"\\]+))?", option)
    if not match or not option.isprintable():
        raise InputError(
            f"an sbatch option must read --name=value, without double quotes or backslashes; got {option!r}"
        )
    name, value = match.groups()
    return option if value is None or re.fullmatch(r"[\w:.,@%/+-]+", value) else f'{name}="{value}"'


def _script(directives: list[str], arguments: list[str], tail: str = "") -> str:
    return "\n".join(
        [
            "#!/bin/sh",
            *(f"#SBATCH {directive}" for directive in ("--nodes=1", "--ntasks=1", *directives)),
            "set -eu",
            f"cd {shlex.quote(str(Path.cwd()))}",
            f"exec {shlex.join([sys.executable, '-P', '-m', 'mcengine', *arguments])}{tail}\n",
        ]
    )


def _submit(written: SlurmJobs) -> SlurmJobs:
    if shutil.which("sbatch") is None:
        raise InputError(f"sbatch is not on the PATH; the scripts are in {written.array_script.parent}")
    done = subprocess.run(["sh", written.submit_script], capture_output=True, text=True, check=False)
    numbers = done.stdout.split()
    if done.returncode or len(numbers) != 2:
        already = f" (array {numbers[0]} was submitted; merge it yourself)" if numbers else ""
        raise InputError(f"sbatch refused the job{already}: {done.stderr.strip()}")
    return SlurmJobs(written.array_script, written.merge_script, written.submit_script, *numbers)
