"""Summaries of draws that the test chooses, against NumPy and counting by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import mcengine

pytestmark = pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")


def stored(**outputs):
    """A run of one cell whose draws are these arrays."""
    size = len(next(iter(outputs.values())))
    study = mcengine.Study(lambda rng, size, outputs: outputs, batch=True, block=size)
    fixed = {"outputs": {name: np.array(values, dtype=float) for name, values in outputs.items()}}
    return mcengine.run(study, fixed=fixed, replications=size, jobs=1)


@st.composite
def draws_and_failures(draw):
    size = draw(st.integers(2, 60))
    values = draw(arrays(float, (size, draw(st.integers(1, 3))), elements=st.floats(-1e6, 1e6), fill=st.nothing()))
    failed = draw(st.permutations([False, False, *draw(arrays(bool, size - 2))]))
    return values, np.array(failed)


@given(draws_and_failures(), st.lists(st.floats(0.001, 0.999), min_size=1, max_size=4))
@pytest.mark.slow
def test_means_and_quantiles_are_numpys_of_the_replications_that_did_not_fail(sample, probabilities):
    values, failed = sample
    result, kept = stored(x=values, other=np.where(failed, np.nan, 0)), values[~failed]
    means, quantiles = result.summary()[:-1], result.quantiles("x", probabilities)
    rounding = {"rtol": 0, "atol": 1e-12 * np.abs(kept).max() + 1e-150}  # smaller numbers' squares underflow
    np.testing.assert_allclose(means["mean"], kept.mean(axis=0), **rounding)
    np.testing.assert_allclose(means["se"], kept.std(axis=0, ddof=1) / np.sqrt(len(kept)), **rounding)
    np.testing.assert_allclose(quantiles["value"], np.quantile(kept, probabilities, axis=0).T.ravel(), **rounding)
    assert {*means["failures"], *quantiles["failures"]} == {failed.sum()}


def test_a_value_on_the_limit_is_below_it_and_not_above():
    result = stored(p=[0.01, 0.05, 0.05, 0.2, 0.9])
    assert result.rejection_rate("p", below=0.05)["value"].item() == 3 / 5
    assert result.rejection_rate("p", above=0.05)["value"].item() == 2 / 5


def test_an_interval_covers_its_ends():
    result = stored(low=[1, 0, 0, 2, -1], high=[2, 1, 2, 3, 0])
    assert result.coverage("low", "high", 1)["value"].item() == 3 / 5


@pytest.mark.slow
def test_the_summary_made_while_merging_is_that_of_the_stored_draws(rng):
    x = 1e9 + rng.normal(size=150_000)  # several stretches, and a mean that would cancel a sum of squares
    x[70_000:140_000] = np.nan
    result, kept = stored(x=x), x[~np.isnan(x)]
    summary = result.summary()
    assert summary.equals(mcengine.load(result.path).summary())
    assert summary["mean"][0] == pytest.approx(kept.mean(), rel=1e-14)
    assert summary["se"][0] == pytest.approx(kept.std(ddof=1) / np.sqrt(len(kept)), rel=1e-7)
