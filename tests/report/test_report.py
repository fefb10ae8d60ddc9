import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import mcengine
from mcengine.engine.execution import driver
from mcengine.output import symbols
from mcengine.output.journal import Figure, Label, Panel, Row

AWKWARD = ["<b>", "50%_a", "=1+1", "$x^2$ & #1 \\input{x}", "a|b", "[1]"]
RESULTS = Path(__file__).parents[2] / "results"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self.sources = set(), [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts += [data.strip()] * bool(data.strip())


@pytest.fixture
def awkward(tmp_path):
    grid = {"name": AWKWARD, "size": [1, 2]}
    return mcengine.run(
        lambda rng, name, size: dict.fromkeys(AWKWARD[:4], rng.random()), grid, replications=5, out=tmp_path, jobs=1
    )


def test_the_papers_report_is_self_contained_and_simulates_nothing(tmp_path, cli, monkeypatch):
    targets = ["flavin/table1", "hoogerheide/figure1", "hansen-timmermann/section1", "hansen-timmermann/section5.2"]
    done = mcengine.reproduce(targets, out=tmp_path, replications=2000, jobs=1)
    for run in list(tmp_path.glob("*/*/")):
        shutil.rmtree(run, ignore_errors=True)
    monkeypatch.delattr(driver.Driver, "drive")
    assert cli("report", tmp_path)[0] == 0
    page = Page(tmp_path / "report.html")
    assert "img" in page.tags and not page.tags & {"script", "link"}
    assert all(source.startswith(("data:", "#")) for source in page.sources)
    assert page.texts[page.texts.index("Flavin", page.texts.index("Cells that agree")) :][1:6] == [
        "4",
        "2",
        "0",
        "0",
        "9",
    ]
    at = page.texts.index("0.387")
    assert page.texts[at + 1 : at + 5] == ["printed", "0.620", "0.150", "E"]
    rate = done.cells.query("table == 'section1'").iloc[0]
    assert {f"{rate['value']:.4f}", f"({rate['se']:.4f})"} <= set(page.texts)
    assert {source[1:] for source in page.sources if source[0] == "#"} <= set(
        re.findall('id="(.*?)"', (tmp_path / "report.html").read_text("utf-8"))
    )
    assert all(
        any(words in text for text in page.texts)
        for words in ("root was not taken", "needs ludvigson_ng.csv", "seed 1", "numba")
    )


def test_a_folder_without_results_is_refused(tmp_path, refused):
    assert "holds no results" in refused("report", tmp_path)


def test_users_text_stays_text(awkward, tmp_path):
    page = Page(mcengine.write_report(tmp_path))
    assert set(AWKWARD) <= set(page.texts) and "b" not in page.tags and "img" in page.tags
    for text in (
        (tmp_path / "summary.csv").read_text("utf-8"),
        mcengine.format_table(awkward.summary(), "name", "output", "csv"),
    ):
        cells = {cell for row in csv.reader(io.StringIO(text)) for cell in row}
        assert {"<b>", "50%_a", "'=1+1"} <= cells and not any(cell.startswith("=") for cell in cells)
    lines = mcengine.format_table(awkward.summary(), "name", "output", "markdown").splitlines()
    assert len({len(re.findall(r"(?<!\\)\|", line)) for line in lines}) == 1 and "<b>" not in "".join(lines)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile(awkward, tmp_path):
    critical = set(RESULTS.glob("critical-values/*.tex"))
    tables = [
        mcengine.format_table(awkward.summary(), "name", "output", "latex"),
        *(path.read_text("utf-8") for path in critical),
        r"\message{PAPERS}",
        *(path.read_text("utf-8") for path in set(RESULTS.glob("*/*.tex")) - critical),
    ]
    (tmp_path / "all.tex").write_text(
        "\\documentclass{article}\\begin{document}\n" + "\n\\newpage\n".join(tables) + "\\end{document}\n", "utf-8"
    )
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"],
        cwd=tmp_path,
        capture_output=True,
        encoding="latin-1",  # pdflatex breaks lines inside characters
    )
    assert len(tables) > 30 and done.returncode == 0, done.stdout[-1500:]
    assert not re.findall(r"Overfull \\[hv]box \(\d{2,}.*", done.stdout.split("PAPERS")[1])


def test_symbols_and_plain_words_in_each_format():
    text = r"Z_1 & $\phi_2 = -0.1$ at 5% of $V^*$. See docs/errata.md#one-two."
    assert symbols.as_html(text) == (
        'Z_1 &amp; φ<sub>2</sub> = \N{MINUS SIGN}0.1 at 5% of <i>V</i><sup>*</sup>. <a href="#one-two">See the '
        "errata.</a>"
    )
    assert symbols.as_latex(text) == r"Z\_1 \& $\phi_2 = -0.1$ at 5\% of $V^*$. See the errata in report.html."
    assert symbols.as_markdown(text).endswith(r"V<sup>\*</sup>. [See the errata](../report.html#one-two).")


def test_a_wide_table_is_cut_between_its_groups_and_loses_nothing():
    columns = [Label(group, name) for group in "abc" for name in "wxyz"]
    figures = [Figure(f"{1000 + place}") for place in range(12)]
    panels = Panel(columns, [Row(Label("", "row"), {"estimate": figures})]).cut(40)
    assert [panel.groups() for panel in panels] == [[(group, 4)] for group in "abc"]
    assert [figure for panel in panels for figure in panel.rows[0].lines["estimate"]] == figures


def test_the_report_names_the_machines(tmp_path):
    result = mcengine.run(lambda rng: {"x": rng.random()}, replications=3, jobs=1, out=tmp_path)
    assert result.machines[0] in mcengine.write_report(tmp_path).read_text("utf-8")


@pytest.mark.parametrize("names", [("mu", "se_ratio"), ("cell", "replication"), ("grid_size", "label")], ids="-".join)
def test_a_table_does_not_depend_on_the_parameters_names(names):
    def study(rng, **parameters):
        return {"x": sum(parameters.values()) + np.arange(2)}

    def shown(first, second):
        summary = mcengine.run(study, {first: [0.5, 1.5], second: [0.25, 8.0]}, replications=2, jobs=1).summary()
        assert mcengine.plot_power(summary, first).axes[0].get_xlabel() == first
        return mcengine.format_table(summary, columns=second, format="csv").splitlines()[1:]

    assert shown(*names) == shown("a", "b")


def test_the_report_guesses_no_role_from_a_name(tmp_path):
    def study(rng):
        return {name: {"a": rng.random(), "b": rng.random()} for name in ("est", "true")}

    mcengine.run(study, replications=5, jobs=1, out=tmp_path)
    page = mcengine.write_report(tmp_path).read_text("utf-8")
    assert "The methods compared" not in page and "--estimate NAME" in page


def test_an_output_called_failed_stays_in_the_frame_by_method():
    result = mcengine.run(lambda rng: {"b": {"x": 1, "y": 2}, "failed": 7}, replications=2, jobs=1)
    frame = result.to_frame(by_method=True)
    assert frame["failed"].tolist() == [7] * 4 and "run_failed" not in frame
