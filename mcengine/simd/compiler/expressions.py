"""Translating expressions. A call is translated in place, each time that it is written."""

import abc
import ast
import builtins
import functools
import types
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcengine.simd.compiler.control import Frame
from mcengine.simd.compiler.emitter import FALSE, TRUE, constant
from mcengine.simd.compiler.indexing import as_slice
from mcengine.simd.compiler.names import Comprehension
from mcengine.simd.compiler.operators import Operators
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unreachable, Unsupported, WrongArguments
from mcengine.simd.compiler.values import (
    NONE,
    REFUSED,
    Closure,
    Either,
    Record,
    Scalar,
    Static,
    Unusable,
    Value,
    as_tuple,
    describe,
    is_none,
    known,
    number,
)

SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "//",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.BitAnd: "&",
    ast.BitOr: "|",
    ast.BitXor: "^",
    ast.LShift: "<<",
    ast.RShift: ">>",
    ast.MatMult: "@",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_ADVICE: dict[type, str] = {
    ast.GeneratorExp: "a generator expression is compiled only as a call's first argument; write a list comprehension",
    ast.SetComp: "a set comprehension is not compiled; write set([...])",
    ast.Yield: "yield is not compiled; return a list",
}
# Cheaper to compute in lanes that do not need it than to ask whether any does, if its names are numbers.
_CHEAP = (
    ast.Name,
    ast.Constant,
    ast.Compare,
    ast.BoolOp,
    ast.UnaryOp,
    ast.BinOp,
    ast.IfExp,
    ast.Assign,
    ast.AugAssign,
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
SPREAD = "*"
UNKNOWN_LENGTH = "* needs a length that is known here; write the items out, or use np.r_[...]"
UNKNOWN = replace(TRUE, known=None)  # the truth of what was refused, so that both sides are looked at


class Expressions(Operators, abc.ABC):
    @abc.abstractmethod
    def assign(self, target: ast.expr, value: Value) -> None: ...

    @abc.abstractmethod
    def comprehension(self, node: Comprehension, stop_at: bool | None = None) -> Value: ...

    def value(self, node: ast.expr) -> Value:
        found: Value = self.at(node, getattr(self, f"_{type(node).__name__.lower()}", _refuse))
        return found

    def truth(self, node: ast.expr) -> Scalar:
        if isinstance(node, ast.BoolOp):
            return _as_flag(self.at(node, lambda node: self._short_circuit(node.op, node.values, self.truth)))
        value = self.value(node)
        return _as_flag(self.at(node, lambda node: self.cases(self.truth_of, value)))

    def is_cheap(self, *nodes: ast.AST) -> bool:
        names = [_names_if_cheap(node) for node in nodes]
        if None in names:
            return False
        return all(self._is_number(name) for found in names for name in found or ())

    def _is_number(self, name: str) -> bool:
        frame = self._frame_with(name)
        if frame is None:
            return isinstance(self.frame.function.__globals__.get(name), int | float)
        return name not in frame.variables or isinstance(frame.variables[name].value, Scalar)

    # Names and displays

    def _frame_with(self, name: str) -> Frame | None:
        frame: Frame | None = self.frame
        while frame is not None and name not in frame.local_names:
            frame = frame.outer
        return frame

    def _constant(self, node: ast.Constant) -> Value:
        if isinstance(node.value, complex):
            raise Unsupported("complex numbers are not compiled; work with their real and imaginary parts")
        return self.outside.lift(node.value)

    def _name(self, node: ast.Name) -> Value:
        frame = self._frame_with(node.id)
        if frame is None:
            return self.outside.lift(_outside(self.frame.function, node.id))
        binding = frame.variables.get(node.id)
        if binding is None or binding.assigned.known is not True:
            unbound = TRUE if binding is None else self.emit.negated(binding.assigned)
            self.emit.fail_if(unbound, f"UnboundLocalError: {node.id} has no value yet")
        if binding is None:
            raise Unreachable
        if isinstance(binding.value, Unusable) and binding.value.reason:
            raise Unsupported(f"{node.id} {binding.value.reason}")
        return binding.value

    def _namedexpr(self, node: ast.NamedExpr) -> Value:
        value = self.value(node.value)
        self.assign(node.target, value)
        return value

    def _tuple(self, node: Any) -> Value:
        values = self._spread(node.elts)
        return REFUSED if values is None else as_tuple(values)

    def _list(self, node: ast.List) -> Value:
        values = self._spread(node.elts)
        return REFUSED if values is None else self.lists.new(values)

    def _set(self, node: ast.Set) -> Value:
        values = self._spread(node.elts)
        return REFUSED if values is None else self.call(Static(set), [as_tuple(values)], {})

    def _spread(self, nodes: list[ast.expr]) -> list[Value] | None:
        values: list[Value] = []
        for node in nodes:
            if not isinstance(node, ast.Starred):
                values.append(self.value(node))
                continue
            starred = self.value(node.value)
            if starred is REFUSED:
                return None
            values += self._items(starred)
        return values

    def _items(self, value: Value) -> list[Value]:
        steps = self.arrays.steps_of(value)
        if steps.count.known is None:
            raise NeedsConstant(UNKNOWN_LENGTH)
        return [steps.item(constant(position)) for position in range(steps.count.known)]

    def _dict(self, node: ast.Dict) -> Value:
        items: dict[Any, Value] = {}
        for key, item in zip(node.keys, node.values, strict=True):
            if key is None:  # **entries
                entries = self.value(item)
                if entries is REFUSED:
                    return REFUSED
                items |= _entries(entries)
            else:
                name, value = self.value(key), self.value(item)
                if name is REFUSED:
                    return REFUSED
                items[known(name, "a dict's key")] = value
        return self.lists.new_dict(items)

    def _listcomp(self, node: Comprehension) -> Value:
        return self.comprehension(node)

    _dictcomp = _listcomp

    def _slice(self, node: ast.Slice) -> Value:
        return as_slice(*(NONE if part is None else self.value(part) for part in (node.lower, node.upper, node.step)))

    def _joinedstr(self, node: ast.JoinedStr) -> Value:
        parts = [self.value(part) for part in node.values]
        return self.cases(lambda *parts: constant("".join(known(part, "text") for part in parts)), *parts)

    def _formattedvalue(self, node: ast.FormattedValue) -> Value:
        conversion = "" if node.conversion == -1 else f"!{chr(node.conversion)}"

        def formatted(value: Value, layout: Value) -> Value:
            template = "{" + f"{conversion}:{known(layout, 'a format')}" + "}"
            return constant(template.format(known(value, "a value in text")))

        layout = constant("") if node.format_spec is None else self.value(node.format_spec)
        return self.cases(formatted, self.value(node.value), layout)

    def _lambda(self, node: ast.Lambda | ast.FunctionDef) -> Closure:
        named = node.args.posonlyargs + node.args.args
        given = [
            *zip(named[::-1], node.args.defaults[::-1], strict=False),
            *zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True),
        ]
        defaults: dict[str, Value] = {name.arg: self.value(default) for name, default in given if default}
        return Closure(node, self.frame, Record(dict, defaults))

    # Operators

    def _short_circuit(
        self, operator: ast.boolop, nodes: list[ast.expr], compute: Callable[[ast.expr], Value]
    ) -> Value:
        first, rest = compute(nodes[0]), nodes[1:]
        if not rest:
            return first
        settled = _as_flag(self.cases(self.truth_of, first))
        if isinstance(operator, ast.And):
            settled = self.emit.negated(settled)
        cheap = self.is_cheap(*rest)
        if compute == self.truth and settled.varying and cheap:  # plain logic on masks
            with self.emit.where(self.emit.negated(settled), skip=False):
                others = number(self._short_circuit(operator, rest, compute))
            return self.emit.apply("or_" if isinstance(operator, ast.Or) else "and_", number(first), others)
        return self.choose(settled, lambda: first, lambda: self._short_circuit(operator, rest, compute), cheap)

    def _boolop(self, node: ast.BoolOp) -> Value:
        return self._short_circuit(node.op, node.values, self.value)

    def tested_for_its_form(self, test: ast.expr) -> tuple[str, Either] | None:
        """A variable of several forms whose `ndim` or class is asked. Each side must then see only its own."""
        for name in _names_if_asking_form(test):
            binding = self.frame.variables.get(name)
            if binding and isinstance(binding.value, Either):
                return name, binding.value
        return None

    def _ifexp(self, node: ast.IfExp) -> Value:
        if tested := self.tested_for_its_form(node.test):
            return self.cases(lambda _: self._ifexp(node), tested[1], narrow=True)
        condition = self.truth(node.test)
        cheap = self.is_cheap(node.body, node.orelse)
        return self.choose(condition, lambda: self.value(node.body), lambda: self.value(node.orelse), cheap)

    def _unaryop(self, node: ast.UnaryOp) -> Value:
        if isinstance(node.op, ast.Not):
            return self.emit.negated(self.truth(node.operand)).with_numpy(False)

        def apply(value: Value) -> Scalar:
            if isinstance(node.op, ast.Invert):
                return self.arithmetic.inverted(number(value))
            negative = self.arithmetic.negative(number(value))
            return negative if isinstance(node.op, ast.USub) else self.emit.cast(number(value), negative.kind)

        return self.cases(functools.partial(self.arrays.mapped, apply), self.value(node.operand))

    def _binop(self, node: ast.BinOp) -> Value:
        left, right = self.value(node.left), self.value(node.right)
        negated = isinstance(node.right, ast.UnaryOp) and isinstance(node.right.op, ast.USub)
        if isinstance(node.op, ast.Pow) and negated and isinstance(left, Scalar) and left.numpy is False:
            left = self.arithmetic.convert(left, "float")  # as 2 ** -k is
        return self.cases(functools.partial(self.binary, SYMBOLS[type(node.op)]), left, right)

    def _compare(self, node: ast.Compare) -> Value:
        def from_here(left: Value, at: int) -> Value:
            other = node.comparators[at]
            among = isinstance(node.ops[at], ast.In | ast.NotIn) and isinstance(other, ast.Set)
            right = self._tuple(other) if among else self.value(other)
            holds = self.cases(functools.partial(self._comparison, node.ops[at]), left, right)
            if at + 1 == len(node.ops):
                return holds
            cheap = isinstance(right, Scalar) and self.is_cheap(*node.comparators[at + 1 :])
            goes_on = _as_flag(self.cases(self.truth_of, holds))
            return self.choose(goes_on, lambda: from_here(right, at + 1), lambda: FALSE, cheap)

        return from_here(self.value(node.left), 0)

    def _comparison(self, operator: ast.cmpop, left: Value, right: Value) -> Value:
        if isinstance(operator, ast.Is | ast.IsNot):
            found = constant(_is_same(left, right))
        elif isinstance(operator, ast.In | ast.NotIn):
            found = _as_flag(self.contains(right, left))
        else:
            return self.binary(SYMBOLS[type(operator)], left, right)
        if isinstance(operator, ast.IsNot | ast.NotIn):
            found = self.emit.negated(found)
        return found.with_numpy(False)

    def _attribute(self, node: ast.Attribute) -> Value:
        return self.cases(lambda owner: self.attribute(owner, node.attr), self.value(node.value))

    def _subscript(self, node: ast.Subscript) -> Value:
        return self.cases(self.item, self.value(node.value), self.value(node.slice))

    def _call(self, node: ast.Call) -> Value:
        owner = self.value(node.func.value if isinstance(node.func, ast.Attribute) else node.func)
        keywords: dict[str, Value] = {}
        arguments = self._arguments(node, keywords)
        for keyword in node.keywords:
            value = self.value(keyword.value)
            if keyword.arg is not None:
                keywords[keyword.arg] = value
            elif value is REFUSED:
                return REFUSED
            else:
                keywords |= _entries(value)
        if arguments is None:
            return REFUSED

        def call(owner: Value) -> Value:
            function = self.attribute(owner, node.func.attr) if isinstance(node.func, ast.Attribute) else owner
            return self.cases(lambda function: self.call(function, arguments, keywords), function)

        try:
            return self.cases(call, owner)
        except WrongArguments as error:
            if not self.frame.file:
                raise
            name = ast.unparse(node.func)
            raise Unsupported(f"{name} is not compiled with these arguments ({error}); write the rest out") from None

    def _arguments(self, node: ast.Call, keywords: dict[str, Value]) -> list[Value] | None:
        """A last `*items` whose length is not known yet goes to the function whole, among the keywords."""
        if node.args and isinstance(node.args[-1], ast.Starred):
            first, last = self._spread(node.args[:-1]), self.value(node.args[-1].value)
            if first is None or last is REFUSED:
                return None
            if isinstance(last, Either) or self.arrays.steps_of(last).count.known is None:
                keywords[SPREAD] = last
                return first
            return first + self._items(last)
        if not node.args or not isinstance(node.args[0], ast.GeneratorExp):
            return self._spread(node.args)
        function = self.value(node.func) if isinstance(node.func, ast.Name) else NONE
        items = self.comprehension(node.args[0], _settling_item(function))
        rest = self._spread(node.args[1:])
        return None if rest is None else [items, *rest]


def _refuse(node: ast.expr) -> Value:
    raise Unsupported(_ADVICE.get(type(node), f"{ast.unparse(node):.40} is not compiled; use numbers and arrays"))


def _settling_item(function: Value) -> bool | None:
    """The truth value at which it stops reading a generator, if there is one."""
    if isinstance(function, Static) and function.item is any:
        return True
    if isinstance(function, Static) and function.item is all:
        return False
    return None


def _as_flag(value: Value) -> Scalar:
    return value if isinstance(value, Scalar) else UNKNOWN


@functools.lru_cache(maxsize=4096)
def _names_if_cheap(node: ast.AST) -> frozenset[str] | None:
    parts = list(ast.walk(node))
    if not all(isinstance(part, _CHEAP) for part in parts):
        return None
    return frozenset(part.id for part in parts if isinstance(part, ast.Name))


@functools.lru_cache(maxsize=4096)
def _names_if_asking_form(test: ast.expr) -> list[str]:
    parts = list(ast.walk(test))
    words = {getattr(part, "attr", None) or getattr(part, "id", None) for part in parts}
    asks = words & {"ndim", "shape", "isinstance", "isscalar"}
    return [part.id for part in parts if isinstance(part, ast.Name)] if asks else []


def _is_same(left: Value, right: Value) -> bool:
    if isinstance(left, Static) and isinstance(right, Static):
        return left.item is right.item
    if not is_none(left) and not is_none(right):
        raise Unsupported("`is` compares with None only; write ==")
    return False


def _entries(value: Value) -> dict[Any, Value]:
    if not isinstance(value, Record) or value.kind is not dict:
        raise Invalid(f"** spreads a dict, not {describe(value)}")
    return value.items


def _outside(function: types.FunctionType, name: str) -> Any:
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    if name in cells:
        return cells[name].cell_contents
    for names in (function.__globals__, vars(builtins)):
        if name in names:
            return names[name]
    raise Unsupported(f"the name {name} is not defined")
