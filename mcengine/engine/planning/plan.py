"""What a run asks for: its cells, replications and seed."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from mcengine.checks import one_of, whole_number
from mcengine.engine.study import Study
from mcengine.errors import InputError

MOST_CELLS = 200_000
MOST_REPLICATIONS = 10**12
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")

Cell: TypeAlias = dict[str, Any]
Grid: TypeAlias = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]


@dataclass(frozen=True)
class Plan:
    cells: list[Cell]
    fixed: dict[str, Any]
    replications: int
    seed: int
    common_random_numbers: bool = False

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
        values = {one_of("grid parameter", name, self.names): _scalar(name, value) for name, value in changes.items()}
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
            "fixed": {name: _encode(value) for name, value in self.fixed.items()},
            "cells": [{name: _encode(value) for name, value in cell.items()} for cell in self.cells],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Plan":
        return cls(
            [_decode(cell) for cell in stored["cells"]],
            _decode(stored["fixed"]),
            stored["replications"],
            stored["seed"],
            stored["common_random_numbers"],
        )


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def value_digest(value: Any) -> str:
    """Equal for equal values, so that 1 and 1.0 name the same cell."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return digest([value_digest(item) for item in value])
    if isinstance(value, dict):
        return digest({name: value_digest(item) for name, item in value.items()})
    return json.dumps(int(value) if isinstance(value, float) and value.is_integer() else value)


def make_plan(
    study: Study,
    grid: Grid | None,
    fixed: Mapping[str, Any] | None,
    replications: int,
    seed: int,
    common_random_numbers: bool = False,
) -> Plan:
    if not isinstance(fixed, Mapping | None):
        raise InputError(f"fixed must map parameter names to values, got {fixed!r}")
    if not isinstance(common_random_numbers, bool):
        raise InputError(f"common_random_numbers must be true or false, got {common_random_numbers!r}")
    plan = Plan(
        [{name: study.convert(name, _scalar(name, cell[name])) for name in cell} for cell in _cells(grid)],
        {name: study.convert(name, _storable(name, value)) for name, value in (fixed or {}).items()},
        whole_number("replications", replications, 1, MOST_REPLICATIONS),
        whole_number("seed", seed, 0, 2**63 - 1),
        common_random_numbers,
    )
    for name in plan.names:
        if name in plan.fixed:
            raise InputError(f"parameter {name} is both fixed and in the grid")
    first_with_key: dict[str, int] = {}
    for index, key in enumerate(plan.keys):
        if first_with_key.setdefault(key, index) != index:
            raise InputError(f"the grid repeats {plan.describe(first_with_key[key])} as cell {index}")
        study.check_cell(plan.parameters(index))
    return plan


def _cells(grid: Grid | None) -> list[Cell]:
    """The product of a mapping's lists, last name fastest, or a list of cells as it is."""
    if grid is None:
        return [{}]
    if isinstance(grid, Mapping):
        axes = {name: _axis(name, values) for name, values in grid.items()}
        _check_count(math.prod(map(len, axes.values())))
        return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if not isinstance(grid, list | tuple) or not grid or not all(isinstance(cell, Mapping) for cell in grid):
        raise InputError("grid must map each parameter to a list of values, or be a list of cells")
    _check_count(len(grid))
    for index, cell in enumerate(grid):
        if cell.keys() != grid[0].keys():
            raise InputError(f"grid cell {index} sets {list(cell)}, but cell 0 sets {list(grid[0])}")
    return [{name: cell[name] for name in grid[0]} for cell in grid]


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | Mapping | set | frozenset) or not np.iterable(values):
        raise InputError(f"grid parameter {name} needs a list of values, got {values!r}")
    axis = list(itertools.islice(values, MOST_CELLS + 1))
    if not axis:
        raise InputError(f"grid parameter {name} has no values")
    return axis


def _check_count(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells or more; the limit is {MOST_CELLS:,}")


def _scalar(name: str, value: Any) -> Any:
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot name a parameter")
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) not in (bool, int, float, str) or value != value or _UNSTORABLE.search(str(value)):
        raise InputError(f"parameter {name} must be a number, text or a boolean, got {value!r}")
    return value


def _storable(name: str, value: Any) -> Any:
    """Fixed parameters may also be None, numeric arrays, and lists, tuples and dicts of such values."""
    if value is None or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.itemsize <= 8):
        return value
    if type(value) in (list, tuple):
        return type(value)(_storable(name, item) for item in value)
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {key: _storable(name, item) for key, item in value.items()}
    return _scalar(name, value)


def _encode(value: Any) -> Any:
    """As strict JSON, which has no arrays, tuples or infinities."""
    if isinstance(value, np.ndarray):
        return {"$array": _encode(value.tolist()), "dtype": value.dtype.name, "shape": value.shape}
    if isinstance(value, tuple):
        return {"$tuple": _encode(list(value))}
    if isinstance(value, list):
        return [_encode(item) for item in value]
    if isinstance(value, dict) and any(key.startswith("$") for key in value):
        return {"$items": [[key, _encode(item)] for key, item in value.items()]}
    if isinstance(value, dict):
        return {key: _encode(item) for key, item in value.items()}
    return {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        array = np.array(_decode(value["$array"]), dtype=value["dtype"])
        return array.reshape(value.get("shape", array.shape))
    if "$items" in value:
        return {key: _decode(item) for key, item in value["$items"]}
    if "$tuple" in value:
        return tuple(_decode(value["$tuple"]))
    if "$float" in value:
        return float(value["$float"])
    return {key: _decode(item) for key, item in value.items()}
