"""Everything that decides a run's draws, and how two such records differ."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mcengine.engine.planning.plan import Plan, digest, value_digest
from mcengine.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    study: str
    block: int | None  # None for a study of one replication a call
    code: dict[str, str]
    streams: str
    plan: Plan

    @cached_property
    def identity(self) -> str:
        """Equal for runs that differ only in their cells and number of replications."""
        plan = self.plan
        settings = [plan.seed, plan.common_random_numbers, value_digest(plan.fixed), sorted(plan.names)]
        return digest([self.block, self.code, self.streams, settings])

    def to_json(self) -> dict[str, Any]:
        return {"study": self.study, "block": self.block, "streams": self.streams, "code": self.code} | (
            self.plan.to_json()
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Manifest":
        return cls(stored["study"], stored["block"], stored["code"], stored["streams"], Plan.from_json(stored))

    def differences(self, stored: "Manifest") -> list[str]:
        old, new = stored.plan, self.plan
        settings = {
            "seed": (old.seed, new.seed),
            "common_random_numbers": (old.common_random_numbers, new.common_random_numbers),
            "the grid's parameters": (sorted(old.names), sorted(new.names)),
            "the study's block": (stored.block, self.block),
            "the version of the random streams": (stored.streams, self.streams),
        }
        for name in old.fixed | new.fixed:
            settings[f"fixed parameter {name}"] = (old.fixed.get(name, "unset"), new.fixed.get(name, "unset"))
        found = [
            " ".join(f"{name}: {before!s:.60} stored, {now!s:.60} now".split())
            for name, (before, now) in settings.items()
            if value_digest(before) != value_digest(now)
        ]
        changed = [name for name in stored.code | self.code if stored.code.get(name) != self.code.get(name)]
        if "Python" in changed:
            found.append(f"the code ran under Python {stored.code['Python']}, and this is {self.code['Python']}")
        elif changed:
            found.append(f"the code has changed ({', '.join(changed[:6])}{', ...' if changed[6:] else ''})")
        return found


def check_format_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this mcengine reads up to version {FORMAT_VERSION}; "
            "upgrade mcengine"
        )
