import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, signal, stats

import mcengine
from mcengine import InputError
from mcengine.methods.bounds.estimators import ESTIMATORS
from mcengine.methods.bounds.law import BoundsModel
from tests.statistical import assert_mean, assert_rate


def paths(rng, size, length, rho):
    shocks = rng.normal(size=(size, length))
    shocks[:, 0] /= np.sqrt(1 - rho**2)
    return signal.lfilter([1], [1, -rho], shocks)


def slow_statistics(name, short, long, n, size):
    """(V, V*) for rows of rates, as the paper words them."""
    foresight = np.stack([short[:, t : t + n].mean(axis=1) for t in range(size)], axis=1)
    if name == "known-mean":
        return np.mean(long[:, :size] ** 2, axis=1), np.mean(foresight**2, axis=1)
    if name == "spectral":
        angles, variances = 2 * np.pi * np.arange(size) / size, []
        for rates, gain in ((long, 1), (short, np.abs(np.exp(1j * np.outer(angles, np.arange(n))).mean(axis=1)) ** 2)):
            level = signal.detrend(rates[:, : size + 1])
            ordinates = np.abs(np.fft.fft(level[:, 1:] - 0.85 * level[:, :-1])) ** 2 / size**2
            smooth = ordinates.copy()
            for j in range(1, size):
                near = [k for k in range(-4, 5) if (j + k) % size]
                smooth[:, j] = np.average(ordinates[:, (j + np.array(near)) % size], axis=1, weights=5 - np.abs(near))
            variances.append(np.sum(smooth * gain / (1 - 1.7 * np.cos(angles) + 0.7225), axis=1))
        return variances
    if name == "terminal-value":
        foresight[:, -1] = short[:, :size].mean(axis=1)
        for t in range(size - 2, max(size - n, -1), -1):
            foresight[:, t] = (n - 1) / n * foresight[:, t + 1] + short[:, t] / n
    centre = short.mean(axis=1) if name == "sample-mean" else foresight.mean(axis=1)
    return long[:, :size].var(axis=1), np.mean((foresight - centre[:, None]) ** 2, axis=1)


@pytest.mark.parametrize(("n", "rho", "size"), [(12, 0.9, 31), (40, 0.97, 20), (3, -0.5, 8)])
def test_exact_laws_against_direct_simulation(rng, n, rho, size):
    laws, short = mcengine.bounds(term=n, rho=rho, observations=size), paths(rng, 60_000, size + n - 1, rho)
    for name in ESTIMATORS:
        v, v_star = slow_statistics(name, short, (1 - rho**n) / (n * (1 - rho)) * short, n, size)
        for draws, law in ((v, laws[name].variance), (v_star, laws[name].bound), (v_star - v, laws[name].difference)):
            assert_mean(draws, law.mean)
            assert_rate(draws[:, None] <= law.ppf([0.05, 0.7]), np.array([0.05, 0.7]))
        assert_rate(v_star < v, laws[name].p_violation)
        assert laws[name].ratio_cdf(np.median(v_star / v)) == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(60_000))


def test_the_base_case_of_an_independent_prototype(cli):
    found = json.loads(cli("bounds", "--term", 80, "--rho", 0.95, "--observations", 100, "--json")[1])
    expected = [(3.182139, 0.065939), (1.112087, 0.168244), (0.716523, 0.296191), (-0.272915, 1), (-0.104391, 0.921050)]
    np.testing.assert_allclose(
        [(found[name]["mean_difference"], found[name]["p_violation"]) for name in ESTIMATORS], expected, atol=1e-6
    )


def test_exact_variances_converge_to_the_asymptotic_ones():
    laws = [mcengine.bounds(term=6, rho=0.7, observations=size)["known-mean"] for size in (200, 400)]
    for name, limit in BoundsModel(6, 0.7, 4).asymptotic().items():
        short, long = (size * getattr(law, name).std ** 2 for size, law in zip((200, 400), laws, strict=True))
        assert (getattr(laws[0], name).mean, 2 * long - short) == pytest.approx(
            (limit["mean"], 4 * limit["sd"] ** 2)
        )  # the error is c / T


def test_on_data(rng, tmp_path, cli):
    short = 5 + paths(rng, 1, 90, 0.8)[0]
    long = 5 + 0.4 * (short - 5) + rng.normal(0, 0.1, 90)
    found = mcengine.bounds(short, long, term=10, mean=5, discount=0.01)
    for name, seen in found.observed.items():
        assert (seen.variance, seen.bound) == pytest.approx(
            np.ravel(slow_statistics(name, short[None] - 5, long[None] - 5, 10, 81))
        )
    g = 1 / 1.01
    foresight = np.array([np.average(short[t : t + 10], weights=g ** np.arange(10)) for t in range(81)])
    assert found.noncentral["foresight"] == pytest.approx(np.mean(foresight**2))
    gamma, rho, held = g * (1 - g**9) / (1 - g**10), np.polyfit(short[:-1], short[1:], 1)[0], found.holding_period
    assert held.sd == pytest.approx(np.std((long[:-1] - gamma * long[1:]) / (1 - gamma), ddof=1))
    assert held.k**2 == pytest.approx(
        89 / 88 * (1 - (1 + rho) / ((1 - rho) * 89) + 2 * rho * (1 - rho**89) / ((1 - rho) * 89) ** 2)
    )
    pd.DataFrame({"r": short / 100, "R": long / 100}).to_csv(tmp_path / "rates.csv")
    typed = json.loads(
        cli(
            "bounds",
            tmp_path / "rates.csv",
            "--short",
            "r",
            "--long",
            "R",
            "--term",
            10,
            "--json",
            "--plot",
            tmp_path / "r.png",
        )[1]
    )
    assert typed["own-mean"]["observed"]["p_value"] == pytest.approx(found.observed["own-mean"].p_value)
    assert typed["known-mean"]["observed"] is None


def test_p_values_on_data_are_the_tails_that_speak_of_excess_volatility(rng):
    term, rho, size = 10, 0.8, 31
    slope = (1 - rho**term) / (term * (1 - rho))
    short = paths(rng, 1, size + term - 1, rho)[0]
    seen = mcengine.bounds(short, 1.2 * slope * short, term=term, rho=rho).observed["own-mean"]
    rational = np.std(short[1:] - rho * short[:-1], ddof=2) * paths(rng, 40_000, size + term - 1, rho)
    v, v_star = slow_statistics("own-mean", rational, slope * rational, term, size)
    assert_rate(v >= seen.variance, seen.p_variance)
    assert_rate(v_star <= seen.bound, seen.p_bound)
    assert_rate(v_star - v <= seen.bound - seen.variance, seen.p_difference)
    assert_rate(v_star / v <= seen.bound / seen.variance, seen.p_value)


def test_the_holding_period_bound_and_its_correction(rng):
    short = 5 + paths(rng, 1, 60, 0.8)[0]
    held = mcengine.bounds(short, 3 + 0.4 * short, term=10, rho=0.8).holding_period
    covariance = linalg.toeplitz(0.8 ** np.arange(59))
    shrinkage = np.trace(covariance - covariance.mean(axis=0)) / 58  # the mean sample variance over the true one
    bound = np.std(short[:-1], ddof=1) / np.sqrt(1 - 0.9**2)
    assert (held.bound, held.corrected_bound) == pytest.approx((bound, bound / np.sqrt(shrinkage)))
    assert stats.chi2.sf(58 * (held.sd / held.lowest_sd) ** 2, 58) == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((), {"term": 1}, "term must be at least 2"),
        ((), {"term": 80, "rho": 1.0}, "rho must be"),
        ((), {"term": 80, "observations": 10**6}, "the limit is"),
        ((np.sin(np.arange(50)),) * 2, {"term": 80}, "needs at least 83 rows"),
        ((1.1 ** np.arange(50),) * 2, {"term": 5}, "not stationary"),
    ],
)
def test_bad_input(arguments, options, words):
    with pytest.raises(InputError, match=words):
        mcengine.bounds(*arguments, **options)


def test_flavins_errata_are_the_proven_ones(tmp_path):
    cells = mcengine.reproduce(["flavin/table1", "flavin/text"], out=tmp_path).cells
    assert cells.query("verdict == 'erratum'")["row"].tolist() == ["V", "D"]
    mcengine.reproduce("flavin/text", out=tmp_path, only="simulated")
    assert {"a_V", "bill_ar1"} <= set(pd.read_csv(tmp_path / "flavin/cells.csv").query("table == 'text'")["row"])


def test_a_rejection_that_rests_on_the_estimated_persistence_is_flagged(tmp_path):
    rates = mcengine.read_table(mcengine.example("monthly", tmp_path))  # rational, with rho = 0.95
    with pytest.warns(mcengine.ResultWarning, match="rejection by spectral rests on rho"):
        mcengine.bounds(rates["short_rate"], rates["long_rate"], term=120)
    assert (
        mcengine.bounds(rates["short_rate"], rates["long_rate"], term=120, rho=0.95).observed["spectral"].p_value > 0.05
    )
