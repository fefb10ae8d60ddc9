"""Rules for the whole package."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import mcengine
from mcengine.cli.application import mcengine as application

PACKAGE = Path(mcengine.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "report",
    "papers",
    "methods",
    "engine",
    "surfaces",
    "threads",
    "cores",
    "data",
    "kernels",
    "simd",
    "output",
]
LAYERS += ["internals", "arrays", "checks", "errors", "_version"]
ROOMS = ["checks", "execution", "summaries", "store", "planning"]


def imports():
    """For each module, the modules of ours that it imports, inside functions too."""
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    for name, path in modules.items():
        found = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                found |= {
                    f"{node.module}.{a.name}" if f"{node.module}.{a.name}" in modules else node.module
                    for a in node.names
                }
            elif isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
        yield name, found & modules.keys()


def test_imports_point_one_way():
    graph = dict(imports())
    for name, found in graph.items():
        for other in found:
            own, theirs = name.split(".")[1], [*other.split("."), "cli"][1]  # the public names are for the command line
            assert LAYERS.index(theirs) >= LAYERS.index(own), f"{name} imports {other}"
            assert own not in ("kernels", "simd") or theirs in ("kernels", "simd"), f"{name} imports {other}"
            assert (own, theirs) != ("engine", "kernels"), f"{name} imports {other}"
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle


def test_the_engines_rooms_import_downwards_and_no_door_but_the_study():
    for name, found in imports():
        if name.startswith("mcengine.engine.") and (room := name.split(".")[2]) in ROOMS:
            inside = {other.split(".")[2] for other in found if other.startswith("mcengine.engine.")}
            assert inside <= {*ROOMS[ROOMS.index(room) :], "study"}, name


def test_the_report_runs_nothing():
    for name, found in imports():
        if name.startswith("mcengine.report."):
            assert not [
                other for other in found if other.startswith(("mcengine.engine.runner", "mcengine.engine.execution"))
            ]


@pytest.mark.parametrize(
    "code", ["import mcengine", "from mcengine.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass"]
)
def test_starting_loads_no_heavy_library(code):
    probe = code + "\nimport sys; assert not {'numba', 'matplotlib', 'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", probe], check=True, capture_output=True)


@pytest.mark.parametrize("name", application.commands)
def test_every_command_has_an_example_json_and_a_python_function(cli, name):
    status, out, _ = cli(name, "--help")
    assert status == 0 and f"Example:\n    mcengine {name}" in out and "--json" in out
    if name == "surface":
        name = "ResponseSurface"
    function = {"list": "list_tables", "report": "write_report", "summary": "format_table"}.get(
        name, name.replace("-", "_")
    )
    assert callable(getattr(mcengine, function))


def test_every_public_name_is_in_the_manual():
    pages = "".join(page.read_text("utf-8") for page in (PACKAGE.parent / "docs" / "reference").glob("*.rst"))
    documented = set(re.findall(r"^\.\. auto\w+:: (\S+)$", pages, re.MULTILINE))
    public = {f"{module.__name__}.{name}" for module in (mcengine, mcengine.kernels) for name in module.__all__}
    assert public - documented <= {"mcengine.kernels", "mcengine.__version__"}


def test_the_help_has_each_command_whole_under_a_task(cli):
    words = " ".join(cli("--help")[1].split()).replace("- ", "-")
    for name, command in application.commands.items():
        assert f"{name} {' '.join(command.help.partition(chr(10) * 2)[0].split())}" in words


def test_no_message_hedges_its_plural():
    assert [
        path.name for path in PACKAGE.rglob("*.py") if re.search(r"\} [A-Za-z ]+\(s\)", path.read_text("utf-8"))
    ] == []
