"""Translating statements and functions. A branch or a jump narrows the mask, and a junction joins the lanes again."""

import ast
import contextlib
import functools
import importlib
import inspect
import types
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mcengine.simd.compiler import calls
from mcengine.simd.compiler.arithmetic import number
from mcengine.simd.compiler.arrays import Slice
from mcengine.simd.compiler.emitter import ONE, TRUE, ZERO, Emitter, constant
from mcengine.simd.compiler.expressions import (
    SYMBOLS,
    Expressions,
    Frame,
    Unreachable,
    is_cheap,
    is_library,
    items_of,
    known_key,
)
from mcengine.simd.compiler.junctions import Binding, Junction, Knowledge
from mcengine.simd.compiler.stream_fields import StreamFields
from mcengine.simd.compiler.values import (
    NONE,
    NUMBERS,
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
    scalars_of,
)

Definition = ast.FunctionDef | ast.Lambda
_ADVICE: dict[type, str] = {
    ast.Try: "try is not compiled; test for the case with if",
    ast.With: "with is not compiled, and compiled code gives no warnings; leave it out",
    ast.Global: "a replication cannot change a global variable; return the value",
    ast.Nonlocal: "nonlocal is not compiled; return the value",
    ast.Match: "match is not compiled; write if and elif",
}


class Translator(Expressions):
    """One pass over a study. `source_of` gives the syntax tree of a function."""

    def __init__(
        self, emit: Emitter, knowledge: Knowledge, source_of: Callable[[types.FunctionType], Definition]
    ) -> None:
        super().__init__(emit, knowledge)
        self._source_of = source_of
        self._stream_fields = StreamFields(self.emit, knowledge)
        self._end_of_last_loop: Junction | None = None
        self.row_functions: list[Callable[..., Any]] = []

    # Calls

    def array_method(self, array: Array, name: str) -> Value:
        return calls.array_attribute(self, array, name)

    def steps_of(self, value: Value) -> Steps:
        return calls.steps_of(self, value)

    def call(self, function: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        if isinstance(function, Method):
            return self.call(Static(function.function), [function.owner, *arguments], keywords)
        if isinstance(function, Closure):
            if not any(function.frame is frame for frame in self.frames):
                raise Unsupported("a function cannot be used after the one that defined it has returned")
            return self._inline(
                function.frame.function, function.node, function.defaults, arguments, keywords, function.frame
            )
        if not isinstance(function, Static):
            raise Unsupported(f"{describe(function)} cannot be called")
        return calls.call(self, function.item, arguments, keywords)

    def inline(self, function: types.FunctionType, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
        defaults = {p.name: self.lift(p.default) for p in parameters if p.default is not p.empty}
        return self._inline(function, self._source_of(function), defaults, arguments, keywords, None)

    def _inline(
        self,
        function: types.FunctionType,
        node: Definition,
        defaults: dict[str, Value],
        arguments: list[Value],
        keywords: dict[str, Value],
        outer: Frame | None,
    ) -> Value:
        try:
            given = _bind(node, defaults, arguments, keywords)
        except TypeError as error:
            if is_library(function):
                raise WrongArguments(str(error)) from error
            raise Unsupported(f"{getattr(node, 'name', 'the lambda')}: {error}") from error
        # One line may call a function on values of several kinds, and each such call has its own junctions.
        kinds = tuple((describe(value), *(scalar.kind for scalar in scalars_of(value))) for value in given.values())
        site = ((self.frame.site, id(self.node)) if self.frames else (), id(node), kinds)
        frame = Frame(
            function,
            site,
            {*given, *_assigned_names(node)},
            {name: Binding(value) for name, value in given.items()},
            outer,
        )
        if not frame.in_library and any(other.site[1] == id(node) for other in self.frames):
            raise Unsupported("a function that calls itself is not compiled; write a loop")
        body: list[Any] = node.body if isinstance(node.body, list) else [ast.copy_location(ast.Return(node.body), node)]
        in_library, mask = self.emit.in_library, self.emit.mask
        self.frames.append(frame)
        self.emit.in_library = frame.in_library
        try:
            with self.at(node):
                frame.exits.append(self.junction("return", {}, end=True))
                self._block(body, lambda: frame.exits[0].arrive({"the result": Binding(NONE)}))
                return self.result_of(frame.exits[0])
        finally:
            self.frames.pop()
            self.emit.in_library, self.emit.mask = in_library, mask

    # Control

    def _block(self, statements: list[ast.stmt], at_end: Callable[[], None]) -> None:
        """After a jump that only some lanes take, the rest is skipped if no lane is left."""
        mask = self.emit.mask
        with contextlib.suppress(Unreachable), contextlib.ExitStack() as guards:
            for statement in statements:
                with self.at(statement):
                    jumps = self._jumps()
                    if junction := self._statement(statement):
                        self._go_on(junction, jumps, guards)
            at_end()
        self.emit.mask = mask

    def _jumps(self) -> int:
        return sum(len(junction.arrivals) for junction in self.frame.exits)

    def _go_on(self, junction: Junction, jumps_before: int, guards: contextlib.ExitStack) -> None:
        if not junction.arrivals:
            raise Unreachable
        all_lanes = self._jumps() == jumps_before
        if not all_lanes:
            guards.enter_context(self.emit.only_if(junction.arrived()))
        self.frame.variables = junction.go_on(all_lanes)
        if self._end_of_last_loop in self.frame.exits[-2:-1] and self._stream_fields.has_all_that_draw(
            junction.mask_before
        ):
            self._stream_fields.note_all_that_draw()  # the other lanes have left by break or return

    def _statement(self, node: ast.stmt) -> Junction | None:
        method = getattr(self, f"_do_{type(node).__name__.lower()}", None)
        if method is None:
            raise Unsupported(
                _ADVICE.get(type(node), f"{ast.unparse(node).splitlines()[0]:.40} is not compiled; leave it out")
            )
        junction: Junction | None = method(node)
        return junction

    def _do_if(self, node: ast.If) -> Junction:
        condition, frame = self.truth(node.test), self.frame
        junction, before = self.junction("if"), frame.variables
        for taken, body in ((condition, node.body), (self.emit.negated(condition), node.orelse)):
            if taken.known is not False:
                frame.variables = dict(before)
                with self.emit.where(taken, skip=not is_cheap(*body)):
                    self._block(body, lambda: junction.arrive(frame.variables))
        return junction

    def _do_while(self, node: ast.While) -> Junction:
        return self._loop(node, lambda: self.truth(node.test), lambda: None, lambda: self.emit.poll())

    def _do_for(self, node: ast.For) -> Junction:
        steps, counter, frame = self.steps_of(self.value(node.iter)), f"turn of line {node.lineno}", self.frame
        frame.variables[counter] = Binding(replace(ZERO, known=None))

        def turn() -> Scalar:
            return number(frame.variables[counter].value or NONE)

        def advance() -> None:
            frame.variables[counter] = Binding(self.emit.apply("add", turn(), ONE))

        def goes_on() -> Scalar:
            return self.emit.compare("<", turn(), steps.count)

        return self._loop(node, goes_on, lambda: self.assign(node.target, steps.item(turn())), advance)

    def _loop(
        self,
        node: ast.For | ast.While,
        goes_on: Callable[[], Scalar],
        begin: Callable[[], None],
        finish: Callable[[], None],
    ) -> Junction:
        emit, frame, mask = self.emit, self.frame, self.emit.mask
        if node.orelse:
            raise Unsupported("else after a loop is not compiled; set a flag before break")
        end, top, top_block = self.junction("end", end=True), self.junction("top", top=True), emit.block()
        site = frame.site, id(node)
        last = self._stream_fields.is_last_loop(site)
        if last and not any(isinstance(part, ast.Continue) for part in ast.walk(node)):
            self._end_of_last_loop = end
        emit.open_loops += 1
        top.arrive(frame.variables)
        emit.build.branch(top_block)
        emit.build.position_at_end(top_block)
        frame.variables = top.go_on(all_lanes=False)
        with contextlib.suppress(Unreachable), contextlib.ExitStack() as guards:
            if last:
                self._stream_fields.note_all_that_draw()
            condition = goes_on()
            if condition.known is not True:
                # The library's loops are short, so that whether a lane leaves cannot be foreseen.
                with emit.where(emit.negated(condition), skip=not frame.in_library):
                    end.arrive(frame.variables)
            guards.enter_context(emit.where(condition, skip=False))
            if emit.mask.varying or isinstance(node, ast.While):  # a lane that has failed keeps no loop going
                guards.enter_context(emit.only_if(emit.at_work()))
            if last:
                self._stream_fields.note_all_that_draw()
            begin()
            next_turn = self.junction("turn")
            frame.exits += [end, next_turn]
            jumps = self._jumps()
            self._block(node.body, lambda: next_turn.arrive(frame.variables))
            stayed = self._jumps() - len(next_turn.arrivals) == jumps
            del frame.exits[-2:]
            self._go_on(next_turn, self._jumps() if stayed else -1, guards)
            finish()
            top.arrive(frame.variables)
            emit.jump(top_block)
        emit.mask = mask
        emit.open_loops -= 1
        self._stream_fields.note_end_of_loop(site)
        return end

    def _leave(self, junction: Junction, variables: dict[str, Binding]) -> None:
        junction.arrive(variables)
        raise Unreachable

    def _do_break(self, node: ast.Break) -> None:
        self._leave(self.frame.exits[-2], self.frame.variables)

    def _do_continue(self, node: ast.Continue) -> None:
        self._leave(self.frame.exits[-1], self.frame.variables)

    def _do_return(self, node: ast.Return) -> None:
        self._leave(self.frame.exits[0], {"the result": Binding(self.value(node.value) if node.value else NONE)})

    def _do_raise(self, node: ast.Raise) -> None:
        raised = node.exc.func if isinstance(node.exc, ast.Call) else node.exc
        kind = self.value(raised) if raised else NONE
        if not isinstance(kind, Static) or not isinstance(kind.item, type):
            raise Unsupported('raise needs an exception, such as ValueError("why")')
        self.emit.fail_if(TRUE, f"{kind.item.__name__}: {_message(getattr(node.exc, 'args', []))}")
        raise Unreachable

    def _do_assert(self, node: ast.Assert) -> None:
        self.emit.fail_if(
            self.emit.negated(self.truth(node.test)), f"AssertionError: {_message([node.msg or node.test])}"
        )

    def _do_pass(self, node: ast.Pass) -> None:
        pass

    def _do_expr(self, node: ast.Expr) -> None:
        self.value(node.value)

    # Variables

    def _do_functiondef(self, node: ast.FunctionDef) -> None:
        if node.decorator_list:
            raise Unsupported("a function inside the study cannot have a decorator; leave it out")
        self.frame.variables[node.name] = Binding(self._lambda(node))

    def _do_import(self, node: ast.Import) -> None:
        for alias in node.names:
            module = importlib.import_module(alias.name) if alias.asname else __import__(alias.name)
            self.frame.variables[alias.asname or module.__name__] = Binding(Static(module))

    def _do_importfrom(self, node: ast.ImportFrom) -> None:
        module = __import__(
            node.module or "", self.frame.function.__globals__, {}, [a.name for a in node.names], node.level
        )
        for alias in node.names:
            self.frame.variables[alias.asname or alias.name] = Binding(self.lift(getattr(module, alias.name)))

    def _do_assign(self, node: ast.Assign) -> None:
        value = self.value(node.value)
        for target in node.targets:
            self.assign(target, value)

    def _do_annassign(self, node: ast.AnnAssign) -> None:
        if node.value is not None:
            self.assign(node.target, self.value(node.value))

    def _do_augassign(self, node: ast.AugAssign) -> None:
        target, symbol = node.target, SYMBOLS[type(node.op)]
        if isinstance(target, ast.Subscript):
            owner, index = self.value(target.value), self.index(target.slice)
            old = self.item(owner, index)
        else:
            old = self.value(target)
        new = self.binary(symbol, old, self.value(node.value))
        if isinstance(old, Array) and isinstance(new, Array) and NUMBERS.index(new.kind) > NUMBERS.index(old.kind):
            raise Unsupported(f"NumPy cannot put {new.kind} into an array of {old.kind} in place; begin with floats")
        if isinstance(target, ast.Subscript) and not (isinstance(owner, Record) and isinstance(old, Array)):
            self._assign_item(target, owner, index, new)
        elif isinstance(old, Array):
            self.arrays.assign(old, [Slice()], new, may_overlap=False)
        else:
            self.assign(target, new)

    def assign(self, target: ast.expr, value: Value) -> None:
        if isinstance(target, ast.Name):
            self.frame.variables[target.id] = Binding(value)
        elif isinstance(target, ast.Tuple | ast.List):
            for inner, item in zip(target.elts, self._unpacked(value, len(target.elts)), strict=True):
                self.assign(inner, item)
        elif isinstance(target, ast.Subscript):
            self._assign_item(target, self.value(target.value), self.index(target.slice), value)
        elif isinstance(target, ast.Attribute) and isinstance(owner := self.value(target.value), Mutable):
            self._stream_fields.write(owner, target.attr, number(value))
        else:
            raise Unsupported(f"{ast.unparse(target)} cannot be assigned to; use a plain variable")

    def _assign_item(self, target: ast.Subscript, owner: Value, index: Any, value: Value) -> None:
        if isinstance(owner, Array):
            self.arrays.assign(owner, index, value)
            return
        name = getattr(target.value, "id", None)
        if not isinstance(owner, Record) or owner.kind is not dict:
            raise Unsupported(f"{describe(owner)} cannot be changed; make it an array with np.array(...)")
        if name is None or not _is_only_name(self._source_of(self.frame.function), name):
            raise Unsupported("a dict can be changed only where it is made, and under one name; build it in one go")
        self.frame.variables[name] = Binding(Record(dict, owner.items | {known_key(index[0]): value}))

    def _unpacked(self, value: Value, count: int) -> list[Value]:
        if isinstance(value, Array):
            self.emit.fail_if(
                self.emit.compare("!=", value.shape[0], constant(count)),
                f"ValueError: expected {count} values to unpack",
            )
            return [self.arrays.item(value, [constant(position)]) for position in range(count)]
        if not isinstance(value, Record) or len(items_of(value)) != count:
            raise Unsupported(f"{describe(value)} cannot be unpacked into {count} names")
        return items_of(value)


def _bind(
    node: Definition, defaults: dict[str, Value], arguments: list[Value], keywords: dict[str, Value]
) -> dict[str, Value]:
    kinds, declared = inspect.Parameter, node.args
    groups: list[tuple[Any, Any]] = [
        (declared.posonlyargs, kinds.POSITIONAL_ONLY),
        (declared.args, kinds.POSITIONAL_OR_KEYWORD),
        (filter(None, [declared.vararg]), kinds.VAR_POSITIONAL),
        (declared.kwonlyargs, kinds.KEYWORD_ONLY),
        (filter(None, [declared.kwarg]), kinds.VAR_KEYWORD),
    ]
    parameters = [kinds(a.arg, kind, default=defaults.get(a.arg, kinds.empty)) for group, kind in groups for a in group]
    bound = inspect.Signature(parameters).bind(*arguments, **keywords)
    bound.apply_defaults()
    return {
        name: as_tuple(value) if isinstance(value, tuple) else Record(dict, value) if isinstance(value, dict) else value
        for name, value in bound.arguments.items()
    }


@functools.lru_cache(maxsize=4096)
def _assigned_names(node: ast.AST) -> set[str]:
    """Those that are local to a function."""
    names = set()
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            names.add(child.id)
        elif isinstance(child, ast.alias):
            names.add(child.asname or child.name.partition(".")[0])
        elif isinstance(child, ast.FunctionDef):
            names.add(child.name)
        elif not isinstance(child, ast.Lambda | ast.ListComp | ast.GeneratorExp):
            names |= _assigned_names(child)
    return names


def _is_only_name(function: Definition, name: str) -> bool:
    """Whether a dict is made in this function, and then only indexed or returned, so that nothing else holds it."""
    uses = 0
    for node in ast.walk(function):
        if isinstance(node, ast.Subscript | ast.Return):
            uses += getattr(node.value, "id", None) == name
        elif isinstance(node, ast.Assign) and isinstance(node.value, ast.Dict) and len(node.targets) == 1:
            uses += getattr(node.targets[0], "id", None) == name
    mentions = sum(
        getattr(node, "id", None) == name or getattr(node, "arg", None) == name for node in ast.walk(function)
    )
    return uses == mentions and name in _assigned_names(function)


def _message(arguments: list[ast.expr]) -> str:
    if not arguments:
        return "raised"
    return str(arguments[0].value) if isinstance(arguments[0], ast.Constant) else ast.unparse(arguments[0])
