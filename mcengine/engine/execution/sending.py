"""How a job travels to a worker that is no fork of the session: on Dask, and where a fork is not safe."""

import contextlib
import decimal
import functools
import importlib
import io
import os
import pickle
import sys
import types
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from mcengine import internals
from mcengine._version import __version__
from mcengine.checks import one_line
from mcengine.engine.execution.caught_warnings import strict_filters
from mcengine.engine.execution.job import Job
from mcengine.engine.planning.libraries import build
from mcengine.engine.planning.reach import Reach
from mcengine.engine.planning.request import Request
from mcengine.engine.planning.streams import signature
from mcengine.errors import StudyError


@dataclass
class _Session:
    """What a study can see, and pickling its function would leave behind."""

    warning_filters: list[Any]
    float_errors: Any
    decimals: decimal.Context
    mpmath_bits: int | None
    environment: dict[str, str]
    folder: Path
    imported: dict[str, types.ModuleType]  # the user's modules that the study imports as it runs
    named_in_texts: list[tuple[types.FunctionType, dict[str, Any]]]

    @classmethod
    def of(cls, request: Request) -> "_Session":
        reach, plan = request.reach, request.plan
        texts = {value for values in (plan.fixed, *plan.cells) for value in values.values() if isinstance(value, str)}
        return cls(
            warning_filters=strict_filters(),
            float_errors=np.geterr(),
            decimals=decimal.getcontext(),
            mpmath_bits=sys.modules["mpmath"].mp.prec if "mpmath" in reach.libraries & sys.modules.keys() else None,
            environment={name: os.environ[name] for name in (reach.texts | texts) & os.environ.keys()},
            folder=Path.cwd(),
            imported=reach.imported,
            named_in_texts=reach.named_in_texts(texts),
        )

    def restore(self) -> None:
        warnings.filters[:] = self.warning_filters  # type: ignore[index]
        np.seterr(**self.float_errors)
        decimal.setcontext(self.decimals)
        if self.mpmath_bits is not None:
            importlib.import_module("mpmath").mp.prec = self.mpmath_bits
        os.environ.update(self.environment)
        with contextlib.suppress(OSError):  # a cluster may lack it
            os.chdir(self.folder)
        sys.modules.update(self.imported)
        for function, names in self.named_in_texts:
            function.__globals__.update(names)


def _installation() -> str:
    """What must be the same on the driver and its workers, since mcengine's own code is not sent."""
    return f"mcengine {__version__} ({build()}), streams {signature()}, Python 3.{sys.version_info[1]}"


def _cached(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, reach: Reach) -> None:
        super().__init__(file)
        self._own_modules = {"__main__", *reach.own_modules}

    def reducer_override(self, value: Any) -> Any:
        for global_generator in (internals.numpy_generator, internals.python_generator):
            if value is global_generator():  # a frozen SciPy law would take a copy along
                return global_generator, ()
        if value is os.environ:
            return getattr, (os, "environ")
        if isinstance(value, types.ModuleType) and type(value) is not types.ModuleType:  # as mpmath is
            return importlib.import_module, (value.__name__,)
        if isinstance(value, functools.cached_property):  # in Python 3.11 it holds a lock
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        # cloudpickle would send a function under `functools.cache` by its name, which a worker cannot look up.
        if isinstance(value, type(functools.cache(len))) and value.__module__ in self._own_modules:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _dumps(job: Job, session: _Session, reach: Reach, by_value: list[types.ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [module for module in by_value if module.__name__ not in registered and module.__name__ in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        image = io.BytesIO()
        _Pickler(image, reach).dump((job, session))
        return pickle.dumps((_installation(), image.getvalue()))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def pickled(request: Request) -> bytes:
    """The user's code travels by value: workers may lack its files, and the files may be edited."""
    job, session, modules = Job.of(request), _Session.of(request), list(request.reach.own_modules.values())
    plain = replace(session, named_in_texts=[])  # a text may have named something by chance
    # A package that looked like the user's may be a library, which workers can import.
    tries = [(job, session, modules), (job, plain, [module for module in modules if not module.__package__])]
    if job.programs is not None and not job.programs.catch_failures:
        tries.append((replace(job, function=None, fixed={}, objects={}), replace(plain, imported={}), []))
    for sent_job, sent_session, by_value in tries:
        try:
            return _dumps(sent_job, sent_session, request.reach, by_value)
        except Exception as error:
            reason = one_line(error)
    raise StudyError(f"the study cannot be sent to other processes: {reason}")


def received(payload: bytes) -> Job:
    try:
        driver, image = pickle.loads(payload)
        if driver == _installation():
            job, session = pickle.loads(image)
            session.restore()
            assert isinstance(job, Job)
            return job
    except Exception as error:
        raise StudyError(f"a worker cannot load the study: {one_line(error)}") from error
    raise StudyError(f"a worker has {_installation()}, but the driver has {driver}; install the same on both")
