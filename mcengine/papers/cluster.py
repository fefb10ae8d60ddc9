"""The project's own tables as work for a cluster, laid out under one folder as the make targets do."""

from collections.abc import Sequence
from pathlib import Path

from mcengine.engine.cost import Work
from mcengine.engine.planning.request import Request
from mcengine.errors import InputError
from mcengine.papers.calibration import writing as calibration
from mcengine.papers.catalogue import PAPERS, select
from mcengine.papers.critical_tables import writing as critical_tables
from mcengine.papers.reproduction import requests_for

_ALL_PAPERS = "papers"
# By command: its folder, and its runs.
_OTHERS = {
    "critical-value-tables": ("critical-values", critical_tables.requests),
    "calibration": ("calibration", calibration.requests),
}
_ALIASES = {"critical-values": "critical-value-tables", "tables": _ALL_PAPERS}


def work(targets: Sequence[str], out: Path, replications: int | None, seed: int | None, data: Path | None) -> Work:
    names = list(dict.fromkeys(_ALIASES.get(target, target) for target in targets))
    for name in names:
        if name.partition("/")[0] not in (_ALL_PAPERS, *_OTHERS, *PAPERS):
            raise InputError(
                f"{name} is no spec file, and not one of {', '.join([_ALL_PAPERS, *PAPERS, *_OTHERS])}, or PAPER/TABLE"
            )
    commands: list[list[str]] = []
    runs: dict[Path, Request] = {}
    if papers := [name for name in names if name not in _OTHERS]:
        papers = [] if _ALL_PAPERS in papers else papers
        names_tables = any("/" in name for name in papers)
        if data:
            only, options = None, ["--data", str(data)]
        elif names_tables:
            only, options = None, []
        else:
            only, options = "shipped", ["--only", "shipped"]
        found = requests_for(select(papers, only), out, replications, seed)
        runs |= {out / name: request for name, request in found.items()}
        commands.append(["reproduce", *papers, *options, "--out", str(out)])
    elif data:
        raise InputError("data applies to the papers only")
    for name, (folder, requests) in _OTHERS.items():
        if name in names:
            runs |= requests(out / folder, replications, seed)
            commands.append([name, "--out", str(out / folder)])
    return Work(name=names[0] if len(names) == 1 else "tables", runs=runs, sharded=commands, last=commands)
