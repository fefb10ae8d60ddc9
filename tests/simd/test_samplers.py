import mpmath
import numpy as np
import pytest
from scipy import stats

from mcengine import kernels
from mcengine.simd import ziggurat
from mcengine.simd.cache import kernel
from mcengine.simd.elementary import log
from mcengine.simd.layout import lane_array
from mcengine.simd.packs import LANES, packed, sqrt
from mcengine.simd.samplers import lane_states, normal_pair, sfc64, squared_radius
from tests import twins
from tests.statistical import Z, assert_mean, assert_rate


def uncached(function):
    import numba

    return numba.njit(function, fastmath={"contract"}, error_model="numpy")


@uncached
def words_from(state, out):
    a, b, c, counter = packed(state)[0], packed(state)[1], packed(state)[2], packed(state)[3]
    for i in range(len(out)):
        word, a, b, c, counter = sfc64(a, b, c, counter, packed(state)[4])
        packed(out)[i] = word


@uncached
def transform(words, out):
    first, second = normal_pair(sqrt(squared_radius(packed(words)[0])), packed(words)[1])
    packed(out)[0], packed(out)[1] = first, second


@uncached
def logarithm(values):
    packed(values)[0] = log(packed(values)[0])


def test_each_lane_is_numpys_sfc64_bit_for_bit():
    words = np.empty((5000, LANES), dtype=np.uint64)
    words_from(lane_states(np.random.default_rng(3)), words)
    reference = twins.Normals(np.random.default_rng(3))
    assert np.array_equal(words.T, [bits.random_raw(5000) for bits in reference.lanes])


def test_transform_is_within_1e_12_of_high_precision_at_both_ends(rng):
    edges = [0, 1, 2**12, 2**13, 2**40, 2**62, 2**63 - 1, 2**63, 2**64 - 2**40, 2**64 - 2**13, 2**64 - 2**12, 2**64 - 1]
    pairs = [(a, b) for a in edges for b in edges] + rng.integers(0, 2**64, (2000, 2), dtype=np.uint64).tolist()
    for batch in np.array(pairs, dtype=np.uint64).reshape(-1, LANES, 2):
        found = np.empty((2, LANES))
        transform(batch.T.copy(), found)
        for (first, second), ours in zip(batch.tolist(), found.T, strict=True):
            with mpmath.workdps(40):
                radius = mpmath.sqrt(-2 * mpmath.log(1 - mpmath.mpf(first >> 12) / 2**52))
                turns = mpmath.mpf(second >> 12) / 2**52 - 0.5 + (second & 1)
                exact = [float(radius * mpmath.cospi(turns)), float(radius * mpmath.sinpi(turns))]
            assert np.abs(ours - exact).max() < 1e-12


def test_logarithm_over_the_whole_range(rng):
    for values in np.exp(np.r_[rng.uniform(-700, 700, 400), rng.normal(0, 1e-9, 400)]).reshape(-1, 1, LANES):
        expected = np.log(values)
        logarithm(values)
        np.testing.assert_allclose(values, expected, rtol=2e-15)


@pytest.mark.parametrize("count", [1, 7, 8, 1001, 4096])
def test_draws_match_the_twin(count):
    ours = kernels.standard_normal(np.random.default_rng(5), count)
    expected = twins.Normals(np.random.default_rng(5)).take(-(-count // LANES)).T.ravel()[:count]
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-13)


@uncached
def fill(state, out, each):
    for first in range(0, len(out), each):
        ziggurat.fill_ziggurat(state, out[first:], min(each, len(out) - first))


def ziggurat_normal(rng, size, each=250):
    out = lane_array(np.prod(size) // LANES)
    fill(lane_states(rng), out, each)
    return out.reshape(size)


both_samplers = pytest.mark.parametrize("normal", [kernels.standard_normal, ziggurat_normal])


def test_the_rectangles_have_equal_areas_and_touch_the_density():
    with mpmath.workdps(40):
        widths = list(map(mpmath.mpf, ziggurat.WIDTHS[:-1]))
        heights = [0, *(mpmath.exp(-x * x / 2) for x in widths)]
        areas = [x * (top - floor) for x, floor, top in zip(widths, heights, heights[1:], strict=False)]
        errors = [float(abs(area - ziggurat.RECTANGLE_AREA)) for area in areas]
    assert len(errors) == 2048 and max(errors) < 1e-15 and (np.diff(ziggurat.WIDTHS) < 0).all()


@pytest.mark.parametrize("count", [1, 300, 5000])
def test_ziggurat_draws_match_the_twin(count):
    ours = ziggurat_normal(np.random.default_rng(5), (count, LANES), count)
    np.testing.assert_allclose(ours.T, twins.Ziggurat(np.random.default_rng(5)).take(count), rtol=0, atol=1e-13)


@uncached
def envelope_points(uniforms):
    for own in packed(uniforms):
        own[0] = ziggurat.under_envelope(own[0], own[1], own[2])


def test_what_is_mixed_in_is_the_normal_law_less_the_rectangles(rng):
    """It is 0.15% of all draws, so tests of those would hardly see a fault in it."""
    uniforms = 1 - rng.random((250_000, 3, LANES))
    envelope_points(uniforms)
    cuts, widths = np.array([0.02, 0.06, 0.13, 0.5, 1, 2, 3, 4, 4.2, 4.5, 5, 5.5, np.inf]), ziggurat.WIDTHS[:-1]
    in_rectangles = np.minimum(cuts[:, None] / widths, 1).sum(axis=1) / (ziggurat.LAYERS + 3)
    points = -np.expm1(ziggurat._LOG_NO_POINT)
    assert_rate(uniforms[:, 0].reshape(-1, 1) < cuts, (2 * stats.norm.cdf(cuts) - 1 - in_rectangles) / points)


@both_samplers
def test_distribution_and_moments(rng, normal):
    z = normal(rng, 4_000_000)
    assert stats.kstest(z[:1_000_000], "norm").pvalue > 1e-4
    counts = np.bincount((stats.norm.cdf(z) * 1000).astype(int))
    assert 1e-4 < stats.chisquare(counts).pvalue < 1 - 1e-4
    for power, moment in enumerate([0, 1, 0, 3, 0, 15], start=1):
        assert_mean(z**power, moment)


@both_samplers
def test_far_tails_on_both_sides(rng, normal):
    cuts, rounds, size = np.array([3.0, 4.0, 4.5, 5.0]), 100, 2_000_000
    far = np.concatenate([z[np.abs(z) > 3] for z in (normal(rng, size) for _ in range(rounds))])
    expected = rounds * size * stats.norm.sf(cuts)
    for side in (far, -far):
        assert (np.abs((side[:, None] > cuts).sum(axis=0) - expected) < Z * np.sqrt(expected)).all()


@both_samplers
def test_lanes_steps_and_streams_are_independent(normal):
    rows = 200_000
    streams = [normal(np.random.default_rng(seed), (rows, 3 * LANES)) for seed in (1, 2)]
    z = np.hstack(streams)
    for values in (z, z**2):
        correlations = np.corrcoef(values.T)[np.triu_indices(z.shape[1], 1)] * np.sqrt(rows)
        assert stats.kstest(correlations, "norm").pvalue > 1e-4
        assert np.abs(correlations).max() < stats.norm.isf(1e-4 / len(correlations))
    assert_rate((z[:, 0] > 2) & (z[:, LANES] > 2), stats.norm.sf(2) ** 2)  # the two halves of one pair


def test_kernels_release_the_gil():
    assert kernel(lambda: None).targetoptions["nogil"]
