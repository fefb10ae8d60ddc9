"""Cutting the missing work into tasks, sized by what earlier tasks cost."""

import threading
from collections import deque

from mcengine.arrays import ceil_divide
from mcengine.engine.planning.spans import Span, count, joined, without

_TASK_SECONDS = 0.5
_SHORTEST_TASK_SECONDS = 0.02
_MOST_ROWS = 1_000_000
_MOST_SPANS = 2_000
# Until something succeeds, a span gets only this many calls; if all of them fail, the run stops.
_TRIAL_REPLICATIONS = 100
_TRIAL_BLOCKS = 10


class Schedule:
    """Safe for threads: joblib takes tasks in one thread while results are settled in another.

    A task has a multiple of `together` rows, since fewer take as long.
    """

    def __init__(self, spans: list[Span], block: int, workers: int, proven: bool, together: int = 1) -> None:
        self._waiting = deque(spans)
        self._rows_waiting = count(self._waiting)
        self._held_back: list[Span] = []
        if not proven:
            trial = _TRIAL_REPLICATIONS if block == 1 else _TRIAL_BLOCKS * block
            self._held_back = [Span(cell, start + trial, stop) for cell, start, stop in spans if start + trial < stop]
            self._waiting = deque(Span(cell, start, min(start + trial, stop)) for cell, start, stop in spans)
        self._block, self.workers = block, workers
        self._rows_a_second = 0.0
        self._ceiling, self._together = block, together
        self._unsettled = 0
        self._lock = threading.Lock()

    @property
    def has_work(self) -> bool:
        return bool(self._waiting)

    def take(self) -> list[Span]:
        """The next task; empty if there is none, or if results come faster than they are stored."""
        with self._lock:
            if not self._waiting or self._unsettled >= 4 * self.workers + 4:
                return []
            rows = self._task_rows()
            spans: list[Span] = []
            while self._waiting and rows > 0 and len(spans) < _MOST_SPANS:
                cell, start, stop = self._waiting.popleft()
                end = min(stop, ceil_divide(start + rows, self._block) * self._block)
                if end < stop:
                    self._waiting.appendleft(Span(cell, end, stop))
                spans.append(Span(cell, start, end))
                rows -= end - start
            self._rows_waiting -= count(spans)
            self._unsettled += 1
            return spans

    def _task_rows(self) -> int:
        # Tasks shrink towards the end, so that the workers finish together.
        share = self._rows_waiting / (2 * self.workers) if self.workers > 1 else self._rows_waiting
        rows = min(self._rows_a_second * _TASK_SECONDS, max(share, self._rows_a_second * _SHORTEST_TASK_SECONDS))
        return self._together * max(1, int(min(rows, self._ceiling, _MOST_ROWS)) // self._together)

    def settle(self, taken: list[Span], done: list[Span], seconds: float) -> None:
        """Queue the rest of a task again. The next is then smaller, so that a worker's end loses less."""
        rest = without(taken, done)
        with self._lock:
            self._unsettled -= 1
            self._waiting.extendleft(reversed(rest))
            self._rows_waiting += count(rest)
            self._ceiling = count(done) if rest else max(self._ceiling, 16 * count(done))
            if seconds:
                self._rows_a_second = count(done) / seconds

    def note_success(self) -> None:
        with self._lock:
            if self._held_back:
                self._waiting, self._held_back = deque(joined([*self._waiting, *self._held_back])), []
