"""A surface as plain lists and dicts, and as a file: JSON, or a Python module. docs/format.md describes them."""

import ast
import inspect
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import one_line, one_of
from mcengine.errors import InputError
from mcengine.output.files import write_file
from mcengine.surfaces import lookup
from mcengine.surfaces.fitting import Fit
from mcengine.surfaces.quantiles import USUAL_ALPHAS, Simulated

FORMAT, FORMAT_VERSION = "mcengine response surface", 1

# No text of the user's goes into code, comments or docstrings: it is all in SURFACE, quoted.
_MODULE = '''"""Critical values and p-values of a test, from mcengine's response surface. It needs only NumPy.

critical_value(alpha, **cell) and p_value(statistic, **cell) take numbers or arrays. `cell` has the sample size, under
the name in SURFACE["along"], and the parameters that tell the laws apart. The size may be math.inf.

SURFACE, below the code, begins with the study, seed and versions. Each row of a law's "coefficients" is
alpha, b0, b1, ..., and the critical value at size n is b0 + b1 n^-rate + b2 n^(-2 rate) + ...
"""
{code}

SURFACE = {record}

_lookup = Lookup(SURFACE)
critical_value = _lookup.critical_value
p_value = _lookup.p_value

__all__ = ["SURFACE", "critical_value", "p_value"]
'''


def law_record(cell: dict[str, Any], simulated: Simulated, fit: Fit) -> dict[str, Any]:
    """Rounded here, so that a surface and its files give the same numbers."""
    shown = simulated.only(np.isin(simulated.alphas, USUAL_ALPHAS))
    assert shown.se is not None
    return {
        "cell": cell,
        "rate": fit.form.rate,
        "degree": fit.form.degree,
        "misfit": round(fit.misfit, 3),
        "doubts": fit.doubts,
        "doubts_beyond": fit.doubts_beyond,
        "sizes": [int(size) if size.is_integer() else size for size in simulated.sizes.tolist()],
        "replications": simulated.counts.tolist(),
        "quantiles": _rounded(np.column_stack([shown.alphas, shown.values]), 8),
        "quantile_errors": _rounded(shown.se, 3),
        "coefficients": _rounded(np.column_stack([simulated.alphas, fit.coefficients]), 12),
        "errors": _rounded(fit.errors[:, *np.tril_indices(fit.form.degree + 1)], 6),
    }


def _rounded(rows: Floats, digits: int) -> list[list[float]]:
    return [[float(f"{value:.{digits}g}") for value in row] for row in rows.tolist()]


def _literal(value: Any, scalar: Callable[[Any], str], indent: str = "") -> str:
    """With each row of a table on a line. JSON and Python differ only in their scalars."""
    if isinstance(value, float) and math.isinf(value):
        return "1e999" if value > 0 else "-1e999"  # both read these as infinite
    if not isinstance(value, dict | list | tuple):
        return scalar(value)
    inner = indent + "    "
    if isinstance(value, dict):
        ends, parts = "{}", list(value.values())
        items = [f"{scalar(name)}: {_literal(part, scalar, inner)}" for name, part in value.items()]
    else:
        ends, parts = "[]", list(value)
        items = [_literal(part, scalar, inner) for part in parts]
    if not any(isinstance(part, dict | list | tuple) for part in parts):
        return ends[0] + ", ".join(items) + ends[1]
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(items) + f"\n{indent}{ends[1]}"


def _is_module(path: Path) -> bool:
    return one_of("ending of a surface's file", path.suffix.lower(), (".json", ".py")) == ".py"


def write_record(record: dict[str, Any], path: Path) -> None:
    if _is_module(path):
        if path.exists() and FORMAT.encode() not in path.read_bytes():
            raise InputError(f"{path} is not a saved surface, and would be overwritten; choose another name")
        code = inspect.getsource(lookup).partition("\n")[2]
        write_file(path, _MODULE.format(code=code, record=_literal(record, repr)))
    else:
        write_file(path, _literal(record, json.dumps) + "\n")


def read_record(path: Path) -> dict[str, Any]:
    """A module is parsed, and not run."""
    is_module = _is_module(path)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        record: dict[str, Any] = _assigned(ast.parse(content)) if is_module else json.loads(content)
        if record["format"] != FORMAT:
            raise ValueError("it is of another format")
        newer = record["format_version"] > FORMAT_VERSION
        if not newer:
            _check(record)
    except (ValueError, SyntaxError, LookupError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a whole response surface ({one_line(error)})") from error
    if newer:
        raise InputError(f"{path} has format version {record['format_version']}; upgrade mcengine")
    return record


def _assigned(module: ast.Module) -> Any:
    values = {ast.unparse(node.targets[0]): node.value for node in module.body if isinstance(node, ast.Assign)}
    return ast.literal_eval(values["SURFACE"])


def _check(record: dict[str, Any]) -> None:
    if missing := {"study", "output", "along", "seed", "fixed", "versions"} - set(record):
        raise KeyError(min(missing))
    if record["tail"] not in ("upper", "lower") or not record["laws"]:
        raise ValueError("it has no tail, or no law")
    for law in record["laws"]:
        if missing := {"cell", "rate", "misfit", "doubts", "doubts_beyond", "sizes", "replications", "quantiles"} - set(
            law
        ):
            raise KeyError(min(missing))
        rows, errors = np.array(law["coefficients"], float), np.array(law["errors"], float)
        if not 0 < law["rate"] < math.inf:
            raise ValueError("its rate is altered")
        terms = law["degree"] + 1
        fits = rows.shape[1] == 1 + terms and errors.shape == (len(rows), terms * (terms + 1) // 2)
        if not (fits and np.isfinite(rows).all() and (np.diff(rows[:, 0]) > 0).all()):
            raise ValueError("its coefficients are altered")
