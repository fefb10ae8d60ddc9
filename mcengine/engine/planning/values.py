"""The values of parameters: which can be stored, when two are equal, and their form in JSON."""

import hashlib
import json
import math
import re
from typing import Any

import numpy as np

from mcengine.errors import InputError

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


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


def _scalar(name: str, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if type(value) not in (bool, int, float, str) or value != value or _UNSTORABLE.search(str(value)):
        raise InputError(
            f"parameter {name} must be a number, text, a boolean, None or a list of those, got {value!r:.60}; "
            f'give any other object a name in the grid, as in {{"{name}": {{"its name": ...}}}}'
        )
    return value


def storable(name: str, value: Any) -> Any:
    """A number, text, a boolean, None, a numeric array, or a list, tuple or dict of such values."""
    if not isinstance(name, str) or not name.isidentifier():
        raise InputError(f"{name!r} cannot name a parameter")
    if value is None or (isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.itemsize <= 8):
        return value
    if type(value) in (list, tuple):
        return type(value)(storable(name, item) for item in value)
    if type(value) is dict and all(isinstance(key, str) for key in value):
        return {key: storable(name, item) for key, item in value.items()}
    return _scalar(name, value)


def encode(value: Any) -> Any:
    """As strict JSON, which has no arrays, tuples or infinities."""
    if isinstance(value, np.ndarray):
        return {"$array": encode(value.tolist()), "dtype": value.dtype.name, "shape": value.shape}
    if isinstance(value, tuple):
        return {"$tuple": encode(list(value))}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, dict) and any(key.startswith("$") for key in value):
        return {"$items": [[key, encode(item)] for key, item in value.items()]}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    return {"$float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        array = np.array(decode(value["$array"]), dtype=value["dtype"])
        return array.reshape(value.get("shape", array.shape))
    if "$items" in value:
        return {key: decode(item) for key, item in value["$items"]}
    if "$tuple" in value:
        return tuple(decode(value["$tuple"]))
    if "$float" in value:
        return float(value["$float"])
    return {key: decode(item) for key, item in value.items()}


def shown(value: Any) -> Any:
    """For a table, whose rows can be grouped only by values that hash."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(shown, value))
    return str(value) if isinstance(value, dict) else value
