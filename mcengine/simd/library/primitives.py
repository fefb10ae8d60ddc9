"""What the rest of the library builds on. The compiler translates each of these itself."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])
Array: TypeAlias = Any  # or a number, or a list, as NumPy takes them

INTRINSICS = ("sqrt", "floor", "ceil", "trunc", "rint", "copysign", "fma")


def compiled_as(form: Any) -> Callable[[Function], Function]:
    """Give a Python function the one that compiled studies use in its place."""

    def mark(function: Function) -> Function:
        vars(function)["compiled_form"] = form
        return function

    return mark


def _primitive() -> Callable[..., Any]:
    def only_compiled(*arguments: Any, **keywords: Any) -> Any:
        raise TypeError("this function exists only in compiled code")

    return only_compiled


# Numbers

sqrt, floor, ceil, trunc, rint, copysign, fma = (_primitive() for _ in INTRINSICS)
# select(condition, if_true, if_false): of numbers, with no branch.
select = _primitive()
# c_function(name, *floats): the C library's, or with "scipy_" SciPy's, one lane at a time.
c_function = _primitive()
# is_numpy(number): whether Python would hold a NumPy scalar.
is_numpy = _primitive()
# raises(): false under `njit`, where `math` gives NaN and infinity.
raises = _primitive()

# Arrays

# tabulate(shape, function): a new array of function(*index).
tabulate = _primitive()
# mapped(function, *values, shape=None): a function of numbers, with NumPy's broadcasting.
mapped = _primitive()
# blank(shape, dtype=float): a new array whose elements are not set.
blank = _primitive()
# unless_unread(length, compute): the array `compute()`, which is left out if nothing reads it.
unless_unread = _primitive()
# type_of(*values): float, int or bool, whichever holds all their numbers.
type_of = _primitive()
# view(array, shape, strides), strides_of(array): strides count elements.
view, strides_of = _primitive(), _primitive()
# same_start(first, second): whether they begin at one element.
same_start = _primitive()

# Lanes

# in_all_lanes(function): call it also for the lanes that are off.
in_all_lanes = _primitive()
# in_any_lane(flag), largest_of_lanes(count): the same in all lanes. No result may depend on them.
in_any_lane, largest_of_lanes = _primitive(), _primitive()

# Python

# in_python(function, shapes, *arguments): a tuple of floats and arrays of these shapes, from a call for each lane.
in_python = _primitive()
# in_python_stacked(function, shapes, *arguments): likewise, but arrays have a first axis for several lanes.
in_python_stacked = _primitive()
# when_compiling(function, *constants): its result, as a constant.
when_compiling = _primitive()
# constant(value, name): the value, which must be known when compiling. is_constant(number): whether it is.
constant, is_constant = _primitive(), _primitive()
# refuse(message): this is not compiled. invalid(exception, message): NumPy itself would raise.
refuse, invalid = _primitive(), _primitive()
