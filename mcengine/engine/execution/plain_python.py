"""A compiled study as plain Python, with the same draws: a check on the compiler, in every run."""

import contextlib
import itertools
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcengine.engine.execution.compiled import as_plain_python
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.outputs import Rows
from mcengine.engine.execution.sampling import sample, stored_plan
from mcengine.engine.execution.task import TaskCell
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import MACHINE_FAILURES, Draws, in_order
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning

_MOST_CALLS = 8
_LONGEST_CALL = 0.5  # seconds, in a short run
_SHARE = 0.01  # of the run's time
_LEAST_SECONDS = 0.02
_RELATIVE, _ABSOLUTE = 1e-6, 1e-10


class _NotCheap(BaseException):
    """No study catches it."""


def compare_with_python(request: Request, inventory: Inventory, seconds: float) -> None:
    """Warn if one of a few stored replications differs beyond rounding. The run took `seconds`."""
    plan, budget, spent = stored_plan(inventory, [request.plan]), max(_LEAST_SECONDS, _SHARE * seconds), 0.0
    if plan is None:
        return
    job = Job.of(request)
    for span, stored in itertools.islice(sample(inventory, plan, 1), _MOST_CALLS):
        began = time.perf_counter()
        try:
            with _stopping_after(max(_LONGEST_CALL, budget)):
                found = _in_python(job, plan, span)
        except _NotCheap:
            return
        if difference := difference_between(stored, found):
            message = (
                f"{plan.describe(span.cell)}, replication {span.start} gave {difference} as plain Python. "
                "A chaotic recursion, an optimiser or a tie can make that of rounding, and the laws then still agree. "
                "A whole number that is a float on another path is compiled as a float. "
                "If the study has none of these, leave out compiled=True, and please report it"
            )
            warnings.warn(message, ResultWarning, stacklevel=1)
            return
        spent += time.perf_counter() - began
        if spent > budget:
            return


@contextlib.contextmanager
def _stopping_after(seconds: float) -> Iterator[None]:
    """Python may take a thousand times as long. Tracing works in any thread, and on any system."""
    deadline, earlier = time.perf_counter() + seconds, sys.gettrace()

    def watch(frame: Any, event: str, argument: Any) -> Any:
        if time.perf_counter() > deadline:
            raise _NotCheap
        return None if frame.f_globals.get("__name__", "").startswith(("numpy", "scipy", "mcengine.simd")) else watch

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(earlier)


def _in_python(job: Job, plan: Plan, span: Span) -> Draws:
    rows = Rows(1, 1, 0)
    as_plain_python(job, plan.cells[span.cell], TaskCell.of(plan, span.cell).stream, span.start, rows, 0)
    return rows.draws("", span.start, 0, 1)


def difference_between(compiled: Draws, plain: Draws) -> str:
    """Of their first rows. Compiled code words its failures itself, so only their types are compared."""
    first, second = compiled.errors.get(0, ""), plain.errors.get(0, "")
    if first.startswith(MACHINE_FAILURES) or second.startswith("TypingError"):  # `njit` cannot take this generator
        return ""
    if first.partition(":")[0] != second.partition(":")[0]:
        return f"{first or 'a result'} compiled, and {second or 'a result'}"
    if first:
        return ""
    if compiled.shapes != plain.shapes:
        return "outputs of some shapes compiled, and of others"
    for name, values in in_order(plain.outputs, plain.labels, compiled.labels).items():
        apart = ~np.isclose(compiled.outputs[name][:1], values, _RELATIVE, _ABSOLUTE, equal_nan=True)
        if apart.any():
            at = tuple(np.argwhere(apart)[0])
            return f"{name} = {compiled.outputs[name][at]:.10g} compiled, and {values[at]:.10g}"
    return ""
