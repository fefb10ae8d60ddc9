"""The manual's examples run as typed, and print what it shows.

`console` blocks run in a shell, and `python` blocks in one session a page. A `text` block after one is its output, or
with a last line "..." the start of it. A quotation after one is a part of its output. With
MCENGINE_REWRITE_DOCS=1, the shown output and the pictures are written anew.
"""

import contextlib
import doctest
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import mcengine
from mcengine.papers.findings import findings_in, findings_markdown

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(console|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(\d+\.\d+)")
QUOTATION = re.compile(r"\n> (.*)")
REWRITE = bool(os.environ.get("MCENGINE_REWRITE_DOCS"))


def outputs(examples, folder):
    script = ["import subprocess"]
    for example in examples:
        commands = re.findall(r"^\$ ((?:.*\\\n)*.*)", example[2], re.MULTILINE)
        script += [f"subprocess.run({line!r}, shell=True, check=True)" for line in commands] or [example[2]]
        script.append("print(end='\\f')")
    (folder / "page.py").write_text("\n".join(script), encoding="utf-8")
    path = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    done = subprocess.run(
        [sys.executable, "-u", "page.py"], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout.split("\f")[:-1]


def as_shown(output, shown):
    lines = [line.rstrip() for line in output.rstrip().splitlines()]
    return "\n".join([*lines[: shown.count("\n") - 1], "..."] if shown.endswith("...\n") else lines) + "\n"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    text = true = page.read_text(encoding="utf-8")
    examples = list(EXAMPLE.finditer(text))
    for example, output in list(zip(examples, outputs(examples, tmp_path), strict=True))[::-1]:
        if example[3] is not None:
            true = true[: example.start(3)] + as_shown(output, example[3]) + true[example.end(3) :]
        if quotation := QUOTATION.match(text, example.end()):
            assert quotation[1] in " ".join(output.split())
    for picture in re.findall(r"\]\(((?:docs/)?pictures/.*?)\)", text):
        assert (tmp_path / Path(picture).name).exists()
        if REWRITE:
            shutil.copyfile(tmp_path / Path(picture).name, page.parent / picture)
    if REWRITE:
        page.write_text(true, encoding="utf-8")
    shown, printed = (NUMBER.split(" ".join(version.split())) for version in (page.read_text(encoding="utf-8"), true))
    assert shown[::2] == printed[::2]
    for old, new in zip(shown[1::2], printed[1::2], strict=True):  # processors may round the last digit apart
        assert float(old) == pytest.approx(float(new), abs=1.01 * 10.0 ** -len(old.partition(".")[2]))


def test_the_stored_findings_are_those_of_the_results():
    assert findings_markdown(findings_in(ROOT / "results")) == (ROOT / "results" / "findings.md").read_text(
        encoding="utf-8"
    )


def figures(template, text):
    """The numbers that stand in `text` where the template has #."""
    found = re.search(r"(\d+(?:\.\d+)?)".join(map(re.escape, template.split("#"))), " ".join(text.split()))
    assert found, template
    return [float(number) for number in found.groups()]


@pytest.mark.parametrize(
    ("in_readme", "in_findings"),
    [
        (
            "AR lag #% of the time, and coverage tests at best #%",
            "AR lag more often than coverage tests do. | yes | At φ<sub>2</sub> = 0.2 its power is #%, "
            "and their best is #%",
        ),
        ("a #% test reject #% of true nulls", "| yes | A #% test rejects #% of true nulls"),
        ("examples hold in part", "the default spread does not. | partly |"),
        ("examples hold in part", "do not help to forecast inflation. | partly |"),
        ("bound #%, #% and #% of the time", "| yes | Three usual estimators violate the bound #%, #% and #%"),
        (
            "of # tests it fails #, and the runner-up #",
            "| yes | Of the # tests in their Tables 3 and 4 it fails #, and the best of their other schemes, "
            "t(\N{GREEK SMALL LETTER NU}), fails #",
        ),
        ("can have the right coverage", "can have the right coverage. | yes |"),
        ("though of # intervals # fail", "Of the # ARCH intervals, # fail"),
        ("do not find their tentative gain", "some gain from combining estimators. | no |"),
    ],
)
def test_the_readmes_lines_on_the_papers_agree_with_the_findings(in_readme, in_findings):
    readme, findings = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "results/findings.md"))
    assert figures(in_readme, readme) == figures(in_findings, findings)


def test_the_readmes_comparisons_agree_with_the_findings():
    findings = (ROOT / "results" / "findings.md").read_text(encoding="utf-8")
    arch = findings.partition("a missing ARCH lag")[2]
    assert figures("its power is #%", arch) > figures("Printed: #%", arch)
    student, runner_up = figures("out of sample it fails #, and t(5) #", findings)
    assert student == runner_up


@pytest.mark.slow
def test_the_docstrings_examples_run_and_print_what_is_shown():
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    public = [getattr(module, name) for module in (mcengine, mcengine.kernels) for name in module.__all__]
    for item in filter(callable, public):
        for test in doctest.DocTestFinder().find(item, globs={"__name__": "__main__", "mcengine": mcengine, "np": np}):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                runner.run(test)
    assert runner.failures == 0


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link(tmp_path):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", "docs", ".", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    pages = {
        page: page.read_text(encoding="utf-8") for page in tmp_path.rglob("*.html") if "_downloads" not in page.parts
    }
    assert 'id="mcengine.backtest"' in pages[tmp_path / "docs" / "reference" / "var.html"]
    assert "<math" in pages[tmp_path / "docs" / "var.html"] and tmp_path / "index.html" in pages
    for page, text in pages.items():
        for target, anchor in re.findall(r'(?:href|src)="(?!\w+:)([^"#?]*)(?:\?[^"#]*)?#?([^"]*)"', text):
            file = (page.parent / unquote(target)).resolve() if target else page
            assert file.exists() and (not anchor or f'id="{anchor}"' in file.read_text(encoding="utf-8")), (
                page.name,
                target,
                anchor,
            )
