"""Several days ahead, and historical simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.papers.calibration import samples
from tests.statistical import Z


@pytest.fixture
def returns(rng):
    news = samples.shocks(rng, 400, 6)
    return pd.Series(news * samples.volatility(news, 0.08, 0.9), pd.bdate_range("2020-01-01", periods=400))


@pytest.mark.slow
def test_with_constant_variance_the_square_root_rule_is_right(returns):
    found = mcengine.ewma(returns, "normal", parameters={"A": 0.0}, horizon=10, train_end="2020")
    day, paths = found.tomorrow, 1_000_000
    for name in ("var", "es"):
        assert abs(day[name] - day[f"{name}_root_rule"]) < Z * day[f"{name}_se"]
    exact_se = day["volatility"] * np.sqrt(0.01 * 0.99 / paths) / stats.norm.pdf(stats.norm.ppf(0.01))
    assert day["var_se"] == pytest.approx(exact_se, rel=Z / np.sqrt(200))  # from 200 spacings
    days = found.forecasts
    np.testing.assert_allclose(days["return"], returns.rolling(10).sum().shift(-9)["2021":].dropna())
    np.testing.assert_allclose(days["pit"], stats.norm.cdf(days["return"] / days["volatility"]), atol=Z * 0.5e-3)


@pytest.mark.slow
def test_the_standard_errors_are_the_spread_over_seeds(returns):
    options = {"parameters": {"A": 0.05}, "horizon": 5, "simulations": 10_000, "jobs": 1}
    found = pd.DataFrame([mcengine.ewma(returns, "t5", seed=seed, **options).tomorrow for seed in range(200)])
    for name in ("var", "es"):
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=Z / np.sqrt(400))


def slow_sums(rng, scheme, y, parameters, days, paths=200_000):
    """From the filter's last state, by the formulas."""
    last = mcengine.EWMA(scheme).filter(y, parameters)
    variance, shape, total = np.full(paths, last.volatility[-1] ** 2), np.full(paths, last.shape[-1]), 0
    up, down = (
        pd.Series(np.r_[side[:250].mean(), side]).ewm(alpha=parameters.get("b", 1), adjust=False).mean().iloc[-1]
        for side in (y.clip(0), (-y).clip(0))
    )
    for _ in range(days):
        if "laplace" in scheme:
            k, size, loss = np.hypot(shape, 1 - shape), rng.exponential(size=paths), rng.random(paths) < shape
            day = np.sqrt(variance) * size * np.where(loss, -shape, 1 - shape) / k
            variance = variance * (1 + parameters["w"] * (size - 1)) ** (2 if scheme == "skew-laplace" else 1)
            if "b" in parameters:
                up, down = up + parameters["b"] * (day.clip(0) - up), down + parameters["b"] * ((-day).clip(0) - down)
                shape = 1 / (1 + np.sqrt(up / down))
        else:
            z = rng.standard_t(shape) * np.sqrt(1 - 2 / shape)
            day = np.sqrt(variance) * z
            variance = variance * (
                1 + parameters["A"] * (1 + 3 / shape) * ((shape + 1) * z**2 / (shape - 2 + z**2) - 1)
            )
        total = total + day
    return total


@pytest.mark.parametrize(
    ("scheme", "parameters"),
    [
        ("t", {"A": 0.2, "nu": 6}),
        ("skew-laplace", {"w": 0.2, "p": 0.45}),
        pytest.param("dynamic-skew-laplace", {"w": 0.2, "b": 0.1}, marks=pytest.mark.slow),
    ],
)
def test_sums_follow_the_schemes_own_recursion(rng, returns, scheme, parameters):
    day = mcengine.ewma(returns, scheme, parameters=parameters, horizon=6, level=0.05, simulations=200_000).tomorrow
    sums = slow_sums(rng, scheme, returns.to_numpy(), parameters, 6)
    var = -np.quantile(sums, 0.05)
    assert abs(day["var"] - var) < Z * 2**0.5 * day["var_se"]
    assert abs(day["es"] + sums[sums < -var].mean()) < Z * 2**0.5 * day["es_se"]


@pytest.mark.parametrize("scheme", ["dynamic-t", "filtered-historical"])
def test_a_days_forecast_is_tomorrows_of_the_day_before(returns, scheme):
    options = {"horizon": 3, "simulations": 2000} | (
        {"parameters": {"A": 0.05, "A_nu": 0.01}} if scheme == "dynamic-t" else {}
    )
    whole = mcengine.ewma(returns, scheme, train_end="2020", **options).forecasts
    assert mcengine.ewma(returns[:300], scheme, **options).tomorrow["var"] == pytest.approx(
        whole["var"][returns.index[300]]
    )


def test_each_refit_has_its_own_law(returns):
    found = mcengine.ewma(returns, "t", train_end="2020", refit=50, horizon=4, simulations=4000)
    alone = mcengine.ewma(
        returns, "t", train_end="2020", parameters=dict(found.estimates.iloc[1]), horizon=4, simulations=4000
    )
    np.testing.assert_allclose(found.forecasts["var"][50:100], alone.forecasts["var"][50:100])


def test_historical_simulation_against_pandas(returns):
    for scheme, scale in (("historical", 1 + 0 * returns), ("filtered-historical", None)):
        if scale is None:
            scale = mcengine.ewma(returns, "normal", parameters={"A": 0.06}).in_sample["volatility"]
        past = (returns / scale).shift().rolling(100)
        days = mcengine.ewma(returns, scheme, window=100, level=0.025, train_end="2020").forecasts
        var = -scale * past.apply(lambda w: np.quantile(w, 0.025, method="weibull"), raw=True)
        es = -scale * past.apply(lambda w: np.sort(w)[:3] @ [1, 1, 0.5] / 2.5, raw=True)
        np.testing.assert_allclose(days[["var", "es"]], np.c_[var, es][-len(days) :])


def test_two_days_of_history_are_all_the_pairs(returns):
    day = mcengine.ewma(returns[:300], "historical", horizon=2, level=0.05, simulations=100_000).tomorrow
    pairs = np.add.outer(*[returns[50:300].to_numpy() - returns[50:300].mean()] * 2)
    assert abs(day["var"] + np.quantile(pairs, 0.05)) < Z * day["var_se"]


def test_a_window_too_short_for_the_level_is_warned_of(returns):
    with pytest.warns(ResultWarning, match="too few for level 0.001"):
        mcengine.ewma(returns, "historical", level=0.001)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 401}, "longer than the sample"),
        ({"horizon": 200, "train_end": "2020"}, "after --train-end"),
        ({"horizon": 2, "simulations": 100}, "at least 1,000"),
        ({"window": 100}, "historical simulation only"),
    ],
)
def test_bad_options(returns, options, words):
    with pytest.raises(InputError, match=words):
        mcengine.ewma(returns, "normal", **options)


def test_all_schemes_end_in_one_ranking_and_go_into_backtest(returns, cli, tmp_path):
    returns.rename("y").rename_axis("date").to_csv(tmp_path / "d.csv")
    common = ["--level", 0.025, "--horizon", 2, "--simulations", 2000, "--json"]
    forecast = ["ewma", tmp_path / "d.csv", "--column", "y", "--scheme", "all", "--train-end", 2020, *common]
    found = json.loads(cli(*forecast, "--out", tmp_path / "v.csv")[1])
    assert len(found["schemes"]) == len(found["comparison"]) == 7 and len(found["ranking"]) == 9
    columns = [f"--{kind}={name}_{kind}" for name in ("t5", "historical") for kind in ("var", "es")]
    tests = json.loads(cli("backtest", tmp_path / "v.csv", "--returns", "return", *columns, *common)[1])
    losses = {row["model"]: row["loss"] for row in found["ranking"]}
    assert tests["historical_var"]["ranking"]["loss"] == pytest.approx(losses["historical"])


def test_hits_have_their_lines_colour_and_the_shortfall_is_drawn(returns):
    found = mcengine.ewma(returns, "normal", level=[0.1, 0.05], train_end="2020")
    _, *lines = mcengine.plot(found).axes[0].lines
    assert len({line.get_color() for line in lines[:3]}) == len({line.get_color() for line in lines[3:]}) == 1
    assert lines[0].get_color() != lines[3].get_color()
    np.testing.assert_array_equal(lines[4].get_ydata(), -found.forecasts["es_0.05"])
