"""Translating expressions. A call is translated in place, each time that it is written."""

import abc
import ast
import builtins
import contextlib
import copy
import inspect
import types
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.arithmetic import LARGEST, Arithmetic, number, whole
from mcengine.simd.compiler.arrays import Arrays, Index, Slice
from mcengine.simd.compiler.emitter import FALSE, TRUE, Emitter, constant
from mcengine.simd.compiler.junctions import Binding, Junction, Knowledge, Variables
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Closure,
    Method,
    Mutable,
    Record,
    Scalar,
    Static,
    Steps,
    Unsupported,
    Value,
    WrongArguments,
    as_tuple,
    describe,
)

SYMBOLS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.Pow: "**"},
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>", ast.MatMult: "@"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
}
_LOOP = "fill an array from np.empty(n) in a for loop"
_ADVICE: dict[type, str] = {
    ast.GeneratorExp: "a generator expression is compiled only in sum, min and max; write a for loop",
    ast.DictComp: "a dict comprehension is not compiled; write the keys out, or return an array",
    ast.JoinedStr: "text cannot be built; write it out",
    ast.NamedExpr: ":= is not compiled; assign on a line of its own",
}
# Cheaper to compute in lanes that do not need it than to ask whether any does.
_CHEAP = (ast.Name, ast.Constant, ast.Compare, ast.BoolOp, ast.UnaryOp, ast.BinOp, ast.IfExp, ast.Assign, ast.AugAssign)
_CHEAP_PARTS = (
    ast.Break,
    ast.Continue,
    ast.Pass,
    ast.expr_context,
    ast.cmpop,
    ast.boolop,
    ast.unaryop,
    ast.Add,
    ast.Sub,
    ast.Mult,
)


class Unreachable(Exception):
    """No lane comes to the rest of this path."""


@dataclass
class Frame:
    """One function being translated. `outer` is the frame that a nested function was defined in."""

    function: types.FunctionType
    site: tuple[Hashable, ...]  # where it is called from, which function it is, and on what
    local_names: set[str]
    variables: Variables
    outer: "Frame | None" = None
    exits: list[Junction] = field(default_factory=list)  # of the function, and then of each open loop and its turn

    @property
    def in_library(self) -> bool:
        return is_library(self.function)


def is_library(function: types.FunctionType) -> bool:
    return bool(function.__globals__.get("__name__", "").startswith(("mcengine.simd.", "mcengine.kernels.")))


def is_cheap(*nodes: ast.AST) -> bool:
    return all(isinstance(part, _CHEAP + _CHEAP_PARTS) for node in nodes for part in ast.walk(node))


class Expressions(abc.ABC):
    def __init__(self, emit: Emitter, knowledge: Knowledge) -> None:
        self.emit, self.knowledge = emit, knowledge
        self.memory = Memory(self.emit)
        self.arithmetic = Arithmetic(self.emit, self.call_library)
        self.arrays = Arrays(self.memory, self.arithmetic, self.call_library)
        self.frames: list[Frame] = []
        self.node: ast.AST = ast.Pass()
        self.data: dict[int, Any] = {}
        self._lifted: dict[int, Value] = {}

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    @abc.abstractmethod
    def call(self, function: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value: ...

    @abc.abstractmethod
    def array_method(self, array: Array, name: str) -> Value: ...

    @abc.abstractmethod
    def steps_of(self, value: Value) -> Steps: ...

    @abc.abstractmethod
    def assign(self, target: ast.expr, value: Value) -> None: ...

    def call_library(self, function: Callable[..., Any], *arguments: Value, **keywords: Value) -> Value:
        return self.call(Static(function), list(arguments), keywords)

    @contextlib.contextmanager
    def at(self, node: Any) -> Iterator[None]:
        """Errors and failures name the user's line, also when they come from the library."""
        outer = self.node, self.emit.place
        self.node = node
        if not self.frame.in_library:
            self.emit.place = f"{Path(self.frame.function.__code__.co_filename).name}, line {node.lineno}"
        try:
            yield
        except Unsupported as error:
            error.place = error.place or self.emit.place
            raise
        finally:
            self.node, self.emit.place = outer

    def junction(self, role: Hashable, variables: Variables | None = None, **kind: bool) -> Junction:
        before = self.frame.variables if variables is None else variables
        return Junction(self.memory, self.knowledge, (self.frame.site, id(self.node), role), before, **kind)

    # Values from outside

    def lift(self, item: Any) -> Value:
        """A global or a default, which is fixed when compiling."""
        if isinstance(item, np.generic) and item.dtype.kind in "biuf":
            return constant(item.item(), numpy=True)
        if type(item) in (bool, int, float, str):
            if type(item) is int and abs(item) > LARGEST and not self.frame.in_library:
                raise Unsupported("a whole number must be under 2**62; write it as a float")
            return constant(item)
        if layout.as_data(item):
            if id(item) not in self._lifted:
                self.data[self.emit.fields] = copy.copy(item)
                self._lifted[id(item)] = self.parameter(layout.signature(item))
            return self._lifted[id(item)]
        if type(item) in (tuple, list, dict):
            items = item.items() if isinstance(item, dict) else enumerate(item)
            return Record(type(item), {key: self.lift(inner) for key, inner in items})
        return Static(item)

    def parameter(self, signature: Any) -> Value:
        """A value whose words are given when the program runs."""
        emit = self.emit
        if signature is None:
            return NONE
        if signature == "huge":
            raise Unsupported("a whole number among the parameters is too large; give it as a float")
        if isinstance(signature, str):
            return emit.given(emit.new_fields(1), signature)
        if signature[0] != "array":
            return Record(signature[0], {key: self.parameter(inner) for key, inner in signature[1]})
        _, kind, dimensions, sequence = signature
        if dimensions > layout.MOST_DIMENSIONS:
            raise Unsupported("an array of data must have one or two dimensions; reshape it")
        first = emit.new_fields(1 + dimensions)
        address, *shape = (emit.given(first + offset) for offset in range(1 + dimensions))
        strides = [*(emit.given(first + 2, times=8) for _ in shape[1:]), constant(8)]
        return Array(
            kind, address, tuple(shape), tuple(strides), shared=True, sequence=sequence, from_numpy=not sequence
        )

    # Expressions

    def value(self, node: ast.expr) -> Value:
        with self.at(node):
            method = getattr(self, f"_{type(node).__name__.lower()}", None)
            if method is None:
                raise Unsupported(
                    _ADVICE.get(type(node), f"{ast.unparse(node):.40} is not compiled; use numbers and arrays")
                )
            found: Value = method(node)
            return found

    def truth(self, node: ast.expr) -> Scalar:
        with self.at(node):
            if isinstance(node, ast.BoolOp):
                return number(self._short_circuit(node.op, node.values, self.truth))
            return self._truth_of(self.value(node))

    def _truth_of(self, value: Value) -> Scalar:
        if isinstance(value, Scalar):
            return self.arithmetic.truth(value)
        if isinstance(value, Record) or value is NONE or (isinstance(value, Static) and value.item is None):
            return constant(isinstance(value, Record) and bool(value.items))
        raise Unsupported(f"{describe(value)} is neither true nor false; use .any(), .all() or len(...)")

    def choose(
        self, condition: Scalar, first: Callable[[], Value], second: Callable[[], Value], cheap: bool, role: int = 0
    ) -> Value:
        """Each lane computes only the side that it takes."""
        if condition.known is not None:
            return first() if condition.known else second()
        junction = self.junction(("choice", role), {})
        for taken, compute in ((condition, first), (self.emit.negated(condition), second)):
            with contextlib.suppress(Unreachable), self.emit.where(taken, skip=not cheap):
                junction.arrive({"the result": Binding(compute())})
        return self.result_of(junction)

    def result_of(self, junction: Junction) -> Value:
        if not junction.arrivals:
            raise Unreachable
        return _usable("the result", junction.go_on(all_lanes=True)["the result"])

    def _short_circuit(
        self, operator: ast.boolop, nodes: list[ast.expr], compute: Callable[[ast.expr], Value]
    ) -> Value:
        first = compute(nodes[0])
        if len(nodes) == 1:
            return first
        settled = self._truth_of(first)
        settled = settled if isinstance(operator, ast.Or) else self.emit.negated(settled)
        rest = nodes[1:]
        if compute == self.truth and settled.varying and is_cheap(*rest):  # plain logic on masks
            with self.emit.where(self.emit.negated(settled), skip=False):
                others = number(self._short_circuit(operator, rest, compute))
            return self.emit.apply("or_" if isinstance(operator, ast.Or) else "and_", number(first), others)
        return self.choose(
            settled, lambda: first, lambda: self._short_circuit(operator, rest, compute), is_cheap(*rest), len(rest)
        )

    def _boolop(self, node: ast.BoolOp) -> Value:
        return self._short_circuit(node.op, node.values, self.value)

    def _ifexp(self, node: ast.IfExp) -> Value:
        sides = (lambda: self.value(node.body)), (lambda: self.value(node.orelse))
        return self.choose(self.truth(node.test), *sides, is_cheap(node.body, node.orelse))

    def _constant(self, node: ast.Constant) -> Value:
        return self.lift(node.value)

    def _name(self, node: ast.Name) -> Value:
        frame: Frame | None = self.frame
        while frame is not None and node.id not in frame.local_names:
            frame = frame.outer
        if frame is None:
            return self.lift(_outside(self.frame.function, node.id))
        binding = frame.variables.get(node.id)
        unbound = TRUE if binding is None else self.emit.negated(binding.assigned)
        self.emit.fail_if(unbound, f"UnboundLocalError: {node.id} has no value yet")
        if binding is None:
            raise Unreachable
        return _usable(node.id, binding)

    def _tuple(self, node: ast.Tuple | ast.List) -> Record:
        return Record(list if isinstance(node, ast.List) else tuple, dict(enumerate(self._spread(node.elts))))

    _list = _tuple

    def _spread(self, nodes: list[ast.expr]) -> list[Value]:
        values: list[Value] = []
        for node in nodes:
            value = self.value(node.value if isinstance(node, ast.Starred) else node)
            if not isinstance(node, ast.Starred):
                values.append(value)
            elif isinstance(value, Record):
                values += items_of(value)
            else:
                raise Unsupported(f"* spreads a tuple, not {describe(value)}; write the items out")
        return values

    def _listcomp(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        (loop, *others), frame = node.generators, self.frame
        if others or loop.ifs:
            raise Unsupported(f"a comprehension is compiled with one `for` and no `if`; {_LOOP}")
        steps, outer = self.steps_of(self.value(loop.iter)), (frame.variables, frame.local_names)
        frame.variables = dict(frame.variables)
        frame.local_names = frame.local_names | {
            name.id for name in ast.walk(loop.target) if isinstance(name, ast.Name)
        }

        def element(index: list[Scalar]) -> Scalar:
            self.assign(loop.target, steps.item(index[0]))
            item = self.value(node.elt)
            flags.append(number(item).numpy)
            return number(item)

        flags: list[bool | Scalar] = []
        try:
            array = self.memory.tabulate([steps.count], element)
        finally:
            frame.variables, frame.local_names = outer
        return replace(array, sequence=True, from_numpy=flags[0] is not False)

    def _dict(self, node: ast.Dict) -> Record:
        items: dict[Any, Value] = {}
        for key, value in zip(node.keys, node.values, strict=True):
            items |= _entries(self.value(value)) if key is None else {known_key(self.value(key)): self.value(value)}
        return Record(dict, items)

    def _lambda(self, node: ast.Lambda | ast.FunctionDef) -> Closure:
        named = node.args.posonlyargs + node.args.args
        given = [
            *zip(named[::-1], node.args.defaults[::-1], strict=False),
            *zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True),
        ]
        return Closure(node, self.frame, {name.arg: self.value(default) for name, default in given if default})

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return replace(self.emit.negated(self.truth(node.operand)), numpy=False)

        def apply(value: Value) -> Scalar:
            scalar = number(value)
            if isinstance(node.op, ast.Invert):
                return self.arithmetic.inverted(scalar)
            scalar = self.emit.cast(scalar, "int") if scalar.kind == "bool" else scalar
            return self.arithmetic.negative(scalar) if isinstance(node.op, ast.USub) else scalar

        return self.arrays.mapped(apply, self.value(node.operand))

    def _binop(self, node: ast.BinOp) -> Value:
        return self.binary(SYMBOLS[type(node.op)], self.value(node.left), self.value(node.right))

    def binary(self, symbol: str, first: Value, second: Value) -> Value:
        operands = (first, second)
        if not any(isinstance(value, Array) and not value.sequence for value in operands):
            for value in operands:
                if not isinstance(value, Scalar):
                    raise Unsupported(f"{symbol} does not take {describe(value)}; use numbers, or np.array(...)")
        if symbol == "@":
            return self.call(Static(np.dot), list(operands), {})
        return self.arrays.mapped(lambda *pair: self.arithmetic.binary(symbol, *map(_scalar, pair)), first, second)

    def _compare(self, node: ast.Compare) -> Value:
        def from_here(left: Value, at: int) -> Value:
            right = self.value(node.comparators[at])
            holds = self._comparison(node.ops[at], left, right)
            if at + 1 == len(node.ops):
                return holds
            cheap = is_cheap(*node.comparators[at + 1 :])
            return self.choose(self._truth_of(holds), lambda: from_here(right, at + 1), lambda: FALSE, cheap, at)

        return from_here(self.value(node.left), 0)

    def _comparison(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        if isinstance(operator, ast.Is | ast.IsNot):
            nones = [isinstance(value, Static) and value.item is None for value in (left, right)]
            if not any(nones):
                raise Unsupported("`is` compares with None only; write ==")
            return constant(all(nones) == isinstance(operator, ast.Is))
        if isinstance(operator, ast.In | ast.NotIn):
            if not isinstance(right, Record) or not isinstance(left, Scalar):
                raise Unsupported("`in` looks for a number or text in a tuple; for an array write (x == value).any()")
            found = FALSE
            for item in items_of(right):
                found = self.emit.apply("or_", found, self.arithmetic.binary("==", left, _scalar(item)))
            return replace(found if isinstance(operator, ast.In) else self.emit.negated(found), numpy=False)
        return self.binary(SYMBOLS[type(operator)], left, right)

    def _attribute(self, node: ast.Attribute) -> Value:
        owner, name = self.value(node.value), node.attr
        if isinstance(owner, Static) and owner.item is not None:
            if not hasattr(owner.item, name):
                raise Unsupported(f"{ast.unparse(node.value)} has no attribute {name}")
            return self.lift(getattr(owner.item, name))
        if isinstance(owner, Array) and not owner.sequence:
            return self.array_method(owner, name)
        if isinstance(owner, Record) and owner.kind is not dict and name in owner.items:
            return owner.items[name]
        if isinstance(owner, Mutable):
            if name in owner.arrays:
                return owner.arrays[name]
            if name in owner.fields:
                return self.emit.get(*owner.fields[name])
            if not hasattr(owner.kind, name):
                drawn = ", ".join(name for name, item in vars(owner.kind).items() if hasattr(item, "one_draw"))
                raise Unsupported(
                    f"rng.{name} is not compiled; build it from {drawn}. "
                    "For a choice, write values[rng.integers(len(values))]"
                )
            return Method(getattr(owner.kind, name), owner)
        advice = _LOOP if name in ("append", "extend") else "make it an array with np.array(...), or use a function"
        raise Unsupported(f".{name} of {describe(owner)} is not compiled; {advice}")

    def index(self, node: ast.expr) -> Index:
        def bound(part: ast.expr | None) -> Scalar | None:
            value = NONE if part is None else self.value(part)
            return None if isinstance(value, Static) and value.item is None else whole(value)

        parts = [
            Slice(bound(part.lower), bound(part.upper), bound(part.step))
            if isinstance(part, ast.Slice)
            else self.value(part)
            for part in (node.elts if isinstance(node, ast.Tuple) else [node])
        ]
        return (
            items_of(parts[0]) if len(parts) == 1 and isinstance(parts[0], Record) and parts[0].kind is tuple else parts
        )

    def _subscript(self, node: ast.Subscript) -> Value:
        return self.item(self.value(node.value), self.index(node.slice))

    def item(self, owner: Value, index: Index) -> Value:
        if isinstance(owner, Array):
            return self.arrays.item(owner, index)
        if not isinstance(owner, Record) or len(index) != 1:
            raise Unsupported(f"{describe(owner)} cannot be indexed like this; make it an array outside the study")
        (key,) = index
        if owner.kind is dict:
            return self._entry(owner, key)
        items = items_of(owner)
        if isinstance(key, Slice) and all(part is None or part.known is not None for part in key):
            start, stop, step = (None if part is None else part.known for part in key)
            return as_tuple(items[start:stop:step])
        if (
            isinstance(key, Scalar)
            and key.kind == "int"
            and key.known is not None
            and -len(items) <= key.known < len(items)
        ):
            return items[key.known]
        from_numpy = any(getattr(item, "numpy", True) is not False for item in items)
        found = self.arrays.item(replace(self.arrays.as_array(owner), sequence=True, from_numpy=from_numpy), index)
        return replace(found, sequence=False) if isinstance(found, Array) and not isinstance(key, Slice) else found

    def _entry(self, owner: Record, key: Value | Slice, skipped: int = 0) -> Value:
        """A key that is a parameter picks among the entries when the program runs."""
        if not isinstance(key, Scalar):
            raise Unsupported("a dict's key must be text or a number")
        if skipped == len(owner.items):
            self.emit.fail_if(TRUE, "KeyError: the dict has no such key")
            raise Unreachable
        name, value = list(owner.items.items())[skipped]
        found = self.arithmetic.binary("==", key, _scalar(self.lift(name)))
        return self.choose(found, lambda: value, lambda: self._entry(owner, key, skipped + 1), False, skipped)

    def _call(self, node: ast.Call) -> Value:
        function = self.value(node.func)
        uses_all = isinstance(function, Static) and any(function.item is known for known in (sum, min, max))
        if uses_all and len(node.args) == 1 and isinstance(node.args[0], ast.GeneratorExp):
            arguments = [self._listcomp(node.args[0])]
        else:
            arguments = self._spread(node.args)
        keywords: dict[str, Value] = {}
        for keyword in node.keywords:
            value = self.value(keyword.value)
            keywords |= _entries(value) if keyword.arg is None else {keyword.arg: value}
        try:
            return self.call(function, arguments, keywords)
        except WrongArguments as error:
            if self.frame.in_library:
                raise
            raise Unsupported(
                f"{ast.unparse(node.func)} is compiled with its main arguments only ({error}); write the rest out"
            ) from None


def items_of(record: Record) -> list[Value]:
    """What iterating over it gives."""
    if record.kind is dict:
        return [constant(key) for key in record.items]
    return [record.items[key] for key in getattr(record.kind, "_fields", record.items)]


def known_key(key: Value | Slice) -> Any:
    if not isinstance(key, Scalar) or key.known is None:
        raise Unsupported("a dict's keys must be written out")
    return key.known


def _entries(value: Value) -> dict[Any, Value]:
    if not isinstance(value, Record) or value.kind is not dict:
        raise Unsupported(f"** spreads a dict, not {describe(value)}")
    return value.items


def _scalar(value: Value) -> Scalar:
    return value if isinstance(value, Scalar) else number(value)


def _usable(name: str, binding: Binding) -> Value:
    if binding.value is None:
        raise Unsupported(f"{name} {binding.problem}")
    return binding.value


def _outside(function: types.FunctionType, name: str) -> Any:
    for names in (
        inspect.getclosurevars(function).nonlocals if name in function.__code__.co_freevars else {},
        function.__globals__,
        vars(builtins),
    ):
        if name in names:
            return names[name]
    raise Unsupported(f"the name {name} is not defined")
