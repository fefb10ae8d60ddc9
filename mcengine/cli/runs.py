"""Commands for studies of one's own."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import mcengine
from mcengine.checks import counted
from mcengine.cli import common
from mcengine.data.quoting import command_line
from mcengine.errors import InputError

if TYPE_CHECKING:
    from mcengine.engine.result import Result

_spec = click.argument("spec", type=common.PATH)
_out = click.option(
    "--out", type=common.PATH, required=True, metavar="DIR", help="The folder in which the run is stored."
)
_accept_change = click.option(
    "--accept-change", is_flag=True, help="Extend a run whose code has changed, if a sample replays the same."
)
_restart = click.option("--restart", is_flag=True, help="If the run cannot be extended, set it aside and begin anew.")


def _finished(result: "Result") -> common.Printed:
    return repr(result), {
        "out": result.path.parent,
        "replications": result.replications,
        "summary": result.summary(),
        "warnings": result.warnings(),
    }


@common.command("new", "mcengine new my_study")
@click.argument("name")
@click.option("--compiled", is_flag=True, help="Write a study whose NumPy code is compiled, and runs at vector speed.")
def new(name: str, compiled: bool) -> common.Printed:
    """Write a working study, NAME.py, and its spec, NAME.toml."""
    study, spec = mcengine.new(name, compiled)
    command = command_line(["mcengine", "run", str(spec), "--out", f"{spec.with_suffix('')}_run"])
    return f"Wrote {study} and {spec}. Run them with:\n  {command}", {"study": study, "spec": spec}


@common.command("run", "mcengine run my_study.toml --out my_run")
@_spec
@_out
@common.replications
@common.seed
@common.jobs
@common.shard
@common.scheduler
@common.max_time
@click.option("--timeout", metavar="SECONDS", help="Fail a replication that is still running after this long.")
@_accept_change
@_restart
@click.option("--target-se", type=float, metavar="X", help="Add replications until the standard error is below X.")
@click.option(
    "--target-output",
    metavar="NAME",
    help="The output whose standard error --target-se applies to.  [default: every output]",
)
@click.option(
    "--max-replications",
    type=int,
    metavar="N",
    help="The most replications that --target-se may reach.  [default: 1000000]",
)
def run(spec: Path, shard: str | None, **options: Any) -> common.Printed:
    """Run a spec, or resume or extend its run.

    Exits with 3 if it stops with work left; the same command then resumes.
    """
    if shard is None:
        return _finished(mcengine.run(spec, **options))
    targets = [options.pop(name) for name in ("target_se", "target_output", "max_replications")]
    if any(value is not None for value in targets):
        raise InputError("--target-se needs the whole run, so it cannot be used with --shard")
    share = mcengine.run_shard(spec, shard, **options)
    merge = command_line(["mcengine", "merge", str(options["out"])])
    text = f"Shard {shard} is stored: {counted(share, 'replication')}. When all are: {merge}"
    return text, {"out": options["out"], "shard": shard, "replications": share}


@common.command("status", "mcengine status my_run")
@common.run_folder
def status(folder: Path) -> common.Printed:
    """Show what a run has done, what is missing and what is damaged."""
    found = mcengine.status(folder)
    return repr(found), vars(found) | {"missing": [span._asdict() for span in found.missing]}


@common.command("merge", "mcengine merge my_run")
@common.run_folder
def merge(folder: Path) -> common.Printed:
    """Join a run's shards into draws.h5 and summary.csv."""
    return _finished(mcengine.merge(folder))


@common.command("replay", "mcengine replay my_run --cell 0 --replication 17")
@common.run_folder
@click.option("--cell", type=int, required=True, metavar="K", help="The number of the grid's cell, counted from 0.")
@click.option(
    "--replication",
    type=int,
    required=True,
    metavar="R",
    help="The number of the replication in that cell, counted from 0.",
)
@click.option(
    "--study", metavar="FILE:NAME", help="The study's file and function, or its spec, if it has moved since the run."
)
def replay(**options: Any) -> tuple[str, object, int]:
    """Run one replication again, alone.

    If it raises, shows the traceback and exits with 1.
    """
    found = mcengine.replay(**options)
    data = vars(found) | {"error": found.error and repr(found.error), "traceback": found.traceback}
    exit_status = 0 if found.error is None else 1
    return repr(found), data, exit_status


@common.command("slurm", "mcengine slurm my_study.toml --out my_run --shards 50 --sbatch=--time=02:00:00 --submit")
@click.argument("spec", type=common.PATH, nargs=-1, required=True, metavar="SPEC | TABLES...")
@_out
@click.option("--shards", type=int, metavar="N", help="The number of tasks in the job array; --dry-run suggests one.")
@click.option("--jobs", type=int, default=1, show_default=True, metavar="N", help="The number of cores for each shard.")
@common.replications
@common.seed
@click.option(
    "--sbatch",
    multiple=True,
    metavar="OPTION",
    help="Pass this sbatch option to the job array and to the last job; may be repeated.",
)
@click.option(
    "--setup",
    multiple=True,
    metavar="LINE",
    help="Begin each job with this line of bash, such as a module load; may be repeated.",
)
@click.option("--throttle", type=int, metavar="N", help="The most shards to run at once.")
@click.option(
    "--data",
    type=common.PATH,
    metavar="DIR",
    help="The folder of the papers' data files, to add their empirical tables.",
)
@click.option(
    "--dry-run",
    is_flag=True,
    help="Only time a few replications, and estimate the CPU hours, disk space and shards needed.",
)
@_accept_change
@_restart
@click.option("--submit", is_flag=True, help="Submit the scripts to Slurm as well as writing them.")
def slurm(**options: Any) -> common.Printed:
    """Write a Slurm job array, and a last job that merges it and writes the tables and the report.

    TABLES are any of: papers, a paper, PAPER/TABLE, critical-value-tables, calibration.
    """
    jobs = mcengine.slurm(**options)
    return repr(jobs), vars(jobs)


COMMANDS = [new, run, status, merge, replay, slurm]
