"""Dealing a plan among shards, so that each knows its share without asking the others."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcengine.arrays import Integers, ceil_divide
from mcengine.checks import whole_number
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.spans import Span
from mcengine.engine.planning.values import digest
from mcengine.errors import InputError

MOST_SHARDS = 100_000
_PARTS_A_SHARD = 32  # enough for cheap and dear cells to even out


@dataclass(frozen=True)
class Shard:
    index: int
    count: int

    def __str__(self) -> str:
        return f"{self.index}/{self.count}"

    def spans(self, manifest: Manifest) -> list[Span]:
        cells, starts, stops, owners = deal(manifest, self.count)
        mine = (owners == self.index) & (stops > starts)
        return list(map(Span, cells[mine].tolist(), starts[mine].tolist(), stops[mine].tolist()))

    def label(self, manifest: Manifest) -> str:
        """Begins the names of this shard's pieces."""
        return f"{deal_label(manifest)}{self.count}-{self.index}"

    def ignores(self, manifest: Manifest) -> "re.Pattern[str]":
        """The other shards' pieces of the same deal, which cannot hold any of this one's work."""
        return re.compile(rf"{deal_label(manifest)}{self.count}-(?!{self.index}-)")


def parse_shard(shard: object) -> Shard:
    """From "I/N" or (I, N)."""
    if isinstance(shard, str) and (match := re.fullmatch(r"\s*(-?\d{1,9})\s*/\s*(-?\d{1,9})\s*", shard)):
        shard = tuple(map(int, match.groups()))
    if not isinstance(shard, tuple) or len(shard) != 2:
        raise InputError(f"shard must read I/N, such as 0/8, got {shard!r}")
    count = whole_number("the number of shards", shard[1], 1, MOST_SHARDS)
    return Shard(whole_number(f"shards count from 0, so the shard's number of {count}", shard[0], 0, count - 1), count)


def deal_label(manifest: Manifest) -> str:
    return f"shard-{digest([manifest.plan.keys, manifest.plan.replications])[:8]}-"


def deal(manifest: Manifest, shards: int) -> tuple[Integers, Integers, Integers, Integers]:
    """Cut each cell into equal parts of whole blocks: their cells, starts, stops and shards."""
    plan, block = manifest.plan, manifest.block or 1
    blocks = ceil_divide(plan.replications, block)
    parts = min(shards, blocks, ceil_divide(_PARTS_A_SHARD * shards, len(plan.cells)))
    number = np.arange(len(plan.cells) * parts, dtype=np.int64)
    cells, part = np.divmod(number, parts)
    starts, stops = (np.minimum((part + end) * blocks // parts * block, plan.replications) for end in (0, 1))
    # Each round of the deal starts at a scrambled shard, or one would get every n-th cell of the grid.
    turns = (number // shards) ** 2 % 1_000_003 * 2654435761 % 2**32 >> 8
    return cells, starts, stops, (number + turns) % shards


def unfinished_shards(manifest: Manifest, missing: list[Span], pieces: Iterable[Path]) -> list[Shard]:
    """Which shards own the missing work, if the pieces' names show how many there are."""
    found = (re.match(rf"{deal_label(manifest)}(\d+)-", path.name) for path in pieces)
    counts = {int(match[1]) for match in found if match}
    if len(counts) != 1:
        return []
    count = counts.pop()
    _, starts, stops, owners = (column.reshape(len(manifest.plan.cells), -1) for column in deal(manifest, count))
    late = {
        owner
        for cell, start, stop in missing
        for owner in owners[cell, (starts[cell] < stop) & (stops[cell] > start)].tolist()
    }
    return [Shard(index, count) for index in sorted(late)]
