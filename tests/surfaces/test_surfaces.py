"""Response surfaces against exact laws."""

import json
import math
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import mcengine
from mcengine import InputError, ResponseSurface, ResultWarning

pytestmark = pytest.mark.filterwarnings("error::mcengine.ResultWarning")

SIZES = [10, 14, 20, 30, 50, 100, 300, 1000]
TEXT = '"""\n\\ raise SystemExit # {0} é'


@mcengine.study(batch=True, block=10_000)
def exact(rng, size, n):
    """Each by inversion, so that with common random numbers the sizes move closely together."""
    z, u = rng.standard_normal(size), rng.random(size)
    t = z / np.sqrt(rng.chisquare(n - 1, size) / (n - 1))
    supremum = np.sqrt(-np.log(u) / 2) - 0.58 / n**0.5
    return {"t": t, "supremum": supremum, "largest": special.ndtri(u ** (1 / n)), "boundary": np.maximum(t, 0) ** 2}


@mcengine.study(batch=True)
def awkward(rng, size, n, alpha=1.0, text=""):
    x = alpha * rng.standard_normal(size)
    count = rng.binomial(n, 0.3, size)
    return {"count": count, "x": {"a": x, "b": np.where(x < -2.5 * alpha, np.nan, x)}, "odd": x + n % 4}


def run(study=exact, grid=None, replications=100_000, seed=1, **options):
    return mcengine.run(
        study, grid or {"n": SIZES}, replications=replications, seed=seed, jobs=1, progress=False, **options
    )


def run_awkward(grid=None, replications=5000):
    with pytest.warns(ResultWarning, match="failed"):
        return run(awkward, grid, replications)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return run(out=tmp_path_factory.mktemp("surface"))


@pytest.fixture(scope="module")
def student(result):
    return result.response_surface("t")


def assert_near(table, truth):
    assert np.abs((table["value"] - truth) / table["se"]).max() < 4


def test_students_t_at_any_size_in_either_tail(result, student):
    table = student.table([0.001, 0.037, 0.05, 0.6], [10, 22, 5000, math.inf])
    assert_near(table, stats.t.isf(table["alpha"], table["n"] - 1))
    assert student.forms()["rate"].tolist() == [1] and "rate 1, degree" in repr(student)
    lower = result.response_surface("t", tail="lower").table()
    assert_near(lower, stats.t.ppf(lower["alpha"], lower["n"] - 1))
    points = np.linspace(-3, 3, 25)
    p = stats.t.sf(points, 21)
    assert (np.abs(student.p_value(points, n=22) - p) < 4 * np.sqrt(p * (1 - p) / 100_000)).all()


def test_a_supremum_gets_its_own_rate_and_the_customary_one_is_doubted(result):
    surface = result.response_surface("supremum")
    table = surface.table()
    assert_near(table, np.sqrt(-np.log(table["alpha"]) / 2) - 0.58 / table["n"] ** 0.5)
    terms = surface.coefficients(0.05)
    assert_near(terms[:2], [math.sqrt(-math.log(0.05) / 2), -0.58])
    assert terms["rate"][0] == 0.5
    with warnings.catch_warnings(record=True, action="always") as caught:
        result.response_surface("supremum", rate=1)
    assert "rate 0.5 fits better" in str(caught[-1].message)


def test_p_values_are_monotone_and_invert_the_critical_values(student):
    alphas = np.r_[0.0001, 0.01, 0.05, np.arange(1, 1000) / 1000, 0.9999]
    for n in (10, 17.5, 400, math.inf):
        points = student.critical_value(alphas, n=n)
        assert (student.p_value(points, n=n) == alphas).all()
        assert (np.diff(student.p_value(np.linspace(points.min(), points.max(), 20_000), n=n)) <= 0).all()
    sizes = np.array([[10], [math.inf]])
    assert student.p_value([1.0, 2.0], n=sizes)[1, 0] == student.p_value(1.0, n=math.inf)
    assert type(student.critical_value(0.05, n=30)) is float and math.isnan(student.p_value(math.nan, n=30))


def test_it_says_where_it_does_not_know(student):
    with pytest.warns(ResultWarning, match="0.0001 is a bound, and its p-value is smaller") as caught:
        assert student.p_value(50, n=30) == 0.0001
    assert caught[0].filename == __file__
    with pytest.warns(ResultWarning, match="0.9999 is a bound, and its p-value is larger"):
        assert student.p_value(-math.inf, n=30) == 0.9999
    with pytest.warns(ResultWarning, match="below the smallest size") as caught:
        student.critical_value(0.05, n=[8, 30])
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r, s: s.critical_value(1e-6, n=30), "0.0001 to 0.9999"),
        (lambda r, s: s.critical_value(5, n=30), "alpha must be"),
        (lambda r, s: s.p_value(1.0), "give the sample size"),
        (lambda r, s: s.p_value(1.0, n=0), "above 0"),
        (lambda r, s: s.p_value(1.0, n=30, k=2), "no parameter k"),
        (lambda r, s: s.p_value("x", n=30), "expected a number"),
        (lambda r, s: s.save("surface.txt"), "ending"),
        (lambda r, s: r.response_surface("t", along="T"), "unknown grid parameter"),
        (lambda r, s: r.response_surface("t", tail="both"), "unknown tail"),
        (lambda r, s: r.response_surface("t", degree=7), "it takes 9"),
        (lambda r, s: run(grid={"n": [10, 20, 40]}, replications=1000).response_surface("t"), "3 values of n"),
        (lambda r, s: run(replications=999).response_surface("t"), "needs 1,000"),
        (lambda r, s: run_awkward().response_surface("count"), "discrete"),
        (lambda r, s: r.rejection_rate("t", below=s), "give it as above"),
        (lambda r, s: r.rejection_rate("t", above=2, alpha=0.1), "alpha and null apply"),
        (lambda r, s: r.rejection_rate("t", above=r.quantiles("t", [0.9, 0.95])), "differ in probability"),
        (lambda r, s: r.rejection_rate("t", above=r.quantiles("t", 0.9)[1:]), "no critical value for n=10"),
    ],
)
def test_bad_input(result, student, call, message):
    with pytest.raises(InputError, match=message):
        call(result, student)


def test_a_statistic_that_is_often_zero_is_fitted_in_its_tail(result):
    surface = result.response_surface("boundary")
    table = surface.table(sizes=[15, math.inf])
    assert_near(table, stats.t.isf(table["alpha"], table["n"] - 1) ** 2)
    with pytest.warns(ResultWarning, match="is a bound"):
        assert 0.3 < surface.p_value(0.0, n=15) < 0.5


def test_doubts_are_said_at_the_fit_and_at_each_use(result):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result.response_surface("largest").critical_value(0.05, n=math.inf)
    assert sum("no limit" in str(warning.message) for warning in caught) == 2
    odd = run_awkward()
    with warnings.catch_warnings(record=True, action="always") as caught:
        odd.response_surface("odd")
    assert "does not fit" in str(caught[0].message)
    with pytest.warns(ResultWarning, match="label='b': .* replications failed"):
        surface = odd.response_surface("x", tail="lower", degree=0)
    assert_near(_first(surface), stats.norm.ppf(0.01))


def test_far_levels_that_cross_do_not_move_the_usual_ones(student, tmp_path):
    student.save(tmp_path / "t.json")
    record = json.loads((tmp_path / "t.json").read_text("utf-8"))
    for row in record["laws"][0]["coefficients"][:10]:
        row[1] = 0.0
    crossed = ResponseSurface(record)
    (tmp_path / "t.json").write_text(json.dumps(record).replace('"rate": 1.0', '"rate": null'), "utf-8")
    with pytest.raises(InputError, match="not a whole response surface"):
        ResponseSurface.load(tmp_path / "t.json")
    assert crossed.critical_value(0.05, n=math.inf) == student.critical_value(0.05, n=math.inf)
    with pytest.raises(InputError, match="alpha must be"):
        crossed.critical_value(0.0001, n=math.inf)


def test_a_limit_far_from_the_largest_size_is_doubted_only_beyond_it():
    slow = mcengine.Study(lambda rng, size, n: {"x": rng.standard_normal(size) * (1 + 10 / n**0.5)}, batch=True)
    with pytest.warns(ResultWarning, match="still far from their limits"):
        surface = run(slow).response_surface("x")
    surface.p_value(1.0, n=1000)
    with pytest.warns(ResultWarning, match="still far from their limits"):
        surface.p_value(1.0, n=1001)


def test_critical_values_of_something_else_are_said(result, student):
    with pytest.warns(ResultWarning, match="those of output t, and are used for supremum"):
        result.rejection_rate("supremum", above=student)
    with pytest.warns(ResultWarning):
        one, two = (run(awkward, fixed={"alpha": alpha}, replications=2000) for alpha in (1.0, 2.0))
    for points in (one.response_surface("x[a]"), one.quantiles("x", 0.95)):
        with pytest.warns(ResultWarning, match="those of alpha = 1.0"):
            two.rejection_rate("x", above=points)
        two.rejection_rate("x", above=points, null={"alpha": 1})
    asymptotic = result.rejection_rate("t", above=student, null={"n": math.inf})
    assert_near(asymptotic, stats.t.sf(stats.norm.isf(0.05), asymptotic["n"] - 1))


def test_saving_does_not_overwrite_other_code(student, tmp_path):
    (tmp_path / "study.py").write_text("x = 1", "utf-8")
    with pytest.raises(InputError, match="would be overwritten"):
        student.save(tmp_path / "study.py")
    for _ in range(2):
        student.save(tmp_path / "test.py")


def _first(surface):
    """Label a never fails, and so has no warning."""
    cell = {"n": 50, "label": "a"}
    return pd.DataFrame({"value": [surface.critical_value(0.01, **cell)], "se": surface.standard_error(0.01, **cell)})


def test_files_give_the_same_numbers_and_text_stays_text(tmp_path):
    result = run_awkward({"text": [TEXT, "b"], "alpha": [1.0, 0.1 + 0.2], "n": [10, 20, 40, 80]}, 2000)
    surface = result.response_surface("x[a]")
    cell = {"n": 33, "text": TEXT, "grid_alpha": 0.3}
    expected = [surface.critical_value(0.05, **cell), surface.p_value(0.4, **cell)]
    assert expected[0] == pytest.approx(0.3 * 1.645, abs=4 * surface.standard_error(0.05, **cell))
    for name in ("shipped.json", "shipped.py"):
        surface.save(tmp_path / name)
        pd.testing.assert_frame_equal(ResponseSurface.load(tmp_path / name).table(), surface.table(), check_exact=True)
    assert pickle.loads(pickle.dumps(surface)).p_value(0.4, **cell) == expected[1]
    script = (
        f"import sys, json, shipped as s; cell = {cell!r}; "
        "assert not {'mcengine', 'scipy', 'pandas'} & set(sys.modules); "
        "about = s.SURFACE['study'], s.SURFACE['seed']; "
        "print(json.dumps([s.critical_value(0.05, **cell), s.p_value(0.4, **cell), *about]))"
    )
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True).stdout
    assert json.loads(printed) == [*expected, "awkward", 1]
    with pytest.raises(InputError, match="give text, one of"):
        surface.p_value(1, n=20, grid_alpha=1)
    (tmp_path / "shipped.json").write_text((tmp_path / "shipped.json").read_text("utf-8")[:-200], "utf-8")
    with pytest.raises(InputError, match="not a whole response surface"):
        ResponseSurface.load(tmp_path / "shipped.json")


def test_the_command(cli, result, student, tmp_path):
    folder, file = result.path.parent, tmp_path / "t.json"
    options = ("--alpha", 0.05, "--size", "inf", "--out", file, "--plot", tmp_path / "t.png", "--json")
    status, out, _ = cli("surface", folder, "--output", "t", *options)
    assert status == 0 and json.loads(out)["table"][0]["value"] == student.critical_value(0.05, n=math.inf)
    assert (tmp_path / "t.png").exists()
    out = cli("summary", folder, "--measure", "rejection-rate", "--output", "t", "--surface", file, "--json")[1]
    assert_near(pd.DataFrame(json.loads(out)["summary"]), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("common", [False, True])
def test_standard_errors_are_the_spread_over_seeds(common):
    seeds, errors = 100, []
    for seed in range(seeds):
        result = run(replications=10_000, seed=seed, common_random_numbers=common)
        with warnings.catch_warnings(action="ignore"):
            t, supremum = (
                result.response_surface(name).table([0.01, 0.05], [25, math.inf]) for name in ("t", "supremum")
            )
        t["value"] -= stats.t.isf(t["alpha"], t["n"] - 1)
        supremum["value"] -= np.sqrt(-np.log(supremum["alpha"]) / 2) - 0.58 / supremum["n"] ** 0.5
        errors.append(np.r_[t["value"] / t["se"], supremum["value"] / supremum["se"]])
    assert np.abs(np.sqrt(np.mean(np.square(errors), axis=0)) - 1).max() < 4 / math.sqrt(2 * seeds)


def test_the_stored_unit_root_tables_agree_with_mackinnons():
    from statsmodels.tsa.adfvalues import mackinnoncrit

    folder = Path(__file__).parents[2] / "results" / "critical-values"
    surface = ResponseSurface.load(folder / "dickey-fuller.json")
    for label, regression in {"none": "n", "constant": "c", "trend": "ct"}.items():
        for n in (20, 60, math.inf):
            table = surface.table(sizes=n)
            assert_near(table[table["label"] == label], mackinnoncrit(1, regression, n))
    stored = pd.read_csv(folder / "unit-roots.csv")
    assert_near(stored, stored["mackinnon"])
