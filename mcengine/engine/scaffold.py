"""A working study and its spec, to edit into one's own."""

import keyword
import os
import re
import sys
from pathlib import Path

from mcengine.errors import InputError

# A file with one of these names would be imported in the library's place.
_TAKEN = (sys.stdlib_module_names - {"test"}) | {"mcengine", "numpy", "numba", "scipy", "pandas", "joblib", "h5py"}

_STUDY = '''"""Size and power of the t test, to edit into a study of your own."""

import numpy as np

import mcengine


@mcengine.study
def {function}(rng: np.random.Generator, n: int, effect: float) -> dict:
    """One replication. Draw from rng only, and return numbers or arrays by name."""
    x = rng.normal(effect, 1.0, n)
    statistic = abs(x.mean()) * n**0.5 / x.std(ddof=1)
    return {{"estimate": x.mean(), "statistic": statistic, "reject": statistic > 1.96}}
'''

_SPEC = """study = "{file}:{function}"
replications = 2000
seed = 1

[grid]  # every combination is a cell; parameters that do not vary may go under [fixed]
n = [20, 80]
effect = [0.0, 0.25, 0.5]
"""

_COMPILED_STUDY = '''"""Size and power of the Dickey-Fuller test, to edit into a compiled study of your own."""

import math

import numpy as np

import mcengine


@mcengine.study(compiled=True)
def {function}(rng: np.random.Generator, n: int, rho: float) -> dict:
    """One replication, in plain loops. It regresses the change in y on a constant and the last y."""
    y = sx = sd = sxx = sxd = sdd = 0.0
    for _ in range(n):
        change = (rho - 1) * y + rng.standard_normal()
        sx += y
        sd += change
        sxx += y * y
        sxd += y * change
        sdd += change * change
        y += change
    sxx, sxd, sdd = sxx - sx * sx / n, sxd - sx * sd / n, sdd - sd * sd / n
    statistic = sxd / math.sqrt(sxx * (sdd - sxd * sxd / sxx) / (n - 2))
    return {{"estimate": 1 + sxd / sxx, "statistic": statistic, "reject": statistic < -2.86}}
'''

_COMPILED_SPEC = """study = "{file}:{function}"
replications = 100_000
seed = 1

[grid]  # every combination is a cell; parameters that do not vary may go under [fixed]
n = [100, 500]
rho = [1.0, 0.98, 0.9]
"""


def new(name: str | os.PathLike[str], compiled: bool = False) -> tuple[Path, Path]:
    """Write a working study and its spec, to start from. Nothing is overwritten.

    Parameters
    ----------
    name
        The files' name, without an ending.
    compiled
        Write a compiled study.

    Returns
    -------
    tuple of pathlib.Path
        NAME.py and NAME.toml.
    """
    path = Path(name)
    stem = path.stem if path.suffix in (".py", ".toml") else path.name
    function = stem.replace("-", "_")
    if not re.fullmatch(r"[\w-]+", stem) or not function.isidentifier() or keyword.iskeyword(function):
        raise InputError(
            f"a study's name must start with a letter and have only letters, digits, - and _; got {stem!r}"
        )
    if stem in _TAKEN:
        raise InputError(f"{stem}.py would hide the Python module {stem}; choose another name")
    study, spec = path.with_name(stem + ".py"), path.with_name(stem + ".toml")
    for file in (study, spec):
        if file.exists():
            raise InputError(f"{file} already exists")
    study.parent.mkdir(parents=True, exist_ok=True)
    templates = (_COMPILED_STUDY, _COMPILED_SPEC) if compiled else (_STUDY, _SPEC)
    for file, template in zip((study, spec), templates, strict=True):
        with file.open("x", encoding="utf-8") as handle:
            handle.write(template.format(file=study.name, function=function))
    return study, spec
