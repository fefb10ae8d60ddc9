"""Computing a span of a compiled study."""

import time
import warnings
from typing import Any

import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import one_line
from mcengine.engine.execution.job import Job
from mcengine.engine.execution.outputs import Rows
from mcengine.engine.execution.position import REPLICATION
from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import Draws
from mcengine.errors import StudyError
from mcengine.simd.compiler.layout import CAUGHT, WIDTH, Output

_MOST_AT_ONCE = 2**16  # enough to hide the cost of a call, and few enough to stay in the cache
_SECONDS_AT_ONCE = 0.01


def replicate(
    job: Job, cell: Cell, key: str, stream: int, span: Span, position: memoryview, until: float, room: int
) -> Draws:
    """As much of the span as the time and the room, a count of numbers, allow."""
    from mcengine.simd.compiler.machine import Machine, ShapesDiffer

    assert job.programs is not None
    if job.machine is None or job.machine[0] != key:  # it is kept, since the first touch of its memory is dear
        shown_at = np.frombuffer(position, np.int64)[REPLICATION:].ctypes.data
        job.machine = key, Machine(*job.programs.for_cell(cell), shown_at)
    machine = job.machine[1]
    rows, done, size = Rows(1, span.stop - span.start, room), 0, WIDTH
    while done < rows.capacity:
        began, count = time.perf_counter(), min(size, rows.capacity - done)
        try:
            values, failures = machine.run(stream, np.arange(span.start + done, span.start + done + count))
        except ShapesDiffer as error:
            raise StudyError(f"every replication must return the same outputs and shapes: {error}") from error
        if not failures.all():
            rows.keep_arrays(done, _nested(values), (count,))
        for row in np.flatnonzero(failures != 0).tolist():
            if done + row >= rows.capacity:
                break
            if (text := machine.failures[failures[row] - 1]) == CAUGHT:
                as_plain_python(job, cell, stream, span.start + done + row, rows, done + row)
            else:
                rows.fail(done + row, text)
        done += count
        if (now := time.perf_counter()) > until:
            break
        if now - began < _SECONDS_AT_ONCE:
            size = min(8 * size, _MOST_AT_ONCE)
    return rows.draws(min(done, rows.capacity))


def compiled_stream(key: int, replication: int) -> Any:
    from mcengine.simd.library.stream import Stream  # imports Numba

    return Stream(key, replication)


def as_plain_python(job: Job, cell: Cell, stream: int, replication: int, rows: Rows, row: int) -> None:
    """Compute one replication with the same draws, into that row."""
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            returned = job.bind(cell)(compiled_stream(stream, replication))
    except Exception as error:
        rows.fail(row, one_line(error))
    else:
        rows.keep(row, returned)


def _nested(values: dict[Output, Floats]) -> dict[str, Any]:
    """As a batch study would return them."""
    outputs: dict[str, Any] = {}
    for output, array in values.items():
        *outer, last = output.name, *output.labels
        inner = outputs
        for key in outer:
            inner = inner.setdefault(key, {})
        inner[last] = array
    return outputs
