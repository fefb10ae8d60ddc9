"""A compiled study as plain Python, with the same draws: a check on the compiler, in every run."""

import itertools
import time
import warnings

import numpy as np

from mcengine.engine.checks.comparison import difference
from mcengine.engine.checks.sampling import sample
from mcengine.engine.execution.compiled import as_plain_python
from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.outputs import Rows
from mcengine.engine.execution.position import CELL, REPLICATION
from mcengine.engine.execution.task import Outcome, Task
from mcengine.engine.planning.plan import Plan
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning

_MOST_CALLS = 8
_LONGEST_CALL = 0.5  # seconds, in a short run. Python may take a thousand times as long as compiled code
_SHARE = 0.01  # of the run's time
_TIME_FOR_MORE = 0.04  # of the longest call
_RELATIVE, _ABSOLUTE = 1e-6, np.array(1e-10)


def compare_with_python(driver: Driver, inventory: Inventory, plan: Plan, seconds: float) -> None:
    """Warn if one of a few stored replications differs beyond rounding. The run took `seconds`."""
    stored = {call.span: call.draws for call in itertools.islice(sample(inventory, plan, 1), _MOST_CALLS)}
    answer = driver.alone(plan, list(stored), _in_python, max(_LONGEST_CALL, _SHARE * seconds))
    for span, plain in answer.parts.items() if isinstance(answer, Outcome) else ():
        if plain.errors.get(0, "").startswith("TypingError"):  # `njit` cannot take this generator
            return
        if found := difference(stored[span], plain, {}, _RELATIVE, dict.fromkeys(plain.outputs, _ABSOLUTE)):
            message = (
                f"{plan.describe(span.cell)}, replication {span.start} gave {found.first} compiled, and {found.second} "
                "as plain Python. A chaotic recursion, an optimiser or a tie can make that of rounding, and the laws "
                "then still agree. A whole number that is a float on another path is compiled as a float. "
                "If the study has none of these, leave out compiled=True, and please report it"
            )
            warnings.warn(message, ResultWarning, stacklevel=1)
            return


def _in_python(job: Job, task: Task, position: memoryview) -> Outcome:
    outcome, until = Outcome(), time.perf_counter() + _TIME_FOR_MORE * task.timeout
    for span in task.spans if job.function else []:
        position[CELL], position[REPLICATION] = span.cell, span.start
        cell, rows = task.cells[span.cell], Rows(1, 1, 0)
        as_plain_python(job, cell.parameters, cell.stream, span.start, rows, 0)
        outcome.parts[span] = rows.draws(1)
        if time.perf_counter() > until:
            break
    return outcome
