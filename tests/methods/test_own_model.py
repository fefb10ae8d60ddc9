"""The revision test on a user's model, and in sample."""

import dataclasses

import numpy as np
import pytest

import mcengine
from mcengine import InputError, ResultWarning, kernels
from mcengine.kernels.resampling import Recursion, recursion_paths
from tests import twins
from tests.statistical import Z

QUICK = {"train": 300, "simulations": 19, "jobs": 1}


def simulate(theta, length, rng):
    return recursion_paths(Recursion([0.0], theta, [0.0], [0.0]), rng.normal(size=(1, length)))[0]


def forecast(theta, y, horizon):
    variances = [y**2]
    for _ in range(horizon):
        variances.append(theta[0] + theta[1] * variances[-1])
    return 2.33 * np.sqrt(np.transpose(variances[1:]))


ARCH = mcengine.Model(lambda y: kernels.fit_arch(y).parameters, simulate, forecast)


@pytest.fixture
def y(rng):
    return simulate([0.5, 0.5], 600, rng)


@pytest.mark.parametrize("options", [{}, {"weighted": False, "horizon": 4}, {"in_sample": True}])
@pytest.mark.slow
def test_an_own_arch_model_has_the_built_in_statistic(y, options):
    own, built_in = (mcengine.revision(y, model, **QUICK, **options) for model in (ARCH, "arch"))
    assert own.statistic == pytest.approx(built_in.statistic, rel=1e-6) and own.observations == built_in.observations
    assert own.verdict_samples == 19 and repr(own).startswith(own.verdict[:40])


@pytest.mark.slow
def test_its_law_is_that_of_the_kernel_on_any_workers(y, rng):
    one, two = (mcengine.revision(y, ARCH, train=300, simulations=1500, jobs=jobs) for jobs in (1, 2))
    assert (one.p_verdict, one.p_strict) == (two.p_verdict, two.p_strict)
    null = kernels.revision_null(rng, 20_000, ARCH.fit(y), [0.0], 300, 600, "arch")
    for found, share in zip((one.p_strict, one.p_verdict), np.nanmean(null >= one.statistic, axis=0), strict=True):
        assert abs(found - share) < Z * np.sqrt(share * (1 - share) * (1 / 1500 + 1 / 20_000))


def in_simulations(y, otherwise):
    return lambda sample: ARCH.fit(sample) if sample[5] == y[5] else otherwise(sample)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda y: {"fit": lambda y: 1 / 0}, "fit raised ZeroDivisionError"),
        (lambda y: {"fit": in_simulations(y, lambda y: {}["key"])}, "fit raised KeyError"),
        (lambda y: {"simulate": lambda theta, length: 0}, "simulate raised TypeError"),
        (lambda y: {"simulate": lambda theta, length, rng: np.ones(5)}, r"shaped \(600,\).*got shape \(5,\)"),
        (lambda y: {"simulate": lambda theta, length, rng: y[::-1]}, "same series each time"),
        (lambda y: {"forecast": lambda *given: forecast(*given).T}, r"shaped \(600, 3\).*got shape \(3, 600\)"),
        (lambda y: {"forecast": lambda *given: forecast(*given) + np.random.default_rng().random()}, "fixed seed"),
        (lambda y: {"forecast": lambda *given: None}, "got NoneType"),
        (lambda y: {"forecast": lambda *given: np.nan * forecast(*given)}, "must be finite"),
        (lambda y: {"forecast": lambda *given: np.roll(forecast(*given), -1, 0)}, "later values"),
        (lambda y: {"forecast": lambda *given: np.roll(forecast(*given), 1, 0)}, 'align="origin"'),
    ],
)
def test_a_faulty_function_gets_one_clear_message(y, change, words):
    with pytest.raises(InputError, match=words):
        mcengine.revision(y, dataclasses.replace(ARCH, **change(y)), **QUICK)


def test_a_few_failed_refits_are_left_out_and_said(y):
    fit = in_simulations(y, lambda sample: ARCH.fit(sample) if sample[5] < 0.8 else 1 / 0)
    with pytest.warns(ResultWarning, match="of 99 simulated series could not be tested.*ZeroDivisionError"):
        found = mcengine.revision(y, (fit, simulate, forecast), train=300, simulations=99, jobs=1)
    assert 50 < found.verdict_samples < 99


def test_in_sample_the_ar_statistic_at_two_horizons_is_zero(rng):
    """The paper's section 3."""
    found = mcengine.revision(
        kernels.simulate_ar(rng, 1, 200, [0.5])[0], "ar", horizon=2, in_sample=True, simulations=19
    )
    assert (found.statistic, found.p_verdict) == (0, 1) and "raise the horizon" in found.verdict


@pytest.mark.slow
def test_in_sample_the_statistic_is_the_twins_and_its_law_holds_the_size(rng):
    series = kernels.simulate_ar(rng, 200, 100, [0.5])
    tests = [mcengine.revision(y, "ar", in_sample=True, level=0.1, simulations=19, jobs=1) for y in series]
    theta = twins.ar_fit(series[0], 1)[0]
    assert tests[0].statistic == pytest.approx(twins.revision_f(np.r_[series[0], 0], theta, 3, "ar", 3, False))
    for level in (0.05, 0.5):
        rate = np.mean([test.p_verdict <= level for test in tests])
        assert abs(rate - level) < Z * np.sqrt(level * (1 - level) / 200)
