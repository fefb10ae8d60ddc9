"""Eigenvalues and other decompositions. LAPACK does them, eight at a call, so that signs and orders are NumPy's."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from mcengine.simd.library import vocabulary
from mcengine.simd.library.elementwise import Complex
from mcengine.simd.library.primitives import Array, constant, in_python, in_python_stacked, invalid, refuse
from mcengine.simd.library.solvers import square

stands_for = vocabulary.subject("decompositions")


class Eigen(NamedTuple):
    eigenvalues: Array
    eigenvectors: Array


class QR(NamedTuple):
    Q: Array
    R: Array


class SVD(NamedTuple):
    U: Array
    S: Array
    Vh: Array


def _matrix(a: Array) -> Array:
    if np.ndim(a) != 2:
        invalid(LinAlgError, "this needs a matrix; use np.atleast_2d")
    return np.asarray(a, float)


@stands_for("np.linalg.eigh")
def _eigh(a: Array, UPLO: str = "L") -> Eigen:
    matrix = square(a)
    return Eigen(*in_python_stacked(np.linalg.eigh, [len(matrix), matrix.shape], matrix, UPLO))


@stands_for("np.linalg.eigvalsh")
def _eigvalsh(a: Array, UPLO: str = "L") -> Array:
    matrix = square(a)
    return in_python_stacked(np.linalg.eigvalsh, [len(matrix)], matrix, UPLO)[0]


def _in_parts(name: str, *arguments: Any) -> tuple[Array, ...]:
    found = vocabulary.imported(name)(*arguments)
    results = found if isinstance(found, tuple) else [found]
    return tuple(part for result in results for part in (result.real, result.imag))


@stands_for("np.linalg.eigvals")
def _eigvals(a: Array) -> Complex:
    matrix = square(a)
    return Complex(*in_python_stacked(_in_parts, [len(matrix)] * 2, "np.linalg.eigvals", matrix))


@stands_for("np.linalg.eig")
def _eig(a: Array) -> Eigen:
    matrix = square(a)
    parts = in_python_stacked(_in_parts, [len(matrix)] * 2 + [matrix.shape] * 2, "np.linalg.eig", matrix)
    return Eigen(Complex(*parts[:2]), Complex(*parts[2:]))


@stands_for("np.linalg.qr")
def _qr(a: Array, mode: str = "reduced") -> Any:
    matrix = _matrix(a)
    if constant(mode, "mode") not in ("reduced", "complete", "r"):
        refuse('np.linalg.qr is compiled for the modes "reduced", "complete" and "r"')
    rows, columns = matrix.shape
    inner = rows if mode == "complete" else min(rows, columns)
    if mode == "r":
        return in_python_stacked(np.linalg.qr, [(inner, columns)], matrix, mode)[0]
    return QR(*in_python_stacked(np.linalg.qr, [(rows, inner), (inner, columns)], matrix, mode))


@stands_for("np.linalg.svd")
def _svd(a: Array, full_matrices: bool = True, compute_uv: bool = True) -> Any:
    matrix = _matrix(a)
    rows, columns = matrix.shape
    count = min(rows, columns)
    if not constant(compute_uv, "compute_uv"):
        return in_python_stacked(np.linalg.svd, [count], matrix, compute_uv=False)[0]
    full = constant(full_matrices, "full_matrices")
    shapes = [(rows, rows), count, (columns, columns)] if full else [(rows, count), count, (count, columns)]
    return SVD(*in_python_stacked(np.linalg.svd, shapes, matrix, full))


@stands_for("np.linalg.pinv")
def _pinv(a: Array, rcond: float = 1e-15, hermitian: bool = False) -> Array:
    matrix = _matrix(a)
    return in_python_stacked(np.linalg.pinv, [matrix.shape[::-1]], matrix, rcond, hermitian)[0]


@stands_for("np.linalg.matrix_rank")
def _matrix_rank(A: Array, tol: float | None = None) -> int:
    return int(in_python_stacked(np.linalg.matrix_rank, [()], np.atleast_2d(A), tol)[0])


stands_for("np.linalg.cond")(lambda x, p=None: in_python_stacked(np.linalg.cond, [()], _matrix(x), p)[0])

# SciPy's, a lane at a time


def _by_name(name: str, *arguments: Any, **keywords: Any) -> Any:
    found = vocabulary.imported(name)(*arguments, **keywords)
    if np.iscomplexobj(found[0] if isinstance(found, tuple) else found):
        raise ValueError("the result is complex")
    return found


def _like_the_matrix(name: str) -> Callable[..., Array]:
    function = functools.partial(_by_name, name)
    return lambda a, *others: in_python(function, [np.shape(a)[::-1]], _matrix(a), *others)[0]


for _name in ("linalg.sqrtm", "linalg.expm", "linalg.pinv", "linalg.solve_discrete_lyapunov"):
    stands_for(_name)(_like_the_matrix(_name))


@stands_for("linalg.eigh")
def _scipy_eigh(a: Array, b: Array = None, *, lower: bool = True, eigvals_only: bool = False) -> Any:
    matrix, only = square(a), constant(eigvals_only, "eigvals_only")
    shapes = [len(matrix)] if only else [len(matrix), matrix.shape]
    found = in_python(_by_name, shapes, "linalg.eigh", matrix, b, lower=lower, eigvals_only=only)
    return found[0] if only else found


stands_for("linalg.eigvalsh")(lambda a, b=None: _scipy_eigh(a, b, eigvals_only=True))


@stands_for("linalg.eigvals")
def _scipy_eigvals(a: Array, b: Array = None) -> Complex:
    return Complex(*in_python(_in_parts, [len(a)] * 2, "linalg.eigvals", square(a), b))
