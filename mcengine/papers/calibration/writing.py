"""Running the calibration, and writing its table."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcengine.checks import one_of
from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.request import Request, make_request
from mcengine.engine.planning.shards import parse_shard
from mcengine.output.files import write_file
from mcengine.papers.calibration import COMMANDS, rejections, table
from mcengine.papers.renewal import run_renewed


def requests(
    folder: Path, replications: int | None, seed: int | None, commands: Iterable[str] = COMMANDS
) -> dict[Path, Request]:
    return {
        folder / name: make_request(
            rejections,
            grid={"design": list(COMMANDS[name].DESIGNS)},
            fixed={"command": name, "simulations": 999 if name == "backtest" else 99},  # a backtest's are cheap
            replications=COMMANDS[name].REPLICATIONS if replications is None else replications,
            seed=seed,
        )
        for name in commands
    }


def calibration(
    commands: str | Sequence[str] = (),
    *,
    out: str | os.PathLike[str] = "results/calibration",
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    shard: str | tuple[int, int] | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Measure the size and power of the commands' verdicts, and write them as one table.

    Parameters
    ----------
    commands
        Any of "backtest", "split", "revision", "intervals" and "bounds"; by default all.
    out
        The folder to write to, and to resume from.
    replications
        In place of the shipped number.
    seed
        In place of the shipped seed.
    jobs
        The number of cores to use; by default all that are allotted. The result does not depend on it.
    shard
        "I/N": compute only share I of N, counted from 0. A last call without it merges the shards and writes the
        tables.
    scheduler
        A Dask scheduler's address, or a client, whose workers then do the work.

    Returns
    -------
    pandas.DataFrame
        The rows of calibration.csv. Those of other commands that were already there stay.
    """
    folder = Path(out)
    chosen = [one_of("command", name, COMMANDS) for name in np.ravel(commands).tolist() or COMMANDS]
    frame, share = table.read(folder), None if shard is None else parse_shard(shard)
    parts = dict(list(frame.groupby("command")))
    for path, request in requests(folder, replications, seed, chosen).items():
        execution = Execution(jobs, title=path.name, scheduler=scheduler)
        if result := run_renewed(request, path, execution, share):
            parts[path.name] = pd.DataFrame(table.rows(path.name, result))
            frame = pd.concat([parts[command] for command in COMMANDS if command in parts], ignore_index=True)
            write_file(folder / table.FILE, frame.to_csv(index=False, lineterminator="\n", float_format="%.5g"))
            write_file(folder / "calibration.md", table.text_table(frame).markdown())
    return frame
