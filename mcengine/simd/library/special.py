"""SciPy's special functions: its own compiled ones, a lane at a time, but for those that the library has."""

import ctypes
import functools
import importlib
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import maths, vocabulary
from mcengine.simd.library.primitives import Array, in_python_stacked, mapped, select

_TITLE = "special functions"
stands_for = vocabulary.subject(_TITLE)


def xlogy(x: float, y: float) -> float:
    return select((x == 0) & (y == y), 0.0, x * maths.log(y))


def xlog1py(x: float, y: float) -> float:
    return select((x == 0) & (y == y), 0.0, x * maths.log1p(y))


_OWN: dict[str, Callable[..., float]] = {"ndtr": maths.ndtr, "expit": maths.expit, "xlogy": xlogy, "xlog1py": xlog1py}
for _name, _form in _OWN.items():
    stands_for(f"special.{_name}", manner=vocabulary.ELEMENTWISE)(_form)


@functools.cache
def address_of(name: str, count: int) -> int:
    """Of Cython's function of so many doubles, or 0. A function of several types has a numbered name for each."""
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    wanted = f"double ({'double, ' * count}int __pyx_skip_dispatch)".encode()
    for own, capsule in importlib.import_module("scipy.special.cython_special").__pyx_capi__.items():
        if own.removeprefix("__pyx_fuse").lstrip("_0123456789") == name and name_of(capsule) == wanted:
            return int(pointer(capsule, wanted))
    return 0


def _stacked(name: str, *values: Array, **keywords: Any) -> Any:
    return vocabulary.imported(name)(*values, **keywords)


def on_whole_arrays(name: str, count: int, values: tuple[Array, ...], **keywords: Any) -> tuple[Array, ...]:
    """Call a function of SciPy's that works element by element, and has `count` results."""
    shape = np.shape(mapped(lambda *items: 0, *values))
    spread = tuple(np.broadcast_to(np.asarray(value, float), shape) for value in values) if shape else values
    return in_python_stacked(_stacked, [shape] * count, name, *spread, **keywords)


def _through_python(name: str, count: int) -> Callable[..., Any]:
    def call(*values: Array) -> Any:
        results = on_whole_arrays(name, count, values)
        return results[0] if count == 1 else results

    return call


@functools.cache
def _entry(function: np.ufunc) -> vocabulary.Entry | None:
    special = sys.modules["scipy.special"]
    name = next((name for name in (function.__name__, *special.__all__) if getattr(special, name, 0) is function), "")
    if not name or not any(set(types) <= set("dlpqn->") for types in function.types):
        return None
    if function.nout == 1 and address_of(name, function.nin):
        return vocabulary.Entry(maths.from_c(f"scipy_{name}"), _TITLE, vocabulary.ELEMENTWISE)
    return vocabulary.Entry(_through_python(f"special.{name}", function.nout), _TITLE, vocabulary.NUMPY)


def _of_ufunc(function: Any) -> vocabulary.Entry | None:
    if type(function) is np.ufunc and "scipy.special" in sys.modules:
        return _entry(function)
    return None


vocabulary.FINDERS.append(_of_ufunc)


@stands_for("special.logsumexp")
def _logsumexp(a: Array, axis: int | None = None, *, keepdims: bool = False) -> Array:
    values = np.asarray(a, float)
    largest = np.max(values, axis, keepdims=True, initial=-math.inf)
    shift = np.where(np.isfinite(largest), largest, 0.0)
    totals = np.sum(np.exp(values - shift), axis, keepdims=keepdims)
    return np.log(totals) + np.sum(shift, axis, keepdims=keepdims)


@stands_for("special.softmax")
def _softmax(x: Array, axis: int | None = None) -> Array:
    weights = np.exp(np.asarray(x, float) - np.max(x, axis, keepdims=True))
    return weights / np.sum(weights, axis, keepdims=True)


@stands_for("special.comb")
def _comb(N: Array, k: Array) -> Array:
    return mapped(lambda n, taken: _BINOM(n, taken) if 0 <= taken <= n else 0.0, N, k)


_BINOM, _GAMMA = maths.from_c("scipy_binom"), maths.from_c("scipy_gamma")
stands_for("special.factorial")(lambda n: mapped(lambda x: 0.0 if x < 0 else _GAMMA(x + 1), n))
stands_for("special.polygamma")(lambda n, x: on_whole_arrays("special.polygamma", 1, (n, x))[0])
