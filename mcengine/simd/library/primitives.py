"""What the rest of the library builds on. The compiler translates each of these itself."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

INTRINSICS = ("sqrt", "floor", "ceil", "trunc", "rint", "copysign")


def compiled_as(form: Any) -> Callable[[Function], Function]:
    """Give a Python function the one that compiled studies use in its place."""

    def mark(function: Function) -> Function:
        vars(function)["compiled_form"] = form
        return function

    return mark


def _primitive() -> Callable[..., Any]:
    def only_compiled(*arguments: Any) -> Any:
        raise TypeError("this function exists only in compiled code")

    return only_compiled


sqrt, floor, ceil, trunc, rint, copysign = (_primitive() for _ in INTRINSICS)

# c_function(name, *floats): the C library's, or with "scipy_" SciPy's, one lane at a time.
c_function = _primitive()
# tabulate(shape, function): a new array of function(*index).
tabulate = _primitive()
# by_rows(function, series, count, *settings): `count` numbers from function(rows, *settings), called in Python.
by_rows = _primitive()
# in_all_lanes(function): call it also for the lanes that are off.
in_all_lanes = _primitive()
