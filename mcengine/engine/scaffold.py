"""A working study and its spec, to edit into one's own."""

import keyword
import os
import re
import sys
from importlib import resources
from pathlib import Path
from string import Template

from mcengine.errors import InputError

_TEMPLATES = resources.files("mcengine.engine") / "templates"
# A file with one of these names would be imported in the library's place.
_TAKEN = (sys.stdlib_module_names - {"test"}) | {"mcengine", "numpy", "numba", "scipy", "pandas", "joblib", "h5py"}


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
    for file in (study, spec):
        template = _TEMPLATES / f"{'compiled' if compiled else 'plain'}{file.suffix}.in"
        with file.open("x", encoding="utf-8") as handle:
            handle.write(Template(template.read_text("utf-8")).substitute(file=study.name, function=function))
    return study, spec
