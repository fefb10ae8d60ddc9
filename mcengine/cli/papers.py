"""Commands for the papers."""

import atexit
import gc
from pathlib import Path
from typing import Any

import click

import mcengine
from mcengine.cli import common
from mcengine.cli.summaries import comparison_arguments, comparison_options


@common.command("list", "mcengine list")
def list_tables() -> common.Printed:
    """List the papers and their tables."""
    papers: Any = mcengine.list_tables()
    lines = []
    for name, paper in papers.items():
        lines.append(f"{name}: {paper['citation']}")
        lines += [f"  {name + '/' + table:<42} {about['title']}" for table, about in paper["tables"].items()]
        lines.append("")
    return "\n".join(lines), papers


@common.command("reproduce", "mcengine reproduce hoogerheide/table1 --replications 200 --out quick")
@click.argument("targets", nargs=-1, metavar="[PAPER[/TABLE]]...")
@common.out_folder("results")
@click.option(
    "--data",
    type=common.PATH,
    metavar="DIR",
    help="The folder of data files for the empirical tables.  [default: open substitutes]",
)
@click.option(
    "--only",
    type=click.Choice(["simulated", "empirical", "shipped"]),
    help="Run only the tables that use no data, those that use data, or all that need no file of yours.",
)
@common.replications
@common.seed
@common.jobs
@common.shard
@common.scheduler
@common.max_time
@click.option(
    "--report", is_flag=True, help="Also write DIR/report.html, and show the findings in place of the tables."
)
def reproduce(report: bool, **options: Any) -> common.Printed:
    """Reproduce the papers' tables and figures.

    Without a paper, all of them. The same command resumes a run that was stopped. After all shards,
    run it once more without --shard to merge them and write the tables.
    """
    atexit.register(gc.freeze)  # a last search for cycles among the compiler's objects would only delay the exit
    done = mcengine.reproduce(**options)
    cells = done.cells.assign(printed=[float(text) if text else None for text in done.cells["printed"]])
    data = {"out": done.folder, "scoreboard": done.scoreboard(), "cells": cells, "skipped": done.skipped}
    if options["shard"] is not None:
        text = common.shard_stored(options["shard"])
    elif report:
        report_text, _ = _report(done.folder)
        text = "\n".join([*done.remarks(), report_text])
    else:
        text = repr(done)
    return text, data | {"findings": done.findings(), "set_apart": done.set_apart}


@common.command("calibration", "mcengine calibration backtest --replications 200 --out quick")
@click.argument("commands", nargs=-1, metavar="[COMMAND]...")
@common.out_folder("results/calibration")
@common.replications
@common.seed
@common.jobs
@common.shard
@common.scheduler
def calibration(**options: Any) -> common.Printed:
    """Measure the size and power of the commands' verdicts."""
    from mcengine.papers.calibration.table import text_table

    rows = mcengine.calibration(**options)
    text = text_table(rows).plain() if options["shard"] is None else common.shard_stored(options["shard"])
    return text, {"out": options["out"], "rows": rows}


@common.command("report", "mcengine report results")
@common.run_folder
@comparison_options
def report(folder: Path, **options: Any) -> common.Printed:
    """Write DIR/report.html, for the papers or for a run of your own."""
    return _report(folder, **comparison_arguments(options))


def _report(folder: Path, **compare: Any) -> common.Printed:
    from mcengine.papers.findings import findings_in, findings_text

    path = mcengine.write_report(folder, **compare)
    findings = findings_in(path.parent)
    text = "\n".join(filter(None, [findings_text(findings), f"Wrote {path}"]))
    return text, {"report": path, "findings": [finding.to_dict() for finding in findings]}


COMMANDS = [list_tables, reproduce, calibration, report]
