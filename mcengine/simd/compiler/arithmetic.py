"""Operators on scalars, with Python's meaning, or NumPy's if either side came from NumPy.

In the library, whole numbers are plain 64-bit words instead: they wrap, and `>>` brings in zeros.
"""

import contextlib
import math
import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcengine.simd.compiler.emitter import FALSE, ONE, TRUE, ZERO, Emitter, constant, llvm_type
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unsupported
from mcengine.simd.compiler.values import Scalar, Value, number, whole
from mcengine.simd.library import maths

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "**": operator.pow,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
}
_NUMPY_LOGIC = {"+": "|", "*": "&"}  # what these mean between NumPy's truth values
_INSTRUCTIONS = {"+": "add", "-": "sub", "*": "mul", "&": "and_", "|": "or_", "^": "xor", "<<": "shl", ">>": "lshr"}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

# Whole numbers stay under this, which leaves room for small steps that are not checked.
LARGEST = 2**62
_SMALL_STEP = 2**10
OVERFLOW = "OverflowError: a whole number has passed 2**62; use floats"
_EITHER = "this truth value is Python's on some paths and NumPy's on others"


class Arithmetic:
    """`call` translates a call of a library function."""

    def __init__(self, emit: Emitter, call: Callable[..., Value]) -> None:
        self._emit, self._call = emit, call
        self.error_model = ""  # Numba's, which decides what a division by zero does under `njit`

    def truth(self, value: Scalar) -> Scalar:
        if value.kind == "bool":
            return value
        return self._emit.compare("!=", value, constant("") if value.kind == "text" else ZERO)

    def convert(self, value: Scalar, kind: str) -> Scalar:
        """As `bool`, `int` and `float` do."""
        emit = self._emit
        if kind == "bool":
            return self.truth(value)
        if value.kind == "text":
            raise Invalid("a number is needed here, not text", "ValueError")
        if kind == "float" or value.kind != "float":
            return emit.cast(value, kind)
        if value.known is not None and abs(value.known) < LARGEST:
            return constant(int(value.known))
        fits = emit.compare("<", emit.intrinsic("fabs", value), constant(float(LARGEST)))
        with emit.only_if(emit.both(emit.mask, emit.negated(fits)), rare=True):
            emit.fail_if(emit.compare("!=", value, value), "ValueError: cannot convert float NaN to integer")
            emit.fail_if(emit.negated(fits), OVERFLOW)
        safe = emit.select(fits, value, constant(0.0))
        return Scalar(emit.build.fptosi(safe.code, llvm_type("int", safe.varying)), "int", safe.varying)

    def negative(self, value: Scalar) -> Scalar:
        if value.kind == "bool" and value.numpy is True and not self._emit.in_library:
            raise Invalid("NumPy cannot negate truth values; write ~x, or use .astype(int)")
        value = self._emit.cast(value, "int") if value.kind == "bool" else value
        if value.known is not None:
            return constant(-value.known, value.numpy)
        if value.kind == "float":
            return replace(value, code=self._emit.build.fneg(value.code))
        return self._emit.apply("sub", ZERO, value)

    def binary(self, symbol: str, first: Scalar, second: Scalar) -> Scalar:
        emit = self._emit
        numpy = emit.from_numpy(first, second)
        if "text" in (first.kind, second.kind):
            return self._on_text(symbol, first, second)
        if symbol in COMPARISONS:
            return emit.compare(symbol, first, second)
        if first.kind == second.kind == "bool":
            symbol = _between_truth_values(symbol, numpy)
            if symbol in ("&", "|", "^"):
                return emit.apply(_INSTRUCTIONS[symbol], first, second)
        folded = _folded(symbol, first, second)
        if folded is not None:
            return constant(folded, numpy)
        negative_power = symbol == "**" and second.known is not None and second.known < 0
        if negative_power and numpy is False:
            first = emit.cast(first, "float")
        if symbol == "/" or "float" in (first.kind, second.kind):
            result = self._on_floats(symbol, emit.cast(first, "float"), emit.cast(second, "float"))
        else:
            may_overflow = _may_overflow(symbol, first, second)
            result = self._on_whole(symbol, emit.cast(first, "int"), emit.cast(second, "int"), may_overflow)
        return result.with_numpy(numpy)

    def _on_text(self, symbol: str, first: Scalar, second: Scalar) -> Scalar:
        if symbol in ("==", "!="):
            if first.kind != second.kind:  # text equals no number
                return constant(symbol == "!=")
            return self._emit.compare(symbol, first, second)
        if first.known is None or second.known is None:
            raise NeedsConstant("text is built only from constants; write it out")
        try:
            return constant(_OPERATORS[symbol](first.known, second.known))
        except (KeyError, TypeError) as error:
            raise Unsupported(f"{symbol} is not compiled for this text; use ==, != or +") from error

    def _raises(self, first: Scalar, second: Scalar) -> Scalar:
        if self._emit.in_library or self.error_model:
            return constant(self.error_model == "python")
        result = replace(first, numpy=self._emit.from_numpy(first, second))
        return self._emit.negated(result.is_numpy)

    def inverted(self, value: Scalar) -> Scalar:
        if value.kind == "bool" and isinstance(value.numpy, Scalar):
            raise Unsupported(f"{_EITHER}, and ~ differs between them; write `not`")
        if value.kind == "float":
            raise Invalid("~ needs whole numbers or truth values; put the comparison in brackets")
        is_logical = value.kind == "bool" and value.numpy
        all_ones = TRUE if is_logical else constant(-1)
        return self._emit.apply("xor", whole(value), all_ones)

    def _on_floats(self, symbol: str, first: Scalar, second: Scalar) -> Scalar:
        emit, raises = self._emit, self._raises(first, second)
        if symbol in ("+", "-", "*"):
            return emit.apply(_INSTRUCTIONS[symbol], first, second)
        if symbol == "**":
            return self._power(first, second, FALSE if self.error_model else raises)
        if symbol not in ("/", "//", "%"):
            raise Invalid(f"{symbol} needs whole numbers or truth values; put comparisons in brackets")
        emit.fail_if(emit.both(raises, emit.compare("==", second, ZERO)), "ZeroDivisionError: division by zero")
        if symbol == "/":
            if _has_exact_inverse(second.known):
                return emit.apply("mul", first, constant(1 / second.known))
            return emit.apply("div", first, second)
        return number(self._call(maths.floor_divide if symbol == "//" else maths.remainder, first, second))

    def _power(self, base: Scalar, exponent: Scalar, raises: Scalar) -> Scalar:
        emit = self._emit
        if exponent.known in (1, 2, 3, 4):
            result = base
            for _ in range(int(exponent.known) - 1):
                result = emit.apply("mul", result, base)
        elif exponent.known == 0.5:
            result = emit.intrinsic("sqrt", base)
        elif exponent.known == -1:
            result = emit.apply("div", constant(1.0), base)
        else:
            result = number(self._call(maths.power, base, exponent))
        if raises.known is not False:
            finite = emit.compare("<", emit.intrinsic("fabs", result), constant(math.inf))
            with emit.where(emit.both(raises, emit.negated(finite))):
                self._call(maths.check_power, base, exponent, result)
        return result

    def _on_whole(self, symbol: str, first: Scalar, second: Scalar, may_overflow: bool) -> Scalar:
        emit = self._emit
        if symbol in ("//", "%"):
            return self._divide(symbol, first, second)
        if symbol == "**" and second.known == 2:
            return self._on_whole("*", first, first, may_overflow=True)
        if symbol == "**":
            return number(self._call(maths.whole_power, first, second))
        if emit.in_library or symbol in "&|^":
            return emit.apply(_INSTRUCTIONS[symbol], first, second)
        if symbol in ("<<", ">>"):
            emit.fail_if(emit.compare("<", second, ZERO), "ValueError: negative shift count")
            count = emit.select(emit.compare("<", second, constant(62), signed=False), second, constant(62))
            if symbol == ">>":
                return emit.apply("ashr", first, count)
            return self._on_whole("*", first, emit.apply("shl", ONE, count), may_overflow=True)
        result = emit.apply(_INSTRUCTIONS[symbol], first, second)
        if not may_overflow:
            return result
        if symbol == "*":
            size = emit.intrinsic("fabs", emit.apply("mul", emit.cast(first, "float"), second))
            emit.fail_if(emit.compare(">=", size, constant(float(LARGEST))), OVERFLOW)
        else:
            emit.fail_if(emit.compare("<", emit.apply("add", result, constant(LARGEST)), ZERO), OVERFLOW)
        return result

    def _divide(self, symbol: str, first: Scalar, second: Scalar) -> Scalar:
        """The processor truncates, and traps on zero, where Python floors and raises, and NumPy gives 0."""
        emit = self._emit
        by_zero = emit.compare("==", second, ZERO)
        emit.fail_if(
            emit.both(by_zero, self._raises(first, second)), "ZeroDivisionError: integer division or modulo by zero"
        )
        if second.known is not None and second.known > 0 and second.known.bit_count() == 1:
            if symbol == "%":
                return emit.apply("and_", first, constant(second.known - 1))
            return emit.apply("ashr", first, constant(second.known.bit_length() - 1))
        divisor = emit.select(by_zero, ONE, second)
        may_trap = emit.apply("or_", by_zero, emit.compare("==", first, constant(-(2**63))))
        first = emit.select(may_trap, ZERO, first)
        quotient = emit.apply("sdiv", first, divisor)
        rest = emit.apply("sub", first, emit.apply("mul", quotient, divisor))
        signs_differ = emit.compare("<", emit.apply("xor", rest, divisor), ZERO)
        too_high = emit.both(emit.compare("!=", rest, ZERO), signs_differ)
        if symbol == "//":
            return emit.apply("sub", quotient, too_high)
        return emit.apply("add", rest, emit.select(too_high, divisor, ZERO))


def _between_truth_values(symbol: str, numpy: bool | Scalar) -> str:
    """The operator that this one stands for."""
    if isinstance(numpy, Scalar) and symbol in ("+", "-"):
        raise Unsupported(f"{_EITHER}, where True + True is True; write int(a) {symbol} int(b)")
    if numpy is not True:
        return symbol
    if symbol == "-":
        raise Invalid("NumPy cannot subtract truth values; write int(a) - int(b), or use .astype(int)")
    return _NUMPY_LOGIC.get(symbol, symbol)


def _may_overflow(symbol: str, first: Scalar, second: Scalar) -> bool:
    """Of a sum, a difference or a product of whole numbers."""
    if "bool" in (first.kind, second.kind):
        return False
    if symbol == "*":
        return True
    return not any(value.known and abs(value.known) <= _SMALL_STEP for value in (first, second))


def _has_exact_inverse(divisor: float | None) -> bool:
    """A power of two has, unless it lies near the end of the floats."""
    if divisor is None:
        return False
    mantissa, _ = math.frexp(divisor)
    return abs(mantissa) == 0.5 and 1e-300 < abs(divisor) < 1e300


def _folded(symbol: str, first: Scalar, second: Scalar) -> int | float | None:
    """None unless Python itself gives an ordinary number."""
    if first.known is None or second.known is None:
        return None
    if symbol in ("**", "<<") and abs(second.known) > 2000:  # Python would compute all of its digits
        return None
    with contextlib.suppress(ArithmeticError, ValueError, TypeError):
        result = _OPERATORS[symbol](first.known, second.known)
        if isinstance(result, float) or (isinstance(result, int) and abs(result) <= LARGEST):
            return result
    return None
