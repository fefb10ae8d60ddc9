"""Checking finished work as it arrives, and writing it out as pieces."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcengine.checks import counted
from mcengine.engine.execution.task import Outcome
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span, count
from mcengine.engine.store.draws import Draws, check_same_labels, check_same_outputs, width
from mcengine.engine.store.folder import RunFolder
from mcengine.engine.store.inventory import Inventory
from mcengine.engine.store.pieces import write_piece
from mcengine.errors import ResultWarning, StudyError

MOST_SUMMARY_ROWS = 5_000_000

_MOST_VALUES_WAITING = 1_000_000
# Work waits until it is 1% of all done so far, within these limits in seconds a worker; the first is written sooner.
# That bounds what a kill can lose, and keeps a long run from writing a file a second.
_FIRST_WAIT, _LEAST_WAIT, _LONGEST_WAIT = 0.4, 1.5, 30.0


class Collector:
    def __init__(
        self, folder: RunFolder, plan: Plan, inventory: Inventory, label: str, rows_to_store: int, workers: int
    ) -> None:
        self._folder, self._plan, self._inventory, self._label = folder, plan, inventory, label
        self._rows_to_store, self._workers = rows_to_store, workers
        self._waiting: dict[Span, Draws] = {}
        self._values = 0
        self._seconds_waiting = self.seconds = 0.0
        self._labels = inventory.labels(plan)
        self._files: dict[str, str] = {}
        self._machines: set[str] = set()
        self._shown: set[tuple[str, str]] = set()
        self._written: list[Path] = []
        self.shapes = inventory.shapes
        # Failures are held back until something succeeds, so a broken study leaves no trace.
        self.proven = bool(inventory.shapes)
        self._check_size()

    def _check_size(self) -> None:
        self._folder.check_space(self._rows_to_store, self.shapes)
        rows = len(self._plan.cells) * width(self.shapes)
        if rows > MOST_SUMMARY_ROWS:
            raise StudyError(f"cells times numbers a replication is {rows:,}; the limit is {MOST_SUMMARY_ROWS:,}")

    def add(self, outcome: Outcome) -> None:
        for name, digest in outcome.files.items():
            if self._files.setdefault(name, digest) != digest:
                raise StudyError(f"{name}, which the study reads, has changed during the run")
        self._machines.add(outcome.machine)
        for span, draws in outcome.parts.items():
            if draws.outputs and not self.shapes:
                self.shapes = draws.shapes
                self._check_size()
            if draws.outputs:
                check_same_outputs(self.shapes, draws.shapes)
                check_same_labels(self._labels, draws.labels)
                self._labels = draws.labels | self._labels
            self.proven = self.proven or any(not np.isnan(values).all() for values in draws.outputs.values())
            self._waiting[span] = draws
            self._values += draws.size(self.shapes)
        for entry in outcome.passing_warnings:
            if entry.kind not in self._shown:
                self._shown.add(entry.kind)
                warnings.warn(f"{entry.category}, as a worker began: {entry.message}", ResultWarning, stacklevel=1)
        self.seconds += outcome.seconds / self._workers
        self._seconds_waiting += outcome.seconds / self._workers
        wait = min(max(self.seconds / 100, _LEAST_WAIT), _LONGEST_WAIT) if self._written else _FIRST_WAIT
        if self._seconds_waiting >= wait or self._values >= _MOST_VALUES_WAITING or outcome.fatal:
            self.flush()

    def flush(self) -> None:
        if not self.proven:
            return
        by_order: dict[str, dict[Span, Draws]] = {}  # of their labels, which only the merge can settle
        for span, draws in sorted(self._waiting.items()):
            by_order.setdefault(repr(draws.labels), {})[span] = draws
        for parts in by_order.values():
            labels = next(iter(parts.values())).labels
            self._folder.pieces_path.mkdir(exist_ok=True)
            notes = {"labels": labels, "files": self._files, "machines": sorted(self._machines)}
            prefix = self._folder.pieces_path / self._label
            piece = write_piece(prefix, self._inventory.identity, self._plan, self.shapes, parts, notes)
            self._inventory.add(piece)
            self._written.append(piece.path)
        self._waiting, self._values, self._seconds_waiting = {}, 0, 0.0

    @contextlib.contextmanager
    def withdrawing_on_refusal(self) -> Iterator[None]:
        """What a study gave before it proved unrepeatable must not be merged later."""
        try:
            yield
        except StudyError:
            self._waiting = {}
            self._folder.withdraw(self._written)
            raise

    def accept_failures(self) -> None:
        self.proven = True
        self.flush()

    def refuse_if_unproven(self, study: str) -> None:
        if not self.proven and self._waiting:
            span, first = min(self._waiting.items())
            raise StudyError(
                f"study {study} failed in all {counted(count(self._waiting), 'replication')} tried; first in "
                f"{self._plan.describe(span.cell)}, replication {span.start}: {first.failure(0)}{first.raised_at}"
            )
