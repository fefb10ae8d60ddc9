"""What differs between a request and the run that a folder holds."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcengine.engine.planning import older_fingerprint
from mcengine.engine.planning.fingerprint import Fingerprint, Part
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.opened_files import file_digest
from mcengine.engine.planning.reach import is_named_object
from mcengine.engine.planning.request import Request
from mcengine.errors import InputError

_NOTHING = Part("", "", "")
_RESTART = "Set it aside and begin anew with restart=True, or use another folder"


class DifferentRun(InputError):
    """A folder whose draws are not those that the request would give."""

    def __init__(self, folder: Path, reason: str, advice: str = _RESTART) -> None:
        super().__init__(f"{folder} holds a different run: {reason}. {advice}")
        self.folder, self.reason = folder, reason


@dataclass(frozen=True)
class Changes:
    """`own` names what the user has changed, and `unsure` what cannot be compared. `upgrades` are all else."""

    own: list[str] = field(default_factory=list)
    unsure: list[str] = field(default_factory=list)
    upgrades: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # the new digests of those that were edited

    def __bool__(self) -> bool:
        return bool(self.own or self.unsure or self.upgrades or self.files)

    @property
    def by_user(self) -> str:
        found = [f"the code has changed ({_listed(self.own)})"] if self.own else []
        if self.files:
            found.append(f"a file that the study reads has changed ({_listed(self.files)})")
        return "; ".join(found)

    def __str__(self) -> str:
        unsure = f"{_listed(self.unsure)} may have changed" if self.unsure else ""
        return "; ".join(filter(None, [self.by_user, unsure, *self.upgrades]))

    def without(self, filled: list[str], request: Request) -> "Changes":
        """What the study fills as it runs is no change, unless there is code in it."""
        digests = request.reach.digests
        data = {name for name in filled if name in digests and not digests[name].has_code}
        own, unsure = ([name for name in names if name not in data] for names in (self.own, self.unsure))
        return dataclasses.replace(self, own=own, unsure=unsure)

    def event(self, now: Fingerprint) -> dict[str, Any]:
        kind = "accepted change" if self.by_user else "upgrade"
        return {"event": kind, "changes": str(self), "versions": now.versions, "files": self.files}


def _listed(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(listed[:6]) + (", ..." if len(listed) > 6 else "")


def changes_since(stored: Manifest, request: Request, files: Mapping[str, set[str]]) -> Changes:
    """`files` has the digests of the files that the stored replications read."""
    accepted, edited = stored.accepted_files(), {}
    for name, digests in sorted(files.items()):
        now = file_digest(request.home / name)
        if now is not None and now not in ({accepted[name]} if name in accepted else digests):
            edited[name] = now
    if stored.latest is None:
        return dataclasses.replace(_since_older_run(stored, request), files=edited)
    return dataclasses.replace(_between(stored.latest, request.code), files=edited)


def _since_older_run(stored: Manifest, request: Request) -> Changes:
    upgrades = ["mcengine is newer"]
    if stored.code["Python"] != request.code.python:
        return Changes(upgrades=[*upgrades, f"python {stored.code['Python']} is now {request.code.python}"])
    return Changes(*older_fingerprint.changed_names(stored.code, request.reach), upgrades)


def _between(old: Fingerprint, new: Fingerprint) -> Changes:
    upgrades = [
        f"{name} {version} is now {new.versions[name]}"
        for name, version in old.versions.items()
        if new.versions.get(name, version) != version
    ]
    if old.build != new.build and old.versions["mcengine"] == new.versions["mcengine"]:
        upgrades.append("mcengine is another build")
    if old.streams != new.streams:
        upgrades.append("NumPy's samplers have changed")
    own, unsure = [], []
    for name in old.parts | new.parts:
        if is_named_object(name) and not (name in old.parts and name in new.parts):
            continue  # its cells are new, or are not asked for
        before, now = old.parts.get(name, _NOTHING), new.parts.get(name, _NOTHING)
        same_source = before.source and before.source == now.source
        # Bytecode differs between versions of Python, and a library's objects between versions of the library.
        only_bytecode = old.python != new.python and not (before.source and now.source)
        upgraded_object = upgrades and before.opaque
        if same_source or before.bytecode == now.bytecode:
            if before.opaque != now.opaque:
                unsure.append(name)
        elif only_bytecode or upgraded_object:
            unsure.append(name)
        else:
            own.append(name)
    return Changes(own, unsure, upgrades)


def continued(stored: Manifest, request: Request, changes: Changes) -> Manifest:
    """The request, as a part of the stored run."""
    latest = stored.latest if stored.latest and not changes else request.code
    # Objects that this grid lacks keep their record, since their cells may be asked for again.
    records = [code.parts for code in (stored.latest, request.code) if code]
    objects = {name: part for parts in records for name, part in parts.items() if is_named_object(name)}
    return dataclasses.replace(
        stored,
        study=request.study.name,
        plan=request.plan,
        latest=dataclasses.replace(latest, parts=latest.parts | objects),
        history=[*stored.history, changes.event(request.code)] if changes else stored.history,
    )
