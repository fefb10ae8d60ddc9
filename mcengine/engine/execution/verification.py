"""Checking a study's behaviour: a replication must give the same result whenever and wherever it is computed."""

import itertools
import re
import types
import warnings
from typing import NamedTuple

import numpy as np

from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.sampling import sample
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.task import Outcome
from mcengine.engine.planning.fingerprint import changed_by_running
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import MACHINE_FAILURES, Draws, Labels, check_same_labels, in_order
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning, StudyError

_ROUNDING = 1e-9  # processors and libraries' versions differ in the last digits
_MEASURED = re.compile(r"time|sec|elapsed|duration|pid", re.IGNORECASE)
_CLOCKS = {
    "perf_counter",
    "perf_counter_ns",
    "process_time",
    "monotonic",
    "time",
    "time_ns",
    "default_timer",
    "now",
    "getpid",
}
_ENTROPY = {"urandom", "getrandom", "secrets", "SystemRandom", "uuid4", "torch", "prange"}


class Effort(NamedTuple):
    """How many calls a replay takes: as many as fit in the seconds, between the limits."""

    least: int
    most: int
    seconds: float


class Difference(NamedTuple):
    """`outputs` is empty if they differ in whether they raise, or in the outputs' names."""

    text: str
    outputs: set[str]


class Verifier:
    def __init__(self, request: Request, driver: Driver) -> None:
        self._request, self._driver = request, driver
        self._measured: set[str] = set()  # outputs, such as a timing, that need not repeat
        self.seconds_a_call = 0.0

    def check_repeat(self, plan: Plan, spans: list[Span], outcome: Outcome) -> None:
        """Refuse a study whose call, made twice in a row, gave two results."""
        if outcome.repeated is not None and outcome.repeated.parts:
            self.seconds_a_call = outcome.repeated.seconds
            found = self._difference(plan, spans[0], outcome.parts[0], outcome.repeated.parts[0])
            if found and not self.excuses(found, outcome.parts[0]):
                raise self.not_repeatable(found)
            there = outcome.repeated.parts[0]
            here = self._driver.perform_here(plan, spans[0]._replace(stop=spans[0].start + len(there)))
            found = self._difference(plan, spans[0], there, here.parts[0]) if here and here.parts else None
            if found and not self.excuses(found, there):
                raise StudyError(
                    f"study {self._request.study.name} is not the same in a worker as here: {found.text}. "
                    f"A setting made outside the study does not reach workers{self.cache_hint()}; "
                    "make it inside the study, or use one job"
                )

    def cache_hint(self) -> str:
        names = ", ".join(function.__name__ for function in self._request.reach.cached)
        return (
            f", and each process fills the cache of {names} anew, so draws there need a seed of their own"
            if names
            else ""
        )

    def excuses(self, found: Difference, draws: Draws) -> bool:
        """Whether only measurements differ, such as the time that a fit took."""
        words = self._request.reach.words
        by_name = all(_MEASURED.search(name) for name in found.outputs)
        by_clock = bool(words & _CLOCKS) and found.outputs < draws.outputs.keys()
        if not found.outputs or words & _ENTROPY or not (by_name or by_clock):
            return False
        self._measured |= found.outputs
        message = (
            f"{found.text}. Output {', '.join(sorted(found.outputs))} is taken for a measurement, such as a timing, "
            "and cannot be reproduced"
        )
        warnings.warn(message, ResultWarning, stacklevel=1)
        return True

    def not_repeatable(self, found: Difference) -> StudyError:
        request = self._request
        if sources := sorted(request.reach.words & _ENTROPY):
            cause = f"It uses {', '.join(sources)}, whose randomness cannot be seeded"
        elif state := changed_by_running(request.study, request.plan.objects, request.code):
            cause = f"It keeps state in {', '.join(state)}"
        else:
            names = [
                name
                for name, values in request.reach.values.items()
                if not callable(values[0]) and not isinstance(values[0], types.ModuleType)
            ]
            suspects = [name for name in names if request.reach.digests[name].has_opaque] or names
            inside = f" (perhaps in {', '.join(suspects[:6])})" if suspects else ""
            cause = f"It keeps state between calls{inside}, or reads the clock or randomness that cannot be seeded"
        return StudyError(
            f"study {request.study.name} is not repeatable: {found.text}. {cause}{self.cache_hint()}; "
            "make each result depend on rng and the parameters alone"
        )

    def replay(self, inventory: Inventory, plan: Plan, effort: Effort) -> tuple[Difference, Draws] | None:
        """Compute a sample of the stored replications again. Returns the first that differs, with its new draws."""
        calls = sample(inventory, plan, self._request.study.block)
        self._labels: Labels = {}
        found = self._replay(plan, dict(itertools.islice(calls, effort.least)))
        affordable = int(effort.seconds * self._driver.workers.count / max(self.seconds_a_call, 1e-9))
        more = max(0, min(effort.most, affordable) - effort.least)
        return found or self._replay(plan, dict(itertools.islice(calls, more)))

    def _replay(self, plan: Plan, stored: dict[Span, Draws]) -> tuple[Difference, Draws] | None:
        fresh: dict[Span, Draws] = {}

        def accept(spans: list[Span], outcome: Outcome) -> bool:
            self.check_repeat(plan, spans, outcome)
            fresh.update(zip(spans, outcome.parts, strict=False))
            return True

        self._driver.drive(plan, Schedule(stored, self._request.study.block, self._driver.workers.count, True), accept)
        for span, before in stored.items():
            # Draws that were stored without their labels are right only if those never change places.
            self._labels = self._labels or fresh[span].labels
            before.labels = before.labels or self._labels
            if found := self._difference(plan, span, before, fresh[span]):
                return found, fresh[span]
        return None

    def _difference(self, plan: Plan, span: Span, before: Draws, now: Draws) -> Difference | None:
        """Over the rows of `now`."""

        def where(row: int) -> str:
            return f"{plan.describe(span.cell)}, replication {span.start + row}"

        old, new = before.errors.get(0), now.errors.get(0)
        if (old or "").startswith(MACHINE_FAILURES) or (new or "").startswith(MACHINE_FAILURES):
            return None
        if (old or "").partition(":")[0] != (new or "").partition(":")[0]:
            return Difference(f"{where(0)} gave {old or 'a result'}, and then {new or 'a result'}", set())
        if new:
            return None
        try:
            check_same_labels(before.labels, now.labels)
            same_outputs = before.shapes == now.shapes
        except StudyError:
            same_outputs = False
        if not same_outputs:
            return Difference(f"{where(0)} gave other outputs, shapes or labels the second time", set())
        texts = {}
        for name, values in in_order(now.outputs, now.labels, before.labels).items():
            earlier = before.outputs[name][: len(now)]
            apart = ~np.isclose(values, earlier, rtol=_ROUNDING, atol=_noise(earlier), equal_nan=True)
            if name not in self._measured and apart.any():
                at = tuple(np.argwhere(apart)[0])
                texts[name] = f"{where(int(at[0]))} gave {name} = {earlier[at]:.12g}, and then {values[at]:.12g}"
        return Difference(next(iter(texts.values())), set(texts)) if texts else None


def _noise(values: np.ndarray) -> float:
    """What rounding leaves of a zero among these numbers."""
    return 1e-14 * float(np.abs(values).max(initial=0, where=np.isfinite(values)))
