"""Products of vectors and matrices. Large ones go to BLAS, a lane at a time."""

import string
from typing import Any

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import (
    Array,
    blank,
    in_python,
    invalid,
    is_constant,
    refuse,
    same_start,
    strides_of,
    tabulate,
    type_of,
    when_compiling,
)
from mcengine.simd.library.reductions import sum_over, zero_for

stands_for = vocabulary.subject("products")
_SMALL = 16  # a side of a product up to which BLAS cannot win back the copying
_LEAST_FOR_BLAS = 100_000  # multiplications


def inner(a: Array, b: Array) -> Any:
    """Of two series, the second at least as long."""
    return sum_over(len(a), lambda i: a[i] * b[i], zero_for(a, b))


@stands_for("np.matmul")
def matmul(x1: Array, x2: Array, /) -> Array:
    if np.ndim(x1) == 0 or np.ndim(x2) == 0:
        invalid(ValueError, "@ takes no number; use *")
    a, b = np.asarray(x1), np.asarray(x2)
    if a.shape[-1] != len(b):
        raise ValueError("the arrays' shapes do not fit")
    product = _product(a, b)
    return product != 0 if type_of(a, b) is bool else product


def _product(a: Array, b: Array) -> Array:
    zero = zero_for(a, b)
    length = len(b) if is_constant(len(b)) else a.shape[-1]
    if a.ndim == 1 and b.ndim == 1:
        return sum_over(length, lambda i: a[i] * b[i], zero)
    if b.ndim == 1:
        return tabulate(len(a), lambda i: sum_over(length, lambda j: a[i, j] * b[j], zero))
    if a.ndim == 1:
        return _row_times(a, b)
    out = blank((len(a), b.shape[1]), type_of(zero))
    symmetric = same_start(a, b) and strides_of(a) == strides_of(b)[::-1] and len(a) == b.shape[1]
    if type_of(a, b) is float and _is_large(len(a), length, b.shape[1]):
        out[...] = in_python(_gram, [out.shape], b)[0] if symmetric else in_python(np.matmul, [out.shape], a, b)[0]
    else:
        _fill_by_tiles(out, a, b, length, symmetric)
    return out


def _gram(b: Array) -> Array:
    return b.T @ b


def _is_large(*sides: int) -> bool:
    for side in sides:
        if is_constant(side) and side <= _SMALL:
            return False
    return min(sides) > _SMALL and sides[0] * sides[1] * sides[2] >= _LEAST_FOR_BLAS


def _row_times(a: Array, b: Array) -> Array:
    """It reads the matrix by rows, two at a time, as it mostly lies in memory."""
    out = np.full(b.shape[1], zero_for(a, b))
    for pair in range(len(a) // 2):
        first, second = a[2 * pair], a[2 * pair + 1]
        for j in range(len(out)):
            out[j] += first * b[2 * pair, j] + second * b[2 * pair + 1, j]
    if len(a) % 2 == 1:
        for j in range(len(out)):
            out[j] += a[-1] * b[-1, j]
    return out


def _fill_by_tiles(out: Array, a: Array, b: Array, length: int, symmetric: bool) -> None:
    """Two rows by two columns at a time: four sums, none of which waits for another. An odd last one is doubled."""
    rows, columns = out.shape
    for down in range((rows + 1) // 2):
        top, bottom = 2 * down, min(2 * down + 1, rows - 1)
        for across in range(down if symmetric else 0, (columns + 1) // 2):
            left, right = 2 * across, min(2 * across + 1, columns - 1)
            top_left = top_right = bottom_left = bottom_right = zero_for(a, b)
            for k in range(length):
                upper, lower, first, second = a[top, k], a[bottom, k], b[k, left], b[k, right]
                top_left += upper * first
                top_right += upper * second
                bottom_left += lower * first
                bottom_right += lower * second
            out[top, left], out[top, right] = top_left, top_right
            out[bottom, left], out[bottom, right] = bottom_left, bottom_right
    if symmetric:
        for i in range(rows):
            for j in range(i):
                out[i, j] = out[j, i]


@stands_for("np.dot", ".dot")
def _dot(a: Array, b: Array) -> Array:
    return np.multiply(a, b) if np.ndim(a) == 0 or np.ndim(b) == 0 else matmul(a, b)


stands_for("np.inner")(lambda a, b, /: _dot(a, np.transpose(b)))
stands_for("np.vdot")(lambda a, b, /: matmul(np.ravel(a), np.ravel(b)))


@stands_for("np.outer")
def _outer(a: Array, b: Array) -> Array:
    down, across = [np.asarray(part) if np.ndim(part) == 1 else np.ravel(part) for part in (a, b)]
    return tabulate((len(down), len(across)), lambda i, j: np.multiply(down[i], across[j]))


@stands_for("np.kron")
def _kron(a: Array, b: Array) -> Array:
    if np.ndim(a) < 2 and np.ndim(b) < 2:
        return np.multiply(a, b) if np.ndim(a) + np.ndim(b) == 0 else _outer(a, b).ravel()
    outer, inner = np.atleast_2d(a), np.atleast_2d(b)
    rows, columns = inner.shape
    out = blank((len(outer) * rows, outer.shape[1] * columns), type_of(a, b))
    for i in range(len(outer)):
        for j in range(outer.shape[1]):
            out[i * rows : (i + 1) * rows, j * columns : (j + 1) * columns] = np.multiply(outer[i, j], inner)
    return out


@stands_for("np.linalg.multi_dot")
def _multi_dot(arrays: Any) -> Array:
    product = arrays[0]
    for factor in arrays[1:]:
        product = matmul(product, factor)
    return product


@stands_for("np.linalg.matrix_power")
def _matrix_power(a: Array, n: int) -> Array:
    if np.ndim(a) != 2 or len(a) != np.shape(a)[-1]:
        raise np.linalg.LinAlgError("the matrix must be square")
    base = np.linalg.inv(a) if n < 0 else np.array(a)
    power, left = np.eye(len(base), dtype=type_of(base)), abs(n)
    while left > 0:
        if left & 1:
            power = matmul(power, base)
        left >>= 1
        if left > 0:
            base = matmul(base, base)
    return power


def _parsed(subscripts: str) -> tuple[tuple[tuple[int, ...], ...], int, int]:
    """Each operand's letters as numbers, with the result's first; how many the result has; how many there are."""
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    letters = inputs.replace(",", "")
    if not set(letters + output) <= set(string.ascii_letters):
        raise ValueError("np.einsum is compiled for letters only; write the axes out")
    if not arrow:
        output = "".join(sorted(letter for letter in letters if letters.count(letter) == 1))
    order = list(dict.fromkeys(output + letters))
    return tuple(tuple(map(order.index, operand)) for operand in inputs.split(",")), len(output), len(order)


@stands_for("np.einsum")
def _einsum(subscripts: str, *operands: Array, optimize: Any = False) -> Array:
    axes, kept, count = when_compiling(_parsed, subscripts)
    arrays = tuple(np.asarray(operand) for operand in operands)
    if kept > 2:
        refuse("an array must have one or two dimensions; use a loop over the third")
    if len(axes) != len(arrays):
        invalid(ValueError, "np.einsum needs subscripts for each operand")
    lengths = _lengths(arrays, axes, count)

    def summed(*index: int) -> Any:
        if len(index) < count:
            return sum_over(lengths[len(index)], lambda i: summed(*index, i), zero_for(arrays))
        product = 1
        for array, own in zip(arrays, axes, strict=True):
            product = product * (array[index[own[0]], index[own[1]]] if array.ndim == 2 else array[index[own[0]]])
        return product

    result = tabulate(lengths[:kept], summed) if kept else summed()
    return result != 0 if type_of(arrays) is bool else result


def _lengths(arrays: tuple[Array, ...], axes: Any, count: int) -> tuple[int, ...]:
    """Of the first `count` letters."""
    if count == 0:
        return ()
    length = -1
    for array, own in zip(arrays, axes, strict=True):
        if array.ndim != len(own) or not own:
            invalid(ValueError, "np.einsum needs a subscript for each axis of an array")
        for axis in (0, 1)[: array.ndim]:
            if own[axis] == count - 1:
                if length >= 0 and length != array.shape[axis]:
                    raise ValueError("the axes of one subscript must have one length")
                length = array.shape[axis]
    return (*_lengths(arrays, axes, count - 1), length)
