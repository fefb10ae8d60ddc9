"""From a grid as people write it to its cells."""

import inspect
import itertools
import math
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, Union

import numpy as np

from mcengine.checks import one_line, one_of
from mcengine.engine.planning.spelling import as_held
from mcengine.engine.planning.values import storable, value_digest
from mcengine.errors import InputError, ResultWarning

if TYPE_CHECKING:
    import pandas as pd

MOST_CELLS = 200_000

Cell: TypeAlias = dict[str, Any]
Grid: TypeAlias = Union[Mapping[str, Iterable[Any]], Sequence[Mapping[str, Any]], "pd.DataFrame"]
Exclude: TypeAlias = Sequence[Mapping[str, Any]] | Mapping[str, Any] | Callable[..., Any]
Objects: TypeAlias = dict[str, dict[str, Any]]  # by parameter, then by the name that stands in the cells


def named_objects(grid: Grid | None) -> Objects:
    axes = grid.items() if isinstance(grid, Mapping) else ()
    found = {name: dict(values) for name, values in axes if isinstance(values, Mapping)}
    for name, objects in found.items():
        if not all(isinstance(key, str) for key in objects):
            raise InputError(f"the values of grid parameter {name} need text as names, got {list(objects)!r:.60}")
    return found


def cells_of(grid: Grid | None) -> list[Cell]:
    """The product of a mapping's lists, last name fastest; or a list of cells, or a DataFrame's rows."""
    if grid is None:
        return [{}]
    if isinstance(grid, Mapping):
        axes = {name: _axis(name, values) for name, values in grid.items()}
        _check_count(math.prod(map(len, axes.values())))
        return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    if (pandas := sys.modules.get("pandas")) and isinstance(grid, pandas.DataFrame):
        grid = _rows(grid)
    if not isinstance(grid, list | tuple) or not grid or not all(isinstance(cell, Mapping) for cell in grid):
        raise InputError("grid must map each parameter to a list of values, or be a list or DataFrame of cells")
    _check_count(len(grid))
    for index, cell in enumerate(grid):
        if cell.keys() != grid[0].keys():
            raise InputError(f"grid cell {index} sets {list(cell)}, but cell 0 sets {list(grid[0])}")
    return [{name: storable(name, cell[name]) for name in grid[0]} for cell in grid]


def _rows(frame: "pd.DataFrame") -> list[Cell]:
    """pandas turns None into NaN, and the whole numbers beside it into floats. Both are turned back."""
    if not frame.columns.is_unique:
        raise InputError("the grid's columns need different names")
    if any(name not in (None, "cell") for name in frame.index.names):
        raise InputError(
            f"the grid's index holds {frame.index.names}; use reset_index(), with drop=True to leave it out"
        )
    whole = [
        name
        for name, column in frame.items()
        if column.dtype.kind == "f" and column.hasnans and (column.dropna() % 1 == 0).all()
    ]
    frame = frame.astype(dict.fromkeys(whole, "Int64"))
    return list(frame.astype(object).where(frame.notna(), None).to_dict("records"))


def _axis(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | bytes | set | frozenset) or not np.iterable(values):
        raise InputError(f"grid parameter {name} needs a list of values, got {values!r}")
    axis = [storable(name, value) for value in itertools.islice(values, MOST_CELLS + 1)]
    if not axis:
        raise InputError(f"grid parameter {name} has no values")
    return axis


def _check_count(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells or more; the limit is {MOST_CELLS:,}")


def of_cell(what: str, function: Callable[..., Any], names: Iterable[str]) -> Callable[[Cell], Any]:
    """A user's function of a cell. It takes parameters by their names, or else one dict of them all."""
    known = set(names)
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # such as operator.itemgetter
        parameters = [inspect.Parameter("cell", inspect.Parameter.POSITIONAL_ONLY)]
    takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
    wanted = known if takes_all else known.intersection(p.name for p in parameters)

    def call(cell: Cell) -> Any:
        try:
            if wanted or not parameters:
                return function(**{name: cell[name] for name in wanted})
            return function(dict(cell))
        except Exception as error:
            raise InputError(
                f"the function for {what} raised {one_line(error)}; it gets the parameters "
                f"({', '.join(sorted(known))}) "
                "by name, or as one dict"
            ) from error

    return call


def without(cells: list[Cell], exclude: Exclude | None, fixed: Cell) -> list[Cell]:
    """`exclude` is a function of a cell, or partial cells: a cell that has all the values of one is left out."""
    if exclude is None:
        return cells
    if callable(exclude):
        is_excluded = of_cell("exclude", exclude, fixed | cells[0])
        kept = [cell for cell in cells if not is_excluded(fixed | cell)]
    else:
        patterns = [exclude] if isinstance(exclude, Mapping) else exclude
        if not isinstance(patterns, list | tuple) or not all(isinstance(one, Mapping) and one for one in patterns):
            raise InputError(f'exclude must be a list of partial cells, such as [{{"n": 20}}], got {exclude!r:.60}')
        excluded = set().union(*(_matching(cells, pattern) for pattern in patterns))
        kept = [cell for index, cell in enumerate(cells) if index not in excluded]
    if not kept:
        raise InputError("exclude leaves no cell to run")
    return kept


def _matching(cells: list[Cell], pattern: Mapping[str, Any]) -> set[int]:
    found = set(range(len(cells)))
    for name, value in pattern.items():
        value = storable(one_of("grid parameter in exclude", name, cells[0]), value)
        wanted = value_digest(as_held(value, [cell[name] for cell in cells]))
        found = {index for index in found if value_digest(cells[index][name]) == wanted}
    if not found:
        warnings.warn(f"exclude has {dict(pattern)}, which matches no cell", ResultWarning, stacklevel=1)
    return found
