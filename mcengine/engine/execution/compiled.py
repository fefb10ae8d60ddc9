"""Computing a span of a compiled study."""

import time
from typing import Any

import numpy as np

from mcengine.arrays import Floats
from mcengine.engine.execution.outputs import Rows
from mcengine.engine.execution.position import REPLICATION
from mcengine.engine.planning.compilation import Programs
from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import Draws
from mcengine.errors import StudyError
from mcengine.simd.compiler.layout import WIDTH, Output

_MOST_AT_ONCE = 2**16  # enough to hide the cost of a call, and few enough to stay in the cache
_SECONDS_AT_ONCE = 0.01


def replicate(
    programs: Programs, cell: Cell, key: str, stream: int, span: Span, position: memoryview, until: float, room: int
) -> Draws:
    """As much of the span as the time and the room, a count of numbers, allow."""
    from mcengine.simd.compiler.machine import Machine, ShapesDiffer

    program, parameters = programs.for_cell(cell)
    machine = Machine(program, parameters, np.frombuffer(position, np.int64)[REPLICATION:].ctypes.data)
    rows, done, size = Rows(1, span.stop - span.start, room), 0, WIDTH
    while done < rows.capacity:
        began, count = time.perf_counter(), min(size, rows.capacity - done)
        try:
            values, failures = machine.run(stream, np.arange(span.start + done, span.start + done + count))
        except ShapesDiffer as error:
            raise StudyError(f"every replication must return the same outputs and shapes: {error}") from error
        if not failures.all():
            rows.keep_rows(done, count, _nested(values))
        for row in np.flatnonzero(failures != 0).tolist():
            if done + row < rows.capacity:
                rows.fail(done + row, machine.failures[failures[row] - 1])
        done += count
        if (now := time.perf_counter()) > until:
            break
        if now - began < _SECONDS_AT_ONCE:
            size = min(8 * size, _MOST_AT_ONCE)
    return rows.draws(key, span.start, 0, min(done, rows.capacity))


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
