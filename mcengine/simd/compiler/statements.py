"""Translating statements. A branch or a jump narrows the mask, and a junction joins the lanes again."""

import abc
import ast
import contextlib
import functools
import importlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from mcengine.simd.compiler.control import RESULT
from mcengine.simd.compiler.emitter import ONE, TRUE, constant
from mcengine.simd.compiler.expressions import SYMBOLS, Expressions
from mcengine.simd.compiler.junctions import Binding, Junction
from mcengine.simd.compiler.names import stored_names
from mcengine.simd.compiler.refusals import Invalid, Unreachable, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    REFUSED,
    Array,
    Either,
    Generator,
    Record,
    Scalar,
    Static,
    Value,
    as_tuple,
    describe,
    number,
)
from mcengine.simd.library import python

_ADVICE: dict[type, str] = {
    ast.Global: "a replication cannot change a global variable; return the value",
    ast.Nonlocal: "nonlocal is not compiled; return the value, or keep it in a list",
    ast.Match: "match is not compiled; write if and elif",
    ast.ClassDef: "a class cannot be defined inside the study; define it outside",
}
_SILENCING = (np.errstate, warnings.catch_warnings)  # compiled code gives no warnings

# What follows a statement: nothing, the junction of its paths, or the statements that it turns out to be.
Sequel = Junction | Iterable[ast.stmt] | None


class Returned(Exception):
    """By a function's only path, which needs no junction."""

    def __init__(self, value: Value) -> None:
        self.value = value


class Statements(Expressions, abc.ABC):
    def block(self, statements: Iterable[ast.stmt], at_end: Callable[[], None]) -> None:
        """After a jump that only some lanes take, the rest is skipped if no lane is left."""
        mask = self.emit.mask
        with contextlib.suppress(Unreachable), contextlib.ExitStack() as guards:
            self._in_turn(statements, guards)
            at_end()
        self.emit.mask = mask

    def branch(self, statements: Iterable[ast.stmt], junction: Junction) -> None:
        frame = self.frame
        frame.branches += 1
        try:
            self.block(statements, lambda: junction.arrive(frame.variables))
        finally:
            frame.branches -= 1

    def _in_turn(self, statements: Iterable[ast.stmt], guards: contextlib.ExitStack) -> None:
        for statement in statements:
            jumps_before = self.jumps()
            translate = getattr(self, f"_do_{type(statement).__name__.lower()}", self._refuse)
            sequel = self.at(statement, translate)
            if sequel is REFUSED:
                self.frame.variables |= dict.fromkeys(stored_names(statement), Binding(REFUSED))
            elif isinstance(sequel, Junction):
                none_jumped = self.jumps() == jumps_before
                self.go_on(sequel, none_jumped, guards)
            elif sequel is not None:
                open_tries = self.emit.open_tries
                try:
                    self._in_turn(sequel, guards)
                finally:
                    self.emit.open_tries = open_tries

    def jumps(self) -> int:
        return sum(len(junction.arrivals) for junction in self.frame.exits)

    def go_on(self, junction: Junction, all_lanes: bool, guards: contextlib.ExitStack) -> None:
        if not junction.arrivals:
            raise Unreachable
        if not all_lanes:
            guards.enter_context(self.emit.only_if(junction.arrived()))
        self.frame.variables = junction.go_on(all_lanes)

    def dead(self, node: ast.stmt, where: str = "after") -> frozenset[str]:
        return self.frame.dead.get((node, where), frozenset())

    def _refuse(self, node: ast.stmt) -> None:
        first_line = ast.unparse(node).splitlines()[0]
        self.refuse(Unsupported(_ADVICE.get(type(node), f"{first_line:.40} is not compiled; leave it out")))

    # Control

    def _do_if(self, node: ast.If) -> Sequel:
        if tested := self.tested_for_its_form(node.test):
            return self._for_each_form(node, *tested)
        condition, frame = self.truth(node.test), self.frame
        if condition.known is not None:
            return node.body if condition.known else node.orelse
        if isinstance(node.body[0], ast.Raise):
            self.at(node.body[0], lambda raising: self._fail_if(condition, raising))
            return node.orelse
        junction, before = self.junction("if", self.dead(node)), frame.variables
        for taken, body in ((condition, node.body), (self.emit.negated(condition), node.orelse)):
            frame.variables = dict(before)
            with self.emit.where(taken, skip=not self.is_cheap(*body)):
                self.branch(body, junction)
        return junction

    def _for_each_form(self, node: ast.If, name: str, either: Either) -> Junction:
        junction, before = self.junction("forms", self.dead(node)), self.frame.variables
        for which, option in either.options.items():
            self.frame.variables = before | {name: before[name]._replace(value=option)}
            with self.emit.where(self.emit.compare("==", either.which, constant(which))):
                self.branch([node], junction)
        return junction

    def _do_try(self, node: ast.Try) -> Iterator[ast.stmt]:
        """The handlers are not translated. A replication that fails in the body is computed again as plain Python."""
        if node.finalbody:
            self.refuse(Unsupported("finally is not compiled; write its lines after the try"))
        self.memory.fusion.note_branch()
        self.emit.open_tries += 1
        yield from node.body
        self.memory.fusion.note_branch()
        self.emit.open_tries -= 1
        yield from node.orelse

    def _do_with(self, node: ast.With) -> Sequel:
        for item in node.items:
            if not self._only_silences(item.context_expr) or item.optional_vars:
                self.refuse(Unsupported("with is compiled only to silence warnings; leave it out"))
                self.frame.variables |= dict.fromkeys(stored_names(item), Binding(REFUSED))
        return node.body

    def _only_silences(self, call: ast.expr) -> bool:
        if not isinstance(call, ast.Call):
            return False
        manager = self.value(call.func)
        if not isinstance(manager, Static) or manager.item not in _SILENCING:
            return False
        return not any(isinstance(part, ast.Constant) and part.value == "raise" for part in ast.walk(call))

    def _do_break(self, node: ast.Break) -> None:
        self.frame.after_break.arrive(self.frame.variables)
        raise Unreachable

    def _do_continue(self, node: ast.Continue) -> None:
        self.frame.after_continue.arrive(self.frame.variables)
        raise Unreachable

    def _do_return(self, node: ast.Return) -> None:
        self.give_back(self.value(node.value) if node.value else NONE)

    def give_back(self, value: Value) -> None:
        frame = self.frame
        if frame.makes:
            value = frame.variables[frame.makes].value
        if not frame.branches and not frame.after_return.arrivals:
            raise Returned(value)
        frame.after_return.arrive({RESULT: Binding(value)})
        raise Unreachable

    def _fail_if(self, condition: Scalar, node: ast.Raise) -> None:
        raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
        kind = self.value(raised) if raised else NONE
        if not isinstance(kind, Static) or not isinstance(kind.item, type):
            raise Unsupported('raise needs an exception, such as ValueError("why")')
        self.emit.fail_if(condition, f"{kind.item.__name__}: {_message(getattr(node.exc, 'args', []))}")

    def _do_raise(self, node: ast.Raise) -> None:
        self._fail_if(TRUE, node)
        raise Unreachable

    def _do_assert(self, node: ast.Assert) -> None:
        broken = self.emit.negated(self.truth(node.test))
        self.emit.fail_if(broken, f"AssertionError: {_message([node.msg or node.test])}")

    def _do_pass(self, node: ast.Pass) -> None:
        pass

    def _do_expr(self, node: ast.Expr) -> None:
        self.value(node.value)

    # Variables

    def _do_functiondef(self, node: ast.FunctionDef) -> None:
        self.frame.variables[node.name] = Binding(self._lambda(node))
        if node.decorator_list:
            raise Unsupported("a function inside the study cannot have a decorator; leave it out")

    def _do_import(self, node: ast.Import) -> None:
        for alias in node.names:
            module = importlib.import_module(alias.name) if alias.asname else __import__(alias.name)
            self.frame.variables[alias.asname or module.__name__] = Binding(Static(module))

    def _do_importfrom(self, node: ast.ImportFrom) -> None:
        names = [alias.name for alias in node.names]
        module = __import__(node.module or "", self.frame.function.__globals__, {}, names, node.level)
        for alias in node.names:
            self.frame.variables[alias.asname or alias.name] = Binding(self.outside.lift(getattr(module, alias.name)))

    def _do_delete(self, node: ast.Delete) -> None:
        for target in node.targets:
            if not isinstance(target, ast.Name):
                raise Unsupported("del is compiled for variables only; use .pop(), or build the result without it")
            self.frame.variables.pop(target.id, None)

    def _do_assign(self, node: ast.Assign) -> None:
        if isinstance(node.value, ast.GeneratorExp) and isinstance(node.targets[0], ast.Tuple):
            value = self.comprehension(node.value)  # which is used up at once
        else:
            value = self.value(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _do_annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.value(node.value))

    def _do_augassign(self, node: ast.AugAssign) -> None:
        target = node.target
        update = functools.partial(self.in_place, SYMBOLS[type(node.op)])
        if not isinstance(target, ast.Subscript):
            old = self.value(target)
            new = self.cases(update, old, self.value(node.value))
            if new is not old:
                self.assign(target, new)
            return
        owner, key = self.value(target.value), self.value(target.slice)
        old = self.cases(self.item, owner, key)
        new = self.cases(update, old, self.value(node.value))
        is_view = isinstance(old, Array) and old.formula is None
        if not is_view:
            self._assign_item(owner, key, self.memory.stored(new) if isinstance(new, Array) else new)

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.frame.variables[target.id] = Binding(value)
        elif isinstance(target, ast.Tuple | ast.List):
            parts = self.cases(lambda value: as_tuple(self._unpacked(value, target.elts)), value)
            for position, inner in enumerate(target.elts):
                item = self.cases(self.item, parts, constant(position))
                self.assign(inner.value if isinstance(inner, ast.Starred) else inner, item)
        elif isinstance(target, ast.Subscript):
            self._assign_item(self.value(target.value), self.value(target.slice), value)
        elif isinstance(target, ast.Attribute):
            self.cases(lambda owner: self._set_attribute(owner, target.attr, value), self.value(target.value))

    def _set_attribute(self, owner: Value, name: str, value: Value) -> Value:
        if isinstance(owner, Generator):
            self.stream.write(name, number(value))
        elif isinstance(owner, Record) and owner.origins and owner.kind not in (list, dict):
            self.lists.change(owner, owner.items | {name: value})
        else:
            raise Unsupported(f".{name} of {describe(owner)} cannot be assigned to; use a plain variable")
        return NONE

    def _assign_item(self, owner: Value, key: Value, value: Value) -> None:
        def assign(owner: Value, key: Value) -> Value:
            self.assign_item(owner, key, value)
            return NONE

        self.cases(assign, owner, key)

    def _unpacked(self, value: Value, targets: list[ast.expr]) -> Iterator[Value]:
        emit, steps = self.emit, self.arrays.steps_of(value)
        single = [target for target in targets if not isinstance(target, ast.Starred)]
        spare = emit.apply("sub", steps.count, constant(len(single)))
        if len(single) == len(targets):
            wrong = emit.compare("!=", spare, constant(0))
        else:  # the starred name takes any that are spare
            wrong = emit.compare("<", spare, constant(0))
        if wrong.known:
            raise Invalid(f"{describe(value)} cannot be unpacked into {len(targets)} names", "ValueError")
        emit.fail_if(wrong, f"ValueError: expected {len(targets)} values to unpack")
        position = constant(0)
        for target in targets:
            if not isinstance(target, ast.Starred):
                yield steps.item(position)
                position = emit.apply("add", position, ONE)
                continue
            if isinstance(value, Record):
                yield self.lists.new([steps.item(constant(position.known + more)) for more in range(spare.known)])
            else:
                yield self.call_library(python.sliced, value, position, spare, ONE)
            position = emit.apply("add", position, spare)


def _message(arguments: list[Any]) -> str:
    if not arguments:
        return "raised"
    return str(arguments[0].value) if isinstance(arguments[0], ast.Constant) else ast.unparse(arguments[0])
