import itertools
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning, kernels
from mcengine.methods.intervals import bootstrap
from mcengine.methods.intervals.evaluation import evaluate, low_in_high
from mcengine.methods.intervals.limits import interval
from mcengine.methods.intervals.models import RawEstimators
from mcengine.methods.intervals.quantile_regression import _descend, _linear_programme, quantile_regression
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.granger_white_kamstra.tables import WRONG_LIH
from tests import twins
from tests.statistical import Z, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")


@pytest.fixture
def levels(rng):
    changes = twins.ar_path(kernels.simulate_arch(rng, 1, 330, 0.6, [0.4])[0], 0, [0.4], [0])
    return pd.Series(90 + changes.cumsum(), pd.period_range("1990-01", periods=330, freq="M"), name="x")


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_quantile_regression_is_the_best_fit_through_any_points(rng, scale):
    x, y = np.c_[np.ones(25), scale * rng.normal(size=25)], scale * rng.normal(size=25)
    errors = [y - x @ np.linalg.solve(x[list(pair)], y[list(pair)]) for pair in itertools.combinations(range(25), 2)]
    assert quantile_regression(x, y, 0.2).loss == pytest.approx(
        min(np.mean(e * (0.2 - (e < 0))) for e in errors), rel=1e-10, abs=0
    )


@pytest.mark.parametrize("columns", [1, 3, 9])
@pytest.mark.parametrize("rounded", [False, True])
def test_the_walk_along_edges_ends_where_the_linear_programme_does(rng, columns, rounded):
    solved = 0
    for probability in np.linspace(0.03, 0.96, 20):
        x, y = np.c_[np.ones(151), rng.standard_t(3, (151, columns - 1))], rng.standard_t(3, 151)
        x, y = (np.linalg.qr(x.round())[0], y.round()) if rounded else (np.linalg.qr(x)[0], y)
        if (found := _descend(x, y, probability)) is not None:
            solved += 1
            np.testing.assert_allclose(found, _linear_programme(x, y, probability), atol=1e-7)
    assert rounded or solved == 20


def test_its_standard_errors_match_the_spread(rng):
    x = np.c_[np.ones(500), rng.uniform(1, 3, 500)]
    fits = [quantile_regression(x, x[:, 1] * rng.normal(size=500), 0.25) for _ in range(300)]
    ratio = np.mean([fit.standard_errors for fit in fits], axis=0) / np.std([fit.coefficients for fit in fits], axis=0)
    assert ratio == pytest.approx([1, 1], abs=Z / np.sqrt(600))


def slow_model(changes, train):
    """The mean and standard deviation of changes[24:], by statsmodels."""

    def pruned(series, skip):
        x, y = twins.lagged(series, 12), series[12:]
        first = sm.OLS(y[skip:][:train], x[skip:][:train]).fit(cov_type="HC0")
        keep = np.r_[True, np.abs(first.tvalues[1:]) > 1]
        return x[:, keep] @ sm.OLS(y[skip:][:train], x[skip:][:train][:, keep]).fit().params

    mean = pruned(changes, 12)
    squares = (changes[12:] - mean) ** 2
    return mean[12:], np.sqrt(np.maximum(pruned(squares, 0), 0.01 * squares[12:][:train].mean()))


def test_estimators_against_the_formulas(levels):
    found, x = mcengine.intervals(levels, train_end=levels.index[224], coverage=0.8), levels.to_numpy()
    for names, changes, back in (
        (("z2", "z4"), np.diff(x), lambda q: q),
        (("z3", "z5"), np.diff(np.log(x)), lambda q: x[24:-1] * np.expm1(q)),
    ):
        mean, sd = slow_model(changes, 200)
        for name, point in zip(
            names, (stats.norm.ppf(0.1), np.sort(((changes[24:] - mean) / sd)[:200])[19]), strict=True
        ):
            np.testing.assert_allclose(found[0.8][name].lower[:-1], back(mean + point * sd), atol=1e-9)
    assert found[0.8]["z6"].upper[0] == np.sort(np.diff(x)[24:224])[179]
    for name in ("combined", "z1_adjusted"):  # no minimiser has more than n p in a tail
        assert 17 <= found[0.8][name].in_sample.low <= 20 and 17 <= found[0.8][name].in_sample.high <= 20


@pytest.mark.parametrize(
    ("options", "mean_lags", "variance_lags", "first"),
    [
        ({"lag_set": (12, 1, 2), "arch_lag_set": np.array([1, 4])}, [1, 2, 12], [1, 4], 16),
        ({"lag_set": [3], "arch_lag_set": [2], "lags": 12, "arch_lags": 5}, [3], [2], 17),
        ({"lag_set": "none", "arch_lag_set": [1, 4, 24]}, [], [1, 4, 24], 24),
        ({"lag_set": [2], "arch_lag_set": []}, [2], [], 2),
        ({"lag_set": [], "arch_lag_set": "none"}, [], [], 0),
    ],
)
def test_exact_lags_against_statsmodels(levels, options, mean_lags, variance_lags, first):
    found = mcengine.intervals(levels, train_end=levels.index[224], coverage=0.8, simulations=99, **options)
    assert found.changes.index[0] == levels.index[first + 1]

    def fitted(series, lags, regression):
        x = pd.DataFrame({0: 1.0} | {lag: series.shift(lag) for lag in lags}, series.index)
        ols = sm.OLS(series.iloc[first + 1 : 225], x.iloc[first + 1 : 225]).fit()
        assert regression.lags == lags and regression.given
        assert [*regression.coefficients, regression.r_squared] == pytest.approx([*ols.params, ols.rsquared])
        return x @ ols.params

    for name, estimator, changes, back in (
        ("levels", "z2", levels.diff(), lambda q: q),
        ("logs", "z3", np.log(levels).diff(), lambda q: levels.shift() * np.expm1(q)),
    ):
        mean = fitted(changes, mean_lags, found.models[name].mean)
        squares = (changes - mean) ** 2
        variance = fitted(squares, variance_lags, found.models[name].variance)
        sd = np.sqrt(np.maximum(variance, 0.01 * squares.iloc[first + 1 : 225].mean()))
        expected = back(mean + stats.norm.ppf(0.9) * sd).iloc[first + 1 :]
        np.testing.assert_allclose(found[0.8][estimator].upper[:-1], expected, atol=1e-9)


@pytest.mark.parametrize("sets", [([2, 6], [3]), ([], None), (None, []), ([], [])], ids=str)
@pytest.mark.parametrize(("names", "regress"), [(["z2"], False), (["z4"], False), (["z1", "z2"], True)])
def test_the_verdicts_simulation_keeps_exact_lags(levels, sets, names, regress):
    null = bootstrap._Null(RawEstimators(levels.to_numpy(), 200, 6, 4, *sets), [0.5], names, regress)
    drawn = null.draw(np.random.default_rng(1), 3)
    for changes, found in zip(null._changes(np.random.default_rng(1), 3), drawn, strict=True):
        refit = RawEstimators(levels.iloc[0] + np.r_[0, changes.cumsum()], 200, 6, 4, *sets)
        classes = bootstrap._classes(refit, interval(refit, 0.5, names, regress))
        np.testing.assert_allclose(found, bootstrap._statistics(classes, 200, 0.5))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lag_set": [0, 1]}, "each lag in lag_set must be at least 1, got 0"),
        ({"arch_lag_set": [-2]}, "each lag in arch_lag_set must be at least 1"),
        ({"lag_set": [1, 2, 1]}, "lag 1 more than once"),
        ({"lag_set": [1.5]}, "whole number"),
        ({"lag_set": "12"}, "must be a sequence"),
        ({"lag_set": 3}, "must be a sequence"),
        ({"lag_set": [1, 400]}, "has 0 changes.*the lags in lag_set"),
        ({"lag_set": [13], "lags": 12}, "lag 13, but lags=12"),
    ],
)
def test_bad_lag_sets(levels, options, words):
    with pytest.raises(InputError, match=words):
        mcengine.intervals(levels, **options)


def test_collinear_exact_lags_are_refused():
    with pytest.raises(InputError, match=r"lags \[1, 2\] cannot be fitted"):
        mcengine.intervals(np.ones(100), lag_set=[1, 2])


def test_lag_sets_on_the_command_line(levels, tmp_path, cli, refused):
    levels.to_csv(tmp_path / "x.csv")
    command = "intervals", tmp_path / "x.csv", "--column", "x"
    sets = "--lag-set", "none", "--arch-lag-set", "1, 4,13", "--simulations", 99
    model = json.loads(cli(*command, *sets, "--json")[1])["0.8"]["z5"]["model"]
    assert (model["mean"]["lags"], model["variance"]["lags"]) == ([], [1, 4, 13])
    assert "lags [] (given; R² 0.000), ARCH lags [1, 4, 13] (given; " in cli(*command, *sets)[1]
    assert "in --lag-set must be a whole number, got 'x'" in refused(*command, "--lag-set", "1,x")
    assert "--arch-lag-set has lag 13, but --arch-lags 4 " in refused(*command, *sets, "--arch-lags", 4)


def test_the_next_interval_is_what_a_later_run_forecasts_and_units_do_not_matter(levels):
    whole, cut = (mcengine.intervals(series, train_end="2008") for series in (1e-4 * levels, levels[:-1]))
    for name, earlier in cut[0.5].items():
        later = whole[0.5][name]
        assert earlier.next_level == pytest.approx(levels.iloc[-2] + 1e4 * np.array([later.lower[-2], later.upper[-2]]))
        assert (earlier.in_sample.low, earlier.in_sample.high) == (later.in_sample.low, later.in_sample.high)


def test_both_tests_have_their_degrees_of_freedom(rng):
    limit = np.full(400, stats.norm.ppf(0.75))
    found = [evaluate(y, -limit, limit, 0.25, 0) for y in rng.normal(size=(4000, 400))]
    assert_rate([(one.lih_p_value <= 0.05, one.autocorrelation_p_value <= 0.05) for one in found], 0.05)
    assert evaluate(np.tile([0.0, 9.0], 200), -limit, limit, 0.25, 0).autocorrelation_df == 1


def test_the_loss_is_the_interval_score_times_the_tail_probability(rng):
    """Gneiting and Raftery (2007), equation 43."""
    y, lower, upper = rng.normal(size=200), -rng.random(200), 2 * rng.random(200)
    score = upper - lower + (np.maximum(lower - y, 0) + np.maximum(y - upper, 0)) / 0.1
    found = evaluate(y, lower, upper, 0.1, 0)
    assert (found.tick_loss, found.width) == pytest.approx((0.1 * score.mean(), np.mean(upper - lower)))


def test_ties_are_not_split_by_rounding(levels):
    with pytest.warns(ResultWarning, match="exactly on a limit"):
        tenths = mcengine.intervals(levels.round() / 10, coverage=0.5)[0.5]["z6"].in_sample
    whole = mcengine.intervals(levels.round(), coverage=0.5)[0.5]["z6"].in_sample
    assert (tenths.low, tenths.inside, tenths.ties) == (whole.low, whole.inside, whole.ties) and whole.ties > 50


def test_awkward_series_are_handled_and_reported(levels):
    with pytest.warns(ResultWarning, match="not always positive"):
        assert {"z3", "z5"}.isdisjoint(mcengine.intervals(levels - levels.mean())[0.5])
    jumped = levels + 60 * (np.arange(330) > 300)
    with pytest.warns(ResultWarning) as caught:
        found = mcengine.intervals(jumped, train_end="2008", coverage=0.1)[0.1]
    assert all(any(words in str(w.message) for w in caught) for words in ("raised to a floor", "limits cross"))
    assert all((one.lower <= one.upper).all() for one in found.values())
    for series, words in ((np.arange(300.0), "exact rule"), (levels[:40], "needs 30")):
        with pytest.raises(InputError, match=words):
            mcengine.intervals(series)


def test_command_line(levels, tmp_path, cli):
    levels.to_csv(tmp_path / "x.csv")
    options = (
        "--column",
        "x",
        "--train-end",
        "2008-12",
        "--coverage",
        0.8,
        "--plot",
        tmp_path / "fan.png",
        "--out",
        tmp_path / "o.csv",
    )
    found = json.loads(cli("intervals", tmp_path / "x.csv", *options, "--json")[1])["0.8"]
    rows = pd.read_csv(tmp_path / "o.csv").query("not in_sample")
    for name in ("z2", "z3", "z4", "z5", "z6", "combined"):
        seen = found[name]["out_of_sample"]
        assert (
            seen["low"] == (rows["change"] < rows[f"{name}_0.8_lower"]).sum()
            and seen["low"] + seen["in"] + seen["high"] == 102
        )


def test_the_listed_errata_are_the_statistics_that_contradict_their_counts():
    paper, wrong = PAPERS["granger-white-kamstra"], set()
    tables = [table for table in paper.tables if table.listed_as in ("table1", "table2")]
    printed = {cell: text for table in tables for cell, text in paper.printed(table).items()}
    for (row, column), text in printed.items():
        if column.startswith("lih"):
            counts = [float(printed[row, f"{part}{column[3:]}"]) for part in ("low", "in", "high")]
            if abs(low_in_high(np.array(counts), (1 - int(row[3:5]) / 100) / 2) - float(text)) > 0.05:
                wrong.add((row, column))
    assert wrong == set(WRONG_LIH)


def test_the_papers_tables_against_an_independent_prototype(external, tmp_path):
    cells = mcengine.reproduce("granger-white-kamstra", only="empirical", data=external / "data", out=tmp_path).cells
    values = cells.query("table == 'table2'").set_index(["row", "column"])["value"]
    assert values["UE_50_Z4+Z5"][["low_out", "in_out", "high_out"]].tolist() == [17, 91, 25]
    assert [values[f"UE_q{p}", "objective"] for p in ("0.25", "0.90")] == pytest.approx([0.058031, 0.036646], abs=1e-6)
    assert values["TB_q0.10", "objective"] == pytest.approx(0.086901e-3, abs=1e-9)
