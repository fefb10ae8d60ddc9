"""Everything that decides a run's draws, and what has changed around it since it was begun."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcengine.engine.planning.fingerprint import Fingerprint
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.values import digest, value_digest
from mcengine.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    """`code` and `streams` are those that the run was begun with, and so is the `identity` that its files carry.

    `latest` is the code that last agreed with its draws; older runs have none. `history` has an entry
    for each time that this changed. `filled` names the values that the study was seen to change as it ran.
    """

    study: str
    block: int | None  # None for a study of one replication a call
    code: dict[str, str]
    streams: str
    plan: Plan
    latest: Fingerprint | None = None
    history: list[dict[str, Any]] = field(default_factory=list)
    filled: list[str] = field(default_factory=list)
    identity: str = ""

    def __post_init__(self) -> None:
        if not self.identity:
            plan = self.plan
            settings = [plan.seed, plan.common_random_numbers, value_digest(plan.fixed), sorted(plan.names)]
            object.__setattr__(self, "identity", digest([self.block, self.code, self.streams, settings]))

    def accepted_files(self) -> dict[str, str]:
        """The digest of each file whose change was accepted."""
        return {name: digest for event in self.history for name, digest in event.get("files", {}).items()}

    def to_json(self) -> dict[str, Any]:
        latest = self.latest and dataclasses.asdict(self.latest)
        about = {"study": self.study, "block": self.block, "streams": self.streams, "code": self.code}
        return about | {"latest": latest, "history": self.history, "identity": self.identity} | self.plan.to_json()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Manifest":
        return cls(
            study=stored["study"],
            block=stored["block"],
            code=stored["code"],
            streams=stored["streams"],
            plan=Plan.from_json(stored),
            latest=Fingerprint.from_json(stored["latest"]) if stored.get("latest") else None,
            history=stored.get("history", []),
            filled=stored.get("filled", []),
            identity=stored.get("identity", ""),
        )

    def different_settings(self, stored: "Manifest") -> list[str]:
        """The differences that make it another run, whatever its code."""
        old, new = stored.plan, self.plan
        settings = {
            "seed": (old.seed, new.seed),
            "common_random_numbers": (old.common_random_numbers, new.common_random_numbers),
            "the grid's parameters": _unmoved(old, new),
            "the study's block": (stored.block, self.block),
            "the version of the random streams": (stored.streams.partition("-")[0], self.streams.partition("-")[0]),
        }
        found = {name: (before, now) for name, (before, now) in settings.items() if before != now}
        for name in old.fixed | new.fixed:
            before, now = ({value_digest(value): str(value) for value in plan.values(name)} for plan in (old, new))
            # A parameter that joins the grid may take more values. One that is fixed must have a stored value.
            if not (before and now) or (name in new.fixed and not now.keys() <= before.keys()):
                found[f"fixed parameter {name}"] = (
                    ", ".join(before.values()) or "unset",
                    ", ".join(now.values()) or "unset",
                )
        return [
            " ".join(f"{name}: {before!s:.60} stored, {now!s:.60} now".split()) for name, (before, now) in found.items()
        ]


def _unmoved(old: Plan, new: Plan) -> tuple[list[str], list[str]]:
    """The grids' parameters, but for those that the other plan fixes. A name without its object is another value."""
    moved = (old.fixed.keys() | new.fixed.keys()) - {*old.named, *new.named}
    return sorted(set(old.names) - moved), sorted(set(new.names) - moved)


def check_format_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mcengine reads up to version {FORMAT_VERSION}; "
            "upgrade mcengine"
        )
