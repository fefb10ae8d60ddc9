"""Randomness that a study takes from elsewhere than its `rng`, seeded from the replication's stream too.

A generator is seeded only once the study has been seen to move it, since seeding costs more than many a
replication. A replication that leaves a generator alone does not depend on whether it was seeded, and the work
during which it first moved is done again. So the draws are as if all had been seeded always.
"""

import contextlib
import functools
import hashlib
import pickle
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcengine import internals
from mcengine.engine.planning.opened_files import in_library_set_up
from mcengine.engine.planning.streams import Streams


@dataclass(frozen=True)
class _Source:
    state: Callable[[], Any]
    restore: Callable[[Any], None]
    seed: Callable[[bytes], None]


def _source(generator: Any) -> _Source:
    if isinstance(generator, random.Random):
        return _Source(generator.getstate, generator.setstate, lambda key: generator.seed(int.from_bytes(key)))
    if isinstance(generator, np.random.RandomState):
        return _Source(
            lambda: generator.get_state(legacy=False), generator.set_state, functools.partial(_seed_legacy, generator)
        )
    return _Source(
        lambda: generator.state,
        functools.partial(setattr, generator, "state"),
        functools.partial(_seed_bits, generator),
    )


def _seed_bits(bits: Any, key: bytes) -> None:
    bits.state = type(bits)(int.from_bytes(key)).state


def _seed_legacy(generator: Any, key: bytes) -> None:
    bits = internals.bits_of(generator)
    if isinstance(bits, np.random.MT19937):
        generator.seed(np.frombuffer(key, "<u4"))
    else:
        generator.set_state(type(bits)(int.from_bytes(key)).state | {"has_gauss": 0, "gauss": 0.0})


def _global_sources() -> dict[str, _Source]:
    found = {
        "NumPy's global generator": _source(internals.numpy_generator()),
        "Python's global generator": _source(internals.python_generator()),
    }
    for module, generator in internals.numba_generators().items():
        found[f"Numba's {module}"] = _Source(generator.state, generator.restore, generator.seed)
    return found


def _key(words: list[int], name: str) -> bytes:
    return hashlib.blake2b(f"{words} {name}".encode(), digest_size=32).digest()


class Randomness:
    """What one process has learnt of one study. The names are part of the streams' definition."""

    def __init__(self) -> None:
        self._held: dict[str, _Source] = {}
        self.moved: set[str] = set()
        self.seeded: list[tuple[str, _Source]] = []

    def hold(self, generators: list[Any]) -> bool:
        """Watch those that the study can reach. Returns whether they are more than before."""
        usable = [generator for generator in generators if not isinstance(generator, random.SystemRandom)]
        more = len(usable) > len(self._held)
        self._held = {f"generator {number}": _source(generator) for number, generator in enumerate(usable)}
        if more:  # their numbers may have shifted
            self.moved = {name for name in self.moved if name not in self._held}
        return more

    def seed(self, words: list[int]) -> None:
        for name, source in self.seeded:
            source.seed(_key(words, name))

    @contextlib.contextmanager
    def watching(self, streams: Streams) -> Iterator[set[str]]:
        """Yield a set that ends up with the generators that moved unseeded. All are then put back."""
        available = _global_sources()
        sources = available | self._held
        self.seeded = [(name, source) for name, source in sources.items() if name in self.moved]
        before = {name: source.state() for name, source in sources.items()}
        surprises: set[str] = set()
        try:
            with _entropy_from(streams):
                yield surprises
        finally:
            for name, source in sources.items():
                if name not in self.moved and not _same_state(source.state(), before[name]):
                    surprises.add(name)
                source.restore(before[name])
        self.moved |= surprises
        surprises |= _global_sources().keys() - available.keys()  # the study has imported Numba


def _same_state(first: Any, second: Any) -> bool:
    return bool(first == second) if isinstance(first, tuple) else pickle.dumps(first) == pickle.dumps(second)


class _Entropy:
    """Takes the operating system's place for the generators that a replication makes without a seed."""

    def __init__(self, streams: Streams) -> None:
        self._streams, self._words, self._count = streams, streams.words, 0

    def next(self) -> int | None:
        if in_library_set_up():
            return None
        if self._words is not self._streams.words:
            self._words, self._count = self._streams.words, 0
        self._count += 1
        return int.from_bytes(_key(self._words, f"new generator {self._count}"))


@contextlib.contextmanager
def _entropy_from(streams: Streams) -> Iterator[None]:
    entropy = _Entropy(streams)
    numpy_entropy, seed_method, seed_function = internals.numpy_entropy(), random.Random.seed, random.seed

    def randbits(bits: int) -> int:
        found = entropy.next()
        return int(numpy_entropy(bits)) if found is None else found % 2**bits

    def seed(self: random.Random, a: Any = None, version: int = 2) -> None:
        seed_method(self, entropy.next() if a is None else a, version)

    def install(for_numpy: Any, method: Any, function: Any) -> None:
        internals.set_numpy_entropy(for_numpy)
        random.Random.seed = method  # type: ignore[method-assign]
        random.seed = function

    install(randbits, seed, functools.partial(seed, internals.python_generator()))
    try:
        yield
    finally:
        install(numpy_entropy, seed_method, seed_function)
