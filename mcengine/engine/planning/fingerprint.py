"""A record of the code that a run's draws come from: the user's own, and the versions of all else."""

from collections.abc import Mapping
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

    @property
    def python(self) -> str:
        return self.versions["python"].rpartition(".")[0]

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Fingerprint":
        parts = {name: Part(*digests) for name, digests in stored["parts"].items()}
        return cls(parts, stored["versions"], stored["build"], stored["streams"])


def _parts(reach: Reach) -> dict[str, Part]:
    return {
        name: Part(
            source=digests.source.hexdigest()[:16] if digests.has_source else "",
            bytecode=digests.bytecode.hexdigest()[:16],
            opaque=digests.opaque.hexdigest()[:16] if digests.has_opaque else "",
        )
        for name, digests in reach.digests.items()
    }


def _all_parts(reach: Reach, objects: Objects) -> dict[str, Part]:
    """A named object is one part with all that it reaches, so that adding one changes no other."""
    parts = _parts(reach)
    for name, value in by_part(objects).items():
        source, bytecode, opaque = zip(*_parts(Reach([value])).values(), strict=True)
        parts[name] = Part(
            digest(source)[:16] if all(source) else "",
            digest(bytecode)[:16],
            digest(opaque)[:16] if any(opaque) else "",
        )
    return parts


def fingerprint(study: Study, reach: Reach, objects: Objects) -> Fingerprint:
    parts = _all_parts(Reach(study.function) if objects else reach, objects)
    signature = streams.COMPILED if study.compiled else streams.signature()
    return Fingerprint(parts, versions(frozenset(reach.libraries)), build(), signature)


def parts_now(function: Any, objects: Objects) -> dict[str, Part]:
    return _all_parts(Reach(function), objects)


def same_values(first: Any, second: Any) -> bool:
    """But for the insides of libraries' objects."""
    ours, theirs = ([part.bytecode for part in parts_now(value, {}).values()] for value in (first, second))
    return ours == theirs
