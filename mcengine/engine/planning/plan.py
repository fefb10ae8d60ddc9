"""What a run asks for: its cells, replications and seed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcengine.checks import one_of, whole_number
from mcengine.engine.planning.grid import Cell, Exclude, Grid, Objects, cells_of, named_objects, without
from mcengine.engine.planning.values import decode, digest, encode, storable, value_digest
from mcengine.engine.study import Study
from mcengine.errors import InputError

MOST_REPLICATIONS = 10**12


def with_objects(parameters: Cell, objects: Objects) -> Cell:
    """As the study gets them."""
    return parameters | {name: by_name[parameters[name]] for name, by_name in objects.items()}


@dataclass(frozen=True)
class Plan:
    """The cells of `named` parameters hold names. Their `objects` are not stored, so a loaded plan has none."""

    cells: list[Cell]
    fixed: dict[str, Any]
    replications: int
    seed: int
    common_random_numbers: bool = False
    named: tuple[str, ...] = ()
    objects: Objects = field(default_factory=dict, compare=False)

    @property
    def names(self) -> list[str]:
        return list(self.cells[0])

    @cached_property
    def keys(self) -> list[str]:
        """A name for each cell that depends on its parameters' values alone, fixed or not."""
        fixed = {name: value_digest(value) for name, value in self.fixed.items()}
        return [digest(fixed | {name: value_digest(value) for name, value in cell.items()}) for cell in self.cells]

    def parameters(self, cell: int) -> dict[str, Any]:
        return self.fixed | self.cells[cell]

    def describe(self, cell: int) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self.cells[cell].items())
        return f"cell {cell} ({values})" if values else f"cell {cell}"

    def counterparts(self, changes: Mapping[str, Any]) -> list[int]:
        """For each cell, the number of the cell that differs from it only by having these values."""
        if not isinstance(changes, Mapping) or not changes:
            raise InputError(f'expected grid parameters with their values, such as {{"effect": 0}}, got {changes!r}')
        values = {one_of("grid parameter", name, self.names): storable(name, value) for name, value in changes.items()}
        position = {key: cell for cell, key in enumerate(self.keys)}
        keys = replace(self, cells=[cell | values for cell in self.cells]).keys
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
