"""A job: what is the same in every task of a run."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from mcengine.engine.execution import numba_caches
from mcengine.engine.execution.randomness import Randomness
from mcengine.engine.planning.compilation import Programs
from mcengine.engine.planning.grid import Cell, Objects
from mcengine.engine.planning.plan import with_objects
from mcengine.engine.planning.reach import Reach
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.streams import Streams
from mcengine.engine.planning.values import digest

T = TypeVar("T")


@dataclass
class Job:
    function: Any  # None for a compiled study whose programs could be sent, and nothing else
    batch: bool
    block: int
    fixed: dict[str, Any]
    objects: Objects
    code: str  # a digest of the user's code
    home: Path
    programs: Programs | None

    # What each worker learns as it works.
    prepared: bool = False
    warmed_up: bool = False
    rehearsed: bool = False
    machine: tuple[str, Any] | None = None  # that runs a compiled study, with its cell's key
    randomness: Randomness = field(default_factory=Randomness)
    warning_kinds: set[tuple[str, str]] = field(default_factory=set)

    @classmethod
    def of(cls, request: Request) -> "Job":
        study, plan = request.study, request.plan
        code = digest(request.code.parts)
        return cls(
            study.function, study.batch, study.block, plan.fixed, plan.objects, code, request.home, request.programs
        )

    @functools.cached_property
    def threads(self) -> ThreadpoolController:
        return ThreadpoolController()

    def prepare(self) -> None:
        if not self.prepared:
            reach = self.reach()
            numba_caches.refresh(reach, self.code)
            self.randomness.hold(reach.generators)
            self.prepared = True

    def seeded(self, work: Callable[[Streams], T]) -> T:
        """Do some work with the study, and again if that shows a source of randomness that was not seeded."""
        self.prepare()
        while True:
            streams = Streams()
            # One thread: the cores are taken, and a threaded sum would depend on their number.
            with self.threads.limit(limits=1), self.randomness.watching(streams) as surprises:
                found = work(streams)
            made_more = not self.warmed_up and self.randomness.hold(self.reach().generators)  # in its first call
            self.warmed_up = True
            if not made_more and not surprises:
                return found

    def reach(self) -> Reach:
        return Reach(self.function, hashing=False, objects=self.objects)

    def bind(self, cell: Cell) -> Callable[[np.random.Generator], Any]:
        function, parameters = self.function, with_objects(self.fixed | cell, self.objects)
        mutable = {name: value for name, value in parameters.items() if _is_mutable_data(value)}
        size = (self.block,) if self.batch else ()
        if mutable:  # a study that changes a list or array must not reach the next replication
            return lambda rng: function(rng, *size, **(parameters | copy.deepcopy(mutable)))
        return lambda rng: function(rng, *size, **parameters)


def _is_mutable_data(value: Any) -> bool:
    """Named objects are not copied, since a copy of a law would repeat its draws."""
    if type(value) in (list, tuple, dict):
        items = value.values() if isinstance(value, dict) else value
        inner = [_is_mutable_data(item) for item in items if not _is_constant(item)]
        return all(inner) and (type(value) is not tuple or bool(inner))
    return isinstance(value, np.ndarray) and not value.dtype.hasobject


def _is_constant(value: Any) -> bool:
    return value is None or np.isscalar(value) or (type(value) is tuple and all(map(_is_constant, value)))
