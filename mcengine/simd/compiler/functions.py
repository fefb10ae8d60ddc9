"""Translating a call of a Python function: its body is written out in place."""

import abc
import ast
import functools
import inspect
import types
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcengine.simd.compiler.control import RESULT, Frame
from mcengine.simd.compiler.emitter import Emitter, constant
from mcengine.simd.compiler.expressions import SPREAD, UNKNOWN_LENGTH
from mcengine.simd.compiler.junctions import Binding, Junction
from mcengine.simd.compiler.knowledge import Knowledge
from mcengine.simd.compiler.loops import Loops
from mcengine.simd.compiler.names import assigned_names, dead_names
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unreachable, Unsupported, WrongArguments
from mcengine.simd.compiler.statements import Returned
from mcengine.simd.compiler.values import NONE, Closure, Either, Record, Value, as_tuple, form_of

Definition = ast.FunctionDef | ast.Lambda
_OURS = ("mcengine.simd.", "mcengine.kernels.")
_DEEPEST = 60


class Functions(Loops, abc.ABC):
    """`source_of` gives the syntax tree of a function."""

    def __init__(
        self, emit: Emitter, knowledge: Knowledge, source_of: Callable[[types.FunctionType], Definition]
    ) -> None:
        super().__init__(emit, knowledge)
        self._source_of = source_of

    def inline(
        self, function: types.FunctionType, arguments: list[Value], keywords: dict[str, Value], error_model: str = ""
    ) -> Value:
        node = self._source_of(function)
        defaults = {name: self.outside.lift(item) for name, item in _defaults(function, node).items()}
        ours = function.__globals__.get("__name__", "").startswith(_OURS)
        if ours and not error_model:
            error_model = self.arithmetic.error_model
        frame = Frame(
            function=function,
            node=node,
            site=self.knowledge.site((node, *map(form_of, arguments))),
            file="" if ours else Path(function.__code__.co_filename).name,
            in_library=ours and not function.__globals__.get("MEANS_AS_PYTHON"),
            error_model=error_model,
            local_names=frozenset(),
            variables={},
            dead={},
        )
        return self._run(frame, node, defaults, arguments, keywords)

    def inline_closure(self, closure: Closure, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        outer: Frame = closure.frame
        is_open = any(outer is frame for frame in self.frames)
        variables_still_hold = outer.returned and not closure.joined
        if not is_open and not variables_still_hold:
            raise Unsupported("this function outlives the one that defined it; pass what it needs as arguments")
        site = self.knowledge.site((closure.node, *map(form_of, arguments)))
        frame = replace(outer, node=closure.node, site=site, outer=outer, exits=[], branches=0, returned=False)
        return self._run(frame, closure.node, closure.defaults.items, arguments, keywords)

    def _bound(
        self, node: Definition, defaults: dict[str, Value], arguments: list[Value], keywords: dict[str, Value]
    ) -> dict[str, Value]:
        """Items of unknown number are the function's `*args`, or else as many as it still needs."""
        items = keywords.pop(SPREAD, None)
        if items is None:
            return _bind(node, defaults, arguments, keywords)
        declared = [name.arg for name in node.args.posonlyargs + node.args.args]
        missing = [name for name in declared[len(arguments) :] if name not in keywords]
        if node.args.vararg and len(arguments) == len(declared):
            return _bind(node, defaults, arguments, keywords) | {node.args.vararg.arg: items}
        if node.args.vararg or defaults.keys() & missing or isinstance(items, Either):
            raise NeedsConstant(UNKNOWN_LENGTH)
        steps = self.arrays.steps_of(items)
        wrong = self.emit.compare("!=", steps.count, constant(len(missing)))
        self.emit.fail_if(wrong, f"TypeError: the function takes {len(declared)} arguments")
        spread = [steps.item(constant(position)) for position in range(len(missing))]
        return _bind(node, defaults, arguments + spread, keywords)

    def _run(
        self, frame: Frame, node: Definition, defaults: dict[str, Value], arguments: list[Value], keywords: Any
    ) -> Value:
        try:
            given = self._bound(node, defaults, arguments, dict(keywords))
        except TypeError as error:
            if not frame.file:
                raise WrongArguments(str(error)) from error
            raise Invalid(f"{getattr(node, 'name', 'the lambda')}: {error}") from error
        users_recursion = frame.file and any(other.node is node for other in self.frames)
        if users_recursion or len(self.frames) > _DEEPEST:
            raise Unsupported("a function that calls itself is not compiled; write a loop")
        body = _body(node)
        frame.local_names = assigned_names(node) | frozenset(given)
        frame.variables = {name: Binding(value) for name, value in given.items()}
        frame.makes = node.args.args[0].arg if getattr(node, "name", "") == "__init__" else ""
        frame.dead = dead_names(body, frame.local_names - {frame.makes})
        with self.restoring(), self.knowledge.inside(frame.site):
            self.use_frames([*self.frames, frame])
            frame.exits.append(Junction(self.memory, "return", {}, end=True))
            try:
                self.block(body, lambda: self.give_back(NONE))
            except Returned as returned:
                frame.returned = True
                return returned.value
            if not frame.after_return.arrivals:
                raise Unreachable
            return frame.after_return.go_on(all_lanes=True)[RESULT].value


def _defaults(function: types.FunctionType, node: Definition) -> dict[str, Any]:
    names = [name.arg for name in node.args.posonlyargs + node.args.args]
    values = function.__defaults__ or ()
    positional = dict(zip(reversed(names), reversed(values), strict=False))  # they belong to the last names
    return positional | (function.__kwdefaults__ or {})


@functools.lru_cache(maxsize=4096)
def _body(node: Definition) -> tuple[ast.stmt, ...]:
    return tuple(node.body) if isinstance(node.body, list) else (ast.copy_location(ast.Return(node.body), node),)


@functools.lru_cache(maxsize=4096)
def _signature(declared: ast.arguments, optional: frozenset[str]) -> inspect.Signature:
    kinds = inspect.Parameter
    groups: list[tuple[Any, Any]] = [
        (declared.posonlyargs, kinds.POSITIONAL_ONLY),
        (declared.args, kinds.POSITIONAL_OR_KEYWORD),
        (filter(None, [declared.vararg]), kinds.VAR_POSITIONAL),
        (declared.kwonlyargs, kinds.KEYWORD_ONLY),
        (filter(None, [declared.kwarg]), kinds.VAR_KEYWORD),
    ]
    parameters = []
    for group, kind in groups:
        for name in group:
            default = None if name.arg in optional else inspect.Parameter.empty
            parameters.append(inspect.Parameter(name.arg, kind, default=default))
    return inspect.Signature(parameters)


def _bind(
    node: Definition, defaults: dict[str, Value], arguments: list[Value], keywords: dict[str, Value]
) -> dict[str, Value]:
    given = defaults | _signature(node.args, frozenset(defaults)).bind(*arguments, **keywords).arguments
    if node.args.vararg:
        given[node.args.vararg.arg] = as_tuple(given.get(node.args.vararg.arg, ()))
    if node.args.kwarg:
        given[node.args.kwarg.arg] = Record(dict, given.get(node.args.kwarg.arg, {}))
    return given
