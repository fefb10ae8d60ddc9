"""Python's own functions of numbers, lists and dicts, and NumPy's names for its operators."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mcengine.simd.library import maths, vocabulary
from mcengine.simd.library.primitives import constant, is_numpy

MEANS_AS_PYTHON = True  # indices are checked, whole numbers do not wrap, and no operations fuse

built_in = vocabulary.subject("built in", vocabulary.PYTHON)
of_lists = vocabulary.subject("lists and dicts", vocabulary.PYTHON)
_ufunc = vocabulary.subject("element by element", vocabulary.ELEMENTWISE)


def times(x: Any, y: Any) -> Any:
    """Rounded, as in NumPy, where the library's own product could fuse with a sum."""
    return x * y


def entry(array: Any, index: Any) -> Any:
    """At a user's index, which is checked."""
    return array[index]


# Numbers


@built_in("sum")
def total(items: Any, /, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


@built_in("math.fsum")
def _exact_total(items: Any, /) -> float:
    """Neumaier's sum, which is exact but for a last digit."""
    total, lost, infinite = 0.0, 0.0, 0.0
    for item in items:
        term = float(item)
        more = total + term
        lost += (total - more) + term if abs(total) >= abs(term) else (term - more) + total
        total = more
        infinite += term if abs(term) == np.inf else 0.0
    if infinite != infinite:
        raise ValueError("-inf + inf in fsum")
    return total + lost if abs(total) < np.inf else total


@built_in("math.prod")
def _product(items: Any, /, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


@built_in("math.comb")
def _combinations_count(n: int, k: int, /) -> int:
    if n < 0 or k < 0:
        raise ValueError("n and k must not be negative")
    count = int(k <= n)
    for taken in range(min(k, n - k)):
        count = count * (n - taken) // (taken + 1)
    return int(count)


@built_in("math.factorial")
def _factorial(n: int, /) -> int:
    if n < 0:
        raise ValueError("factorial() is not defined for negative values")
    return int(_product(range(2, n + 1)))


@built_in("round")
def _round(number: Any, ndigits: int | None = None) -> Any:
    if ndigits is None:
        return int(maths.to_whole(maths.rint, number))
    return np.round(number, ndigits) if is_numpy(number) else maths.round_exactly(number, ndigits)


built_in("pow")(lambda base, exp: base**exp)
built_in("divmod")(lambda x, y, /: (x // y, x % y))


def extreme(items: Any, largest: bool, key: Any = None, **default: Any) -> Any:
    best = best_rank = None
    for item in items:
        rank = item if key is None else key(item)
        if best_rank is None or (rank > best_rank if largest else rank < best_rank):
            best, best_rank = item, rank
    if "default" in default:
        return default["default"] if best_rank is None else best
    return _present(best)


def _present(best: Any) -> Any:
    if best is None:
        raise ValueError("an empty sequence has no largest or smallest value")
    return best


@built_in("any")
def _any(items: Any, /) -> bool:
    found = False
    for item in items:
        found |= bool(item)
    return found


@built_in("all")
def _all(items: Any, /) -> bool:
    found = True
    for item in items:
        found &= bool(item)
    return found


# Lists


@of_lists("list.copy")
def listed(items: Any) -> list[Any]:
    return [item for item in items]  # noqa: C416


def extend(items: list[Any], more: Any) -> None:
    for item in listed(more):
        items.append(item)


def joined(first: Any, second: Any) -> list[Any]:
    both = listed(first)
    for item in second:
        both.append(item)
    return both


def repeated(items: Any, count: int) -> list[Any]:
    return [item for _ in range(count) for item in items]


def sliced(items: Any, first: int, count: int, step: int) -> list[Any]:
    return [items[first + step * position] for position in range(count)]


def close_gap(items: list[Any], position: int) -> None:
    for later in range(position + 1, len(items)):
        items[later - 1] = items[later]


@of_lists("list.insert")
def _insert(items: list[Any], index: int, value: Any, /) -> None:
    position = max(index + len(items), 0) if index < 0 else min(index, len(items))
    items.append(value)
    for later in range(len(items) - 1, position, -1):
        items[later] = items[later - 1]
    items[position] = value


@of_lists("list.reverse")
def _reverse(items: list[Any], /) -> None:
    for position in range(len(items) // 2):
        items[position], items[-1 - position] = items[-1 - position], items[position]


def contains(items: Any, wanted: Any) -> bool:
    return _count(items, wanted) > 0


@of_lists("list.count", "tuple.count")
def _count(items: Any, wanted: Any, /) -> int:
    count = 0
    for item in items:
        count += bool(item == wanted)
    return count


@of_lists("list.index", "tuple.index")
def _index(items: Any, wanted: Any, /) -> int:
    for position, item in enumerate(items):
        if item == wanted:
            return position
    raise ValueError("the value is not in the list")


def equal(first: Any, second: Any) -> bool:
    same = len(first) == len(second) and isinstance(first, list) == isinstance(second, list)
    for one, other in zip(first, second):  # noqa: B905
        same &= bool(one == other)
    return same


def ordered(first: Any, second: Any, symbol: str) -> bool:
    """As Python compares two tuples."""
    for one, other in zip(first, second):  # noqa: B905
        if one != other:
            return bool(_COMPARISONS[symbol](one, other))
    return bool(_COMPARISONS[symbol](len(first), len(second)))


@built_in("sorted")
def _sorted(items: Any, /, *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = listed(items)
    ranks = values if key is None else [key(item) for item in values]
    rising = -1 * np.array(ranks) if reverse else np.array(ranks)
    are_tuples = np.ndim(ranks) != 1
    order = np.lexsort(rising.T[::-1]) if are_tuples else np.argsort(rising, kind="stable")
    return [values[position] for position in order]


@of_lists("list.sort")
def _sort(items: list[Any], /, *, key: Any = None, reverse: bool = False) -> None:
    for position, item in enumerate(_sorted(items, key=key, reverse=reverse)):
        items[position] = item


def unzipped(rows: Any, first: int = 0) -> tuple[list[Any], ...]:
    """As `zip(*rows)`, from that column on."""
    if first == constant(len(rows[0]), "the length of the tuples"):
        return ()
    return [row[first] for row in rows], *unzipped(rows, first + 1)


@built_in("map")
def _map(function: Callable[..., Any], /, *columns: Any) -> list[Any]:
    return [function(*items) for items in zip(*columns)]  # noqa: B905


@built_in("itertools.product")
def _all_pairs(first: Any, /, *others: Any) -> list[Any]:
    rests = _all_pairs(*others) if others else [()]
    return [(item, *rest) for item in first for rest in rests]


@built_in("itertools.combinations")
def _combinations(iterable: Any, r: int) -> list[Any]:
    if constant(r, "the size of a combination") == 0:
        return [()]
    items = listed(iterable)
    return [(items[at], *rest) for at in range(len(items)) for rest in _combinations(items[at + 1 :], r - 1)]


@of_lists("dict.get")
def _get(entries: dict[Any, Any], key: Any, default: Any = None, /) -> Any:
    return entries[key] if key in entries else default  # noqa: SIM401


of_lists("dict.copy")(lambda entries, /: dict(entries))

# Operators, as functions

_COMPARISONS = {"<": lambda x, y: x < y, "<=": lambda x, y: x <= y, ">": lambda x, y: x > y, ">=": lambda x, y: x >= y}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": lambda x, y: x + y,
    "subtract": lambda x, y: x - y,
    "multiply": lambda x, y: x * y,
    "divide": lambda x, y: x / y,
    "floor_divide": lambda x, y: x // y,
    "mod": lambda x, y: x % y,
    "power": lambda x, y: x**y,
    "float_power": lambda x, y: np.float64(x) ** y,
    "square": lambda x: x * x,
    "negative": lambda x: -x,
    "abs": lambda x: abs(x),
    "invert": lambda x: ~x,
    "bitwise_and": lambda x, y: x & y,
    "bitwise_or": lambda x, y: x | y,
    "bitwise_xor": lambda x, y: x ^ y,
    "equal": lambda x, y: x == y,
    "not_equal": lambda x, y: x != y,
    **dict(zip(("less", "less_equal", "greater", "greater_equal"), _COMPARISONS.values(), strict=True)),
}
for _name, _form in _OPERATORS.items():
    _ufunc(f"np.{_name}")(_form)
