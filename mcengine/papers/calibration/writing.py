"""Running the calibration, and writing its table."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mcengine.checks import one_of
from mcengine.engine.execution.options import Execution
from mcengine.engine.planning.request import make_request
from mcengine.engine.runner import renew, run_request
from mcengine.output.files import write_file
from mcengine.papers.calibration import COMMANDS, rejections, table


def calibration(
    commands: str | Sequence[str] = (),
    *,
    out: str | os.PathLike[str] = "results/calibration",
    replications: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> pd.DataFrame:
    """Measure the size and power of the commands' verdicts, by default all, and write them as one table.

    Rows of other commands that are already in the table stay.
    """
    folder = Path(out)
    chosen = [one_of("command", name, COMMANDS) for name in np.ravel(commands).tolist() or COMMANDS]
    parts = dict(list(table.read(folder).groupby("command")))
    execution = Execution(jobs)
    for name in chosen:
        request = make_request(
            rejections,
            grid={"design": list(COMMANDS[name].DESIGNS)},
            fixed={"command": name, "simulations": 999 if name == "backtest" else 99},  # a backtest's are cheap
            replications=COMMANDS[name].REPLICATIONS if replications is None else replications,
            seed=seed,
        )
        renew(request, folder / name, execution)
        parts[name] = pd.DataFrame(table.rows(name, run_request(request, folder / name, execution)))
        frame = pd.concat([parts[command] for command in COMMANDS if command in parts], ignore_index=True)
        write_file(folder / table.FILE, frame.to_csv(index=False, lineterminator="\n", float_format="%.5g"))
        write_file(folder / "calibration.md", table.text_table(frame).markdown())
    return frame
