"""Random streams: one SFC64 generator for each replication, or for each block of a batch study.

The seed and the cell's parameters are hashed into a Philox key. Philox is counter-based, so its output at
counter r is available at once, and 192 bits of it are the state of stream r.
"""

import functools
import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from mcengine.engine.planning.values import digest

# Raise this when a stream changes, so that a stored run is not extended with other draws.
VERSION = 1
COMPILED = "1, compiled"  # these have samplers of their own

_STATES_AT_ONCE = 512


class _Seeds(ISpawnableSeedSequence):
    """Makes `rng.spawn` depend on the replication alone, without the cost of a SeedSequence for each."""

    def __init__(self) -> None:
        self.words = [0, 0, 0]
        self.sequence: np.random.SeedSequence | None = None

    def _current(self) -> np.random.SeedSequence:
        if self.sequence is None:
            self.sequence = np.random.SeedSequence(self.words)
        return self.sequence

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return self._current().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        return self._current().spawn(n_children)


def stream_key(seed: int, cell_key: str, common_random_numbers: bool) -> int:
    return int(digest([seed, None if common_random_numbers else cell_key]), 16)


def _state(inner: dict[str, Any]) -> Any:
    return {"bit_generator": "SFC64", "state": inner, "has_uint32": 0, "uinteger": 0}


class Streams:
    """One generator, moved from stream to stream: building a new one would cost more than many studies."""

    def __init__(self) -> None:
        self._seeds = _Seeds()
        self._bits = np.random.SFC64(self._seeds)  # type: ignore[arg-type]
        self._rng = np.random.Generator(self._bits)

    @property
    def words(self) -> list[int]:
        """The state that the current stream began with; a new list for each stream."""
        return self._seeds.words

    def restart(self) -> np.random.Generator:
        """Go back to the start of the current stream."""
        self._seeds.words, self._seeds.sequence = list(self._seeds.words), None
        self._bits.state = _state({"state": self._seeds.words})
        return self._rng

    def each(self, key: int, first: int, stop: int) -> Iterator[np.random.Generator]:
        philox = np.random.Philox(key=key, counter=first)
        inner: dict[str, Any] = {}
        state = _state(inner)
        for start in range(first, stop, _STATES_AT_ONCE):
            words = philox.random_raw((min(_STATES_AT_ONCE, stop - start), 4))
            words[:, 3] = 1  # SFC64's counter
            for row in words.tolist():
                inner["state"] = self._seeds.words = row
                self._seeds.sequence = None
                self._bits.state = state
                yield self._rng


@functools.cache
def signature() -> str:
    """The version, and a probe of NumPy's samplers, whose algorithms a release may change."""
    rng = next(Streams().each(1, 0, 1))
    probes = [
        rng.random(50),
        rng.standard_normal(500),
        rng.standard_exponential(500),
        rng.standard_t(5, 50),
        rng.gamma([0.5, 3.0], size=(50, 2)),
        rng.beta([0.5, 3.0], 0.7, size=(50, 2)),
        rng.binomial([10, 1000], 0.3, size=(50, 2)),
        rng.poisson([2.0, 50.0], size=(50, 2)),
        rng.integers(0, 1000, 50),
        rng.permutation(50),
        rng.choice(100, 10, replace=False),
    ]
    # Single precision hides the last-digit differences between platforms' maths libraries.
    values = np.concatenate([probe.ravel() for probe in probes]).astype("<f4")
    return f"{VERSION}-{hashlib.sha256(values.tobytes()).hexdigest()[:8]}"
