"""A study with its plan: what `run` is asked to do, checked before any work starts."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from mcengine.engine.planning import streams
from mcengine.engine.planning.fingerprint import Fingerprint, fingerprint
from mcengine.engine.planning.locate import as_study
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan, make_plan
from mcengine.engine.planning.spec import read_spec
from mcengine.engine.study import Study
from mcengine.errors import InputError

StudyOrSpec: TypeAlias = Callable[..., Any] | str | os.PathLike[str]

DEFAULT_SEED = 0


@dataclass(frozen=True)
class Request:
    study: Study
    plan: Plan
    code: Fingerprint

    @property
    def manifest(self) -> Manifest:
        block = self.study.block if self.study.batch else None
        return Manifest(self.study.name, block, self.code.parts, streams.signature(), self.plan)

    def with_replications(self, replications: int) -> "Request":
        return dataclasses.replace(self, plan=dataclasses.replace(self.plan, replications=replications))


def make_request(source: StudyOrSpec, **given: Any) -> Request:
    """Settings that are given, and not None, take the place of a spec's; `fixed` does so name by name."""
    settings: dict[str, Any] = {"grid": None, "fixed": None, "seed": DEFAULT_SEED}
    if isinstance(source, str | os.PathLike):
        spec = read_spec(Path(source))
        study, settings = spec.study, settings | spec.settings
        if isinstance(given.get("fixed"), dict) and isinstance(settings["fixed"], dict):
            given["fixed"] = settings["fixed"] | given["fixed"]
    else:
        study = as_study(source)
    settings |= {name: value for name, value in given.items() if value is not None}
    if "replications" not in settings:
        raise InputError("the number of replications is not set")
    return Request(study, make_plan(study, **settings), fingerprint(study))
