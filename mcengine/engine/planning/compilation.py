"""Compiling a study for the kinds of parameters that its cells have."""

import weakref
from collections.abc import Hashable
from typing import Any

from mcengine.engine.planning.functions import definition_of
from mcengine.engine.planning.grid import Cell
from mcengine.engine.planning.plan import Plan, with_objects
from mcengine.engine.study import Study
from mcengine.errors import StudyError
from mcengine.simd.compiler.layout import Program, signature

_translated: weakref.WeakKeyDictionary[Study, dict[tuple[str, Hashable], Program]] = weakref.WeakKeyDictionary()


class Programs:
    """Usually one, since values are given when a program runs. A whole number and a float are different kinds."""

    def __init__(self, plan: Plan) -> None:
        self._fixed, self._objects = plan.fixed, plan.objects
        self._by_signature: dict[Hashable, Program] = {}

    def _parameters(self, cell: Cell) -> dict[str, Any]:
        return dict(sorted(with_objects(self._fixed | cell, self._objects).items()))

    def compile(self, study: Study, plan: Plan, code: str) -> None:
        """`code` is a digest of all that the study reaches."""
        from mcengine.simd.compiler.study import compile_study
        from mcengine.simd.compiler.values import Unsupported

        def source_of(function: Any) -> Any:
            if (found := definition_of(function)) is None:
                raise Unsupported(
                    f"the source of {function.__name__} cannot be found, or has been edited since it was loaded; "
                    "define it in a file or a notebook, and load it again"
                )
            return found

        def kinds(cell: Cell) -> tuple[object, ...]:
            return tuple(type(value) if isinstance(value, int | float) else repr(value) for value in cell.values())

        for cell in {kinds(cell): cell for cell in plan.cells}.values():
            key = signature(self._parameters(cell))
            try:
                known = _translated.setdefault(study, {})
                if (code, key) not in known:
                    known[code, key] = compile_study(study.function, key, source_of)
                self._by_signature[key] = known[code, key]
            except Unsupported as error:
                place = error.place or f"study {study.name}"
                raise StudyError(f"{place}: {error}. Or leave out compiled=True") from None

    def for_cell(self, cell: Cell) -> tuple[Program, dict[str, Any]]:
        parameters = self._parameters(cell)
        return self._by_signature[signature(parameters)], parameters
