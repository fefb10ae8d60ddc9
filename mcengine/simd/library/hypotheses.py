"""The tests of `scipy.stats`. The simplest are computed in all lanes at once, and the others by SciPy, one by one."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.estimates import kurtosis, skew
from mcengine.simd.library.families import CONTINUOUS
from mcengine.simd.library.ordering import rankdata
from mcengine.simd.library.primitives import Array, constant, in_python, refuse, sqrt

stands_for = vocabulary.subject("tests")
_in_scipy = vocabulary.subject("tests, at SciPy's own speed")
_t_cdf = CONTINUOUS["t"].cdf


class Test(NamedTuple):
    statistic: float
    pvalue: float

    @property
    def correlation(self) -> float:
        return self.statistic


def _series(*samples: Array) -> tuple[Array, ...]:
    if np.ndim(samples) != 2:
        refuse("SciPy's tests are compiled for one series a sample; use a loop over the columns")
    return tuple(np.asarray(sample, float) for sample in samples)


def _p_value(t: float, df: float, alternative: str) -> float:
    if constant(alternative, "alternative") == "two-sided":
        return 2 * _t_cdf(-abs(t), df)
    return _t_cdf({"less": t, "greater": -t}[alternative], df)


@stands_for("stats.ttest_1samp")
def _ttest_1samp(a: Array, popmean: float, *, alternative: str = "two-sided") -> Test:
    (x,) = _series(a)
    t = (np.mean(x) - popmean) / sqrt(np.var(x, ddof=1) / len(x))
    return Test(t, _p_value(t, len(x) - 1, alternative))


@stands_for("stats.ttest_rel")
def _ttest_rel(a: Array, b: Array, *, alternative: str = "two-sided") -> Test:
    x, y = _series(a, b)
    return _ttest_1samp(x - y, 0.0, alternative=alternative)


@stands_for("stats.ttest_ind")
def _ttest_ind(a: Array, b: Array, *, equal_var: bool = True, alternative: str = "two-sided") -> Test:
    x, y = _series(a, b)
    m, n = len(x), len(y)
    first, second = float(np.var(x) * m), float(np.var(y) * n)
    if equal_var:
        df = m + n - 2.0
        variance = (first + second) / df * (1 / m + 1 / n)
    else:
        first, second = first / (m - 1) / m, second / (n - 1) / n
        variance = first + second
        df = variance**2 / (first**2 / (m - 1) + second**2 / (n - 1)) if variance else 1.0
    t = (np.mean(x) - np.mean(y)) / sqrt(variance)
    return Test(t, _p_value(t, df, alternative))


def _correlation(x: Array, y: Array, alternative: str) -> Test:
    r, df = np.corrcoef(x, y)[0, 1], len(x) - 2
    return Test(r, _p_value(r * sqrt(df / ((1 + r) * (1 - r))), df, alternative))


@stands_for("stats.pearsonr")
def _pearsonr(x: Array, y: Array, *, alternative: str = "two-sided") -> Test:
    if len(x) < 2:
        raise ValueError("a correlation needs two pairs")
    first, second = _series(x, y)
    r, p = _correlation(first, second, alternative)
    return Test(r, p if len(x) > 2 or r != r else 1.0)


@stands_for("stats.spearmanr")
def _spearmanr(a: Array, b: Array, *, alternative: str = "two-sided") -> Test:
    x, y = _series(a, b)
    return _correlation(rankdata(x), rankdata(y), alternative)


@stands_for("stats.jarque_bera")
def _jarque_bera(x: Array) -> Test:
    statistic = np.size(x) / 6 * (skew(x, None) ** 2 + kurtosis(x, None) ** 2 / 4)
    return Test(statistic, math.exp(-statistic / 2))


class Line(NamedTuple):
    slope: float
    intercept: float
    rvalue: float
    pvalue: float
    stderr: float


@stands_for("stats.linregress")
def _linregress(x: Array, y: Array, alternative: str = "two-sided") -> Line:
    (xx, xy), (_, yy) = np.cov(*_series(x, y))
    if np.min(x) == np.max(x):
        raise ValueError("all values of x are the same")
    r, p = _correlation(x, y, alternative)
    slope = xy / xx
    intercept = np.mean(y) - slope * np.mean(x)
    return Line(slope, intercept, r, p, sqrt((1 - r * r) * yy / xx / (len(x) - 2)))


def _tested(name: str, *arguments: Any, **keywords: Any) -> tuple[float, float]:
    with warnings.catch_warnings(action="ignore"):
        found = vocabulary.imported(name)(*arguments, **keywords)
    return found.statistic, found.pvalue


def _by_scipy(name: str) -> Callable[..., Test]:
    test = functools.partial(_tested, name)
    return lambda first, /, *others, **options: Test(*in_python(test, [(), ()], *_series(first), *others, **options))


for _name in (
    "mannwhitneyu",
    "wilcoxon",
    "ranksums",
    "kruskal",
    "kendalltau",
    "kstest",
    "ks_2samp",
    "cramervonmises",
    "shapiro",
    "normaltest",
    "chisquare",
    "f_oneway",
    "levene",
    "bartlett",
):
    _in_scipy(f"stats.{_name}")(_by_scipy(f"stats.{_name}"))
