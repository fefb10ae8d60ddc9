"""The manual's examples run as typed, and print what it shows.

`console` blocks run in a shell, and `python` blocks in one session a page. A `text` block after one is its output, or
with a last line "..." the start of it. With MCENGINE_REWRITE_DOCS=1, the shown output and the pictures are written
anew.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import pytest

from mcengine.papers.findings import findings_in, findings_markdown

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(console|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"(\d+\.\d+)")
REWRITE = bool(os.environ.get("MCENGINE_REWRITE_DOCS"))


def outputs(examples, folder):
    script = ["import subprocess"]
    for example in examples:
        commands = re.findall(r"^\$ ((?:.*\\\n)*.*)", example[2], re.MULTILINE)
        script += [f"subprocess.run({line!r}, shell=True, check=True)" for line in commands] or [example[2]]
        script.append("print(end='\\f')")
    (folder / "page.py").write_text("\n".join(script))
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
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text())], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run_and_print_what_is_shown(page, tmp_path):
    text = true = page.read_text()
    examples = list(EXAMPLE.finditer(text))
    for example, output in list(zip(examples, outputs(examples, tmp_path), strict=True))[::-1]:
        if example[3] is not None:
            true = true[: example.start(3)] + as_shown(output, example[3]) + true[example.end(3) :]
    for picture in re.findall(r"\]\((pictures/.*?)\)", text):
        assert (tmp_path / Path(picture).name).exists()
        if REWRITE:
            shutil.copyfile(tmp_path / Path(picture).name, page.parent / picture)
    if REWRITE:
        page.write_text(true)
    shown, printed = (NUMBER.split(" ".join(version.split())) for version in (page.read_text(), true))
    assert shown[::2] == printed[::2]
    for old, new in zip(shown[1::2], printed[1::2], strict=True):  # processors may round the last digit apart
        assert float(old) == pytest.approx(float(new), abs=1.01 * 10.0 ** -len(old.partition(".")[2]))


def test_the_readmes_findings_are_those_of_the_results():
    findings = findings_markdown(findings_in(ROOT / "results"))
    assert findings == (ROOT / "results" / "findings.md").read_text() and findings in (ROOT / "README.md").read_text()


@pytest.mark.slow
def test_the_site_builds_with_no_broken_link(tmp_path):
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "--conf-dir", "docs", ".", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    pages = {page: page.read_text() for page in tmp_path.rglob("*.html") if "_downloads" not in page.parts}
    assert 'id="mcengine.backtest"' in pages[tmp_path / "docs" / "reference.html"] and tmp_path / "index.html" in pages
    for page, text in pages.items():
        for target, anchor in re.findall(r'(?:href|src)="(?!\w+:)([^"#?]*)(?:\?[^"#]*)?#?([^"]*)"', text):
            file = (page.parent / unquote(target)).resolve() if target else page
            assert file.exists() and (not anchor or f'id="{anchor}"' in file.read_text()), (page.name, target, anchor)
