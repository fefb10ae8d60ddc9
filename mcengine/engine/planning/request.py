"""A study with its plan: what `run` is asked to do, checked before any work starts."""

import dataclasses
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from mcengine.checks import seconds
from mcengine.engine.planning.compilation import Programs
from mcengine.engine.planning.fingerprint import Fingerprint, fingerprint
from mcengine.engine.planning.introspection import home_of
from mcengine.engine.planning.locate import as_study
from mcengine.engine.planning.manifest import Manifest
from mcengine.engine.planning.plan import Plan, make_plan
from mcengine.engine.planning.reach import Reach
from mcengine.engine.planning.spec import read_spec
from mcengine.engine.planning.values import digest
from mcengine.engine.study import Study
from mcengine.errors import InputError

StudyOrSpec: TypeAlias = Callable[..., Any] | str | os.PathLike[str]

DEFAULT_SEED = 0


@dataclass(frozen=True)
class Request:
    study: Study
    plan: Plan
    reach: Reach
    code: Fingerprint
    timeout: float | None = None
    programs: Programs | None = None  # of a compiled study

    @classmethod
    def of(cls, study: Study, plan: Plan, timeout: float | None = None) -> "Request":
        reach = Reach(study.function, objects=plan.objects)
        programs = Programs(plan) if study.compiled else None
        return cls(study, plan, reach, fingerprint(study, reach, plan.objects), timeout, programs)

    def compile(self, plan: Plan | None = None) -> None:
        """For its own cells, or for others of the same run."""
        if self.programs is not None:
            self.programs.compile(self.study, plan or self.plan, digest(self.code.parts))

    @property
    def manifest(self) -> Manifest:
        """For a new run."""
        parts = {name: part.source or part.bytecode for name, part in self.code.parts.items()}
        return Manifest(
            study=self.study.name,
            block=self.study.block if self.study.batch else None,
            code={"Python": self.code.python, "mcengine's build": self.code.build} | parts,
            streams=self.code.streams,
            plan=self.plan,
            latest=self.code,
        )

    @property
    def home(self) -> Path:
        return home_of(self.study.function)

    def matched_to(self, stored: list[Plan]) -> "Request":
        plan = self.plan.matched_to(stored)
        if plan is self.plan:
            return self
        request = dataclasses.replace(self, plan=plan, programs=Programs(plan) if self.programs else None)
        request.compile()
        return request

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
    timeout = settings.pop("timeout", None)
    request = Request.of(study, make_plan(study, **settings), None if timeout is None else seconds("timeout", timeout))
    request.compile()
    return request
