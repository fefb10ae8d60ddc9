"""Filters and polynomials."""

from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.axes import row_by_row, rows_along
from mcengine.simd.library.elementwise import Complex
from mcengine.simd.library.primitives import (
    Array,
    constant,
    in_python_stacked,
    invalid,
    mapped,
    refuse,
    tabulate,
    type_of,
)
from mcengine.simd.library.products import inner
from mcengine.simd.library.solvers import lstsq

stands_for = vocabulary.subject("filters and polynomials")
_EPSILON = float(np.finfo(float).eps)


def _sliding(a: Array, v: Array, mode: str, late: bool) -> Array:
    """The middle part of a convolution. Where the rest cannot be shared equally, it begins early or `late`."""
    if np.ndim(a) > 1 or np.ndim(v) > 1 or constant(mode, "mode") not in ("full", "same", "valid"):
        invalid(ValueError, 'this takes two series, and the mode "full", "same" or "valid"')
    x, w = np.atleast_1d(a), np.atleast_1d(v)
    shorter, longer = min(len(x), len(w)), max(len(x), len(w))
    if shorter == 0:
        raise ValueError("neither series may be empty")
    if mode == "full":
        first = 0
        count = longer + shorter - 1
    elif mode == "same":
        first = shorter // 2 if late else (shorter - 1) // 2
        count = longer
    else:
        first = shorter - 1
        count = longer - shorter + 1

    def at(i: int) -> Any:
        low, high = max(0, first + i - len(w) + 1), min(first + i + 1, len(x))
        return inner(x[low:high], w[first + i - low :: -1])

    return np.asarray(tabulate(count, at), type_of(x, w))


@stands_for("np.convolve")
def _convolve(a: Array, v: Array, mode: str = "full") -> Array:
    return _sliding(a, v, mode, late=False)


@stands_for("np.correlate")
def _correlate(a: Array, v: Array, mode: str = "valid") -> Array:
    return _sliding(a, np.flip(v), mode, late=len(v) > len(a))


@stands_for("signal.lfilter")
def _lfilter(b: Array, a: Array, x: Array, axis: int = -1, zi: Array = None) -> Any:
    """In the transposed direct form, as SciPy's."""
    above, below = np.atleast_1d(b), np.atleast_1d(a)
    if len(above) == 0 or len(below) == 0 or below[0] == 0:
        raise ValueError("the filter needs coefficients, and the first of a must not be zero")
    order = max(len(above), len(below)) - 1
    forward, back, state = np.zeros(order + 2), np.zeros(order + 2), np.zeros(order + 2)
    forward[: len(above)], back[: len(below)] = above / below[0], below / below[0]

    def fill(row: Array, out: Array) -> None:
        state[...] = 0.0
        if zi is not None:
            state[:order] = zi
        pending = state[0]
        for t, value in enumerate(row):
            out[t] = filtered = pending + forward[0] * value
            if order > 0:
                pending = state[1] + forward[1] * value - back[1] * filtered
            for lag in range(2, order + 1):
                state[lag - 1] = state[lag] + forward[lag] * value - back[lag] * filtered
        state[0] = pending

    if zi is None:
        return row_by_row(fill, x, axis, float)
    if np.ndim(x) != 1:
        refuse("zi is compiled for one series; use a loop over the columns")
    if len(zi) != order:
        raise ValueError("zi must have a value for each lag of the filter")
    return row_by_row(fill, x, axis, float), state[:order]


@stands_for("signal.detrend")
def _detrend(data: Array, axis: int = -1, type: str = "linear") -> Array:
    rows = rows_along(np.asarray(data, float), axis)
    centred = rows - np.mean(rows, -1, keepdims=True)
    if constant(type, "type") in ("linear", "l"):
        time = np.arange(rows.shape[-1]) - (rows.shape[-1] - 1) / 2
        centred = centred - time * np.sum(centred * time, -1, keepdims=True) / max(inner(time, time), 0.25)
    return rows_along(centred, axis)


def _in_parts(series: Array, count: Array) -> tuple[Array, Array]:
    transform = np.fft.fft(series)[..., : np.max(count)]
    return transform.real, transform.imag


def _transform(a: Array, count: int) -> Complex:
    """Enough for a periodogram."""
    if np.ndim(a) != 1:
        refuse("the transform is compiled for one series; use a loop over the columns")
    return Complex(*in_python_stacked(_in_parts, [count, count], a, count))


stands_for("np.fft.fft")(lambda a: _transform(a, len(a)))
stands_for("np.fft.rfft")(lambda a: _transform(a, len(a) // 2 + 1))


@stands_for("np.polyval")
def _polyval(p: Array, x: Array) -> Array:
    coefficients = np.asarray(p)

    def at(point: Any) -> Any:
        value = np.asarray(0, type_of(coefficients, point))
        for coefficient in coefficients:
            value = np.add(np.multiply(value, point), coefficient)
        return value

    return mapped(at, x)


@stands_for("np.polyfit")
def _polyfit(x: Array, y: Array, deg: int, *, w: Array = None) -> Array:
    if np.ndim(x) != 1:
        invalid(TypeError, "np.polyfit needs one series as x")
    if deg < 0:
        raise ValueError("the degree must not be negative")
    if len(x) == 0 or len(x) != len(y):
        raise TypeError("x and y must have one length, and not be empty")
    powers, sides = np.vander(np.asarray(x, float), deg + 1), np.asarray(y, float)
    if w is not None:
        powers, sides = powers * np.asarray(w)[:, None], (sides.T * np.asarray(w)).T
    scales = np.sqrt(np.sum(powers * powers, 0))
    return (lstsq(powers / scales, sides, len(x) * _EPSILON)[0].T / scales).T
