import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, linalg, signal, stats

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.methods.critical_values.split_law import null_law
from mcengine.papers.catalogue import PAPERS
from mcengine.papers.hansen_timmermann.studies import predictive_samples
from tests import twins
from tests.statistical import Z, assert_rate

QUICK = {"simulations": 199, "jobs": 1}


@pytest.fixture
def frame(rng):
    data = pd.DataFrame(rng.normal(size=(160, 4)), pd.period_range("1990-01", periods=160, freq="M"), list("yabc"))
    return data.assign(y=data["y"] * (1 + data["a"].shift(fill_value=0).abs()) + 0.3 * data["b"].shift(fill_value=0))


def newey_west(u, lags):
    u = u.reshape(len(u), -1)
    gammas = [u[j:].T @ u[: len(u) - j] / len(u) for j in range(lags + 1)]
    return gammas[0] + sum((1 - j / (lags + 1)) * (gammas[j] + gammas[j].T) for j in range(1, lags + 1))


@pytest.mark.parametrize(("horizon", "variance", "lags"), [(1, "fixed", 0), (3, "window", 4), (2, "fixed", 2)])
def test_everything_against_the_formulas(frame, horizon, variance, lags):
    found = mcengine.split(
        frame["y"], frame[["a", "b"]], frame["c"], horizon=horizon, variance=variance, nw_lags=lags, **QUICK
    )
    x, y = sm.add_constant(frame[["c", "a", "b"]].to_numpy()[:-horizon]), frame["y"].to_numpy()[horizon:]
    small, large = (twins.recursive_errors(x[:, :columns], y, horizon) for columns in (2, 4))
    n, splits = len(y), np.arange(16, int(0.9 * len(y)) + 1)
    variances = np.array([newey_west(large[m if variance == "window" else 16 :], lags)[0, 0] for m in splits])
    statistics = np.array([np.sum(small[m:] ** 2 - large[m:] ** 2) for m in splits]) / variances
    z = np.column_stack([sm.OLS(x[:, j], x[:, :2]).fit().resid for j in (2, 3)])
    omega = newey_west(z * sm.OLS(y, x).fit().resid[:, None], 0 if horizon == 1 else 3 * horizon)
    weights = linalg.eigvalsh(omega, z.T @ z / n)[::-1] / variances[0]
    p_values = null_law(weights).sf((statistics - np.log(splits / n) * weights.sum()) / np.sqrt(1 - splits / n))
    np.testing.assert_allclose(found.weights, weights)
    np.testing.assert_allclose(found.path[["statistic", "p_value"]], np.c_[statistics, p_values], rtol=1e-8)
    assert found.path.index[0] == frame.index[16 + horizon] and found.p_min == found.path["p_value"].min()
    assert found.statistic_half == pytest.approx(statistics[n // 2 - 16])
    small, large = small[n // 2 :], large[n // 2 :]
    assert found.at_split.enc_new == pytest.approx(len(small) * np.mean(small**2 - small * large) / np.mean(large**2))
    assert found.at_split.r_squared == pytest.approx(1 - np.mean(large**2) / np.mean(small**2))
    robust = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3 * horizon, "use_correction": True}} if horizon > 1 else {}
    adjusted = small**2 - large**2 + (small - large) ** 2
    assert found.at_split.clark_west == pytest.approx(sm.OLS(adjusted, np.ones(len(small))).fit(**robust).tvalues[0])


def test_units_order_and_containers_do_not_matter(frame):
    expected = mcengine.split(frame["y"], frame["b"], **QUICK).path.to_numpy()
    for scale in (1e-2, 1e6):
        np.testing.assert_allclose(
            mcengine.split(scale * frame["y"].to_numpy(), list(frame["b"] / scale + 5), **QUICK).path, expected, 1e-6
        )
    with pytest.warns(ResultWarning, match="newest first"):
        np.testing.assert_allclose(mcengine.split(frame["y"][::-1], frame["b"][::-1], **QUICK).path, expected)


def test_ready_made_forecasts_give_the_same_path(frame):
    x, y = sm.add_constant(frame["b"].to_numpy()[:-1]), frame["y"].to_numpy()[1:]
    small, large = (y[16:] - twins.recursive_errors(x[:, :columns], y, 1)[16:] for columns in (1, 2))
    ready = mcengine.split_forecasts(y[16:], small, large, train=16, weights="unit", **QUICK)
    direct = mcengine.split(frame["y"], frame["b"], weights="unit", **QUICK)
    np.testing.assert_allclose(ready.path, direct.path, rtol=1e-8)
    assert ready.p_adjusted == direct.p_adjusted


@pytest.mark.parametrize("scale", [False, True])
def test_factors_are_extracted_from_the_past_alone(frame, rng, scale):
    panel = rng.normal(size=(160, 8)) * np.arange(1, 9)
    found = mcengine.split(frame["y"], panel=panel, factors=2, scale=scale, weights="unit", **QUICK)
    y, errors = frame["y"].to_numpy()[1:], []
    for t in range(16, 159):
        past = (panel[: t + 1] - panel[: t + 1].mean(axis=0)) / (panel[: t + 1].std(axis=0) if scale else 1)
        x = sm.add_constant(np.linalg.svd(past, full_matrices=False)[0][:, :2])
        errors.append([y[t] - y[:t].mean(), y[t] - sm.OLS(y[:t], x[:t]).fit().predict(x[t])[0]])
    small, large = np.square(errors).T
    assert found.path["statistic"].iloc[0] == pytest.approx(np.sum(small - large) / large.mean())


@pytest.mark.slow
def test_estimated_weights_keep_the_size_under_heteroskedasticity(rng):
    rejections = []
    for seed in range(500):
        x, shock = rng.normal(size=(2, 600))
        y = shock * np.sqrt(0.2 + np.roll(x, 1) ** 2)
        rejections.append(
            [
                mcengine.split(y, x, weights=w, trim=0.4, seed=seed, **QUICK).p_adjusted <= 0.05
                for w in ("estimated", "unit")
            ]
        )
    assert_rate(np.array(rejections)[:, 0], 0.05)
    assert np.mean(rejections, axis=0)[1] > 0.05 + Z * np.sqrt(0.05 * 0.95 / 500)


@pytest.mark.slow
def test_the_bootstrap_repairs_the_size_with_a_persistent_endogenous_predictor():
    cell = {"persistence": 0.99, "correlation": -0.95, "n": 200, "c": 0.0}
    result = mcengine.run(
        PAPERS["hansen-timmermann"].folder / "bootstrap.toml",
        [cell],
        fixed={"bootstrap": 39},
        replications=1500,
        jobs=1,
    )
    assert_rate(result.draws("p_bootstrap")[0] <= 0.05, 0.05)
    assert np.mean(result.draws("p_asymptotic") <= 0.05) > 0.1


@pytest.mark.parametrize(("horizon", "lags"), [(1, 2), (3, 0)])
@pytest.mark.slow
def test_the_bootstrap_with_own_lags_and_overlapping_errors(rng, horizon, lags):
    p_values = []
    for seed in range(300):
        x = mcengine.kernels.simulate_ar(rng, 2, 200, [0.7])
        y = x[1] if lags else np.convolve(rng.normal(size=202), np.ones(3), "valid")
        p_values.append(
            mcengine.split(
                y, x[0], horizon=horizon, target_lags=lags, trim=0.3, bootstrap=39, seed=seed, **QUICK
            ).p_bootstrap
        )
    assert_rate(np.array(p_values)[:, None] <= [0.05, 0.5], np.array([0.05, 0.5]))


@pytest.fixture
def bootstrap_slopes(monkeypatch):
    """The coefficients on its own lags with which the bootstrap simulates a single predictor."""
    real, seen = mcengine.kernels.filter_var, []

    def recording(shocks, slopes):
        seen.append(np.array(slopes)[:, 0, 0])
        return real(shocks, slopes)

    def call(y, x, horizon):
        mcengine.split(y, x, horizon=horizon, bootstrap=19, **QUICK)
        return seen[0]

    monkeypatch.setattr(mcengine.kernels, "filter_var", recording)
    return call


@pytest.mark.parametrize(
    ("phi", "bias"),
    [([0.8], lambda a: [1 + 3 * a]), ([0.3, 0.5], lambda a, b: [1 + a + b, 2 + 4 * b])],
    ids=["ar1", "ar2"],
)
def test_the_bootstrap_removes_the_predictors_small_sample_bias(rng, bootstrap_slopes, phi, bias):
    """Minus n times the bias of least squares is from Shaman and Stine (1988)."""
    x, order = mcengine.kernels.simulate_ar(rng, 1, 300, phi)[0], len(phi)
    y = rng.normal(size=300)
    y[order:] = sm.OLS(y[order:], np.c_[twins.lagged(x, order), x[order:]]).fit().resid  # tells nothing of x
    fitted = sm.OLS(x[order:], twins.lagged(x, order)).fit().params[1:]
    expected = fitted + np.array(bias(*fitted)) / (300 - order)
    np.testing.assert_allclose(bootstrap_slopes(y, x, 1), expected)


def test_only_shocks_that_the_targets_errors_leave_unexplained_bias_the_predictor(rng, bootstrap_slopes):
    shocks = rng.normal(size=300)
    x, y = signal.lfilter([1], [1, -0.8], shocks), rng.normal(size=300) - shocks
    given = sm.OLS(x[1:], np.c_[np.ones(299), x[:-1], y[1:] - y[1:].mean()]).fit()
    constant, rho, _ = given.params
    unexplained = given.ssr / np.sum((x[1:] - constant - rho * x[:-1]) ** 2)
    np.testing.assert_allclose(bootstrap_slopes(y, x, 1), [rho + unexplained * (1 + 3 * rho) / 299])


def test_p_values_at_one_split_are_the_upper_tails_of_their_limits(frame, rng):
    at = mcengine.split(frame["y"], frame["c"], weights="unit", simulations=20_000, jobs=1).at_split
    assert at.clark_west_p_value == pytest.approx(stats.norm.sf(at.clark_west))
    # By Ito's lemma ENC-NEW's limit is (W(1)^2 - W(s)^2 / s + log s + the integral of (W(t) / t)^2) / 2.
    times = np.linspace(at.split, 1, 200)
    w = np.cumsum(np.sqrt(np.diff(times, prepend=0)) * rng.normal(size=(20_000, 200)), axis=1)
    limit = (
        w[:, -1] ** 2 - w[:, 0] ** 2 / at.split + np.log(at.split) + integrate.trapezoid((w / times) ** 2, times)
    ) / 2
    expected = np.mean(limit >= at.enc_new)
    assert abs(at.enc_new_p_value - expected) < Z * np.sqrt(2 * expected * (1 - expected) / 20_000)


def test_persistence_with_endogeneity_is_warned_of(rng, recwarn):
    x, y = predictive_samples(rng, 1, 300, 1, 0.0, 0.99, -0.95)
    assert not mcengine.split(rng.normal(size=300), x[0, 1:], **QUICK).warnings and not recwarn
    with pytest.warns(ResultWarning, match="persistent.*endogenous.*bootstrap allows"):
        mcengine.split(y[0], x[0, 1:], **QUICK)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: f.assign(b=2 * f["a"] + 1), "b repeats a"),
        (lambda f: f.assign(b=f["a"] - f["c"]), "b repeats c and a"),
        (lambda f: f.assign(b=3.0), "b is constant"),
        (lambda f: f.assign(b=(np.arange(160) > 50) * 1.0), "b is constant in the first 16 rows"),
        (lambda f: f.assign(b=f["y"].shift(-1, fill_value=0)), "without error"),
        (lambda f: f.assign(b=1e200 * f["b"]), "b has values of the size"),
        (lambda f: f.assign(y=1.0), "y is constant"),
        (lambda f: f.assign(a=f["a"].mask(f.index == "1995-03")), "a is missing at 1995-03"),
        (lambda f: f.iloc[:25], "leaves 3 observations for 4"),
    ],
)
def test_refusals_name_the_columns(frame, change, words):
    data = change(frame)
    with pytest.raises(InputError, match=words):
        mcengine.split(data["y"], data[["a", "b"]], data["c"], **QUICK)


def test_command_line(frame, tmp_path, cli, refused):
    file = tmp_path / "data.csv"
    frame.to_csv(file, sep=";", decimal=",")
    base = ("split", file, "--target", "Y", "--simulations", 199)
    status, out, _ = cli(
        *base,
        "--extra",
        "b",
        "--from",
        1991,
        "--split",
        "1998-01",
        "--plot",
        tmp_path / "p.png",
        "--out",
        tmp_path / "p.csv",
        "--json",
    )
    expected, found = mcengine.split(frame["y"][12:], frame["b"][12:], **QUICK), json.loads(out)
    for key in ("statistic_min", "statistic_max", "p_min", "p_adjusted"):
        assert found[key] == pytest.approx(getattr(expected, key))
    assert status == 0 and found["at_split"]["first_forecast"] == "1998-01" and (tmp_path / "p.png").exists()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "p.csv")["p_value"], expected.path["p_value"])
    by_factors = json.loads(cli(*base, "--factors", 2, "--target-lags", 1, "--json")[1])
    assert by_factors["p_min"] == pytest.approx(
        mcengine.split(frame["y"], panel=frame[list("abc")], factors=2, target_lags=1, **QUICK).p_min
    )
    assert "is the input file" in refused(*base, "--extra", "b", "--out", file)
    assert "--train" in refused(*base, "--forecast", "a", "--benchmark-forecast", "b")


@pytest.mark.slow
def test_the_papers_section_5(external, tmp_path):
    """Against an independent prototype's figures."""
    targets = ["hansen-timmermann/section5.1", "hansen-timmermann/section5.2"]
    values = mcengine.reproduce(targets, data=external / "data", out=tmp_path).cells.set_index(["row", "column"])[
        "value"
    ]
    assert values["default_spread"][["T_min", "T_max", "p_min"]].tolist() == pytest.approx(
        [-6.8301, 2.1847, 0.03079], abs=5e-5
    )
    assert values["inflation"][["T_first_approx", "T_min", "T_max"]].tolist() == pytest.approx(
        [-19.85, -24.96, 2.31], abs=5e-3
    )
    assert values["inflation, scaled"][["T_min", "T_max"]].tolist() == pytest.approx([3.89, 33.19], abs=5e-3)


def test_without_data_a_substitute_is_labelled_and_the_rest_skipped(tmp_path):
    done = mcengine.reproduce(["hansen-timmermann/section5.1", "hansen-timmermann/section5.2"], out=tmp_path)
    assert done.cells["note"].str.startswith("Open substitute").all()
    assert "ludvigson_ng.csv" in done.skipped["hansen-timmermann/section5.2"]
