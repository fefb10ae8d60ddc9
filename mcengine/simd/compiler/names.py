"""What a function's syntax says of its variables: which are its own, and where each is no longer needed."""

import ast
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

Comprehension = ast.ListComp | ast.DictComp | ast.GeneratorExp
_SCOPES = (ast.FunctionDef, ast.Lambda)


class _Exits(NamedTuple):
    """What is needed where `break` and `continue` go."""

    after: frozenset[str] = frozenset()
    again: frozenset[str] = frozenset()


@functools.lru_cache(maxsize=4096)
def assigned_names(node: ast.AST) -> frozenset[str]:
    """Those that are local to a function."""
    names: set[str] = set()
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Name) and isinstance(child.ctx, ast.Store):
            names.add(child.id)
        elif isinstance(child, ast.alias):
            names.add(child.asname or child.name.partition(".")[0])
        elif isinstance(child, ast.FunctionDef):
            names.add(child.name)
        elif not isinstance(child, ast.Lambda | ast.comprehension):
            names |= assigned_names(child)
    return frozenset(names)


def stored_names(target: ast.AST) -> frozenset[str]:
    return frozenset(name.id for name in _names(target) if isinstance(name.ctx, ast.Store))


def _names(node: ast.AST) -> Iterator[ast.Name]:
    return (part for part in ast.walk(node) if isinstance(part, ast.Name))


def _read(*nodes: ast.AST) -> frozenset[str]:
    return frozenset(name.id for node in nodes for name in _names(node) if not isinstance(name.ctx, ast.Store))


@functools.lru_cache(maxsize=4096)
def dead_names(body: tuple[ast.stmt, ...], names: frozenset[str]) -> dict[tuple[ast.stmt, str], frozenset[str]]:
    """Of `names`, those that are assigned before they are read again: "after" a statement, and at a loop's "top"."""
    nested = [part for statement in body for part in ast.walk(statement) if isinstance(part, _SCOPES)]
    names -= _read(*nested)
    dead: dict[tuple[ast.stmt, str], frozenset[str]] = {}

    def before_block(block: Iterable[ast.stmt], live: frozenset[str], exits: _Exits) -> frozenset[str]:
        for statement in reversed(list(block)):
            dead[statement, "after"] = names - live
            live = before(statement, live, exits)
        return live

    def before_loop(loop: ast.For | ast.While, live: frozenset[str], exits: _Exits) -> frozenset[str]:
        header = loop.target if isinstance(loop, ast.For) else loop.test
        top = before_block(loop.orelse, live, exits) | _read(header)
        for _ in range(2):  # the second time, with all that a next turn needs
            needed = before_block(loop.body, top, _Exits(live, top))
            if isinstance(loop, ast.For):
                needed -= stored_names(loop.target)
            top |= needed
        dead[loop, "top"] = names - top
        if isinstance(loop, ast.For):
            return top | _read(loop.iter)
        return top

    def before(statement: ast.stmt, live: frozenset[str], exits: _Exits) -> frozenset[str]:
        if isinstance(statement, ast.For | ast.While):
            return before_loop(statement, live, exits)
        if isinstance(statement, ast.If):
            sides = (before_block(side, live, exits) for side in (statement.body, statement.orelse))
            return _read(statement.test).union(*sides)
        if isinstance(statement, ast.Try):
            return before_block([*statement.body, *statement.orelse], live, exits)
        if isinstance(statement, ast.With):
            return _read(*statement.items) | before_block(statement.body, live, exits)
        if isinstance(statement, ast.Break | ast.Continue):
            return exits.after if isinstance(statement, ast.Break) else exits.again
        if isinstance(statement, ast.Return):
            return _read(statement)
        if isinstance(statement, ast.Assign):
            return live.difference(*map(stored_names, statement.targets)) | _read(statement)
        return live | {name.id for name in _names(statement)}

    before_block(body, frozenset(), _Exits())
    return dead
