"""Rejection rates at critical values that were themselves simulated: a response surface, or a frame of quantiles."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcengine.arrays import Floats
from mcengine.checks import number_between, one_of
from mcengine.engine.planning.plan import Plan
from mcengine.engine.planning.values import shown
from mcengine.engine.store.reader import Reader
from mcengine.engine.summaries.estimates import Estimate, Sample
from mcengine.engine.summaries.frames import GRID_PREFIX
from mcengine.engine.summaries.selection import Selection, element_names
from mcengine.errors import InputError, ResultWarning
from mcengine.surfaces.lookup import comparable
from mcengine.surfaces.surface import SIMULATED_WITH, ResponseSurface


def is_simulated(given: object) -> bool:
    return isinstance(given, ResponseSurface) or (isinstance(given, pd.DataFrame) and "value" in given)


def critical_values(
    reader: Reader, output: str, given: Any, upper: bool, alpha: float | None, null: Mapping[str, Any] | None
) -> tuple[Floats, Floats]:
    """Their values and standard errors, shaped (cells, elements)."""
    plan, null = reader.plan, null or {}
    alpha = None if alpha is None else number_between("alpha", alpha, 0, 1)
    if isinstance(given, ResponseSurface):
        frame = _from_surface(given, plan, upper, alpha or 0.05, null)
    else:
        frame = _at_level(given, upper, alpha)
    origin = frame.attrs.get(SIMULATED_WITH, {})
    if origin.get("output") in reader.shapes.keys() - {output}:
        message = f"the critical values are those of output {origin['output']}, and are used for {output}"
        warnings.warn(message, ResultWarning, stacklevel=3)
    keys = frame.iloc[:, : list(frame).index("value")].copy()
    for name, value in origin.get("fixed", {}).items():
        keys[GRID_PREFIX + name] = [comparable(value)] * len(keys)
    keys, by_cell = _matched(keys.reset_index(drop=True), plan, null)
    by_element = {} if "label" in by_cell else _by_element(keys, reader, output)
    rows: dict[Any, list[int]] = {}
    for number, row in keys.iterrows():
        rows.setdefault(comparable(row[[*by_cell, *by_element]].tolist()), []).append(number)
    chosen = np.empty((len(plan.cells), reader.elements(output)), int)
    for cell, element in np.ndindex(chosen.shape):
        place = {column: values[cell] for column, values in by_cell.items()}
        place |= {column: values[element] for column, values in by_element.items()}
        found = rows.get(comparable(list(place.values())), [])
        if len(found) != 1:
            raise _not_one(keys.loc[found], place)
        chosen[cell, element] = found[0]
    values = frame["value"].to_numpy(float)[chosen]
    if np.isnan(values).any():
        raise InputError("some of the critical values are NaN")
    return values, np.nan_to_num(frame["se"].to_numpy(float)[chosen]) if "se" in frame else np.zeros(chosen.shape)


def _matched(keys: pd.DataFrame, plan: Plan, null: Mapping[str, Any]) -> tuple[pd.DataFrame, dict[str, list[Any]]]:
    """The rows of the null, and each cell's value in the columns that still tell rows apart."""
    for name, value in null.items():
        column = _column_of(name, keys) or one_of("parameter of the critical values", name, keys)
        keys = keys[[comparable(held) == comparable(value) for held in keys[column]]]
        if not len(keys):
            raise InputError(f"the critical values have no row with {name} = {value!r}")
    wanted = {}
    for name in plan.parameters(0):
        if name in null or (found := _column_of(name, keys)) is None:
            continue
        held, values = set(map(comparable, keys[found])), _values(plan, name)
        if len(held) > 1:
            wanted[found] = values
        elif held != set(values):  # it may be the null's effect, but it may be the wrong sample size
            (value,) = held
            message = (
                f"the critical values are those of {name} = {value!r}, and are used at other values of {name} too. "
                f"If that is the null hypothesis, say so with null={dict.fromkeys([name], value)}"
            )
            warnings.warn(message, ResultWarning, stacklevel=4)
    return keys, wanted


def _by_element(keys: pd.DataFrame, reader: Reader, output: str) -> dict[str, list[str]]:
    if "label" in keys and keys["label"].nunique() > 1:
        return {"label": Selection.of(reader, output).element_labels()}
    if "output" in keys and keys["output"].nunique() > 1:
        return {"output": element_names(reader, output)}
    return {}


def _column_of(name: str, keys: pd.DataFrame) -> str | None:
    if GRID_PREFIX + name in keys:
        return GRID_PREFIX + name
    own = {"output", "probability"} if "probability" in keys else {"alpha"}  # such a parameter would have a prefix
    return name if name in keys and name not in own else None


def _values(plan: Plan, name: str) -> list[Any]:
    values = plan.typed(name) if name in plan.names else [plan.fixed[name]] * len(plan.cells)
    return [comparable(shown(value)) for value in values]


def _not_one(rows: pd.DataFrame, place: dict[str, Any]) -> InputError:
    where = " for " + ", ".join(f"{name}={value!r}" for name, value in place.items()) if place else ""
    if not len(rows):
        return InputError(f"there is no critical value{where}. Name the parameters of the null hypothesis in null")
    differing = [name for name in rows if rows[name].map(repr).nunique() > 1]
    return InputError(
        f"there are {len(rows)} critical values{where}, which differ in {', '.join(differing) or 'nothing else'}; "
        "choose one with alpha or null"
    )


def _from_surface(
    surface: ResponseSurface, plan: Plan, upper: bool, alpha: float, null: Mapping[str, Any]
) -> pd.DataFrame:
    if upper != (surface.tail == "upper"):
        raise InputError(f"the surface rejects in the {surface.tail} tail: give it as {'below' if upper else 'above'}")
    if surface.along in null:
        return surface.table(alpha, null[surface.along])
    known = plan.parameters(0)
    along = surface.along if surface.along in known else surface.along.removeprefix(GRID_PREFIX)
    sizes = _values(plan, one_of("parameter for the surface's sample size", along, known))
    return surface.table(alpha, list(dict.fromkeys(sizes)))


def _at_level(frame: pd.DataFrame, upper: bool, alpha: float | None) -> pd.DataFrame:
    if alpha is None:
        return frame
    if "probability" in frame:
        levels = 1 - frame["probability"] if upper else frame["probability"]
    else:
        levels = frame.get("alpha", np.full(len(frame), np.nan))
    if not np.isclose(levels, alpha).any():
        raise InputError(f"the frame has no critical value at alpha = {alpha:g}, in the tail that was asked for")
    return frame[np.isclose(levels, alpha)]


def rate_beyond(sample: Sample, values: Floats, errors: Floats, upper: bool) -> Estimate:
    """The error includes the critical value's, as the change in the rate when that moves by its own."""
    compare = np.greater if upper else np.less_equal

    def rate_at(points: Floats) -> Estimate:
        return sample.rate(lambda part: compare(part.values[0], points[part.cells, None]))

    rate, change = rate_at(values), rate_at(values + errors).value - rate_at(values - errors).value
    return rate._replace(se=np.hypot(rate.se, change / 2))
