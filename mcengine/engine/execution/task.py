"""What a worker does: call the study for some replications, and check what comes back."""

import copy
import functools
import math
import pickle
import random
import sys
import threading
import time
import traceback
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from mcengine._version import __version__
from mcengine.arrays import Floats, ceil_divide
from mcengine.checks import one_line
from mcengine.engine.planning.plan import Cell, Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.planning.streams import Streams, signature, stream_key
from mcengine.engine.store.draws import LONGEST_ERROR, Draws, Shapes, describe_shapes, width
from mcengine.errors import StudyError

MOST_VALUES_A_REPLICATION = 1_000_000
MOST_VALUES_A_BLOCK = 25_000_000

# A task hands back what it has at these limits, which bounds both memory and the work that a kill loses.
_LONGEST_TASK = 1.0
_MOST_VALUES_A_TASK = 1_000_000

_SCALARS = frozenset({float, int, bool, np.float64, np.int64, np.bool_})


@dataclass(frozen=True)
class Job:
    """The study and its fixed parameters: what is the same in every task of a run."""

    function: Callable[..., Any]
    batch: bool
    block: int
    fixed: dict[str, Any]

    @classmethod
    def of(cls, request: Request) -> "Job":
        return cls(request.study.function, request.study.batch, request.study.block, request.plan.fixed)

    @functools.cached_property
    def threads(self) -> ThreadpoolController:
        return ThreadpoolController()

    @functools.cached_property
    def _mutable(self) -> dict[str, Any]:
        return {name: value for name, value in self.fixed.items() if not np.isscalar(value) and value is not None}

    def bind(self, cell: dict[str, Any]) -> Callable[[np.random.Generator], Any]:
        function, parameters, mutable = self.function, self.fixed | cell, self._mutable
        size = (self.block,) if self.batch else ()
        if mutable:  # a study that changes a list or array must not reach the next replication
            return lambda rng: function(rng, *size, **(parameters | copy.deepcopy(mutable)))
        return lambda rng: function(rng, *size, **parameters)


class TaskCell(NamedTuple):
    key: str
    parameters: Cell
    stream: int

    @classmethod
    def of(cls, plan: Plan, cell: int) -> "TaskCell":
        key = plan.keys[cell]
        return cls(key, plan.cells[cell], stream_key(plan.seed, key, plan.common_random_numbers))


@dataclass(frozen=True)
class Task:
    """Some spans, with what a worker needs to know of their cells. It is not begun after its deadline."""

    number: int
    spans: list[Span]
    cells: dict[int, TaskCell]
    deadline: float = math.inf


@dataclass
class Outcome:
    """The draws of each span that was begun; the last may be short."""

    task: int
    parts: list[Draws] = field(default_factory=list)
    seconds: float = 0.0
    problem: str | None = None
    used_global_generator: bool = False


def perform(job: Job | bytes, task: Task) -> Outcome:
    """Never raises for the study's sake: joblib would drop other tasks' finished results."""
    outcome = Outcome(task.number)
    if time.time() > task.deadline:
        return outcome
    try:
        job = _unpickle(job) if isinstance(job, bytes) else job
        began = time.perf_counter()
        streams, before = Streams(), _global_generators()
        room = _MOST_VALUES_A_TASK
        # One thread: the cores are taken, and a threaded sum would depend on their number.
        with job.threads.limit(limits=1):
            for span in task.spans:
                draws = _replicate(job, task.cells[span.cell], span, streams, began + _LONGEST_TASK, room)
                outcome.parts.append(draws)
                room -= len(draws) * width(draws.shapes)
                if span.start + len(draws) < span.stop or room <= 0:
                    break
                if time.perf_counter() > began + _LONGEST_TASK:
                    break
        outcome.seconds = time.perf_counter() - began
        outcome.used_global_generator = _global_generators() != before
    except StudyError as error:
        outcome.problem = str(error)
    return outcome


@functools.lru_cache(maxsize=1)
def _unpickle(payload: bytes) -> Job:
    try:
        driver, job = pickle.loads(payload)
        if driver == installation():
            return pickle.loads(job)
    except Exception as error:
        raise StudyError(f"a worker cannot load the study: {one_line(error)}") from error
    raise StudyError(f"a worker has {installation()}, but the driver has {driver}; install the same on both")


@functools.cache
def installation() -> str:
    """What must be the same on the driver and its workers, since mcengine's own code is not sent."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parents[2].rglob("*.py")))
    return f"mcengine {__version__} ({zlib.crc32(source):08x}), streams {signature()}, Python 3.{sys.version_info[1]}"


def _global_generators() -> Any:
    state: Any = np.random.get_state(legacy=False)  # noqa: NPY002
    # A Dask worker runs tasks in a side thread, and its own main thread uses Python's generator.
    return pickle.dumps(state), threading.current_thread() is threading.main_thread() and random.getstate()


def _replicate(job: Job, cell: TaskCell, span: Span, streams: Streams, until: float, room: int) -> Draws:
    block, call, clock = job.block, job.bind(cell.parameters), time.perf_counter
    first, stop = span.start // block, ceil_divide(span.stop, block)
    rows = _Rows(job, (stop - first) * block, room)
    keep = rows.keep_block if job.batch else rows.keep
    done, raised_at = 0, ""
    for rng in streams.each(cell.stream, first, stop):
        try:
            returned = call(rng)
        except MemoryError as error:  # the machine's failure, not the replication's
            raise StudyError(f"the study ran out of memory: {one_line(error)}") from error
        except (Exception, SystemExit) as error:
            rows.fail(done, one_line(error))
            raised_at = raised_at if done else _study_line(error)
        else:
            keep(done, returned)
        done += block
        if done >= rows.capacity or clock() > until:
            break
    draws = rows.draws(cell.key, span.start, span.start - first * block, min(done, span.stop - first * block))
    draws.raised_at = raised_at
    return draws


def _study_line(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""


class _Rows:
    """Copies each result at once, since a study may return the same buffer every time."""

    def __init__(self, job: Job, capacity: int, room: int) -> None:
        self.capacity = capacity
        self._block, self._room = job.block, room
        self._columns: dict[str, Floats] = {}
        self._scalars: dict[str, Floats] = {}
        self._errors: dict[int, str] = {}

    def fail(self, row: int, text: str) -> None:
        text = text.replace("\0", " ").encode(errors="replace")[:LONGEST_ERROR].decode(errors="ignore")
        self._errors.update(dict.fromkeys(range(row, row + self._block), text))
        if len(self._errors) > self._room // 32:
            self.capacity = min(self.capacity, row + self._block)

    def keep(self, row: int, returned: Any) -> None:
        if type(returned) is dict and self._scalars and returned.keys() == self._columns.keys():
            try:
                for name, value in returned.items():
                    if type(value) not in _SCALARS:
                        break
                    self._scalars[name][row] = value
                else:
                    return
            except (KeyError, OverflowError):
                pass
        self._keep_arrays(row, returned, ())

    def keep_block(self, row: int, returned: Any) -> None:
        self._keep_arrays(row, returned, (self._block,))

    def _keep_arrays(self, row: int, returned: Any, leading: tuple[int, ...]) -> None:
        if isinstance(returned, float) and math.isnan(returned):
            self.fail(row, "the study returned NaN")
            return
        arrays = as_outputs(returned, leading)
        shapes = {name: values.shape[len(leading) :] for name, values in arrays.items()}
        if not self._columns:
            self._allocate(row, shapes)
        check_same_outputs({name: column.shape[1:] for name, column in self._columns.items()}, shapes)
        for name, values in arrays.items():
            self._columns[name][row : row + self._block] = values

    def _allocate(self, row: int, shapes: Shapes) -> None:
        values = width(shapes)
        if values > MOST_VALUES_A_REPLICATION:
            raise StudyError(f"a replication returns {values:,} numbers; the limit is {MOST_VALUES_A_REPLICATION:,}")
        if values * self._block > MOST_VALUES_A_BLOCK:
            raise StudyError(
                f"a block returns {values * self._block:,} numbers; the limit is {MOST_VALUES_A_BLOCK:,}, "
                "so give the study a smaller block"
            )
        self.capacity = min(self.capacity, row + max(1, self._room // (values * self._block)) * self._block)
        self._columns = {name: np.full((self.capacity, *shape), np.nan) for name, shape in shapes.items()}
        self._scalars = {name: column for name, column in self._columns.items() if column.ndim == 1}

    def draws(self, key: str, start: int, first: int, stop: int) -> Draws:
        outputs = {name: column[first:stop] for name, column in self._columns.items()}
        errors = {row - first: text for row, text in self._errors.items() if first <= row < stop}
        failed = np.zeros(stop - first, dtype=bool)
        failed[list(errors)] = True
        for values in outputs.values():
            missing = np.isnan(values)
            if missing.any():
                values[missing] = np.nan  # NaN has many bit patterns; files should not depend on which
                failed |= missing.reshape(len(failed), -1).any(axis=1)
        return Draws(key, start, failed, outputs, errors)


def as_outputs(returned: Any, leading: tuple[int, ...]) -> dict[str, Any]:
    """A study's return value as float arrays whose shapes begin with `leading`."""
    if isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    if not isinstance(returned, Mapping) or not returned:
        raise StudyError(f'a study must return a dict such as {{"reject": x}}, got {returned!r:.60}')
    arrays = {}
    for name, value in returned.items():
        if not isinstance(name, str) or name in ("", ".") or "/" in name or not name.isprintable():
            raise StudyError(f"{name!r} cannot name an output: use text without a slash")
        try:
            array = np.asarray(np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else value)
        except (TypeError, ValueError):
            array = np.asarray(None)
        if array.dtype.kind not in "biuf" or array.size == 0:
            raise StudyError(f"output {name} must be a real number or an array of them, got {value!r:.60}")
        if array.shape[: len(leading)] != leading:
            raise StudyError(f"output {name} of a batch study needs size = {leading[0]} rows, got shape {array.shape}")
        arrays[name] = array
    return arrays


def check_same_outputs(expected: Shapes, found: Shapes) -> None:
    if found != expected:
        raise StudyError(
            "every replication must return the same outputs and shapes: "
            f"got {describe_shapes(found)} after {describe_shapes(expected)}"
        )
