import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from mcengine import InputError, QuadraticForm
from tests.strategies import several

TAILS = np.array([1e-60, 1e-8, 0.01, 0.45])


@pytest.mark.parametrize(("df", "noncentrality"), [(1, 0), (2, 0), (0.5, 0), (2000, 0), (1, 1000), (3, 5)])
@pytest.mark.parametrize("sign", [1, -1])
def test_chi_squares_keep_their_relative_accuracy_in_both_tails(df, noncentrality, sign):
    ours, exact = (
        QuadraticForm(3 * sign, df, noncentrality),
        stats.ncx2(df, noncentrality) if noncentrality else stats.chi2(df),
    )
    for tail, inverse, points in ((ours.sf, ours.isf, exact.isf(TAILS)), (ours.cdf, ours.ppf, exact.ppf(TAILS))):
        if sign < 0:
            tail, inverse = (ours.cdf, ours.ppf) if tail == ours.sf else (ours.sf, ours.isf)
        np.testing.assert_allclose(tail(3 * sign * points), TAILS, rtol=1e-9)
        np.testing.assert_allclose(inverse(TAILS), 3 * sign * points, rtol=1e-9)
        np.testing.assert_allclose(ours.pdf(3 * sign * points), exact.pdf(points) / 3, rtol=1e-8)


def test_sums_of_exponentials_have_a_closed_form():
    weights, x = np.array([5.0, 1.0, 1e-4, -2.0]), np.array([0.0, 0.3, 40.0, 5000.0])
    exact = sum(np.exp(-x / (2 * w)) * np.prod([w / (w - v) for v in weights if v != w]) for w in weights[:3])
    np.testing.assert_allclose(QuadraticForm(weights, 2).sf(x), exact, rtol=1e-10)


def test_ratios_have_the_f_distribution():
    for ratio in (1e-9, 0.5, 1e7):
        assert QuadraticForm([1 / 3, -ratio / 7], [3, 7]).sf(0) == pytest.approx(
            stats.f.sf(ratio, 3, 7), rel=1e-10, abs=0
        )


def terms(decades, dfs, noncentralities):
    """(weight, df, noncentrality), with weights of either sign over so many powers of ten."""
    weights = st.builds(lambda sign, power: sign * 10**power, st.sampled_from([1, -1]), st.floats(-decades, 0))
    return st.tuples(weights, st.sampled_from(dfs), st.sampled_from(noncentralities))


@given(several(st.tuples(several(terms(3, [1, 2, 5, 300], [1e-12, 2, 200]), 2), st.floats(-3, 3)), 6))
@pytest.mark.slow
def test_any_two_terms_against_a_convolution(cases):
    for pair, score in cases:
        w, df, shift = np.transpose(pair)
        law = QuadraticForm(w, df, shift)
        x, (narrow, wide) = law.mean + law.std * score, np.argsort(w**2 * (df + 2 * shift))
        inner, outer = stats.ncx2(df[wide], shift[wide]), stats.ncx2(df[narrow], shift[narrow])
        points = outer.ppf((np.arange(4000) + 0.5) / 4000)
        expected = (inner.cdf if w[wide] > 0 else inner.sf)((x - w[narrow] * points) / w[wide]).mean()
        assert law.cdf(x) == pytest.approx(expected, abs=1 / 4000)  # the midpoint rule's bound for a monotone integrand


@pytest.mark.parametrize("decades", [1, 12])
@pytest.mark.parametrize("noncentralities", [[0], [0, 1, 50, 1e4]], ids=["central", "noncentral"])
@given(data=st.data())
def test_every_form_converges(decades, noncentralities, data):
    forms = st.lists(terms(decades, [1, 2, 30, 5000], noncentralities), min_size=1, max_size=11)
    for form in data.draw(several(forms, 4)):
        law = QuadraticForm(*np.transpose(form))
        values = law.cdf(
            np.sort(np.r_[0, 1e-200, -1e-30, law.mean + law.std * np.array([-1e6, -30, -3, -0.1, 0, 1, 8, 100])])
        )
        assert (np.diff(values) >= -1e-10).all() and values.min() >= 0 and values.max() <= 1


@pytest.mark.parametrize("scale", [1e-200, 1e-8, 1, 1e8, 1e200])
def test_scale_does_not_matter(scale):
    assert QuadraticForm(np.array([6, 3, 1]) * scale).cdf(7 * scale) == pytest.approx(0.493562, abs=5e-7)


def test_edges_and_density():
    law = QuadraticForm([2, 0, 1])
    assert law.cdf([-np.inf, -1, 0, np.inf]).tolist() == [0, 0, 0, 1] and law.ppf([0, 1]).tolist() == [0, np.inf]
    assert np.isnan(law.sf(np.nan)) and law.pdf(-1) == 0
    mixed = QuadraticForm([2, -1], [3, 2], [1, 0])
    assert integrate.quad(mixed.pdf, -3, 5, points=[0])[0] == pytest.approx(mixed.cdf(5) - mixed.cdf(-3))
    assert QuadraticForm([1, -1]).pdf(0) == np.inf


@pytest.mark.parametrize(
    "arguments", [([],), ([0.0],), ([1, np.nan],), ([1], [0]), ([1], 1, -1), ([1, 2], [1, 2, 3]), ("a",)]
)
def test_bad_forms(arguments):
    with pytest.raises(InputError):
        QuadraticForm(*arguments)


def test_davies_cases(external):
    for case in pd.read_csv(external / "oracles/quadratic_forms.csv").itertuples():
        law = QuadraticForm(*(np.array(text.split(), float) for text in (case.weights, case.df, case.noncentrality)))
        assert law.cdf(case.x) == pytest.approx(case.cdf_computed, abs=1e-8)
