"""Functions of constants, which are called once, when compiling."""

import functools
from collections.abc import Callable
from typing import Any

from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import when_compiling

stands_for = vocabulary.subject("of constants only", vocabulary.PYTHON)


def _at_once(name: str) -> Callable[..., Any]:
    def compute(*arguments: Any, **keywords: Any) -> Any:
        return vocabulary.find(name)(*arguments, **keywords)

    return lambda *arguments, **keywords: when_compiling(compute, *arguments, **keywords)


def _of_pandas(function: Any) -> vocabulary.Entry | None:
    """Taking a column's numbers from a table that was read outside the study."""
    if is_from_pandas(getattr(function, "__self__", None)) and function.__name__ in ("to_numpy", "dropna", "tolist"):
        return vocabulary.Entry(functools.partial(when_compiling, function), "", vocabulary.PYTHON)
    return None


def is_from_pandas(item: Any) -> bool:
    return type(item).__module__.partition(".")[0] == "pandas"


vocabulary.FINDERS.append(_of_pandas)
for _name in (
    "str",
    "str.format",
    "str.join",
    "str.lower",
    "str.upper",
    "str.split",
    "str.startswith",
    "str.endswith",
    "np.finfo",
    "np.iinfo",
    "np.polynomial.legendre.leggauss",
    "np.polynomial.hermite.hermgauss",
    "np.polynomial.hermite_e.hermegauss",
):
    stands_for(_name)(_at_once(_name))
