import json

import numpy as np
import pandas as pd
import pytest
from arch.univariate import EWMAVariance, ZeroMean
from scipy import integrate, optimize, special, stats

import mcengine
from mcengine import EWMA, InputError, ResultWarning
from mcengine.kernels.ewma import filter_ewma, news_impact
from mcengine.kernels.ewma.schemes import SCHEMES, Laplace, Normal, Student
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.lucas_zhang.data import TICKERS, load_returns
from mcengine.papers.lucas_zhang.empirical import SCHEME_NAMES
from mcengine.papers.lucas_zhang.studies import TYPICAL_PARAMETERS
from mcengine.papers.sources import Inputs
from tests import twins
from tests.statistical import Z, assert_mean

FORMS = [(scheme, None) for scheme in SCHEMES] + [
    ("laplace", "sd"),
    ("skew-laplace", "variance"),
    ("dynamic-skew-laplace", "sd"),
]


@pytest.fixture(scope="module")
def returns():
    y = EWMA("t").simulate(np.random.default_rng(4), 1, 700, {"A": 0.05, "nu": 6})[0]
    return pd.Series(y, pd.bdate_range("2010-01-01", periods=700), name="y")


@pytest.mark.parametrize(("scheme", "form"), FORMS)
def test_filter_and_optimum_against_the_twin(returns, scheme, form):
    model, y = EWMA(scheme, form), returns.to_numpy()[:400]

    def twin(values):
        return twins.ewma(y, scheme, *values, on_sd=model.form == "sd")

    typical = TYPICAL_PARAMETERS[scheme]
    filtered, (variance, shape, _) = model.filter(y, typical), twin(typical.values())
    np.testing.assert_allclose([filtered.volatility[:-1] ** 2, filtered.shape[:-1]], [variance, shape], rtol=1e-8)
    fit = model.fit(y)
    assert fit.log_likelihood == pytest.approx(twin(fit.parameters.values())[2].sum(), abs=1e-7)
    bounds = [{"nu": (2.1, 1000), "p": (0.1, 0.9)}.get(name, (0, 0.3)) for name in typical]
    cold = optimize.minimize(
        lambda values: -twin(values)[2].sum(), list(typical.values()), method="Nelder-Mead", bounds=bounds
    )
    assert fit.log_likelihood >= -cold.fun - 1e-5


@pytest.mark.parametrize(
    ("scheme", "name"), [(scheme, name) for scheme, own in TYPICAL_PARAMETERS.items() if len(own) == 2 for name in own]
)
def test_one_parameter_fixed_against_scipy(returns, scheme, name):
    model, y = EWMA(scheme), returns.to_numpy()[:400]
    typical = TYPICAL_PARAMETERS[scheme]
    (other,) = typical.keys() - {name}

    def loss(value):
        return -twins.ewma(y, scheme, *(typical | {other: value}).values(), on_sd=model.form == "sd")[2].sum()

    grid = {"nu": np.geomspace(2.1, 100, 15), "p": np.linspace(0.2, 0.8, 15)}.get(other, np.linspace(0, 0.4, 15) ** 2)
    nearest = int(np.argmin([loss(value) for value in grid]))
    bracket = grid[max(nearest - 1, 0)], grid[nearest + 1]
    best = optimize.minimize_scalar(loss, bounds=bracket, options={"xatol": 1e-10})
    fit = model.fit(y, {name: typical[name]})
    assert fit.parameters == pytest.approx(typical | {other: best.x}, rel=1e-3, abs=1e-6)
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert fit.fixed == [name] and fit.at_bound == ([other] if best.x < 1e-6 else [])
    assert np.isnan([fit.standard_errors[name], fit.robust_standard_errors[name]]).all()
    if not fit.at_bound:
        step = 1e-3 * best.x
        curvature = (loss(best.x + step) - 2 * best.fun + loss(best.x - step)) / step**2
        assert fit.standard_errors[other] == pytest.approx(curvature**-0.5, rel=0.01)


def test_refits_keep_a_fixed_parameter(returns):
    options = {"train_end": returns.index[599], "refit": 10}
    found, five = mcengine.ewma(returns, "t", parameters={"nu": 5}, **options), mcengine.ewma(returns, "t5", **options)
    assert (found.estimates["nu"] == 5).all() and found.estimates["A"].nunique() == 11
    np.testing.assert_allclose(found.forecasts, five.forecasts, rtol=1e-6)
    assert (found.fixed, five.fixed) == (["nu"], [])


def test_fixed_parameters_are_named(returns, tmp_path, cli):
    fit = EWMA("normal").fit(returns, {"A": 0.0})
    assert (fit.parameters, fit.fixed, fit.at_bound) == ({"A": 0.0}, ["A"], [])
    returns.to_csv(tmp_path / "y.csv")
    command = "ewma", tmp_path / "y.csv", "--column", "y", "--scheme", "t", "--parameter", "nu=4"
    assert "nu = 4  (fixed)" in cli(*command)[1]
    found = json.loads(cli(*command, "--json")[1])
    assert found["fixed"] == ["nu"] and found["standard_errors"]["nu"] is None and found["standard_errors"]["A"] > 0


@pytest.mark.parametrize("nu", [2.001, 2.3, 3, 4.5, 8, 20, 100])
def test_students_density_and_tail_score_keep_their_digits(nu):
    y = np.array([0.0, 0.4, -2.0, 9.0])
    density = filter_ewma("t", False, y, np.ones(3), np.array([[0.0, 1 / nu]])).log_density
    np.testing.assert_allclose(density, stats.t.logpdf(y, nu, scale=np.sqrt(1 - 2 / nu)), rtol=1e-12)
    z = y**2
    gradient = special.digamma((nu + 1) / 2) - special.digamma(nu / 2) - 1 / (nu - 2) - np.log1p(z / (nu - 2))
    gradient += (nu + 1) / (nu - 2) * z / (nu - 2 + z)
    curvature = special.polygamma(1, (nu + 1) / 2) - special.polygamma(1, nu / 2)
    curvature += 2 * (nu + 4) * (nu - 3) / ((nu + 1) * (nu + 3) * (nu - 2) ** 2)
    np.testing.assert_allclose(news_impact(z, nu), -2 / (nu - 2) * gradient / curvature, rtol=1e-9)


def test_normal_scheme_agrees_with_arch(returns):
    theirs = ZeroMean(returns, volatility=EWMAVariance(None)).fit(disp="off", backcast=returns[:250].var(), tol=1e-12)
    fit = EWMA("normal").fit(returns)
    assert (1 - fit.parameters["A"], fit.log_likelihood) == pytest.approx(
        (theirs.params["lam"], theirs.loglikelihood), abs=1e-4
    )
    assert fit.robust_standard_errors["A"] == pytest.approx(theirs.std_err["lam"], rel=0.02)


@pytest.mark.parametrize(
    ("law", "shape"), [(Normal, 0.0), (Laplace, 0.3), (Laplace, 0.02), (Student, 2.5), (Student, 30.0)]
)
@pytest.mark.parametrize("level", [0.01, 0.1])
def test_quantile_and_shortfall_follow_from_the_distribution_function(law, shape, level):
    shape = np.array([shape])
    point = np.ravel(law.quantile(level, shape))[0]
    assert np.ravel(law.cdf(point, shape))[0] == pytest.approx(level)
    area = integrate.quad(lambda z: np.ravel(law.cdf(z, shape))[0], -np.inf, point)[0]
    assert np.ravel(law.tail_mean(level, shape))[0] == pytest.approx(point - area / level, rel=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_simulated_paths_follow_their_own_forecasts(rng, scheme):
    model, parameters = EWMA(scheme), TYPICAL_PARAMETERS[scheme]
    # The filter starts from the sample and not from the truth, which it forgets within these days.
    transforms = [model.filter(y, parameters).transforms(y)[2000:] for y in model.simulate(rng, 16, 4000, parameters)]
    assert stats.kstest(np.ravel(transforms), "uniform").pvalue > 1e-4
    assert_mean(np.ravel(transforms) < 0.01, 0.01)


@pytest.mark.slow
def test_standard_errors_match_the_spread_of_estimates(rng):
    model = EWMA("t")
    fits = [model.fit(y) for y in model.simulate(rng, 100, 4000, {"A": 0.02, "nu": 6})]
    spread = np.std([fit.parameters["nu"] for fit in fits], ddof=1)
    for kind in ("standard_errors", "robust_standard_errors"):
        assert np.mean([getattr(fit, kind)["nu"] for fit in fits]) / spread == pytest.approx(1, abs=Z / np.sqrt(200))


def test_boundary_optima_are_reached_and_named():
    fit = EWMA("t").fit(np.tile([1.0, -0.3, 0.3, -1.0], 200))
    assert fit.parameters == {"A": 0.0, "nu": 1000.0} and fit.at_bound == ["A", "nu"]
    assert np.isnan(list(fit.standard_errors.values())).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_refits_units_and_the_future(returns, scheme):
    found = mcengine.ewma(returns, scheme, train_end=returns.index[599], refit=1)
    for end in (613, 658, 700):
        cold = mcengine.ewma(returns[:end], scheme)
        warm = mcengine.ewma(returns[:end], scheme, parameters=found.estimates.iloc[end - 600].to_dict())
        assert warm.log_likelihood >= cold.log_likelihood - 1e-5
        assert warm.tomorrow["var"] == pytest.approx(np.r_[found.forecasts["var"], found.tomorrow["var"]][end - 600])
    for scale in (0.01, 100, 1e6):
        scaled = mcengine.ewma(scale * returns, scheme, train_end=returns.index[599], refit=1)
        np.testing.assert_allclose(
            scaled.forecasts[["var", "pit"]], found.forecasts[["var", "pit"]] * [scale, 1], rtol=1e-5
        )
        assert scaled.log_likelihood == pytest.approx(found.log_likelihood - 600 * np.log(scale))
    shocked = returns.copy()
    shocked.iloc[650] = -9
    changed = mcengine.ewma(shocked, scheme, train_end=returns.index[599], refit=1).forecasts["var"]
    assert changed[:51].equals(found.forecasts["var"][:51]) and changed.iloc[51] > found.forecasts["var"].iloc[51]


def test_each_days_var_shortfall_and_transform_are_those_of_its_forecast_law(returns):
    found = mcengine.ewma(returns, "t", train_end=returns.index[599], level=0.025, parameters={"A": 0.05, "nu": 6})
    days, law = found.forecasts, stats.t(6, scale=np.sqrt(4 / 6))
    shortfall = -law.expect(ub=law.ppf(0.025), conditional=True)
    np.testing.assert_allclose(days[["var", "es"]], np.outer(days["volatility"], [law.isf(0.025), shortfall]))
    np.testing.assert_allclose(days["pit"], law.cdf(days["return"] / days["volatility"]))
    assert found.tomorrow["es"] == pytest.approx(shortfall * found.tomorrow["volatility"])


def test_a_short_training_sample_does_not_start_from_later_returns(returns):
    found = mcengine.ewma(returns.to_numpy(), "normal", train_end=100)
    assert found.in_sample["volatility"].iloc[0] == pytest.approx(returns[:100].std())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_long_run_of_zeros_stays_finite_and_is_reported(returns, scheme):
    with pytest.warns(ResultWarning, match="collapses"):
        found = mcengine.ewma(np.r_[returns, np.zeros(3000), returns], scheme, train_end=700)
    assert np.isfinite(found.forecasts).all(axis=None)


def test_failed_fits_are_reported(returns, monkeypatch):
    from mcengine.methods.ewma import model as ewma_model

    real, failing = ewma_model.fit_ewma, [2]

    def fit(*arguments):
        found = real(*arguments)
        found[failing[0]] = np.nan
        return found

    monkeypatch.setattr(ewma_model, "fit_ewma", fit)
    with pytest.warns(ResultWarning, match="1 refit.* did not converge"):
        estimates = mcengine.ewma(returns, "normal", train_end=returns.index[599], refit=20).estimates["A"]
    assert estimates.iloc[0] != estimates.iloc[1] == estimates.iloc[2] != estimates.iloc[3]
    failing[0] = 0
    with pytest.raises(InputError, match="did not converge"):
        mcengine.ewma(returns, "normal")


def test_prices_and_dates(returns):
    prices = 50 * np.exp(returns.cumsum() / 100)
    expected = mcengine.ewma(returns[1:], "normal").tomorrow
    with pytest.warns(ResultWarning, match="newest first"):
        assert mcengine.ewma(prices[::-1], "normal", prices=True).tomorrow == pytest.approx(expected)
    with pytest.warns(ResultWarning, match="as prices do.*--prices"):
        mcengine.ewma(prices, "normal")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"level": 0.99}, "did you mean 0.01"),
        ({"prices": True}, "leave out --prices"),
        ({"train_end": "2009"}, "at least 20 returns, got 0"),
        ({"train_end": "soon"}, "must be a date"),
        ({"train_end": "9999"}, "must be a date"),
        ({"refit": 0}, "refit must be at least 1"),
        ({"form": "sd"}, "Laplace schemes only"),
        ({"parameters": {"w": 0.05}}, "A and nu"),
        ({"parameters": {"nu": 2}}, "nu must lie"),
        ({"parameters": {"A": 0.05, "nu": 6}, "refit": 5}, "cannot be refitted"),
        ({"parameters": {"A": 0.05, "nu": 2}}, "nu must lie"),
    ],
)
def test_bad_options(returns, options, words):
    with pytest.raises(InputError, match=words):
        mcengine.ewma(returns, "t", **options)


def test_from_prices_to_verdict_on_the_command_line(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    base = (
        "ewma",
        mcengine.example("daily"),
        "--column",
        "price",
        "--prices",
        "--train-end",
        2018,
        "--json",
        "--out",
        "var.csv",
    )
    fitted = json.loads(cli(*base, "--scheme", "t", "--plot", "var.png")[1])
    tested = json.loads(
        cli("backtest", "var.csv", "--returns", "return", "--var", "var", "--pit", "pit", "--level", 0.01, "--json")[1]
    )
    assert (tested["var"]["observations"], tested["var"]["hits"]) == (fitted["forecasts"], fitted["hits"]["0.01"])
    compared = json.loads(cli(*base, "--scheme", "all", "--level", 0.01, "--level", 0.05)[1])
    assert len(compared["comparison"]) == 14 and compared["schemes"]["t"]["log_likelihood"] == fitted["log_likelihood"]
    assert "t5_var_0.05" in pd.read_csv("var.csv")


REFERENCE = {
    "EUR": [-1916.117, -1959.537, -1959.766, -1959.427, -1914.952, -1911.884, -1928.394],
    "GE": [-3730.781, -3755.764, -3757.063, -3755.487, -3700.327, -3698.186, -3707.863],
}


def test_log_likelihoods_of_an_independent_prototype(external):
    paper = PAPERS["lucas-zhang"]
    data = load_returns(Inputs(external / "data"), paper.settings(paper.tables[0]))[0]
    for name, expected in REFERENCE.items():
        found = [
            mcengine.ewma(data[name] - data[name].mean(), s, train_end=2006).log_likelihood
            for s in SCHEME_NAMES.values()
        ]
        assert found == pytest.approx(expected, abs=0.01)


def test_the_fixed_table_gives_the_printed_verdicts(external, tmp_path):
    cells = mcengine.reproduce("lucas-zhang/fixed", data=external / "data", out=tmp_path).cells.query("printed != ''")
    critical = cells["column"].str[:2].map({"UC": 6.635, "IN": 6.635, "CC": 9.21, "BE": 9.21, "DQ": 16.81})
    same = (cells["value"] > critical) == (cells["printed"].astype(float) > critical)
    assert len(cells) == 1281 and same[cells["row"].str.split().str[0].isin(TICKERS)].mean() >= 0.92
