"""TOML specs: a study, its grid and its settings."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcengine.checks import one_of
from mcengine.engine.planning.locate import beside_study, find_study
from mcengine.engine.study import Study
from mcengine.errors import InputError

_KEYS = ("study", "replications", "seed", "common_random_numbers", "timeout", "exclude", "fixed", "grid")
_LARGEST_FILE = 50 * 2**20


@dataclass(frozen=True)
class Spec:
    study: Study
    settings: dict[str, Any]


def read_spec(path: Path) -> Spec:
    settings = _parse(path)
    try:
        for key in settings:
            one_of("key", key, _KEYS)
        for table in ("fixed", "grid"):
            if "study" not in settings and isinstance(settings.get(table), dict) and "study" in settings[table]:
                raise InputError(f"study stands under [{table}]; move it above the first table")
        if not isinstance(settings.get("study"), str):
            raise InputError('it needs a line such as study = "my_study.py:name"')
        reference = settings.pop("study")
        study = find_study(reference, path.parent)
        if isinstance(settings.get("grid"), str):  # TOML has no objects
            settings["grid"] = beside_study(reference, path.parent, settings["grid"])
        return Spec(study, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _parse(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is over {_LARGEST_FILE // 2**20} MB, too large for a spec")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the spec {path}: {error.strerror}") from error
    # Windows editors add byte-order marks, and PowerShell writes UTF-16.
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    try:
        return tomllib.loads(content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}, is not UTF-8 text; save the spec as UTF-8") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
