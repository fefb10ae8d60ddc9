"""Choosing stored replications to compute again."""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span, SpanOfCells
from mcengine.engine.store.archive import Archive
from mcengine.engine.store.draws import MACHINE_FAILURES, Draws, width
from mcengine.engine.store.inventory import Inventory

_MOST_VALUES_READ = 2**16  # of a cell, to choose from
_MOST_OUTPUTS = 4


class Stored(NamedTuple):
    """One call's draws, and those of its cell that it was chosen from."""

    span: Span
    draws: Draws
    around: Draws


def stored_plan(inventory: Inventory, plans: list[Plan]) -> Plan | None:
    """The cells, of these plans or of an archive's, that have stored draws."""
    earlier = [source.manifest.plan for source in inventory.sources if isinstance(source, Archive)]
    cells = {key: cell for plan in (*earlier, *plans) for key, cell in plans[0].restate(plan).items()}
    named = {name for plan in (*earlier, *plans) for name in plan.named}
    asked = set(plans[0].keys)

    def can_replay(cell: Cell) -> bool:
        return all(isinstance(cell[name], str) and cell[name] in plans[0].objects.get(name, ()) for name in named)

    held = [cell for key, cell in cells.items() if inventory.holds(key) and (key in asked or can_replay(cell))]
    return dataclasses.replace(plans[0], cells=held) if held else None


def sample(inventory: Inventory, plan: Plan, block: int) -> Iterator[Stored]:
    """Single calls with their stored draws, from each cell in turn."""
    rng = np.random.default_rng(0)
    by_cell = (_calls(inventory, plan, cell, block, rng) for cell in rng.permutation(len(plan.cells)).tolist())
    while by_cell:
        going = []
        for calls in by_cell:
            for call in itertools.islice(calls, 1):
                going.append(calls)
                yield call
        by_cell = going  # type: ignore[assignment]


def _calls(inventory: Inventory, plan: Plan, cell: int, block: int, rng: np.random.Generator) -> Iterator[Stored]:
    """A random one first. Then the extremes and a failure, which is where a rare branch shows, and random ones."""
    stretches = inventory.stored(plan, cell)
    _, start, stop = stretches[rng.integers(len(stretches))]
    length = max(block, _MOST_VALUES_READ // max(width(inventory.shapes), 1))
    start = int(rng.integers(start, max(start + 1, stop - length)))
    stop = min(stop, start + length)
    rows = inventory.gather(plan, SpanOfCells(range(cell, cell + 1), range(start, stop)), inventory.labels(plan))
    telling = [int(rows.failed.argmax())]
    for values in itertools.islice(rows.outputs.values(), _MOST_OUTPUTS):
        column = values.reshape(len(rows), -1)[:, 0]
        telling += [int(np.where(rows.failed, -np.inf, sign * column).argmax()) for sign in (1, -1)]
    first, *others = rng.permutation(len(rows))[:512].tolist()
    for call in dict.fromkeys((start + row) // block for row in (first, *telling, *others)):
        low, high = max(call * block, start) - start, min((call + 1) * block, stop) - start
        draws = rows.rows(low, high)
        if not any(text.startswith(MACHINE_FAILURES) for text in draws.errors.values()):
            yield Stored(Span(cell, start + low, start + high), draws, rows)
