"""NumPy's functions of each element that are no ufuncs, and the ufuncs' options and methods."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import reductions, vocabulary
from mcengine.simd.library.maths import maximum, minimum
from mcengine.simd.library.primitives import Array, invalid, mapped, refuse, rint, select, type_of
from mcengine.simd.library.python import entry, times

stands_for = vocabulary.subject("element by element")
_LARGEST = float(np.finfo(float).max)


def with_options(ufunc: Callable[..., Array], *values: Array, out: Array = None, where: Array = True) -> Array:
    if out is None:
        refuse("where= needs out=, or it leaves some elements unset; give out=np.zeros_like(x), or use np.where")
    result = ufunc(*values)
    if type_of(result, out) is not type_of(out):
        invalid(TypeError, "the result does not fit the kind of out; begin with floats")
    out[...] = np.where(where, result, out)
    return out


@stands_for("np.clip", ".clip")
def _clip(a: Array, a_min: Array = None, a_max: Array = None, *, min: Array = None, max: Array = None) -> Array:
    low = min if a_min is None else a_min
    high = max if a_max is None else a_max
    raised = np.array(a) if low is None else mapped(maximum, a, low)
    return raised if high is None else mapped(minimum, raised, high)


@stands_for("np.round", "np.around", ".round")
def _round(a: Array, decimals: int = 0) -> Array:
    scale = 10.0 ** abs(decimals)

    def one(x: Any) -> Any:
        rounded = rint(x * scale) / scale if decimals >= 0 else rint(x / scale) * scale
        return rounded if type_of(x) is float else select(decimals >= 0, x, int(rounded))

    if type_of(a) is bool:
        refuse("NumPy rounds truth values to half precision; use .astype(float) first")
    return mapped(one, a)


@stands_for("np.nan_to_num")
def _nan_to_num(x: Array, *, nan: float = 0.0, posinf: float | None = None, neginf: float | None = None) -> Array:
    high = _LARGEST if posinf is None else posinf
    low = -_LARGEST if neginf is None else neginf
    if type_of(x) is not float:
        return np.array(x)

    def one(value: float) -> float:
        finite = select(value == -math.inf, low, value)
        finite = select(value == math.inf, high, finite)
        return select(value != value, nan, finite)

    return mapped(one, x)


@stands_for("np.isclose")
def _isclose(a: Array, b: Array, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False) -> Array:
    def one(x: float, y: float) -> bool:
        near = (abs(x - y) <= atol + times(rtol, abs(y))) & (abs(y) < math.inf)
        return near | (x == y) | (equal_nan & (x != x) & (y != y))

    return mapped(one, a, b)


@stands_for("np.allclose", manner=vocabulary.PYTHON)
def _allclose(a: Array, b: Array, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False) -> bool:
    return bool(np.all(_isclose(a, b, rtol, atol, equal_nan)))


@stands_for("np.array_equal", manner=vocabulary.PYTHON)
def _array_equal(a1: Array, a2: Array) -> bool:
    return np.shape(a1) == np.shape(a2) and bool(np.all(np.equal(a1, a2)))


@stands_for("np.real")
def _real(val: Array) -> Array:
    return val.real if isinstance(val, Complex) else np.asarray(val)


@stands_for("np.imag")
def _imag(val: Array) -> Array:
    return val.imag if isinstance(val, Complex) else np.zeros_like(val)


@dataclasses.dataclass
class Complex:
    """Eigenvalues, eigenvectors or a Fourier transform, which a study can only take apart."""

    real: Array
    imag: Array
    advice = "it may be complex, so take .real or np.abs(...) of it first"

    def absolute(self) -> Array:
        return np.hypot(self.real, self.imag)

    def __getitem__(self, index: Any) -> "Complex":
        return Complex(self.real[index], self.imag[index])


def _outer(ufunc: Callable[..., Array]) -> Callable[..., Array]:
    def outer(a: Array, b: Array, /) -> Array:
        if np.ndim(a) == 0 or np.ndim(b) == 0:
            return ufunc(a, b)
        if np.ndim(a) + np.ndim(b) > 2:
            refuse("an array must have one or two dimensions; use a loop over the third")
        return ufunc(np.asarray(a)[:, None], b)

    return outer


def _accumulate(ufunc: Callable[..., Array]) -> Callable[..., Array]:
    return lambda array, axis=0: reductions.running(ufunc, array, axis, type_of(array))


@stands_for("np.add.at")
def _add_at(a: Array, indices: Array, b: Array, /) -> None:
    flat = a.ravel()
    places = entry(np.arange(a.size).reshape(a.shape), indices)
    for place, value in zip(np.ravel(places), np.array(np.broadcast_to(b, np.shape(places))).ravel(), strict=True):
        flat[place] = np.add(flat[place], value)
    a[...] = flat.reshape(a.shape)


for _name in ("add", "subtract", "multiply", "maximum", "minimum", "equal", "less", "less_equal", "greater"):
    stands_for(f"np.{_name}.outer")(_outer(getattr(np, _name)))
for _name in ("maximum", "minimum"):
    stands_for(f"np.{_name}.accumulate")(_accumulate(getattr(np, _name)))
stands_for("np.add.accumulate")(lambda array, axis=0: np.cumsum(array, axis))
stands_for("np.multiply.accumulate")(lambda array, axis=0: np.cumprod(array, axis))
stands_for("np.add.reduce")(lambda array, axis=0: np.sum(array, axis))
stands_for("np.maximum.reduce")(lambda array, axis=0: np.max(array, axis))
stands_for("np.minimum.reduce")(lambda array, axis=0: np.min(array, axis))
