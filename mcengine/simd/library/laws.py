"""The laws of `scipy.stats`, frozen or not. What `families` lacks, SciPy computes, for eight replications at a call."""

import dataclasses
import functools
import math
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcengine.simd.library import vocabulary
from mcengine.simd.library.families import CONTINUOUS, DISCRETE, DRAWS
from mcengine.simd.library.maths import from_c
from mcengine.simd.library.primitives import Array, floor, invalid, mapped, refuse, select
from mcengine.simd.library.special import on_whole_arrays

_TITLE = "probability laws"
_log_ndtr = from_c("scipy_log_ndtr")


class Family(NamedTuple):
    name: str
    shapes: tuple[str, ...]
    discrete: bool
    inverts: bool  # whether SciPy draws from it by its quantile function


def _all_positive(*values: float) -> bool:
    positive = True
    for value in values:
        positive &= value > 0
    return positive


def _normal_logcdf(x: float, loc: float, scale: float) -> float:
    return _log_ndtr((x - loc) / scale) if scale > 0 else math.nan


@dataclasses.dataclass
class Law:
    """A discrete one has the scale 1."""

    family: Family
    shapes: tuple[Array, ...]
    loc: Array
    scale: Array

    def _in_scipy(self, method: str, *points: Array, count: int = 1) -> Any:
        values = (*points, *self.shapes, self.loc) + (() if self.family.discrete else (self.scale,))
        found = on_whole_arrays(f"stats.{self.family.name}.{method}", count, values)
        return found[0] if count == 1 else found

    def _tail(self, x: Array, upper: bool) -> Array:
        name = self.family.name
        if name not in CONTINUOUS and name not in DISCRETE:
            return self._in_scipy("sf" if upper else "cdf", x)
        own: Any = DISCRETE[name] if self.family.discrete else CONTINUOUS[name]

        def one(x: float, loc: float, scale: float, *shapes: float) -> float:
            z = (x - loc) / scale
            if self.family.discrete:
                valid = own.valid(*shapes)
                below, above = z < 0, z >= own.high(*shapes)
                z = floor(z)
            else:
                valid = _all_positive(scale, *shapes)
                below, above = z <= own.low, z >= own.high
            tail = own.sf(z, *shapes) if upper else own.cdf(z, *shapes)
            tail = select(above, 0.0 if upper else 1.0, tail)
            tail = select(below, 1.0 if upper else 0.0, tail)
            return select(valid, tail, math.nan)

        return mapped(one, x, self.loc, self.scale, *self.shapes)

    def _quantile(self, q: Array, upper: bool) -> Array:
        if self.family.name not in CONTINUOUS:
            return self._in_scipy("isf" if upper else "ppf", q)
        own = CONTINUOUS[self.family.name]
        at_zero, at_one = (own.high, own.low) if upper else (own.low, own.high)

        def one(q: float, loc: float, scale: float, *shapes: float) -> float:
            inside = own.isf(q, *shapes) if upper else own.ppf(q, *shapes)
            z = select(q == 0, at_zero, select(q == 1, at_one, inside))
            return select(_all_positive(scale, *shapes) & (q >= 0) & (q <= 1), z * scale + loc, math.nan)

        return mapped(one, q, self.loc, self.scale, *self.shapes)

    def cdf(self, x: Array) -> Array:
        return self._tail(x, upper=False)

    def sf(self, x: Array) -> Array:
        return self._tail(x, upper=True)

    def ppf(self, q: Array) -> Array:
        return self._quantile(q, upper=False)

    def isf(self, q: Array) -> Array:
        return self._quantile(q, upper=True)

    def logpdf(self, x: Array) -> Array:
        if self.family.name not in CONTINUOUS:
            return self._in_scipy("logpdf", x)
        own = CONTINUOUS[self.family.name]

        def constant(scale: float, *shapes: float) -> float:
            return select(_all_positive(scale, *shapes), own.log_constant(*shapes) - np.log(float(scale)), math.nan)

        def one(x: float, loc: float, scale: float, constant: float, *shapes: float) -> float:
            z = (x - loc) / scale
            return constant + select((z < own.low) | (z > own.high), -math.inf, own.log_kernel(z, *shapes))

        return mapped(one, x, self.loc, self.scale, mapped(constant, self.scale, *self.shapes), *self.shapes)

    def pdf(self, x: Array) -> Array:
        return np.exp(self.logpdf(x)) if self.family.name in CONTINUOUS else self._in_scipy("pdf", x)

    def logpmf(self, k: Array) -> Array:
        if self.family.name not in DISCRETE:
            return self._in_scipy("logpmf", k)
        own = DISCRETE[self.family.name]

        def one(k: float, *shapes: float) -> float:
            impossible = (k < 0) | (k > own.high(*shapes)) | (k > floor(k))
            return select(own.valid(*shapes), select(impossible, -math.inf, own.logpmf(k, *shapes)), math.nan)

        return mapped(one, np.subtract(np.asarray(k, float), self.loc), *self.shapes)

    def pmf(self, k: Array) -> Array:
        return np.exp(self.logpmf(k)) if self.family.name in DISCRETE else self._in_scipy("pmf", k)

    def logcdf(self, x: Array) -> Array:
        if self.family.name == "norm":
            return mapped(_normal_logcdf, x, self.loc, self.scale)
        return self._in_scipy("logcdf", x)

    def logsf(self, x: Array) -> Array:
        if self.family.name == "norm":
            return Law(self.family, (), np.negative(self.loc), self.scale).logcdf(-1.0 * np.asarray(x))
        return self._in_scipy("logsf", x)

    def mean(self) -> Array:
        return self._in_scipy("mean")

    def median(self) -> Array:
        return self._in_scipy("median")

    def var(self) -> Array:
        return self._in_scipy("var")

    def std(self) -> Array:
        return self._in_scipy("std")

    def interval(self, confidence: Array) -> tuple[Array, Array]:
        return self.ppf((1 - np.asarray(confidence)) / 2), self.ppf((1 + np.asarray(confidence)) / 2)

    def rvs(self, size: Any = None, random_state: Any = None) -> Array:
        if random_state is None or isinstance(random_state, int):
            refuse("rvs does not draw from the study's generator; give it random_state=rng")
        if not np.all(np.greater(self.scale, 0)):
            raise ValueError("the scale must be positive")
        shape = np.shape(mapped(lambda *values: 0, self.loc, self.scale, *self.shapes)) if size is None else size
        if self.family.name in DRAWS:
            standard = DRAWS[self.family.name](random_state, shape, *self.shapes)
        elif self.family.inverts:
            standard = Law(self.family, self.shapes, 0, 1).ppf(random_state.uniform(size=shape))
        else:
            refuse("rvs of this law is not compiled; write law.ppf(rng.random(size))")
        draws = standard * self.scale + self.loc
        return np.asarray(draws, int) if self.family.discrete else draws


def _frozen(family: Family, /, *values: Array, **named: Array) -> Law:
    names = family.shapes + (("loc",) if family.discrete else ("loc", "scale"))
    given = dict(zip(names, values))  # noqa: B905
    for name in named:
        if name in given or name not in names:
            invalid(TypeError, f"the law {family.name} takes {', '.join(names)}")
    given = {"loc": 0, "scale": 1} | given | named
    if len(values) > len(names) or len(given) < len(family.shapes) + 2:
        invalid(TypeError, f"the law {family.name} takes {', '.join(names)}")
    return Law(family, tuple(given[name] for name in family.shapes), given["loc"], given["scale"])


def _at_a_point(method: Callable[..., Array], family: Family, /, *values: Array, **named: Array) -> Array:
    if values:
        return method(_frozen(family, *values[1:], **named), values[0])
    point = [named[name] for name in ("x", "q", "k", "confidence") if name in named]
    others = {name: value for name, value in named.items() if name not in ("x", "q", "k", "confidence")}
    return method(_frozen(family, **others), *point)


def _of_the_law(method: Callable[..., Array], family: Family, /, *values: Array, **named: Array) -> Array:
    return method(_frozen(family, *values, **named))


def _draws(family: Family, /, *values: Array, size: Any = None, random_state: Any = None, **named: Array) -> Array:
    return _frozen(family, *values, **named).rvs(size, random_state)


@functools.cache
def _family(name: str) -> Family:
    stats = sys.modules["scipy.stats"]
    law = getattr(stats, name)
    discrete = isinstance(law, stats.rv_discrete)
    inverts = type(law)._rvs is (stats.rv_discrete if discrete else stats.rv_continuous)._rvs
    return Family(name, tuple((law.shapes or "").replace(",", " ").split()), discrete, inverts)


def _name_of(law: Any) -> str | None:
    """Of one of SciPy's own laws, or of the copy that a frozen one holds."""
    stats, name = sys.modules.get("scipy.stats"), getattr(law, "name", None)
    if stats is None or not isinstance(law, stats.rv_continuous | stats.rv_discrete) or not isinstance(name, str):
        return None
    return name if type(getattr(stats, name, None)) is type(law) else None


def _entry(function: Any) -> vocabulary.Entry | None:
    form = _form_of(function)
    return None if form is None else vocabulary.Entry(form, _TITLE, vocabulary.NUMPY)


def _form_of(function: Any) -> Callable[..., Any] | None:
    """Of a law, which a call freezes, or of a method of one."""
    if name := _name_of(function):
        return functools.partial(_frozen, _family(name))
    method = getattr(function, "__name__", "")
    if not method or method.startswith("_") or method not in vars(Law):
        return None
    owner: Any = getattr(function, "__self__", None)
    if name := _name_of(getattr(owner, "dist", None)):  # it was frozen outside the study
        return functools.partial(_of_frozen, vars(Law)[method], _family(name), owner.args, owner.kwds)
    name = _name_of(owner)
    if name is None:
        return None
    if method == "rvs":
        return functools.partial(_draws, _family(name))
    if method in ("mean", "median", "var", "std"):
        return functools.partial(_of_the_law, vars(Law)[method], _family(name))
    return functools.partial(_at_a_point, vars(Law)[method], _family(name))


def _of_frozen(
    method: Callable[..., Array], family: Family, args: Any, kwds: Any, /, *values: Any, **named: Any
) -> Any:
    return method(_frozen(family, *args, **kwds), *values, **named)


vocabulary.FINDERS.append(_entry)
