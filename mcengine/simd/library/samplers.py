"""Draws of single numbers, with the names, arguments and laws of a NumPy generator's, but not the same draws."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library.generator import Generators, exp, expm1, log, log1p, log_gamma, on_circle, one_to_two, root
from mcengine.simd.library.primitives import compiled_as, mapped, refuse, type_of

_LONGEST_SEARCH = 30  # a mean up to which a count is found by adding up its probabilities
_NEGLIGIBLE = 1e-30  # a probability at which such a search ends, if rounding has left it short


def _sized(kind: type) -> Callable[[Callable[..., Any]], Any]:
    """Add NumPy's `size`, and parameters that are arrays. The elements are drawn in order."""

    def decorate(one_draw: Callable[..., Any]) -> Any:
        positional = one_draw.__code__.co_argcount - 1
        stored_as = np.int64 if kind is int else kind  # NumPy 1 on Windows takes `int` for 32 bits

        def compiled(self: Any, *arguments: Any, size: Any = None, dtype: Any = kind, **keywords: Any) -> Any:
            if type_of(np.asarray(0, dtype)) is not type_of(kind(0)):
                refuse("leave out dtype, and use .astype(...)")
            given = arguments[:positional]
            shape = arguments[-1] if len(arguments) == positional + 1 else size

            def one(*values: Any) -> Any:
                named = dict(zip(keywords, values[len(given) :]))  # noqa: B905
                return kind(one_draw(self, *values[: len(given)], **named))

            return mapped(one, *given, *keywords.values(), shape=shape)

        def draw(self: Any, *arguments: Any, size: Any = None, dtype: Any = kind, **keywords: Any) -> Any:
            given = arguments[:positional]
            shape = arguments[-1] if len(arguments) == positional + 1 else size
            values = [*given, *keywords.values()]
            if shape is None and all(np.ndim(value) == 0 for value in values):
                return kind(one_draw(self, *given, **keywords))
            shape = np.broadcast_shapes(*map(np.shape, values)) if shape is None else np.empty(shape, bool).shape
            columns = [np.broadcast_to(value, shape).ravel().tolist() for value in values]
            rows = zip(*columns, strict=True) if columns else [()] * math.prod(shape)
            draws = [
                one_draw(self, *row[: len(given)], **dict(zip(keywords, row[len(given) :], strict=True)))
                for row in rows
            ]
            return np.array(draws, stored_as).reshape(shape)

        return compiled_as(compiled)(functools.wraps(one_draw)(draw))

    return decorate


class Samplers(Generators):
    # Continuous laws

    @_sized(float)
    def random(self) -> float:
        return self._uniform()

    @_sized(float)
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        if not abs(high - low) < math.inf:
            raise OverflowError("the range must be finite")
        if high < low:
            raise ValueError("high - low < 0")
        return low + (high - low) * self._uniform()

    @_sized(float)
    def standard_normal(self) -> float:
        return self._normal()

    @_sized(float)
    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return loc + scale * self._normal()

    @_sized(float)
    def standard_t(self, df: float) -> float:
        """Bailey's (1994) radius, on a circle."""
        if df <= 0:
            raise ValueError("df <= 0")
        twice = 2.0 * self._exponential()
        square = twice if df == math.inf else df * expm1(twice * (1.0 / df))
        return on_circle(root(square), self._word())[0]

    @_sized(float)
    def exponential(self, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return scale * self._exponential()

    @_sized(float)
    def laplace(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        word = self._word()
        size = scale * log(2.0 - one_to_two(word))
        return loc + size if word & 1 else loc - size

    @_sized(float)
    def gamma(self, shape: float, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return scale * self._gamma(shape)

    @_sized(float)
    def chisquare(self, df: float) -> float:
        if df <= 0:
            raise ValueError("df <= 0")
        return 2.0 * self._gamma(0.5 * df)

    @_sized(float)
    def standard_exponential(self) -> float:
        return self._exponential()

    @_sized(float)
    def standard_gamma(self, shape: float) -> float:
        return self._gamma(shape)

    @_sized(float)
    def standard_cauchy(self) -> float:
        across, up = on_circle(1.0, self._word())
        return across / up

    @_sized(float)
    def lognormal(self, mean: float = 0.0, sigma: float = 1.0) -> float:
        if sigma < 0:
            raise ValueError("sigma < 0")
        return exp(mean + sigma * self._normal())

    def _log_of_gamma(self, shape: float) -> float:
        """A small shape's draw may lie below the smallest float."""
        return log(self._gamma(shape + 1.0)) - self._exponential() / shape

    @_sized(float)
    def beta(self, a: float, b: float) -> float:
        if a <= 0 or b <= 0:
            raise ValueError("a <= 0 or b <= 0")
        odds = 0.0
        for shape in (float(a), float(b)):  # a loop, so that the sampler is compiled once
            odds = self._log_of_gamma(shape) - odds
        return 1.0 / (1.0 + exp(odds)) if a + b < math.inf else math.nan

    @_sized(float)
    def f(self, dfnum: float, dfden: float) -> float:
        if dfnum <= 0 or dfden <= 0:
            raise ValueError("dfnum <= 0 or dfden <= 0")
        ratio = 0.0
        for df in (float(dfden), float(dfnum)):
            ratio = self._log_of_gamma(0.5 * df) - log(df) - ratio
        return exp(ratio) if dfnum + dfden < math.inf else math.nan

    @_sized(float)
    def noncentral_chisquare(self, df: float, nonc: float) -> float:
        if df <= 0 or nonc < 0:
            raise ValueError("df <= 0 or nonc < 0")
        return 2.0 * self._gamma(0.5 * df + self._poisson(0.5 * nonc))

    @_sized(float)
    def logistic(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        u = self._open_uniform()
        return loc + scale * log(u / (1.0 - u))

    @_sized(float)
    def gumbel(self, loc: float = 0.0, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return loc - scale * log(-log(self._open_uniform()))

    @_sized(float)
    def weibull(self, a: float) -> float:
        if a < 0:
            raise ValueError("a < 0")
        logarithm = log(-log(self._open_uniform()))
        return exp(logarithm / a) if a != 0 else 0.0

    @_sized(float)
    def pareto(self, a: float) -> float:
        if a <= 0:
            raise ValueError("a <= 0")
        return expm1(self._exponential() / a)

    @_sized(float)
    def rayleigh(self, scale: float = 1.0) -> float:
        if scale < 0:
            raise ValueError("scale < 0")
        return scale * root(2.0 * self._exponential())

    @_sized(float)
    def triangular(self, left: float, mode: float, right: float) -> float:
        if left > mode or mode > right or left == right:
            raise ValueError("the mode must lie from left to right, and they must differ")
        u, width = self._uniform(), right - left
        if u * width <= mode - left:
            return left + root(u * width * (mode - left))
        return right - root((1.0 - u) * width * (right - mode))

    @_sized(float)
    def wald(self, mean: float, scale: float) -> float:
        """Michael, Schucany and Haas (1976)."""
        if mean <= 0 or scale <= 0:
            raise ValueError("mean <= 0 or scale <= 0")
        w = mean * self._normal() ** 2 / (2.0 * scale)
        ratio = 1.0 + w + root(w * (w + 2.0))
        return mean / ratio if self._uniform() * (1.0 + ratio) <= ratio else mean * ratio

    # Counts

    @_sized(np.int64)
    def integers(self, low: int, high: int | None = None, *, endpoint: bool = False) -> int:
        """Exactly uniform: by Lemire's (2019) product for a short range, and else by a remainder."""
        first, stop = (0, int(low)) if high is None else (int(low), int(high))
        count = stop - first + int(endpoint)
        if count <= 0:
            raise ValueError("low >= high")
        if count > 2**62:
            raise OverflowError("the range must be under 2**62")
        while True:
            word = self._word()
            if count <= 2**31:
                product = (word >> 33) * count
                rest = product & (2**31 - 1)
                if rest >= count or rest >= 2**31 % count:
                    return first + (product >> 31)
            elif word >> 2 >= 2**62 % count:
                return first + (word >> 2) % count

    @_sized(int)
    def _below(self, count: int) -> int:
        """A position. The chances differ by one part in 2^52 / count."""
        return int(self._uniform() * count)

    @_sized(int)
    def geometric(self, p: float) -> int:
        if not 0 < p <= 1:
            raise ValueError("p <= 0, p > 1 or p is NaN")
        waited = self._exponential()
        return 1 + int(waited / -log1p(-p)) if p < 1 else 1

    def _poisson(self, mean: float) -> int:
        if not 0 <= mean < 2.0**61:
            raise ValueError("lam < 0, lam is too large or lam is NaN")
        if mean >= _LONGEST_SEARCH:
            return self._large_poisson(mean)
        u, mass, count = self._uniform(), exp(-mean), 0
        while u >= mass > _NEGLIGIBLE:
            u, count = u - mass, count + 1
            mass *= mean / count
        return count

    def _large_poisson(self, mean: float) -> int:
        """Hoermann's (1993) transformed rejection."""
        b = 0.931 + 2.53 * root(mean)
        a = -0.059 + 0.02483 * b
        inverse_alpha = 1.1239 + 1.1328 / (b - 3.4)
        sure = 0.9277 - 3.6224 / (b - 2.0)
        while True:
            u, v = self._open_uniform() - 0.5, self._open_uniform()
            edge = 0.5 - abs(u)
            count = float(np.floor((2.0 * a / edge + b) * u + mean + 0.43))
            if edge >= 0.07 and v <= sure:
                break
            height = log(v * inverse_alpha / (a / (edge * edge) + b))
            if count >= 0 and height <= count * log(mean) - mean - log_gamma(count + 1.0):
                break
        return int(count)

    @_sized(int)
    def poisson(self, lam: float = 1.0) -> int:
        return self._poisson(lam)

    @_sized(int)
    def binomial(self, n: int, p: float) -> int:
        if not (n >= 0 and 0 <= p <= 1):
            raise ValueError("n < 0, p < 0, p > 1 or p is NaN")
        if n == 1:
            return int(self._uniform() < p)
        trials, rarer = int(n), min(p, 1.0 - p)
        small = trials * rarer < _LONGEST_SEARCH
        count = self._small_binomial(trials, rarer) if small else self._large_binomial(trials, rarer)
        return count if p <= 0.5 else trials - count

    def _small_binomial(self, n: int, p: float) -> int:
        u = self._uniform()
        mass = exp(n * log1p(-p))
        odds = p / (1.0 - p)
        count = 0
        while u >= mass > _NEGLIGIBLE and count < n:
            u, count = u - mass, count + 1
            mass *= odds * (n - count + 1) / count
        return count

    def _large_binomial(self, n: int, p: float) -> int:
        """Hoermann's (1993) transformed rejection."""
        spread, mode = root(n * p * (1.0 - p)), float(np.floor((n + 1) * p))
        b = 1.15 + 2.53 * spread
        a = -0.0873 + 0.0248 * b + 0.01 * p
        alpha = (2.83 + 5.1 / b) * spread
        sure = 0.92 - 4.2 / b
        while True:
            u, v = self._open_uniform() - 0.5, self._open_uniform()
            edge = 0.5 - abs(u)
            count = float(np.floor((2.0 * a / edge + b) * u + n * p + 0.5))
            if count < 0 or count > n:
                continue
            if edge >= 0.07 and v <= sure:
                break
            ways = log_gamma(mode + 1) + log_gamma(n - mode + 1) - log_gamma(count + 1) - log_gamma(n - count + 1)
            if log(v * alpha / (a / (edge * edge) + b)) <= ways + (count - mode) * log(p / (1.0 - p)):
                break
        return int(count)

    @_sized(int)
    def negative_binomial(self, n: float, p: float) -> int:
        if not (n > 0 and 0 < p <= 1):
            raise ValueError("n <= 0, p <= 0, p > 1 or one is NaN")
        return self._poisson(self._gamma(n) * (1.0 - p) / p)
