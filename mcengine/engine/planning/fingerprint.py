"""A record of the code that a run's draws come from: the user's own, and the versions of all else."""

import contextlib
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcengine.engine.planning import streams
from mcengine.engine.planning.grid import Objects
from mcengine.engine.planning.libraries import build, versions
from mcengine.engine.planning.reach import Reach, by_part
from mcengine.engine.planning.values import digest
from mcengine.engine.study import Study


class Part(NamedTuple):
    """The digests of one named value. `source` and `opaque` are empty where there is none."""

    source: str
    bytecode: str
    opaque: str


@dataclass(frozen=True)
class Fingerprint:
    parts: dict[str, Part]  # by name, so that a refusal can say which one changed
    versions: dict[str, str]
    build: str
    streams: str
    sets_seeds: bool  # or copies generators, so that an output that never varies is suspect

    @property
    def python(self) -> str:
        return self.versions["python"].rpartition(".")[0]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Fingerprint":
        parts = {name: Part(*digests) for name, digests in stored["parts"].items()}
        return cls(parts, stored["versions"], stored["build"], stored["streams"], stored["sets_seeds"])


# For each study function, by its id: (name, digests after a run) -> digests before it.
_changed_by_running: dict[int, dict[tuple[str, Part], Part]] = {}


def _parts(reach: Reach) -> dict[str, Part]:
    return {
        name: Part(
            source=digests.source.hexdigest()[:16] if digests.has_source else "",
            bytecode=digests.bytecode.hexdigest()[:16],
            opaque=digests.opaque.hexdigest()[:16] if digests.has_opaque else "",
        )
        for name, digests in reach.digests.items()
    }


def _all_parts(study: Study, objects: Objects, reach: Reach | None = None) -> dict[str, Part]:
    """A named object is one part with all that it reaches, so that adding one changes no other."""
    parts = _parts(reach or Reach(study.function))
    for name, value in by_part(objects).items():
        source, bytecode, opaque = zip(*_parts(Reach([value])).values(), strict=True)
        parts[name] = Part(
            digest(source)[:16] if all(source) else "",
            digest(bytecode)[:16],
            digest(opaque)[:16] if any(opaque) else "",
        )
    return parts


def fingerprint(study: Study, reach: Reach, objects: Objects) -> Fingerprint:
    earlier = _changed_by_running.get(id(study.function), {})
    now = _all_parts(study, objects, None if objects else reach)
    parts = {name: earlier.get((name, part), part) for name, part in now.items()}
    sets_seeds = bool(reach.words & {"seed", "default_rng", "RandomState", "Random", "deepcopy", "clone"})
    signature = streams.COMPILED if study.compiled else streams.signature()
    return Fingerprint(parts, versions(frozenset(reach.libraries)), build(), signature, sets_seeds)


def changed_by_running(study: Study, objects: Objects, before: Fingerprint) -> list[str]:
    """The names of the values that the study has changed in this process."""
    return [name for name, part in _all_parts(study, objects).items() if before.parts.get(name, part) != part]


@contextlib.contextmanager
def forgiving_side_effects(study: Study, objects: Objects, before: Fingerprint) -> Iterator[None]:
    """A cache that the study itself fills while it runs is no change of code."""
    try:
        yield
    finally:
        after = _all_parts(study, objects)
        changes = {(name, after[name]): part for name, part in before.parts.items() if after.get(name, part) != part}
        with contextlib.suppress(TypeError):  # nothing would tell when its id passes to another object
            if changes:
                weakref.finalize(study.function, _changed_by_running.pop, id(study.function), None)
                _changed_by_running.setdefault(id(study.function), {}).update(changes)
