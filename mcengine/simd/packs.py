"""Packs: one number from each of eight replications, held as one LLVM vector.

A time recursion cannot be vectorised along time, so kernels run `LANES` replications side by side.
Written on packs, such a kernel reads like its scalar formula and always compiles to the widest
instructions of the processor at hand. Nothing here is specific to one instruction set.

`packed(array)` views an array whose last axis has `LANES` entries as an array of packs. Packs have
arithmetic and comparisons, and numbers are broadcast; a branch is written `where(mask, a, b)`.
Each function's Python body is its meaning, and is what runs under `NUMBA_DISABLE_JIT=1`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, lower_cast, models, register_model, typeof_impl

from mcengine.simd import internals
from mcengine.simd.internals import AbstractTemplate, infer_global

LANES = 8  # part of the definition of the random streams, so the same on every processor

# Numba tries a processor's own typing rules before its many generic ones, each of which is slow to refuse a pack.
_TRIED_FIRST = {"target": "cpu"}

Pack: TypeAlias = Any
Packs: TypeAlias = Any


class Static(int):
    """A size that a kernel is compiled for, so that its loops unroll and its sums stay in registers."""


typeof_impl.register(Static)(lambda value, context: types.IntegerLiteral(int(value)))


class _PackType(types.Type):
    def __init__(self, scalar: Any, element: Any) -> None:
        self.scalar = scalar
        self.vector = ir.VectorType(element, LANES)
        super().__init__(f"pack({scalar})")

    def accepts(self, other: Any) -> bool:
        if other == self:
            return True
        if self.scalar == types.float64:
            return isinstance(other, types.Integer | types.Float)
        return isinstance(other, type(self.scalar))

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return internals.PROMOTION if self.accepts(other) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.accepts(other) else None


_REAL = _PackType(types.float64, ir.DoubleType())
_WORD = _PackType(types.uint64, ir.IntType(64))
_MASK = _PackType(types.boolean, ir.IntType(1))
_PACK_OF = {types.float64: _REAL, types.uint64: _WORD}


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: _PackType) -> None:
        super().__init__(manager, pack, pack.vector)


@lower_cast(types.Number, _PackType)
@lower_cast(types.IntegerLiteral, _PackType)
@lower_cast(types.Boolean, _PackType)
@lower_cast(types.BooleanLiteral, _PackType)
def _broadcast(context: Any, builder: Any, number: Any, pack: _PackType, value: Any) -> Any:
    undefined = ir.Constant(pack.vector, ir.Undefined)
    value = context.cast(builder, value, number, pack.scalar)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, undefined, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _define(function: Any, result: Any, operands: tuple[_PackType, ...], emit: Callable[..., Any]) -> None:
    """Give `function` a compiled meaning on packs: `emit(builder, *values)`."""

    class Template(AbstractTemplate):
        key = function
        metadata = _TRIED_FIRST

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if len(arguments) != len(operands) or not all(map(_PackType.accepts, operands, arguments)):
                return None
            has_a_pack = any(isinstance(argument, _PackType) for argument in arguments)
            is_ours = function.__module__ == __name__
            if has_a_pack or is_ours:  # Python's operators keep Numba's meaning on plain numbers
                return result(*operands)
            return None

    infer_global(function)(Template)

    @lower_builtin(function, *[_PackType] * len(operands))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _EMITTERS[function, signature.args](builder, *values)

    _EMITTERS[function, operands] = emit


_EMITTERS: dict[Any, Callable[..., Any]] = {}


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        signature = ir.FunctionType(value.type, [value.type])
        function = internals.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def _emit_any_lane(builder: Any, mask: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(mask, bits), bits(0))


def broadcast(value: float) -> Pack:
    return np.full(LANES, value, dtype=np.float64)


def sqrt(value: Pack) -> Pack:
    return np.sqrt(value)


def where(mask: Pack, if_true: Pack, if_false: Pack) -> Pack:
    return np.where(mask, if_true, if_false)


def larger(first: Pack, second: Pack) -> Pack:
    """The larger value, and `second` if either is NaN."""
    return np.where(first > second, first, second)


def smaller(first: Pack, second: Pack) -> Pack:
    """The smaller value, and `second` if either is NaN."""
    return np.where(first < second, first, second)


def any_lane(mask: Pack) -> bool:
    return bool(np.any(mask))


def to_bits(value: Pack) -> Pack:
    return np.asarray(value, dtype=np.float64).view(np.uint64)


def from_bits(word: Pack) -> Pack:
    return np.asarray(word, dtype=np.uint64).view(np.float64)


def _define_operations() -> None:
    real = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    logic = {"and": "and_", "or": "or_", "xor": "xor"}
    word = {"add": "add", "sub": "sub", "lshift": "shl", "rshift": "lshr", **logic}
    for pack, instructions in ((_REAL, real), (_WORD, word), (_MASK, logic)):
        for name, instruction in instructions.items():
            for function in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
                _define(function, pack, (pack, pack), getattr(ir.IRBuilder, instruction))
    for name, symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define(getattr(operator, name), _MASK, (_REAL, _REAL), _comparison(symbol))
    _define(operator.neg, _REAL, (_REAL,), ir.IRBuilder.fneg)
    _define(operator.invert, _MASK, (_MASK,), lambda builder, mask: builder.xor(mask, _MASK.vector([1] * LANES)))
    _define(abs, _REAL, (_REAL,), _llvm_function("fabs"))
    _define(broadcast, _REAL, (_REAL,), lambda builder, value: value)
    _define(sqrt, _REAL, (_REAL,), _llvm_function("sqrt"))
    _define(where, _REAL, (_MASK, _REAL, _REAL), ir.IRBuilder.select)
    _define(larger, _REAL, (_REAL, _REAL), _choice(">"))
    _define(smaller, _REAL, (_REAL, _REAL), _choice("<"))
    _define(to_bits, _WORD, (_REAL,), lambda builder, value: builder.bitcast(value, _WORD.vector))
    _define(from_bits, _REAL, (_WORD,), lambda builder, word: builder.bitcast(word, _REAL.vector))
    _define(any_lane, types.boolean, (_MASK,), _emit_any_lane)


_define_operations()


def packed(array: Any) -> Packs:
    """View a C-contiguous array of shape (..., LANES) as an array of packs of shape (...)."""
    return array


def look_up(table: Any, places: Pack) -> Pack:
    """Each lane's entry of a one-dimensional array."""
    return table[places]


def plus(size: int, extra: int) -> int:
    """A sum of `Static` or constant sizes that is itself `Static`."""
    return size + extra


def registers(size: int) -> Packs:
    """A zeroed vector of a `Static` number of packs, on the stack of the function that makes it.

    It stays in registers if it is only indexed in loops over `Static` ranges.
    """
    return np.zeros((size, LANES))


def register_matrix(size: int) -> Packs:
    """As `registers`, for a square matrix."""
    return np.zeros((size, size, LANES))


def _pack_array(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any], owner: Any) -> Any:
    strides = [context.get_constant(types.intp, 8 * LANES)]
    for length in reversed(shape[1:]):
        strides.insert(0, builder.mul(strides[0], length))
    return internals.new_array(context, builder, kind, data, shape, strides, owner)


@infer_global(packed)
class _PackedTemplate(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        (array,) = arguments
        if array.layout != "C":
            return None
        result = types.Array(_PACK_OF[array.dtype], array.ndim - 1, "C", aligned=False)
        return result(array)


@lower_builtin(packed, types.Array)
def _lower_packed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data, shape, owner = internals.array_parts(context, builder, signature.args[0], values[0])
    internals.keep_alive(context, builder, signature.args[0], values[0])
    return _pack_array(context, builder, signature.return_type, data, shape[:-1], owner)


@infer_global(look_up)
class _LookUpTemplate(AbstractTemplate):
    def generic(self, arguments: Any, keywords: Any) -> Any:
        return _REAL(*arguments)


@lower_builtin(look_up, types.Array, _PackType)
def _lower_look_up(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    # Single loads, since x86's gather instructions are slower on AMD and on patched Intel, and ARM's NEON has none.
    table, places = values
    data, _, _ = internals.array_parts(context, builder, signature.args[0], table)
    number = _REAL.vector.element
    found = ir.Constant(_REAL.vector, ir.Undefined)
    for lane in map(ir.IntType(32), range(LANES)):
        entry = internals.element_pointer(builder, data, number, builder.extract_element(places, lane))
        found = builder.insert_element(found, internals.load(builder, entry, number), lane)
    return found


def _define_static(function: Any, result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Give a compiled meaning to a function of sizes that are known at compile time."""

    @infer_global(function)
    class Template(AbstractTemplate):
        prefer_literal = True

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if not all(isinstance(argument, types.IntegerLiteral) for argument in arguments):
                return None
            result_type = result(*(size.literal_value for size in arguments))
            return result_type(*arguments)

    lower_builtin(function, types.VarArg(types.IntegerLiteral))(emit)


def _stack_array(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    length, dimensions = signature.args[0].literal_value, signature.return_type.ndim
    data = internals.alloca_once(builder, ir.ArrayType(_REAL.vector, length**dimensions))
    internals.memset(builder, data, context.get_constant(types.intp, 8 * LANES * length**dimensions), 0)
    shape = [context.get_constant(types.intp, length)] * dimensions
    return _pack_array(context, builder, signature.return_type, data, shape, None)


def _constant(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return context.get_constant(types.intp, signature.return_type.literal_value)


_define_static(plus, lambda size, extra: types.IntegerLiteral(size + extra), _constant)
_define_static(registers, lambda size: types.Array(_REAL, 1, "C", aligned=False), _stack_array)
_define_static(register_matrix, lambda size: types.Array(_REAL, 2, "C", aligned=False), _stack_array)
