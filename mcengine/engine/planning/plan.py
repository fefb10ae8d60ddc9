"""What a run asks for: its cells, replications and seed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcengine.checks import one_of, whole_number
from mcengine.engine.planning.grid import Cell, Exclude, Grid, Objects, cells_of, named_objects, without
from mcengine.engine.planning.spelling import as_held, matches, respelled, spellings
from mcengine.engine.planning.streams import stream_key
from mcengine.engine.planning.values import decode, digest, encode, storable, value_digest
from mcengine.engine.study import Study
from mcengine.errors import InputError

MOST_REPLICATIONS = 10**12


def with_objects(parameters: Cell, objects: Objects) -> Cell:
    """As the study gets them."""
    return parameters | {name: by_name[parameters[name]] for name, by_name in objects.items()}


@dataclass(frozen=True)
class Plan:
    """The cells of `named` parameters hold names. Their `objects` are not stored, so a loaded plan has none.

    `asked_as` has the spellings of the values that were taken over from a folder.
    """

    cells: list[Cell]
    fixed: dict[str, Any]
    replications: int
    seed: int
    common_random_numbers: bool = False
    named: tuple[str, ...] = ()
    objects: Objects = field(default_factory=dict, compare=False)
    asked_as: dict[str, dict[float, float]] = field(default_factory=dict, compare=False)

    @property
    def names(self) -> list[str]:
        return list(self.cells[0])

    @cached_property
    def keys(self) -> list[str]:
        """A name for each cell that depends on its parameters' values alone, fixed or not."""
        fixed = {name: value_digest(value) for name, value in self.fixed.items()}
        return [digest(fixed | {name: value_digest(value) for name, value in cell.items()}) for cell in self.cells]

    def stream(self, cell: int) -> int:
        return stream_key(self.seed, self.keys[cell], self.common_random_numbers)

    def parameters(self, cell: int) -> dict[str, Any]:
        return self.fixed | self.cells[cell]

    def values(self, name: str) -> list[Any]:
        """Those of one parameter: one for each cell, or the fixed one."""
        return [self.fixed[name]] if name in self.fixed else [cell[name] for cell in self.cells if name in cell]

    @cached_property
    def _spellings(self) -> dict[str, dict[float, float]]:
        return {name: spellings(self.values(name)) | self.asked_as.get(name, {}) for name in self.names}

    def typed(self, name: str) -> list[Any]:
        """A grid parameter's value in each cell, as it is shown."""
        return [respelled(value, self._spellings[name]) for value in self.values(name)]

    def matched_to(self, stored: Sequence["Plan"]) -> "Plan":
        """With the stored numbers in place of those that differ from them by rounding alone."""
        held = {name: [value for plan in stored for value in plan.values(name)] for name in self.parameters(0)}
        found = {name: matches(self.values(name), values) for name, values in held.items()}
        if not any(found.values()):
            return self
        fixed, *cells = ({name: respelled(one[name], found[name]) for name in one} for one in (self.fixed, *self.cells))
        asked_as = {
            name: {new: float(own.get(old, old)) for old, new in found[name].items() if new % 1}
            for name, own in self._spellings.items()
        }
        return replace(self, cells=cells, fixed=fixed, asked_as=asked_as)

    def restate(self, other: "Plan") -> dict[str, Cell]:
        """By key, the other plan's cells that have this one's fixed values, with this one's grid parameters."""
        if value_digest(other.fixed) == value_digest(self.fixed):
            return dict(zip(other.keys, other.cells, strict=True))  # which saves hashing a large grid again
        cells = [{name: other.parameters(cell)[name] for name in self.names} for cell in range(len(other.cells))]
        keys = replace(self, cells=cells).keys
        return {key: cell for key, theirs, cell in zip(keys, other.keys, cells, strict=True) if key == theirs}

    def with_cells(self, more: Sequence[Cell]) -> "Plan":
        """They have all the parameters. A fixed one joins the grid if they have other values of it."""
        moved = [
            name
            for name, value in self.fixed.items()
            if any(value_digest(cell[name]) != value_digest(value) for cell in more)
        ]
        names, own = [*self.names, *moved], map(self.parameters, range(len(self.cells)))
        fixed = {name: value for name, value in self.fixed.items() if name not in moved}
        return replace(self, cells=[{name: cell[name] for name in names} for cell in (*own, *more)], fixed=fixed)

    def describe(self, cell: int) -> str:
        values = ", ".join(
            f"{name}={respelled(self.cells[cell][name], own)!r}" for name, own in self._spellings.items()
        )
        return f"cell {cell} ({values})" if values else f"cell {cell}"

    def _exact(self, name: str, value: Any) -> Any:
        exact = {typed: number for number, typed in self._spellings[name].items()}
        return as_held(respelled(value, exact), self.values(name))

    def counterparts(self, changes: Mapping[str, Any]) -> list[int]:
        """For each cell, the number of the cell that differs from it only by having these values."""
        if not isinstance(changes, Mapping) or not changes:
            raise InputError(f'expected grid parameters with their values, such as {{"effect": 0}}, got {changes!r}')
        values = {one_of("grid parameter", name, self.names): storable(name, value) for name, value in changes.items()}
        position = {key: cell for cell, key in enumerate(self.keys)}
        held = {name: self._exact(name, value) for name, value in values.items()}
        keys = replace(self, cells=[cell | held for cell in self.cells]).keys
        for cell, key in enumerate(keys):
            if key not in position:
                raise InputError(f"the grid has no cell like {self.describe(cell)} with {values}")
        return [position[key] for key in keys]

    def to_json(self) -> dict[str, Any]:
        return {
            "replications": self.replications,
            "seed": self.seed,
            "common_random_numbers": self.common_random_numbers,
            "fixed": {name: encode(value) for name, value in self.fixed.items()},
            "cells": [{name: encode(value) for name, value in cell.items()} for cell in self.cells],
        } | ({"named": list(self.named)} if self.named else {})

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Plan":
        return cls(
            [decode(cell) for cell in stored["cells"]],
            decode(stored["fixed"]),
            stored["replications"],
            stored["seed"],
            stored["common_random_numbers"],
            tuple(stored.get("named", ())),
        )


def make_plan(
    study: Study,
    grid: Grid | None,
    fixed: Mapping[str, Any] | None,
    replications: int,
    seed: int,
    common_random_numbers: bool = False,
    exclude: Exclude | None = None,
) -> Plan:
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must map parameter names to values, got {fixed!r}")
    if not isinstance(common_random_numbers, bool):
        raise InputError(f"common_random_numbers must be true or false, got {common_random_numbers!r}")
    fixed = {name: study.convert(name, storable(name, value)) for name, value in (fixed or {}).items()}
    cells = without(cells_of(grid), exclude, fixed)
    objects = {
        name: {key: study.convert(name, item) for key, item in by_name.items()}
        for name, by_name in named_objects(grid).items()
    }
    plan = Plan(
        [
            {name: value if name in objects else study.convert(name, value) for name, value in cell.items()}
            for cell in cells
        ],
        fixed,
        whole_number("replications", replications, 1, MOST_REPLICATIONS),
        whole_number("seed", seed, 0, 2**63 - 1),
        common_random_numbers,
        tuple(objects),
        objects,
    )
    for name in plan.names:
        if name in plan.fixed:
            raise InputError(f"parameter {name} is both fixed and in the grid")
    first_with_key: dict[str, int] = {}
    for index, key in enumerate(plan.keys):
        if first_with_key.setdefault(key, index) != index:
            raise InputError(f"the grid repeats {plan.describe(first_with_key[key])} as cell {index}")
        study.check_cell(with_objects(plan.parameters(index), objects))
    return plan
