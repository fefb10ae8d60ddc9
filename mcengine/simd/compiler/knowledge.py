"""What the passes over a study have learnt, and of which place in it.

Facts only widen, so the passes end. The last one, which learns nothing, writes the code.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from mcengine.simd.compiler.refusals import Unsupported
from mcengine.simd.compiler.values import Origin

Facts = TypeVar("Facts")


class Site:
    """A place in the study with all its calls written out. It is the same object in every pass."""

    def __init__(self) -> None:
        self.inner: dict[Hashable, Site] = {}
        self._facts: dict[Any, Any] = {}

    def facts(self, kind: Callable[[], Facts]) -> Facts:
        if kind not in self._facts:
            self._facts[kind] = kind()
        found: Facts = self._facts[kind]
        return found


class Knowledge:
    def __init__(self) -> None:
        self.changes = 0  # to facts that the translation had already relied on
        self.passes = 0
        self.node: Any = None  # the syntax that is being translated
        self.at_end_of_pass: dict[Hashable, Callable[[], None]] = {}
        self.refusals: dict[tuple[str, str], Unsupported] = {}  # of this pass
        self.fused: set[Origin] = set()  # the arrays that are never stored
        self.unread: set[Origin] = set()  # those of them that nothing needs
        self.global_data = Origin()
        self.varying_fields: set[str] = set()  # of the stream
        self.draws_after: set[Site] = set()  # the loops after which the study draws
        self._root = self._site = Site()
        self._counts: dict[Hashable, int] = {}

    def begin_pass(self) -> None:
        self.passes += 1
        self._site, self._counts = self._root, {}
        self.at_end_of_pass, self.refusals = {}, {}

    def end_pass(self) -> None:
        for finish in self.at_end_of_pass.values():
            finish()

    def learn(self, facts: object, name: str, value: object = True) -> None:
        if getattr(facts, name) != value:
            setattr(facts, name, value)
            self.changes += 1

    def site(self, role: Hashable) -> Site:
        """The next one that the current syntax needs for this purpose."""
        key = self.node, role
        count = self._counts[key] = self._counts.get(key, 0) + 1
        inner = self._site.inner
        if (key, count) not in inner:
            inner[key, count] = Site()
        return inner[key, count]

    @contextlib.contextmanager
    def inside(self, site: Site) -> Iterator[None]:
        outer = self._site, self._counts
        self._site, self._counts = site, {}
        try:
            yield
        finally:
            self._site, self._counts = outer
