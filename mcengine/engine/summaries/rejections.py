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
from mcengine.surfaces.surface import ResponseSurface


def is_simulated(given: object) -> bool:
    return isinstance(given, ResponseSurface) or (isinstance(given, pd.DataFrame) and "value" in given)


def critical_values(
    reader: Reader, output: str, given: Any, upper: bool, alpha: float | None, null: Mapping[str, Any] | None
) -> tuple[Floats, Floats]:
    """Their values and standard errors, shaped (cells, elements)."""
    plan = reader.plan
    alpha = None if alpha is None else number_between("alpha", alpha, 0, 1)
    if isinstance(given, ResponseSurface):
        frame = _from_surface(given, plan, upper, alpha or 0.05)
    else:
        frame = _at_level(given, upper, alpha)
    keys = list(frame.columns[: list(frame).index("value")])
    own = {"output", "probability", "alpha"}.intersection(keys)  # a parameter of such a name has a prefix
    columns = {name: _column_of(name, keys, own) for name in plan.parameters(0)}
    for name, value in (null or {}).items():
        column = columns.pop(name, None) or one_of("parameter of the critical values", name, keys)
        frame = frame[[comparable(held) == comparable(value) for held in frame[column]]]
        if not len(frame):
            raise InputError(f"the critical values have no row with {name} = {value!r}")
    wanted = {column: _values(plan, name) for name, column in columns.items() if column}
    wanted = {column: values for column, values in wanted.items() if _tells_apart(frame, column, values)}
    by_label = "label" in keys and "label" not in wanted and frame["label"].nunique() > 1
    by_element = by_label or ("output" in keys and frame["output"].nunique() > 1)
    elements = Selection.of(reader, output).element_labels() if by_label else element_names(reader, output)
    places = [*wanted, *(["label" if by_label else "output"] if by_element else [])]
    rows: dict[Any, list[int]] = {}
    for number, row in enumerate(frame.to_dict("records")):
        rows.setdefault(comparable([row[column] for column in places]), []).append(number)
    chosen = np.empty((len(plan.cells), len(elements)), int)
    for cell, element in np.ndindex(chosen.shape):
        key = [values[cell] for values in wanted.values()] + ([elements[element]] if by_element else [])
        found = rows.get(comparable(key), [])
        if len(found) != 1:
            raise _not_one(frame.iloc[found][keys], dict(zip(places, key, strict=True)))
        chosen[cell, element] = found[0]
    values = frame["value"].to_numpy(float)[chosen]
    if np.isnan(values).any():
        raise InputError("some of the critical values are NaN")
    return values, np.nan_to_num(frame["se"].to_numpy(float)[chosen]) if "se" in frame else np.zeros(chosen.shape)


def _column_of(name: str, keys: list[str], own: set[str]) -> str | None:
    if GRID_PREFIX + name in keys:
        return GRID_PREFIX + name
    return name if name in keys and name not in own else None


def _values(plan: Plan, name: str) -> list[Any]:
    values = plan.typed(name) if name in plan.names else [plan.fixed[name]] * len(plan.cells)
    return [comparable(shown(value)) for value in values]


def _tells_apart(frame: pd.DataFrame, column: str, wanted: list[Any]) -> bool:
    """A parameter with one value may be the null's, and then serves for all. But it may be the wrong sample size."""
    held = set(map(comparable, frame[column]))
    if len(held) == 1 and held != set(wanted):
        (value,) = held
        message = (
            f"the critical values are those of {column} = {value!r}, and are used at other values of {column} too. "
            f"If that is the null hypothesis, say so with null={ {column: value} }"
        )
        warnings.warn(message, ResultWarning, stacklevel=5)
    return len(held) > 1


def _not_one(rows: pd.DataFrame, place: dict[str, Any]) -> InputError:
    where = " for " + ", ".join(f"{name}={value!r}" for name, value in place.items()) if place else ""
    if not len(rows):
        return InputError(f"there is no critical value{where}. Name the parameters of the null hypothesis in null")
    differing = [name for name in rows if rows[name].map(repr).nunique() > 1]
    return InputError(
        f"there are {len(rows)} critical values{where}, which differ in {', '.join(differing) or 'nothing else'}; "
        "choose one with alpha or null"
    )


def _from_surface(surface: ResponseSurface, plan: Plan, upper: bool, alpha: float) -> pd.DataFrame:
    if upper != (surface.tail == "upper"):
        raise InputError(f"the surface rejects in the {surface.tail} tail: give it as {'below' if upper else 'above'}")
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
