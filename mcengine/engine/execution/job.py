"""A job: what is the same in every task of a run, and how it travels to other processes."""

import contextlib
import copy
import decimal
import functools
import gc
import importlib
import io
import pickle
import random
import re
import sys
import types
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import ThreadpoolController

from mcengine._version import __version__
from mcengine.checks import one_line
from mcengine.engine.execution import numba_caches
from mcengine.engine.execution.caught_warnings import strict_filters
from mcengine.engine.execution.randomness import Randomness
from mcengine.engine.planning.compilation import Programs
from mcengine.engine.planning.grid import Cell, Objects
from mcengine.engine.planning.libraries import build
from mcengine.engine.planning.plan import Plan, with_objects
from mcengine.engine.planning.reach import Reach
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.streams import signature
from mcengine.engine.planning.values import digest
from mcengine.errors import StudyError


@dataclass
class Job:
    function: Callable[..., Any]
    batch: bool
    block: int
    fixed: dict[str, Any]
    objects: Objects
    code: str  # a digest of the user's code
    home: str
    uses_python_random: bool
    warning_filters: list[Any]
    float_errors: Any
    programs: Programs | None
    # What pickling the function would leave behind.
    named_in_texts: list[tuple[types.FunctionType, dict[str, Any]]]
    precision: dict[str, Any]

    # What each process learns as it works.
    prepared: bool = False
    warmed_up: bool = False
    loaders: list[Any] = field(default_factory=list)
    randomness: Randomness = field(default_factory=Randomness)
    warning_kinds: set[tuple[str, str]] = field(default_factory=set)

    @classmethod
    def of(cls, request: Request) -> "Job":
        return cls(
            function=request.study.function,
            batch=request.study.batch,
            block=request.study.block,
            fixed=request.plan.fixed,
            objects=request.plan.objects,
            code=digest(request.code.parts),
            home=str(request.home),
            uses_python_random="random" in request.reach.libraries or "Random" in request.reach.words,
            warning_filters=strict_filters(),
            float_errors=np.geterr(),
            named_in_texts=request.reach.named_in_texts(_texts(request.plan)),
            precision=_precision(request.reach),
            programs=request.programs,
        )

    @functools.cached_property
    def threads(self) -> ThreadpoolController:
        return ThreadpoolController()

    def prepare(self) -> None:
        if not self.prepared:
            reach = self.reach()
            numba_caches.refresh(reach, self.code)
            self.randomness.hold(reach.generators)
            self.loaders = [function for function in reach.cached if function.cache_info().currsize]
            for function, names in self.named_in_texts:
                function.__globals__.update(names)
            _apply(self.precision)
            self.prepared = True

    def found_more_generators(self) -> bool:
        """After the first call, which may have made some to keep."""
        first, self.warmed_up = not self.warmed_up, True
        return first and self.randomness.hold(self.reach().generators)

    def reread_cached_files(self) -> None:
        """A loader whose cache was filled before the run would hide its file, so it is called once more."""
        while self.loaders:
            loader = self.loaders.pop()
            if any(re.match("open|read|load|genfromtxt|fromfile", word) for word in Reach(loader, hashing=False).words):
                caches = [item for item in gc.get_referents(loader) if type(item) is dict and item is not vars(loader)]
                for key in [key for cache in caches for key in cache][:8]:
                    with contextlib.suppress(Exception):
                        loader.__wrapped__(*(key if isinstance(key, tuple) else [key]))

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


def _texts(plan: Plan) -> set[str]:
    return {value for values in (plan.fixed, *plan.cells) for value in values.values() if isinstance(value, str)}


def _precision(reach: Reach) -> dict[str, Any]:
    found: dict[str, Any] = {"decimal": decimal.getcontext()} if reach.libraries & {"decimal", "_decimal"} else {}
    return found | (
        {"mpmath": sys.modules["mpmath"].mp.prec} if "mpmath" in reach.libraries & sys.modules.keys() else {}
    )


def _apply(precision: dict[str, Any]) -> None:
    if "decimal" in precision:
        decimal.setcontext(precision["decimal"])
    if "mpmath" in precision:
        importlib.import_module("mpmath").mp.prec = precision["mpmath"]


def _installation() -> str:
    """What must be the same on the driver and its workers, since mcengine's own code is not sent."""
    return f"mcengine {__version__} ({build()}), streams {signature()}, Python 3.{sys.version_info[1]}"


def _global_generator(library: str) -> Any:
    return np.random.mtrand._rand if library == "numpy" else vars(random)["_inst"]


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, job: Job, reach: Reach) -> None:
        super().__init__(file)
        self._code, self._own_modules = job.code, {"__main__", *reach.own_modules}
        self._compiled = {id(function) for function in reach.compiled if hasattr(function, "_uuid")}

    def reducer_override(self, value: Any) -> Any:
        for library in ("numpy", "random"):  # a frozen SciPy law would take a copy along
            if value is _global_generator(library):
                return _global_generator, (library,)
        if isinstance(value, types.ModuleType) and type(value) is not types.ModuleType:  # as mpmath is
            return importlib.import_module, (value.__name__,)
        if isinstance(value, functools.cached_property):  # in Python 3.11 it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        # cloudpickle would send a function under `functools.cache` by its name, which a worker cannot look up.
        if isinstance(value, type(functools.cache(len))) and value.__module__ in self._own_modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        if id(value) in self._compiled:  # under its own name, a worker would reuse what it had in an earlier run
            states = value._reduce_states()
            return _rebuilt, (type(value), states | {"uuid": f"{states['uuid']} {self._code}"})
        return super().reducer_override(value)


def _rebuilt(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)


def _dumps(job: Job, reach: Reach, by_value: Iterable[types.ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in by_value if module.__name__ not in registered and module.__name__ in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        image = io.BytesIO()
        _Pickler(image, job, reach).dump(job)
        return pickle.dumps((_installation(), image.getvalue()))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _not_sent() -> None:
    raise StudyError("a compiled study's function stays with the driver")


def pickled(request: Request) -> bytes:
    """The user's code travels by value: workers may lack its files, and the files may be edited."""
    job, modules = Job.of(request), list(request.reach.own_modules.values())
    if job.programs is not None and not job.programs.catch_failures:
        return _dumps(
            replace(job, function=_not_sent, fixed={}, objects={}, named_in_texts=[]), request.reach, []
        )  # a program needs neither
    try:
        return _dumps(job, request.reach, modules)
    except Exception:  # a package that looked like the user's may be a library, which workers can import
        try:
            job.named_in_texts = []  # or a text may have named something by chance
            return _dumps(job, request.reach, [module for module in modules if not module.__package__])
        except Exception as error:
            raise StudyError(f"the study cannot be sent to workers ({one_line(error)}); use one job") from error


@functools.lru_cache(maxsize=1)
def unpickled(payload: bytes) -> Job:
    try:
        driver, job = pickle.loads(payload)
        if driver == _installation():
            return pickle.loads(job)
    except Exception as error:
        raise StudyError(f"a worker cannot load the study: {one_line(error)}") from error
    raise StudyError(f"a worker has {_installation()}, but the driver has {driver}; install the same on both")
