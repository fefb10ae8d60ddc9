"""Two descriptions of a function's code, neither of which depends on comments, layout or file names.

Bytecode is always at hand, but differs between versions of Python. The syntax tree does not, but needs the source.
"""

import ast
import dis
import functools
import inspect
import linecache
import sys
import types
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

Operation: TypeAlias = tuple[str, Any]

# These come and go with line breaks, or with what else was compiled at the same time.
_UNSTEADY = {"NOP", "EXTENDED_ARG", "RESUME", "PUSH_NULL", "NOT_TAKEN"}
_ALIKE = {"LOAD_METHOD": "LOAD_ATTR", "LOAD_FAST_BORROW": "LOAD_FAST", "LOAD_FAST_CHECK": "LOAD_FAST"}
_NO_MEANING = {"decorator_list", "annotation", "returns", "type_comment", "type_params", "kind", "ctx"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)


def code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from code_objects(constant)


def operand(code: types.CodeType, instruction: dis.Instruction, positions: dict[int, int]) -> Any:
    """An operand's value. Jumps count operations, which layout does not move."""
    if instruction.opcode in dis.hasjrel:
        return positions.get(instruction.argval)
    if instruction.opcode in dis.hasconst:
        value = code.co_consts[instruction.arg or 0]
        if isinstance(value, frozenset):  # its order changes from process to process
            return sorted(map(repr, value))
        return "code" if isinstance(value, types.CodeType) else value
    return instruction.argval


def _fused(instruction: dis.Instruction) -> list[Operation]:
    """From Python 3.13, two operations on local variables become one if they are on the same line."""
    if "_FAST" not in instruction.opname or not isinstance(instruction.argval, tuple):
        return []
    first = instruction.opname.partition("_")[0]
    second = "STORE" if instruction.opname.endswith("STORE_FAST") else "LOAD"
    return [(f"{first}_FAST", instruction.argval[0]), (f"{second}_FAST", instruction.argval[1])]


@functools.lru_cache(maxsize=1024)
def operations(code: types.CodeType) -> list[Operation]:
    """What the code does: its arguments, its operations, and which of those a `try` covers."""
    bytecode: Any = dis.Bytecode(code)
    positions, total = {}, 0
    for instruction in bytecode:
        positions[instruction.offset] = total
        if instruction.opname not in _UNSTEADY:
            total += len(_fused(instruction)) or 1
    found: list[Operation] = [("arguments", inspect.getargs(code))]
    for instruction in bytecode:
        if instruction.opname not in _UNSTEADY:
            name = _ALIKE.get(instruction.opname, instruction.opname)
            found += _fused(instruction) or [(name, operand(code, instruction, positions))]
    handlers = {
        position: positions[entry.target]
        for entry in bytecode.exception_entries
        for position in range(positions[entry.start], positions.get(entry.end, total))
    }
    return [*found, ("handlers", handlers)]


def describe_bytecode(code: types.CodeType) -> str:
    return repr([operations(inner) for inner in code_objects(code)])


def describe_source(function: types.FunctionType) -> str | None:
    node = definition_of(function)
    return None if node is None else repr(_plain([node.args, node.body]))


def definition_of(function: types.FunctionType) -> Any:
    """Its syntax tree. None if there is no source, or if that has been edited since it was loaded."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename, function.__globals__))
    return next(filter(None, (_definition(text, code) for text in ([source] if source else _magic_cells()))), None)


def _magic_cells() -> list[str]:
    """A magic such as %%time compiles a notebook's cell itself, and only the history keeps the source."""
    shell: Any = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    typed = shell.history_manager.input_hist_raw if shell else []
    bodies = [cell.lstrip().partition("\n")[2] for cell in reversed(typed) if cell.lstrip().startswith("%%")]
    return [shell.transform_cell(body) for body in bodies]


@functools.lru_cache(maxsize=1024)
def _definition(source: str, code: types.CodeType) -> Any:
    nodes, compiled = _definitions(source)
    place = code.co_name, code.co_firstlineno
    rewritten = "@pytest_ar" in code.co_names  # pytest compiles its own version of an assert
    if not rewritten and describe_bytecode(code) not in map(describe_bytecode, compiled.get(place, [])):
        return None
    found = nodes.get(place, [])
    if len(found) > 1:  # lambdas on one line
        ends = max((line or 0, column or 0) for _, line, _, column in code.co_positions())
        found = [node for node in found if (node.end_lineno, node.end_col_offset) >= ends]
        found.sort(key=lambda node: (node.end_lineno, node.end_col_offset))
    return found[0] if found else None


@functools.lru_cache(maxsize=32)
def _definitions(source: str) -> tuple[dict[tuple[str, int], list[Any]], dict[tuple[str, int], list[Any]]]:
    """A file's functions by name and first line: as syntax trees, and compiled."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            module = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    except (SyntaxError, ValueError):
        return {}, {}
    nodes: dict[tuple[str, int], list[Any]] = {}
    for node in ast.walk(tree):
        if isinstance(node, _DEFINITIONS):
            line = min(item.lineno for item in (node, *getattr(node, "decorator_list", ())))
            nodes.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
    compiled: dict[tuple[str, int], list[Any]] = {}
    for code in code_objects(module):
        compiled.setdefault((code.co_name, code.co_firstlineno), []).append(code)
    return nodes, compiled


def _plain(node: Any) -> Any:
    """A syntax tree as lists, without docstrings and the empty fields that new versions of Python add."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.JoinedStr):
        return ["text", _plain([part for part in node.values if getattr(part, "value", None) != ""])]
    fields = [(name, value) for name, value in ast.iter_fields(node) if name not in _NO_MEANING]
    return [type(node).__name__, *([name, _plain(value)] for name, value in fields if value not in (None, []))]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
