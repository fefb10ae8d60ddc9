"""Compiling a study for the kinds of parameters that its cells have."""

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from mcengine.checks import counted
from mcengine.engine.planning.functions import definition_of
from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.plan import Plan, with_objects
from mcengine.engine.planning.values import value_digest
from mcengine.engine.study import Study
from mcengine.errors import StudyError
from mcengine.simd.compiler.layout import CAUGHT, OBJECT, Program, signature
from mcengine.simd.compiler.refusals import NeedsConstant, Refused, Unsupported

_MOST_PROGRAMS = 64  # for cells of one kind, when their values must be compiled in

_translated: weakref.WeakKeyDictionary[Study, dict[Hashable, Program]] = weakref.WeakKeyDictionary()


class _Kind(NamedTuple):
    """The programs for cells of one kind, by the values of the parameters that are compiled in."""

    constants: list[str]
    programs: dict[Hashable, Program]
    objects: dict[str, Any]  # those of its named objects that are data


def _kind_of(cell: Cell) -> Hashable:
    return tuple((name, type(value) if isinstance(value, int | float) else repr(value)) for name, value in cell.items())


class Programs:
    """Usually one, since values are given when a program runs. A whole number and a float are different kinds."""

    def __init__(self, plan: Plan) -> None:
        self._fixed = plan.fixed
        self._kinds: dict[Hashable, _Kind] = {}

    def compile(self, study: Study, plan: Plan, code: str) -> None:
        """`code` is a digest of all that the study reaches."""
        groups: dict[Hashable, list[Cell]] = {}
        for cell in plan.cells:
            groups.setdefault(_kind_of(cell), []).append(cell)
        compiler, reasons = _Compiler(study, plan, code), []
        for key, cells in groups.items():
            try:
                self._kinds[key] = compiler.kind(cells, self._kinds.get(key))
            except Refused as refused:
                reasons += refused.reasons
        if reasons:
            raise StudyError(_listed(study, reasons))

    @property
    def call_python(self) -> bool:
        """And so BLAS, perhaps."""
        return any(program.calls for program in self._all())

    @property
    def catch_failures(self) -> bool:
        """And so need the study itself."""
        return any(CAUGHT in one.failures or any(call.caught for call in one.calls) for one in self._all())

    def _all(self) -> list[Program]:
        return [program for kind in self._kinds.values() for program in kind.programs.values()]

    def for_cell(self, cell: Cell) -> tuple[Program, dict[str, Any]]:
        kind = self._kinds[_kind_of(cell)]
        parameters = sorted((self._fixed | cell | kind.objects).items())
        given = {name: value for name, value in parameters if name not in kind.constants}
        return kind.programs[_values(cell, kind.constants)], given


def _values(cell: Cell, names: list[str]) -> Hashable:
    return tuple(repr(cell[name]) for name in names if name in cell)


class _Compiler:
    def __init__(self, study: Study, plan: Plan, code: str) -> None:
        self._study, self._plan, self._code = study, plan, code
        self._source_of = functools.cache(_source_of)

    def _parameters(self, cell: Cell) -> dict[str, Any]:
        return dict(sorted(with_objects(self._plan.fixed | cell, self._plan.objects).items()))

    def kind(self, cells: list[Cell], earlier: _Kind | None) -> _Kind:
        """Objects are always compiled in. Other values are only if the study is refused without them."""
        parameters = self._parameters(cells[0])
        tries: list[Callable[[str, Any], bool]] = [
            lambda name, value: False,
            lambda name, value: name in self._plan.fixed or not isinstance(value, int | float) or type(value) is bool,
            lambda name, value: name in self._plan.fixed or type(value) is not float,
            lambda name, value: True,
        ]
        choices = [
            [name for name, value in parameters.items() if signature(value) == OBJECT or compiled_in(name, value)]
            for compiled_in in tries
        ]
        refusals: list[Refused] = []
        for constants in [earlier.constants] if earlier else map(list, dict.fromkeys(map(tuple, choices))):
            distinct = {_values(cell, constants): cell for cell in cells}
            if refusals and len(distinct) > _MOST_PROGRAMS:
                break
            try:
                programs = {values: self._program(cell, constants) for values, cell in distinct.items()}
            except Refused as refused:
                refusals.append(refused)
                continue
            data = {name: parameters[name] for name in self._plan.objects if name not in constants}
            return _Kind(constants, (earlier.programs if earlier else {}) | programs, data)
        lasting = [reason for reason in refusals[0].reasons if not isinstance(reason, NeedsConstant)]
        raise Refused(lasting + refusals[-1].reasons)

    def _program(self, cell: Cell, constants: list[str]) -> Program:
        from mcengine.simd.compiler.study import compile_study

        parameters, stored = self._parameters(cell), self._plan.fixed | cell
        given = signature({name: value for name, value in parameters.items() if name not in constants})
        values = tuple((name, value_digest(stored[name]), signature(parameters[name])) for name in constants)
        known, key = _translated.setdefault(self._study, {}), (self._code, given, values)
        if key not in known:
            compiled_in = {name: parameters[name] for name in constants}
            known[key] = compile_study(self._study.function, given, compiled_in, self._source_of)
        return known[key]


def _source_of(function: Any) -> Any:
    if (found := definition_of(function)) is None:
        raise Unsupported(
            f"the source of {function.__name__} cannot be found, or has been edited since it was loaded; "
            "define it in a file or a notebook, and load it again"
        )
    return found


def _listed(study: Study, reasons: list[Unsupported]) -> str:
    def order(reason: Unsupported) -> tuple[str, int]:
        file, _, line = reason.place.rpartition(" ")
        return file, int(line or 0)

    lines = list(dict.fromkeys(f"{one.place or f'study {study.name}'}: {one}" for one in sorted(reasons, key=order)))
    if len(lines) == 1:
        return f"{lines[0]}. Or leave out compiled=True"
    title = f"study {study.name} has {counted(len(lines), 'thing')} that cannot be compiled:"
    return "\n".join([title, *(f"  {line}" for line in lines), "Change these, or leave out compiled=True"])
