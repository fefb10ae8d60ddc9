"""From rejection rates to a paper: simulated critical values, `solve_for`, tables and curves."""

import math
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import ResultWarning

pytestmark = pytest.mark.filterwarnings("error::mcengine.ResultWarning")


@mcengine.study(batch=True)
def z_tests(rng, size, n, effect):
    z = rng.standard_normal(size) + effect * n**0.5
    return {"z": {"all": z * n, "half": (rng.standard_normal(size) + effect * (n / 2) ** 0.5) * 2}}


def run(grid, replications=20_000, seed=1, **options):
    return mcengine.run(z_tests, grid, replications=replications, seed=seed, jobs=1, progress=False, **options)


def true_power(frame):
    rows = frame["n"] / np.where(frame["label"] == "half", 2, 1)
    return stats.norm.sf(stats.norm.isf(0.05) - frame["effect"] * rows**0.5)


@pytest.fixture(scope="module")
def rates():
    grid = {"effect": [0.25, 0.4], "n": [10, 25, 50, 100, 200, 400]}
    points = run(grid | {"effect": [0.0]}, seed=2).quantiles("z", [0.9, 0.95])
    return run(grid).rejection_rate("z", above=points[::-1], alpha=0.05, null={"effect": 0})


def test_quantiles_are_matched_to_cells_and_labels(rates):
    assert (np.abs(rates["value"] - true_power(rates)) < 4 * rates["se"]).all()


def test_a_critical_value_from_another_cell_is_said():
    points = run({"n": [10]}, fixed={"effect": 0.0}).quantiles("z", 0.95)
    with pytest.warns(ResultWarning, match="those of n = 10"):
        run({"n": [10, 20], "effect": [0.0]}).rejection_rate("z", above=points)


def test_the_error_includes_the_critical_values():
    """Cells that differ by a hair are so many independent copies."""
    grid = {"n": list(25 + 1e-6 * np.arange(300))}
    points = run(grid, 1000, fixed={"effect": 0.0}).quantiles("z", 0.95)
    found = run(grid, 5000, fixed={"effect": 0.3}).rejection_rate("z", above=points, null={"effect": 0})
    found = found.query("label == 'all'")
    assert found["value"].std() / np.sqrt(np.mean(found["se"] ** 2)) == pytest.approx(1, abs=4 / math.sqrt(600))


def test_solve_for_the_sample_size(rates):
    found = mcengine.solve_for(rates, "n", 0.8)
    needed = ((stats.norm.isf(0.05) + stats.norm.ppf(0.8)) / found["effect"]) ** 2 * np.tile([1, 2], 2)
    assert list(found["label"]) == ["all", "half"] * 2 and (np.abs(found["value"] - needed) < 4 * found["se"]).all()
    assert (found["se"] < 0.03 * needed).all()
    with pytest.warns(ResultWarning, match="does not cross 0.06"):
        assert mcengine.solve_for(rates, "n", 0.06)["value"].isna().all()


@pytest.mark.parametrize("steps", [9, 81])
def test_solve_for_has_the_right_error_and_finds_both_sides(rng, steps):
    effects, copies = np.linspace(-4.4, 4.4, steps), 100
    power = stats.norm.sf(1.96 - effects) + stats.norm.cdf(-1.96 - effects)
    rate = rng.binomial(2000, power, (copies, steps)).ravel() / 2000
    frame = pd.DataFrame({"copy": np.repeat(range(copies), steps), "effect": np.tile(effects, copies), "value": rate})
    frame["se"] = np.sqrt(rate * (1 - rate) / 2000)
    frame.attrs["independent_cells"] = True
    found = mcengine.solve_for(frame, "effect", 0.8)
    errors = (found["value"] - np.tile([-2.8016, 2.8016], copies)) / found["se"]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(1, abs=4 / math.sqrt(4 * copies))


def test_a_coarse_grid_is_said():
    frame = pd.DataFrame({"n": [10, 20, 1000], "value": [0.1, 0.2, 1.0], "se": 0.001})
    with pytest.warns(ResultWarning, match="coarse"):
        mcengine.solve_for(frame, "n", 0.8)


TABLE = pd.DataFrame(
    [
        (n, test, alpha, value, 2e-5)
        for n, value in ((25, -2.5), (math.inf, -1e-6))
        for alpha in (0.1, 0.05)
        for test in ("τ_1", "b")
    ],
    columns=["n", "test", "alpha", "value", "se"],
)


def test_a_journals_table():
    text = mcengine.format_table(TABLE, "n", ["test", "alpha"], "plain", 3, standard_errors="beneath")
    assert [
        line.split() for line in text.replace("-" * 2, "").replace("- ", " ").replace(" -t", " t").splitlines()
    ] == [
        ["test=τ_1", "test=b"],
        ["n", *["alpha=0.1", "alpha=0.05"] * 2],
        ["25", *["-2.500"] * 4],
        ["(0.000)"] * 4,
        ["inf", *["0.000"] * 4],
        ["(0.000)"] * 4,
    ]
    assert "(" not in mcengine.format_table(TABLE, "n", ["test", "alpha"], standard_errors="none")
    assert mcengine.format_table(TABLE, "n", ["test", "alpha"], "csv").startswith('n,"test=τ_1, alpha=0.1","test=τ_1')


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_journals_latex_compiles(tmp_path):
    tables = [mcengine.format_table(TABLE, "n", ["test", "alpha"], "latex", booktabs=rules) for rules in (True, False)]
    assert r"\multicolumn{2}{c}{test=b}" in tables[0] and r"\cmidrule(lr){4-5}" in tables[0] and "rule" not in tables[1]
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([head, *tables, r"\end{document}"]), "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, capture_output=True, check=True)


def test_a_test_keeps_its_colour_in_every_panel(rates):
    def colours(panel):
        return {line.get_label(): line[0].get_color() for line in panel.containers}

    figure = mcengine.plot_power(rates.query("effect == 0.25 or label == 'half'"), "n")
    first, second = map(colours, figure.axes)
    assert second == {"half": first["half"]} and first["all"] != first["half"]
    assert [panel.get_title() for panel in figure.axes] == ["effect=0.25", "effect=0.4"]
    (one,) = mcengine.plot_power(rates, "n", panels=()).axes
    assert len(colours(one)) == 4 and len(set(colours(one).values())) == 2
    assert figure._repr_png_().startswith(b"\x89PNG")  # how a notebook shows it before pyplot is used
