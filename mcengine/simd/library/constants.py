"""Functions of constants, which are called once, when compiling."""

from collections.abc import Callable
from typing import Any

from mcengine.simd.library import vocabulary
from mcengine.simd.library.primitives import when_compiling

stands_for = vocabulary.subject("of constants only", vocabulary.PYTHON)


def _at_once(name: str) -> Callable[..., Any]:
    def compute(*arguments: Any, **keywords: Any) -> Any:
        return vocabulary.find(name)(*arguments, **keywords)

    return lambda *arguments, **keywords: when_compiling(compute, *arguments, **keywords)


for _name in (
    *("str", "str.format", "str.join", "str.lower", "str.upper", "str.split", "str.startswith", "str.endswith"),
    *("np.finfo", "np.iinfo", "np.polynomial.legendre.leggauss", "np.polynomial.hermite.hermgauss"),
    "np.polynomial.hermite_e.hermegauss",
):
    stands_for(_name)(_at_once(_name))
