"""Commands for studies of one's own."""

from typing import Any

import click

import mcengine
from mcengine.cli import common


@common.command("run", "mcengine run my_study.toml --out my_run")
@click.argument("spec", type=common.PATH)
@click.option("--out", type=common.PATH, required=True, metavar="DIR", help="The run's folder.")
@common.replications
@common.seed
@common.jobs
def run(spec: Any, **options: Any) -> tuple[str, Any]:
    """Run a spec, or resume or extend its run."""
    result = mcengine.run(spec, **options)
    return repr(result), {"out": options["out"], "replications": result.replications, "summary": result.summary()}


COMMANDS = [run]
