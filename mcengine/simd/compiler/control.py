"""What all parts of the translation share: the open functions, and the ways to take one of several paths."""

import abc
import ast
import contextlib
import types
from collections.abc import Callable, Collection, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any

from mcengine.simd.compiler.arithmetic import Arithmetic
from mcengine.simd.compiler.emitter import TRUE, Emitter, constant
from mcengine.simd.compiler.junctions import Binding, Junction, Variables
from mcengine.simd.compiler.knowledge import Knowledge, Site
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Unreachable, Unsupported
from mcengine.simd.compiler.values import (
    REFUSED,
    Either,
    Record,
    Scalar,
    Static,
    Unusable,
    Value,
    form_of,
    is_dict,
    walk,
)

RESULT = "the result"  # no variable can have this name


@dataclass
class Frame:
    """One function being translated. `outer` is the frame that a nested function was defined in."""

    function: types.FunctionType
    node: ast.AST
    site: Site
    file: str  # empty for a function of ours, whose lines would mean nothing to the user
    in_library: bool
    error_model: str  # Numba's, if it is under `njit`
    local_names: frozenset[str]
    variables: Variables
    dead: dict[tuple[ast.stmt, str], frozenset[str]]
    outer: "Frame | None" = None
    exits: list[Junction] = field(default_factory=list)  # of the function, and then of each open loop and its turn
    makes: str = ""  # of `__init__`, the variable that it gives back
    branches: int = 0  # and loops, that are open
    returned: bool = False  # by its only path, so that its variables still hold

    @property
    def after_return(self) -> Junction:
        return self.exits[0]

    @property
    def in_loop(self) -> bool:
        return len(self.exits) > 1

    @property
    def after_break(self) -> Junction:
        return self.exits[-2]

    @property
    def after_continue(self) -> Junction:
        return self.exits[-1]


@dataclass
class Unrolling:
    """Of a loop whose turns can be counted."""

    wanted: bool = False


@dataclass
class _Case:
    invalid: Invalid | None = None


class Control(abc.ABC):
    def __init__(self, emit: Emitter, knowledge: Knowledge) -> None:
        self.emit, self.knowledge = emit, knowledge
        self.memory = Memory(emit, knowledge, self._context)
        self.arithmetic = Arithmetic(emit, self.call_library)
        self.frames: list[Frame] = []
        self.countable_loops: list[Unrolling] = []  # those that are open, and not unrolled

    @property
    def frame(self) -> Frame:
        return self.frames[-1]

    @abc.abstractmethod
    def call(self, function: Value, arguments: list[Value], keywords: dict[str, Value]) -> Value: ...

    def call_library(self, function: Callable[..., Any], *arguments: Value, **keywords: Value) -> Value:
        return self.call(Static(function), list(arguments), keywords)

    def use_frames(self, frames: list[Frame]) -> None:
        self.frames = frames
        self.emit.in_library = bool(frames) and frames[-1].in_library
        self.arithmetic.error_model = frames[-1].error_model if frames else ""

    def _context(self) -> Callable[[], AbstractContextManager[None]]:
        """For a formula, which is translated later than it is written."""
        frames, node = self.frames, self.knowledge.node
        place, in_library = self.emit.place, self.emit.in_library
        variables = [dict(frame.variables) for frame in frames]

        def swap(held: list[Variables]) -> list[Variables]:
            earlier = [frame.variables for frame in frames]
            for frame, own in zip(frames, held, strict=True):
                frame.variables = own
            return earlier

        @contextlib.contextmanager
        def go_back() -> Iterator[None]:
            with self.restoring():
                later = swap(variables)
                self.use_frames(frames)
                self.emit.place, self.knowledge.node, self.emit.in_library = place, node, in_library
                try:
                    yield
                finally:
                    swap(later)

        return go_back

    @contextlib.contextmanager
    def restoring(self) -> Iterator[None]:
        emit = self.emit
        frames, node = self.frames, self.knowledge.node
        in_library, mask, place = emit.in_library, emit.mask, emit.place
        try:
            yield
        finally:
            self.use_frames(frames)
            self.knowledge.node = node
            emit.in_library, emit.mask, emit.place = in_library, mask, place

    def at(self, node: Any, translate: Callable[[Any], Any]) -> Any:
        """What is refused in the user's code is noted with its line, and the translation goes on to find the rest."""
        emit, knowledge, frame = self.emit, self.knowledge, self.frame
        outer, place, mask = knowledge.node, emit.place, emit.mask
        open_exits = len(frame.exits)
        knowledge.node = node
        if frame.file:
            emit.place = f"{frame.file}, line {node.lineno}"
        try:
            return translate(node)
        except Unsupported as error:
            if not frame.file:
                raise
            emit.mask = mask
            del frame.exits[open_exits:]
            self.refuse(error)
            return REFUSED
        finally:
            knowledge.node, emit.place = outer, place

    def refuse(self, error: Unsupported) -> None:
        error.place = error.place or self.emit.place
        self.knowledge.refusals.setdefault((error.place, str(error)), error)
        if isinstance(error, NeedsConstant) and self.countable_loops:
            self.knowledge.learn(self.countable_loops[-1], "wanted")

    # Paths

    def junction(self, role: Hashable, dead: Collection[str] = (), **kind: bool) -> Junction:
        if self.frames and self.frame.file:
            self.memory.fusion.note_branch()
        return Junction(self.memory, role, self.frame.variables if self.frames else {}, dead, **kind)

    def _one_of(self, paths: Sequence[tuple[Scalar, Callable[[], Value]]], cheap: bool = False) -> Value:
        """Each lane computes only the one whose condition holds."""
        junction = self.junction("choice")
        frame = self.frame if self.frames else None
        before = frame.variables if frame else {}
        try:
            for taken, compute in paths:
                if frame:
                    frame.variables = dict(before)
                with contextlib.suppress(Unreachable), self.emit.where(taken, skip=not cheap):
                    result = Binding(compute())
                    junction.arrive((frame.variables if frame else {}) | {RESULT: result})
        finally:
            if frame:
                frame.variables = before
        if not junction.arrivals:
            raise Unreachable
        after = junction.go_on(all_lanes=True)
        result = after.pop(RESULT)
        before.update(after)
        return result.value

    def choose(self, condition: Scalar, first: Callable[[], Value], second: Callable[[], Value], cheap: bool) -> Value:
        if condition.known is not None:
            return first() if condition.known else second()
        return self._one_of([(condition, first), (self.emit.negated(condition), second)], cheap)

    def cases(self, compute: Callable[..., Value], *values: Value, deep: bool = False, narrow: bool = False) -> Value:
        """Compute for each form that the values may have. With `deep`, their items too get one form each.

        With `narrow`, variables meanwhile hold just that form. They always do if it is a dict, which may be changed.
        """
        parts = [part for value in values for part in walk(value)] if deep else values
        either = None
        for part in parts:
            if isinstance(part, Unusable):
                if part.reason:
                    raise Unsupported(f"this value {part.reason}")
                assert not self.emit.for_real, "what was refused has no code"
                return REFUSED
            if either is None and isinstance(part, Either):
                either = part
        if either is None:
            return compute(*values)
        problems: list[Invalid] = []

        def path(which: int, option: Value) -> tuple[Scalar, Callable[[], Value]]:
            chosen = [_with_option(value, either, option) for value in values]
            taken = self.emit.compare("==", either.which, constant(which))

            def narrowed() -> Value:
                if self.frames and (narrow or is_dict(option)):
                    self._narrow_variables(either, option)
                return self.cases(compute, *chosen, deep=deep, narrow=narrow)

            return taken, lambda: self._case(option, narrowed, problems)

        try:
            return self._one_of([path(which, option) for which, option in either.options.items()])
        except Unreachable:
            if len(problems) == len(either.options):
                raise problems[-1] from None
            raise

    def _narrow_variables(self, either: Either, option: Value) -> None:
        variables = self.frame.variables
        for name, binding in variables.items():
            value = _with_option(binding.value, either, option)
            if value is not binding.value:
                variables[name] = binding._replace(value=value)

    def _case(self, option: Value, compute: Callable[[], Value], problems: list[Invalid]) -> Value:
        site = self.knowledge.site(form_of(option))
        case = site.facts(_Case)
        if not (self.emit.for_real and case.invalid):
            try:
                case.invalid = None
                with self.knowledge.inside(site):
                    return compute()
            except Invalid as error:
                case.invalid = error
        assert case.invalid is not None
        problems.append(case.invalid)
        self.emit.fail_if(TRUE, f"{case.invalid.error}: {case.invalid}")
        raise Unreachable


def _with_option(value: Value, either: Either, option: Value) -> Value:
    if value is either:
        return option
    if isinstance(value, Record) and any(part is either for part in walk(value)):
        return replace(value, items={key: _with_option(item, either, option) for key, item in value.items.items()})
    return value
