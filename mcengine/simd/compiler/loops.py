"""Translating loops, and comprehensions, which are loops that fill a list or a dict."""

import abc
import ast
import contextlib
import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from mcengine.simd.compiler.control import Unrolling
from mcengine.simd.compiler.emitter import ONE, ZERO, constant
from mcengine.simd.compiler.junctions import Binding, Junction
from mcengine.simd.compiler.knowledge import Site
from mcengine.simd.compiler.names import Comprehension, dead_names, stored_names
from mcengine.simd.compiler.refusals import Unreachable, Unsupported
from mcengine.simd.compiler.statements import Sequel, Statements
from mcengine.simd.compiler.values import (
    REFUSED,
    Either,
    GrowingList,
    Scalar,
    Steps,
    Unusable,
    Value,
    number,
)

_MOST_UNROLLED = 32
_MOST_ATTEMPTS = 20
_ANY_ITEMS = Steps(replace(ONE, known=None), lambda turn: REFUSED)


class _Turns(NamedTuple):
    """What a loop does before each turn, at its start and at its end. `length` is known of a short one."""

    goes_on: Callable[[], Scalar]
    begin: Callable[[], None]
    finish: Callable[[], None]
    length: Scalar | None = None


class Loops(Statements, abc.ABC):
    _end_of_last_loop: Junction | None = None

    def go_on(self, junction: Junction, all_lanes: bool, guards: contextlib.ExitStack) -> None:
        super().go_on(junction, all_lanes, guards)
        in_last_loop = self.frame.in_loop and self.frame.after_break is self._end_of_last_loop
        if in_last_loop and self.stream.has_all_that_draw(junction.mask_before):
            self.stream.note_all_that_draw()  # the other lanes have left by break or return

    def _do_while(self, node: ast.While) -> Sequel:
        return self._loop(node, _Turns(lambda: self.truth(node.test), lambda: None, self.emit.poll), frozenset())

    def _steps(self, items: Value) -> Steps:
        if isinstance(items, Unusable):
            self.cases(lambda items: items, items)
            return _ANY_ITEMS
        if not isinstance(items, Either):
            return self.arrays.steps_of(items)
        count = self.cases(lambda items: self.arrays.steps_of(items).count, items)

        def item(turn: Scalar) -> Value:
            return self.cases(lambda items: self.arrays.steps_of(items).item(turn), items)

        return Steps(number(count), item)

    def _do_for(self, node: ast.For) -> Sequel:
        items, frame = self.value(node.iter), self.frame
        steps = self._steps(items)
        unrolling = self.knowledge.site("unrolling").facts(Unrolling)
        if steps.most is not None and (steps.unroll or unrolling.wanted):
            straight = steps.count.known is not None and not _has_jumps(node)
            return self._written_out(node, steps) if straight else self._unrolled(node, steps)
        counter = f"turn of loop {id(node)}"
        frame.variables[counter] = Binding(replace(ZERO, known=None))

        def turn() -> Scalar:
            return number(frame.variables[counter].value)

        def goes_on() -> Scalar:
            count = self.lists.length(items) if isinstance(items, GrowingList) else steps.count
            return self.emit.compare("<", turn(), count)

        def advance() -> None:
            frame.variables[counter] = Binding(self.emit.apply("add", turn(), ONE))

        turns = _Turns(goes_on, lambda: self.assign(node.target, steps.item(turn())), advance, steps.count)
        countable = steps.most is not None and steps.most <= _MOST_UNROLLED and bool(frame.file)
        if countable:
            self.countable_loops.append(unrolling)
        try:
            return self._loop(node, turns, frozenset([counter]))
        finally:
            if countable:
                self.countable_loops.pop()

    # Loops whose turns are translated one by one

    def _written_out(self, node: ast.For, steps: Steps) -> Iterator[ast.stmt]:
        for turn in range(steps.count.known):
            self._begin_turn(node, steps, turn)
            yield from node.body
        yield from node.orelse

    def _begin_turn(self, node: ast.For, steps: Steps, turn: int) -> None:
        if self.at(node, lambda node: self.assign(node.target, steps.item(constant(turn)))) is REFUSED:
            self.frame.variables |= dict.fromkeys(stored_names(node.target), Binding(REFUSED))

    def _unrolled(self, node: ast.For, steps: Steps) -> Junction:
        emit, mask = self.emit, self.emit.mask
        end = self.junction("end", self.dead(node), end=True)
        with contextlib.suppress(Unreachable), contextlib.ExitStack() as guards:
            for turn in range(steps.most or 0):
                self._leave_unless(emit.compare("<", constant(turn), steps.count), node, end, guards)
                self._begin_turn(node, steps, turn)
                self._turn(node, end, guards)
            self.branch(node.orelse, end)
        emit.mask = mask
        return end

    # Real loops

    def _leave_unless(
        self, condition: Scalar, node: ast.For | ast.While, end: Junction, guards: contextlib.ExitStack
    ) -> None:
        emit, frame = self.emit, self.frame
        if condition.known is not True:
            before = frame.variables
            frame.variables = dict(before)
            # The library's loops are short, so that whether a lane leaves cannot be foreseen.
            with emit.where(emit.negated(condition), skip=not frame.in_library or bool(node.orelse)):
                self.branch(node.orelse, end)
            frame.variables = before
        if condition.known is False:
            raise Unreachable
        guards.enter_context(emit.where(condition))

    def _turn(self, node: ast.For | ast.While, end: Junction, guards: contextlib.ExitStack) -> None:
        frame = self.frame
        next_turn = self.junction("turn", self.dead(node, "top"))
        frame.exits += [end, next_turn]
        jumps = self.jumps()
        self.branch(node.body, next_turn)
        stayed = self.jumps() - len(next_turn.arrivals) == jumps
        del frame.exits[-2:]
        self.go_on(next_turn, stayed, guards)

    def _loop(self, node: ast.For | ast.While, turns: _Turns, own: frozenset[str]) -> Junction:
        """It is translated again until its top holds all that a turn brings back."""
        knowledge, before = self.knowledge, self.frame.variables
        site = knowledge.site("loop")
        for _ in range(_MOST_ATTEMPTS):
            changes = knowledge.changes
            self.frame.variables = dict(before)
            with knowledge.inside(site):
                end = self._attempt(node, turns, site, own)
            if knowledge.changes == changes:
                break
        self.stream.note_end_of_loop(site)
        return end

    def _attempt(self, node: ast.For | ast.While, turns: _Turns, site: Site, own: frozenset[str]) -> Junction:
        emit, frame, mask = self.emit, self.frame, self.emit.mask
        end = self.junction("end", self.dead(node) | own, end=True)
        top = self.junction("top", self.dead(node, "top"), top=True)
        top_block = emit.block()
        last = self.stream.is_last_loop(site)
        if last and not any(isinstance(part, ast.Continue) for part in ast.walk(node)):
            self._end_of_last_loop = end
        top.arrive(frame.variables)
        emit.build.branch(top_block)
        emit.build.position_at_end(top_block)
        frame.variables = top.go_on(all_lanes=False)
        since = len(self.memory.regions_used)
        with contextlib.suppress(Unreachable), emit.in_loop(), contextlib.ExitStack() as guards:
            if last:
                self.stream.note_all_that_draw()
            self._leave_unless(turns.goes_on(), node, end, guards)
            if last:
                self.stream.note_all_that_draw()
            turns.begin()
            self._turn(node, end, guards)
            turns.finish()
            top.arrive(frame.variables)
            self.memory.release(since)
            emit.go_round(top_block, turns.length if frame.in_library else None)
        emit.mask = mask
        return end

    # Comprehensions

    def comprehension(self, node: Comprehension, stop_at: bool | None = None) -> Value:
        """`any` and `all` stop at the first item that is true, or false."""
        frame = self.frame
        loop, source, result = _as_loop(node, stop_at)
        targets = frozenset().union(*(stored_names(part.target) for part in node.generators))
        item = node.value if isinstance(node, ast.DictComp) else node.elt
        late = targets & _read_later(item)
        if late:
            name = min(late)
            raise Unsupported(f"each of these functions would see the last {name}; write lambda ..., {name}={name}:")
        items = self.value(node.generators[0].iter)
        own = targets | {source, result}
        hidden = {name: frame.variables.pop(name) for name in own if name in frame.variables}
        outer = frame.local_names, frame.dead
        frame.local_names = frame.local_names | own
        frame.dead = frame.dead | dead_names((loop,), targets)
        frame.variables[source] = Binding(items)
        frame.variables[result] = Binding(
            self.lists.new_dict({}) if isinstance(node, ast.DictComp) else self.lists.new([])
        )
        made: list[Value] = []
        try:
            self.block([loop], lambda: made.append(frame.variables[result].value))
        finally:
            frame.local_names, frame.dead = outer
            frame.variables = {name: binding for name, binding in frame.variables.items() if name not in own} | hidden
        if not made:
            raise Unreachable
        return made[0]


def _read_later(item: ast.expr) -> set[str]:
    """The names that the functions in a comprehension's item read when they are called."""
    if isinstance(item, ast.Tuple | ast.List):
        return set().union(*map(_read_later, item.elts))
    if not isinstance(item, ast.Lambda):
        return set()
    read = {part.id for part in ast.walk(item.body) if isinstance(part, ast.Name)}
    return read - {part.arg for part in ast.walk(item.args) if isinstance(part, ast.arg)}


@functools.lru_cache(maxsize=4096)
def _has_jumps(loop: ast.For) -> bool:
    return any(isinstance(part, ast.Break | ast.Continue) for part in ast.walk(loop))


@functools.cache
def _as_loop(node: Comprehension, stop_at: bool | None) -> tuple[ast.stmt, str, str]:
    """With the names of what it runs over and of what it fills."""
    source, result = f"source of {id(node)}", f"result of {id(node)}"
    filled = ast.Name(result, ast.Load())

    def appending(item: ast.expr) -> ast.stmt:
        return ast.Expr(ast.Call(ast.Attribute(filled, "append", ast.Load()), [item], []))

    body: Any
    if isinstance(node, ast.DictComp):
        body = ast.Assign([ast.Subscript(filled, node.key, ast.Store())], node.value)
    elif stop_at is None or len(node.generators) > 1:
        body = appending(node.elt)
    else:
        settles = node.elt if stop_at else ast.UnaryOp(ast.Not(), node.elt)
        body = ast.If(settles, [appending(ast.Constant(stop_at)), ast.Break()], [])
    for part in reversed(node.generators):
        for condition in reversed(part.ifs):
            body = ast.If(condition, [body], [])
        items = ast.Name(source, ast.Load()) if part is node.generators[0] else part.iter
        body = ast.For(part.target, items, [body], [])
    return ast.fix_missing_locations(ast.copy_location(body, node)), source, result
