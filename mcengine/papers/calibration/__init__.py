"""The size and power of every default verdict, measured through the engine.

Each trial calls the code behind a command's `p_verdict`, with fewer simulated samples than the default. That leaves
a Monte Carlo test's size as it is, and costs it a little power.
"""

import numpy as np

from mcengine.checks import one_of, whole_number
from mcengine.engine.study import study
from mcengine.papers.calibration import backtest, bounds, intervals, revision, split
from mcengine.papers.calibration.design import outputs

COMMANDS = {"backtest": backtest, "split": split, "revision": revision, "intervals": intervals, "bounds": bounds}


def _check(command: str, design: str, simulations: int) -> None:
    one_of("design", design, COMMANDS[one_of("command", command, COMMANDS)].DESIGNS)
    whole_number("simulations", simulations, 19)


@study(check=_check)
def rejections(rng: np.random.Generator, command: str, design: str, simulations: int = 99) -> dict[str, bool]:
    """Whether each of the command's verdicts rejects at 5%, on one sample of the design."""
    return outputs(COMMANDS[command].trial, COMMANDS[command].DESIGNS[design], rng, simulations)
