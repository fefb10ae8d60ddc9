"""Everything that decides a run's draws, and what has changed around it since it was begun."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from mcengine.engine.planning.fingerprint import Fingerprint
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.values import digest, value_digest
from mcengine.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    """`code` and `streams` are those that the run was begun with, and name it for good.

    `latest` is the code that last agreed with its draws; the first release kept none. `history` has an entry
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

    @cached_property
    def identity(self) -> str:
        """Equal for runs that differ only in their cells and number of replications."""
        plan = self.plan
        settings = [plan.seed, plan.common_random_numbers, value_digest(plan.fixed), sorted(plan.names)]
        return digest([self.block, self.code, self.streams, settings])

    def accepted_files(self) -> dict[str, str]:
        """The digest of each file whose change was accepted."""
        return {name: digest for event in self.history for name, digest in event.get("files", {}).items()}

    def to_json(self) -> dict[str, Any]:
        latest = self.latest and dataclasses.asdict(self.latest)
        about = {"study": self.study, "block": self.block, "streams": self.streams, "code": self.code}
        return about | {"latest": latest, "history": self.history} | self.plan.to_json()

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
        )

    def different_settings(self, stored: "Manifest") -> list[str]:
        """The differences that make it another run, whatever its code."""
        old, new = stored.plan, self.plan
        settings = {
            "seed": (old.seed, new.seed),
            "common_random_numbers": (old.common_random_numbers, new.common_random_numbers),
            "the grid's parameters": (sorted(old.names), sorted(new.names)),
            "the study's block": (stored.block, self.block),
            "the version of the random streams": (stored.streams.partition("-")[0], self.streams.partition("-")[0]),
        }
        for name in old.fixed | new.fixed:
            settings[f"fixed parameter {name}"] = (old.fixed.get(name, "unset"), new.fixed.get(name, "unset"))
        return [
            " ".join(f"{name}: {before!s:.60} stored, {now!s:.60} now".split())
            for name, (before, now) in settings.items()
            if value_digest(before) != value_digest(now)
        ]


def check_format_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mcengine reads up to version {FORMAT_VERSION}; "
            "upgrade mcengine"
        )
