"""A replication must give the same result whenever and wherever it is computed."""

import itertools
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import one_of
from mcengine.engine.checks.comparison import Difference, Elements, declared, difference, named
from mcengine.engine.checks.observation import Sources, find_sources, rehearse
from mcengine.engine.checks.sampling import Stored, sample
from mcengine.engine.execution.driver import Driver
from mcengine.engine.execution.schedule import Schedule
from mcengine.engine.execution.task import Outcome
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.spans import Span
from mcengine.engine.store.draws import Draws, Labels, all_labels, in_order
from mcengine.engine.store.inventory import Inventory
from mcengine.errors import ResultWarning, StudyError

# Across kinds of machine, an optimiser makes much of rounding, and now and then a decision flips.
_SHARE_OF_SPREAD = 0.01
_RELATIVE = 1e-6
_ABSOLUTE = 1e-9  # for an output that is zero but for rounding
_MOST_FLIPS = 0.05  # of the replications, and one more
_FEWEST_TO_JUDGE = 20
_CALLS_AT_A_GLANCE, _SECONDS_A_GLANCE = 16, 2.0


class Effort(NamedTuple):
    """How many calls a replay takes: as many as fit in the seconds, between the limits."""

    least: int
    most: int
    seconds: float


class Disagreement(NamedTuple):
    plan: Plan
    span: Span
    found: Difference

    def __str__(self) -> str:
        where = f"{self.plan.describe(self.span.cell)}, replication {self.span.start + self.found.row}"
        return f"{where} gave {self.found.first}, and then {self.found.second}"


class Verifier:
    def __init__(self, request: Request, driver: Driver, inventory: Inventory) -> None:
        self._request, self._driver, self._inventory = request, driver, inventory
        self._labels: Labels = {}  # the order that elements are compared in
        self._measured: Elements = {}  # those that need not repeat
        self._machines: set[str] = set()
        self._stale: set[str] = set()
        self.filled: list[str] = []  # the values that the study changes as it runs
        self.seconds_a_call = 0.0

    @property
    def machines(self) -> list[str]:
        return sorted(self._machines | self._inventory.machines)

    def check_repeat(self, plan: Plan, outcome: Outcome) -> None:
        """Refuse a study whose call, made twice in a row, gave two results."""
        self._machines.add(outcome.machine)
        for draws in outcome.parts.values():
            self._note_outputs(draws)
        if outcome.findings is not None:
            again, filled, stale = outcome.findings
            self._warn_of_stale(stale)
            self.filled = sorted({*self.filled, *filled})
            self.seconds_a_call = again.seconds
            first = next(iter(outcome.parts.values()))
            call, second = next(iter(again.parts.items()))
            if found := difference(self._ordered(first), second, self._measured):
                self.excuse(Disagreement(plan, call, found))

    def _warn_of_stale(self, caches: list[str]) -> None:
        for name in sorted(set(caches) - self._stale):
            self._stale.add(name)
            message = (
                f"the cache of {name} differs from what its files give now, and the run uses the cache. "
                f"If a file was edited, call {name}.cache_clear(), and run again into a new folder"
            )
            warnings.warn(message, ResultWarning, stacklevel=1)

    def _note_outputs(self, draws: Draws) -> None:
        if draws.outputs and not self._measured:
            measured, self._labels = self._request.study.measured, draws.labels
            labels = [label for axes in draws.labels.values() for label in all_labels(axes)]
            for name in measured:
                one_of("output or label in measured", name, dict.fromkeys([*draws.outputs, *labels]))
            self._measured = declared(measured, draws.shapes, draws.labels)

    def _ordered(self, draws: Draws) -> Draws:
        """Draws that were stored without their labels are right only if those never change places."""
        if draws.shapes != {name: chosen.shape for name, chosen in self._measured.items()}:
            return draws
        try:
            outputs = in_order(draws.outputs, draws.labels, self._labels)
        except KeyError:
            return draws
        return Draws(draws.failed, outputs, draws.errors, self._labels)

    def excuse(self, disagreement: Disagreement) -> None:
        """What differs is a measurement if the study reads a clock. Otherwise the study is refused."""
        plan, span, found = disagreement
        answer = self._driver.alone(plan, [span], find_sources)
        sources = answer.findings if isinstance(answer, Outcome) else Sources(clock=False, urandom=False)
        if sources.urandom or not (sources.clock and found.elements):
            raise StudyError(
                f"study {self._request.study.name} is not repeatable: {disagreement}. {self._cause(sources)}; make "
                "each result depend on rng and the parameters alone, or name a measurement in study(measured=[...])"
            )
        for name, chosen in found.elements.items():
            self._measured[name] = self._measured[name] | chosen
        message = (
            f"{disagreement}. Output {named(found.elements, self._labels)} is taken for a measurement, since the study "
            "reads a clock, and cannot be reproduced. If that is right, say so with study(measured=[...])"
        )
        if self.filled:
            message += f". But if {', '.join(self.filled)}, which the study changes, is the cause, the draws are wrong"
        warnings.warn(message, ResultWarning, stacklevel=1)

    def _cause(self, sources: Sources) -> str:
        if sources.urandom:
            return "It uses urandom, whose randomness cannot be seeded"
        if state := [*self.filled, *(function.__name__ for function in self._request.reach.cached)]:
            return f"It keeps state in {', '.join(state)}"
        return "It keeps state between calls, or has randomness that cannot be seeded"

    def replay(self, plan: Plan, effort: Effort) -> Disagreement | None:
        """Compute a sample of the stored replications again."""
        calls = sample(self._inventory, plan, self._request.study.block)
        pairs = self._again(plan, itertools.islice(calls, effort.least))
        affordable = int(effort.seconds * self._driver.count / max(self.seconds_a_call, 1e-9))
        if not self._differences(plan, pairs):
            pairs += self._again(plan, itertools.islice(calls, max(0, min(effort.most, affordable) - effort.least)))
        found = self._differences(plan, pairs)
        if not found or len(self.machines) == 1:
            return next(iter(found), None)
        pairs += self._again(plan, itertools.islice(calls, max(0, _FEWEST_TO_JUDGE - len(pairs))))
        return self._judge_across_machines(plan, pairs)

    def glance(self, plan: Plan, driver: Driver, most: int = _CALLS_AT_A_GLANCE) -> Disagreement | None:
        """Compute a few again on a new worker, if they are quick. The last cell comes first, as it never did."""
        calls = itertools.islice(sample(self._inventory, plan, self._request.study.block), most)
        stored = {call.span: call for call in calls}
        answer = driver.alone(plan, sorted(stored, reverse=True), timeout=_SECONDS_A_GLANCE)
        if not isinstance(answer, Outcome):
            return None
        self.check_repeat(plan, answer)
        pairs = [(stored[span], fresh) for span, fresh in answer.parts.items()]
        across_machines = len(self.machines) > 1
        found = self._differences(plan, pairs, by_spread=across_machines)
        flips_allowed = 1 if across_machines else 0
        return found[0] if len(found) > flips_allowed else None

    def _judge_across_machines(self, plan: Plan, pairs: list[tuple[Stored, Draws]]) -> Disagreement | None:
        found = self._differences(plan, pairs, by_spread=True)
        rows, flips = sum(len(fresh) for _, fresh in pairs), sum(one.found.rows for one in found)
        if flips > min(1 + _MOST_FLIPS * rows, rows / 2):
            return found[0]
        message = (
            f"the draws come from more than one kind of machine ({'; '.join(self.machines)}), and these round "
            f"differently. Of {rows:,} replications that were computed again, {rows - flips:,} agree within "
            f"{_SHARE_OF_SPREAD:.0%} of each output's spread"
        )
        flipped = f". The rest are taken for decisions that rounding flips: {found[0]}" if found else ""
        warnings.warn(message + flipped, ResultWarning, stacklevel=1)
        return None

    def _again(self, plan: Plan, calls: Iterable[Stored]) -> list[tuple[Stored, Draws]]:
        stored = {call.span: call for call in calls}
        fresh: dict[Span, Draws] = {}

        def accept(outcome: Outcome) -> bool:
            self.check_repeat(plan, outcome)
            fresh.update(outcome.parts)
            return True

        schedule = Schedule(list(stored), self._request.study.block, self._driver.count, proven=True)
        self._driver.drive(plan, schedule, rehearse, accept)
        return [(call, fresh[span]) for span, call in stored.items()]

    def _differences(
        self, plan: Plan, pairs: list[tuple[Stored, Draws]], by_spread: bool = False
    ) -> list[Disagreement]:
        found = []
        for (span, before, around), now in pairs:
            if by_spread:
                spreads = {name: _spread(rows) for name, rows in self._ordered(around).outputs.items()}
                room = {name: _SHARE_OF_SPREAD * spread + _ABSOLUTE for name, spread in spreads.items()}
                apart = difference(self._ordered(before), now, self._measured, _RELATIVE, room)
            else:
                apart = difference(self._ordered(before), now, self._measured)
            if apart:
                found.append(Disagreement(plan, span, apart))
        return found


def _spread(values: Floats) -> Floats:
    """The interquartile range, which wild draws do not widen; or the standard deviation, where that range is zero."""
    finite = np.where(np.isfinite(values), values, np.nan)
    with warnings.catch_warnings(action="ignore"):
        low, high = np.nanquantile(finite, [0.25, 0.75], axis=0)
        return np.nan_to_num(np.where(high > low, high - low, np.nanstd(finite, axis=0)))
