"""Matrices that need pivoting or are singular, and arrays so large that they go to NumPy."""

import numpy as np
import pytest

from tests.compiled.twin import assert_twins_agree, define, program_for, rows_of
from tests.speed import quick_for


def study_of(*lines):
    return define("def study(rng, n):\n    " + "\n    ".join(lines))


@pytest.mark.parametrize("small", quick_for(["0.0", "1e-11"], "0.0"))
@pytest.mark.slow
def test_solvers_pivot_in_each_lane_without_lapack(small):
    """Each lane has its large elements on another permutation, so the diagonal is no pivot."""
    function = study_of(
        f"a = np.eye(n)[rng.permutation(n)] * rng.uniform(1, 2, (n, n)) + {small} * rng.normal(size=(n, n))",
        "a[:, -1] += rng.random(n)",
        "return dict(x=np.linalg.solve(a, np.arange(n)), inverse=np.linalg.inv(a), det=np.linalg.det(a), log=tuple(np.linalg.slogdet(a)))",
    )
    expected = assert_twins_agree(function, rtol=1e-11, atol=1e-13, n=5)
    program = program_for(function, n=5)
    program.calls[:] = [call._replace(function=None) for call in program.calls]
    np.testing.assert_equal(rows_of(program, {"n": 5}, np.arange(len(expected))), expected)


def test_a_singular_matrix_fails_only_its_own_replication():
    function = study_of(
        "x = rng.normal(size=(n, 3))",
        "x[:, 2] = x[:, 2] if rng.random() < 0.6 else 0",
        "return {'b': np.linalg.solve(x.T @ x, x[0]), 'root': np.linalg.cholesky(x.T @ x - 2 * np.eye(3))}",
    )
    assert 5 < assert_twins_agree(function, n=9).count("LinAlgError") < 32


def test_least_squares_of_deficient_rank_and_of_poor_scale():
    function = study_of(
        "t = np.arange(1.0, n + 1)",
        "x = np.column_stack((np.ones(n), t, t**2, t**3, t if rng.random() < 0.5 else rng.normal(size=n)))",
        "b, sums, rank, s = np.linalg.lstsq(x, rng.normal(size=n).cumsum(), rcond=None)",
        "return {'fitted': x @ b, 'sum': sums.sum(), 'rank': rank, 's': s[0]}",
    )
    assert {row["rank"] for row in assert_twins_agree(function, rtol=1e-6, atol=1e-7, n=200)} == {4, 5}


@pytest.mark.parametrize("length", quick_for(["n", "n - rng.integers(3)"], "n"))
@pytest.mark.slow
def test_large_arrays(length):
    function = study_of(
        f"k = {length}",
        "x, y, long = rng.normal(size=(k + 9, k)), rng.normal(size=(k, 50)), rng.normal(size=20 * k)",
        "g, ties = x.T @ x, (long * 9).astype(int)",
        "found = [(x @ y)[3, :4], g[3, :4], np.linalg.solve(g, y)[:4, 1], np.linalg.inv(g)[1, :4], np.linalg.cholesky(g)[5, :4]]",
        "found += [np.linalg.lstsq(x, x[:, 0] ** 2, rcond=None)[0][:4], np.linalg.eigvalsh(g)[:4], np.sort(long)[-4:], np.sort(ties)[:4]]",
        "found += [np.argsort(long)[:4], np.argsort(ties)[:4], np.quantile(long, [0, 0.1, 0.5, 1])]",
        "return {'found': np.array(found), 'median': np.median(long), 'log': np.linalg.slogdet(g)[1]}",
    )
    assert_twins_agree(function, count=11, rtol=1e-8, n=60)


def test_sorting_every_length():
    function = study_of("x = rng.normal(size=rng.integers(n))", "return {'sum': np.sort(x) @ np.argsort(x)}")
    assert_twins_agree(function, count=400, n=70)
