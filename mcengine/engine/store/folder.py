"""A run folder: who may write to it, which run it belongs to, and how its pieces become draws.h5."""

import contextlib
import dataclasses
import itertools
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO

import portalocker

from mcengine.engine.planning.changes import DifferentRun
from mcengine.engine.planning.manifest import FORMAT_VERSION, Manifest, check_format_version
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.spans import Span, SpanOfCells
from mcengine.engine.store.archive import Archive, write_archive
from mcengine.engine.store.draws import Draws, Shapes, width
from mcengine.engine.store.inventory import KEPT, Inventory, Source
from mcengine.engine.store.pieces import Damaged
from mcengine.errors import InputError
from mcengine.output.files import TEMPORARY_SUFFIX, move, replacing, sync, temporary_beside, write_file

WHOLE_RUN = "all"  # begins the names of the pieces that no shard wrote


class RunFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"expected the path of a run's folder, got a {type(path).__name__}")
        self.path = Path(path).absolute()
        self.manifest_path = self.path / "run.json"
        self.archive_path = self.path / "draws.h5"
        self.summary_path = self.path / "summary.csv"
        self.pieces_path = self.path / "pieces"

    @contextlib.contextmanager
    def held(self, shared: bool = False, patience: float = 1.0) -> Iterator[None]:
        """Shards share the folder; a whole run or a merge has it alone."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file, not a run folder")
        self.path.mkdir(parents=True, exist_ok=True)
        with (self.path / ".lock").open("a+") as lock:
            give_up = time.monotonic() + patience
            while not _try_lock(lock, shared):
                if time.monotonic() > give_up:
                    raise InputError(f"another run is using {self.path}; wait for it, or use another folder")
                time.sleep(0.05)
            try:
                yield
            finally:
                with contextlib.suppress(portalocker.LockException):  # a fork of this process may have the file open
                    portalocker.unlock(lock)

    def _recorded(self) -> Manifest | None:
        try:
            record = json.loads(self.manifest_path.read_bytes())
            check_format_version(self.manifest_path, record["format_version"])
            return Manifest.from_json(record)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.manifest_path} is damaged; delete it and repeat the run's command") from error

    def stored(self) -> Manifest | None:
        """The latest request, from run.json or else from draws.h5."""
        if manifest := self._recorded():
            return manifest
        try:
            return Archive(self.archive_path).manifest if self.archive_path.is_file() else None
        except Damaged as damage:
            raise InputError(f"{damage}, and nothing else says which run it holds; move it away") from damage

    def manifest(self) -> Manifest:
        manifest = self.stored()
        if manifest is None:
            raise InputError(f"{self.path} is not a run folder: it has no run.json or draws.h5")
        return manifest

    def _lineage(self, stored: Manifest) -> Iterator[Manifest]:
        """The latest request, and then the earlier ones that this run's archives describe."""
        yield stored
        for path in (self.archive_path, *self.pieces_path.glob(f"{KEPT}*.h5")):
            with contextlib.suppress(OSError, Damaged, InputError):  # the inventory reports these
                if (archive := Archive(path)).identity == stored.identity:
                    yield archive.manifest

    def plans(self) -> list[Plan]:
        stored = self.stored()
        return [manifest.plan for manifest in self._lineage(stored)] if stored else []

    def study_reference(self) -> str | None:
        return json.loads(self.manifest_path.read_bytes()).get("reference") if self._recorded() else None

    def check(self, manifest: Manifest) -> Manifest | None:
        """Refuse a folder that holds a run with other settings, or someone else's files."""
        stored = self.stored()
        if stored is None and self.summary_path.exists():
            raise InputError(f"{self.summary_path} is not part of a run and would be overwritten")
        if stored is not None and all(map(manifest.different_settings, self._lineage(stored))):
            raise DifferentRun(self.path, "; ".join(manifest.different_settings(stored)))
        return stored

    @contextlib.contextmanager
    def claimed(self, manifest: Manifest, reference: str | None) -> Iterator[Manifest]:
        """Yield the run that the folder holds, which is `manifest` if it held none.

        A request that is refused before it stores anything leaves the folder as it was.
        """
        previous = self.manifest_path.read_text("utf-8") if self._recorded() else None
        pieces = set(self.pieces())
        if self.check(manifest) is None:
            self._create_manifest(_as_text(manifest, reference))
        try:
            yield self.check(manifest) or manifest
        except InputError:
            if set(self.pieces()) <= pieces:
                if previous is None:
                    self.manifest_path.unlink(missing_ok=True)
                elif self.manifest_path.read_text("utf-8") != previous:
                    write_file(self.manifest_path, previous)
            raise

    def record(self, manifest: Manifest, reference: str | None) -> None:
        content = _as_text(manifest, reference)
        if not self.manifest_path.exists() or self.manifest_path.read_text("utf-8") != content:
            write_file(self.manifest_path, content)

    def pieces(self) -> list[Path]:
        return sorted(path for path in self.pieces_path.glob("*.h5") if not path.name.startswith("."))

    def withdraw(self, pieces: Iterable[Path]) -> None:
        """Keep pieces that proved untrustworthy where no run finds them."""
        for path in pieces:
            move(path, path.with_suffix(".withdrawn"))

    def set_aside(self) -> Path:
        """Give the whole folder a new name, and return that."""
        names = (self.path.with_name(f"{self.path.name}.older-{number}") for number in itertools.count(1))
        target = next(name for name in names if not name.exists())
        with self.held(), contextlib.suppress(PermissionError):
            return self.path.rename(target)
        # Windows refuses while our own lock is open. For the same reason, it needs none to keep other runs out.
        move(self.path, target)
        return target

    def _create_manifest(self, content: str) -> None:
        """A hard link fails if the name is taken, so of two different runs only one gets the folder."""
        temporary = temporary_beside(self.manifest_path)
        try:
            temporary.write_text(content, "utf-8")
            sync(temporary)
            with contextlib.suppress(OSError):  # taken, or no links here: `claimed` and `record` deal with these
                os.link(temporary, self.manifest_path)
        finally:
            temporary.unlink(missing_ok=True)

    def inventory(self, identity: str, ignore: re.Pattern[str] | None = None) -> Inventory:
        pieces = [path for path in self.pieces() if not (ignore and ignore.match(path.name))]
        inventory = Inventory(identity, self.archive_path)
        inventory.include([self.archive_path, *pieces])
        return inventory

    def is_merged(self, plan: Plan, inventory: Inventory) -> bool:
        """Whether a sound draws.h5 holds the whole plan, with a column for each of its grid's parameters."""
        sound = inventory.archive if self.archive_path not in inventory.damaged else None
        return sound is not None and _holds(held := sound.manifest.plan, plan) and set(plan.names) <= set(held.names)

    def check_space(self, rows: int, shapes: Shapes) -> None:
        needed, free = rows * (8 * max(width(shapes), 1) + 1), shutil.disk_usage(self.path).free
        if needed > free:
            raise InputError(
                f"the run needs at least {needed / 1e6:,.0f} MB in {self.path} (its pieces, then draws.h5), "
                f"and {free / 1e6:,.0f} MB are free"
            )

    def merge(self, manifest: Manifest, inventory: Inventory, watch: Callable[[SpanOfCells, Draws], None]) -> None:
        """Write draws.h5 from a complete inventory, unless it already holds all that is asked. `watch` sees it."""
        if inventory.archive is not None and self.is_merged(manifest.plan, inventory):
            self._tidy(inventory.archive.manifest.plan, inventory)
            return
        plan = _with_stored_cells(manifest.plan, inventory)
        self.check_space(len(plan.cells) * plan.replications, inventory.shapes)
        labels = inventory.labels(plan)

        def gather(span: SpanOfCells) -> Draws:
            rows = inventory.gather(plan, span, labels)
            watch(span, rows)
            return rows

        with replacing(self.archive_path) as temporary:
            merged = dataclasses.replace(manifest, plan=plan)
            write_archive(temporary, merged, inventory.shapes, labels, inventory.files, inventory.machines, gather)
            self.summary_path.unlink(missing_ok=True)
            self._keep_old_archive(plan, inventory)
        self._tidy(plan, inventory)

    def _keep_old_archive(self, plan: Plan, inventory: Inventory) -> None:
        """Keep the old draws.h5 if it has anything that the new one lacks."""
        if not self.archive_path.exists():
            return
        self.pieces_path.mkdir(exist_ok=True)
        try:
            # Read again: on a file system without locks, another run may have replaced it.
            old = Archive(self.archive_path)
            if old.identity != inventory.identity:
                raise Damaged
            if not _holds(plan, old.manifest.plan):
                move(self.archive_path, self.pieces_path / f"{KEPT}{uuid.uuid4().hex}.h5")
        except Damaged:
            move(self.archive_path, self.path / f"draws-{uuid.uuid4().hex[:8]}.damaged")

    def _tidy(self, plan: Plan, inventory: Inventory) -> None:
        """Remove what draws.h5 now holds, what was damaged and redone, and what killed runs left."""
        keys = set(plan.keys)

        def merged(source: Source) -> bool:
            return all(key in keys and stop <= plan.replications for key, _, stop, _ in source.spans)

        spent = {source.path for source in inventory.sources if merged(source)}
        spent |= inventory.damaged.keys() - {source.path for source in inventory.sources} - inventory.foreign
        for folder in (self.path, self.pieces_path):
            spent.update(folder.glob(f".*{TEMPORARY_SUFFIX}"))
        spent.update(self.path.glob(".working-*"))  # which older runs left
        for path in spent - {self.archive_path}:
            path.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            self.pieces_path.rmdir()


def _as_text(manifest: Manifest, reference: str | None) -> str:
    """With what draws.h5 must not have, since it depends on where and how the work was done."""
    own = {"format_version": FORMAT_VERSION, "reference": reference, "filled": manifest.filled}
    return json.dumps(own | manifest.to_json())


def _holds(stored: Plan, wanted: Plan) -> bool:
    return stored.replications >= wanted.replications and set(wanted.keys) <= set(stored.keys)


def _with_stored_cells(plan: Plan, inventory: Inventory) -> Plan:
    """The plan's cells, then those of earlier runs in this folder that have as many replications."""
    asked, cells = set(plan.keys), {}
    for source in inventory.sources:
        if isinstance(source, Archive):
            earlier = source.manifest.plan
            for index, key in enumerate(earlier.keys):
                if key not in asked and not inventory.missing(earlier, [Span(index, 0, plan.replications)]):
                    cells[key] = earlier.parameters(index)
    return plan.with_cells(list(cells.values())) if cells else plan


def _try_lock(file: IO[str], shared: bool) -> bool:
    kind = portalocker.LockFlags.SHARED if shared else portalocker.LockFlags.EXCLUSIVE
    try:
        portalocker.lock(file, kind | portalocker.LockFlags.NON_BLOCKING)
    except portalocker.AlreadyLocked:
        return False
    except portalocker.LockException:  # no locks here; every file is still written whole, then renamed
        pass
    return True
