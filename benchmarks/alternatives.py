"""The same work as people would do it without mcengine. Each pair's answers are compared first."""

from collections.abc import Iterator

import gx2
import numpy as np
import statsmodels.api as sm
from arch import arch_model
from arch.univariate import EWMAVariance, ZeroMean
from scipy import stats

import mcengine
from benchmarks.measure import best_of
from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.output.markup import TextTable


def _statsmodels_f(y: Floats, constant: float, slope: float) -> float:
    def variance(target_lag: int, horizon: int) -> Floats:
        origin = y[1000 - target_lag - horizon : 1500 - target_lag - horizon]
        return constant * sum(slope**i for i in range(horizon)) + slope**horizon * origin**2

    one, two, three = (np.sqrt(variance(0, horizon)) for horizon in (1, 2, 3))
    fit = sm.WLS(one - two, np.column_stack([np.ones(500), three, two - three]), 1 / variance(1, 1)).fit()
    return float(fit.f_test(np.eye(3)).fvalue)


def _arch_and_statsmodels(y: Floats) -> list[float]:
    model = arch_model(y[1:1000], mean="Zero", vol="ARCH", p=1, rescale=False)
    refit = model.fit(disp="off", backcast=y[0] ** 2, starting_values=np.array([0.5, 0.5])).params
    return [_statsmodels_f(y, 0.5, 0.5), _statsmodels_f(y, *refit)]


def revision(rng: np.random.Generator) -> tuple[str, float, float]:
    y = kernels.simulate_arch(rng, 8, 1500, 0.5, [0.5])
    ours = [
        kernels.revision_statistic(y, theta, 1000, "arch")
        for theta in ([[0.5, 0.5]] * 8, kernels.fit_arch(y[:, :1000])[0])
    ]
    np.testing.assert_allclose([_arch_and_statsmodels(row) for row in y], np.transpose(ours), rtol=1e-2)
    simulator = arch_model(None, mean="Zero", vol="ARCH", p=1)
    theirs, mine = best_of(
        lambda: [
            _arch_and_statsmodels(simulator.simulate([0.5, 0.5], 1500, burn=20)["data"].to_numpy()) for _ in range(50)
        ],
        lambda: kernels.revision_null(rng, 100_000, [0.5, 0.5], [1.0], 1000, 1500, "arch"),
    )
    return "ARCH revision path: arch + statsmodels", theirs / 50, mine / 100_000


def ewma_refits(rng: np.random.Generator) -> tuple[str, float, float]:
    """Daily refits after 2,010 days. arch is timed on every 41st, each started from the estimate before it."""
    y = mcengine.EWMA("normal").simulate(rng, 1, 3732, {"A": 0.03})[0]
    ends = np.arange(2010, 3733, 41)

    def with_arch() -> list[float]:
        decays = [0.94]
        for end in ends:
            model = ZeroMean(y[:end], volatility=EWMAVariance(None), rescale=False)
            fit = model.fit(disp="off", backcast=y[:250].var(ddof=1), starting_values=np.array(decays[-1:]))
            decays.append(fit.params.iloc[0])
        return decays[1:]

    def with_mcengine() -> Floats:
        return mcengine.ewma(y, "normal", train_end=2010, refit=1).estimates["A"].to_numpy()

    np.testing.assert_allclose(with_arch(), 1 - with_mcengine()[ends - 2010], atol=2e-4)
    theirs, ours = best_of(with_arch, with_mcengine)
    return "EWMA refit: arch", theirs / len(ends), ours / 1723


def quadratic_forms(rng: np.random.Generator) -> tuple[str, float, float]:
    """Distribution functions at three points of each of five forms; gx2 picks its own method."""
    forms = [
        ([6, 3, 1], [1, 1, 1], [0, 0, 0]),
        ([6, 3, 1], [6, 4, 2], [0, 0, 0]),
        ([7, 3], [6, 2], [6, 2]),
        ([7, 3, -7, -3], [6, 2, 1, 1], [6, 2, 6, 2]),
        (rng.normal(size=50), np.ones(50), np.zeros(50)),
    ]
    cases = [(mcengine.QuadraticForm(*form).ppf([0.05, 0.5, 0.95]), *map(np.array, form)) for form in forms]

    def with_gx2() -> list[Floats]:
        return [gx2.cdf(*case, 0, 0) for case in cases]

    def with_mcengine() -> list[Floats]:
        return [mcengine.QuadraticForm(*form).cdf(points) for points, *form in cases]

    np.testing.assert_allclose(with_gx2(), with_mcengine(), rtol=0, atol=1e-8)
    theirs, ours = best_of(with_gx2, with_mcengine)
    return "quadratic form's distribution function: gx2", theirs / 15, ours / 15


def normal_draws(rng: np.random.Generator) -> tuple[str, float, float]:
    size = 50_000
    rounds = 200
    generators = [np.random.Generator(bits(1)) for bits in (np.random.SFC64, np.random.PCG64, np.random.PCG64DXSM)]
    draws = [generator.standard_normal for generator in generators] + [
        lambda count: kernels.standard_normal(rng, count)
    ]
    *theirs, ours = best_of(*(lambda draw=draw: [draw(size).size for _ in range(rounds)] for draw in draws))
    return (
        "1,000 normal draws: NumPy's fastest generator",
        min(theirs) / (size * rounds / 1000),
        ours / (size * rounds / 1000),
    )


def split_paths(rng: np.random.Generator) -> tuple[str, float, float]:
    splits = np.arange(1000, 9001)
    u = splits[::-1] / 10_000
    steps = np.sqrt(np.diff(np.r_[0, 1, 1 / u]))

    def with_numpy(paths: int) -> Floats:
        norms = np.cumsum(np.cumsum(steps * rng.standard_normal((paths, 5, len(steps))), axis=2) ** 2, axis=1)
        return ((norms[:, :, :1] - u * norms[:, :, 1:]) / np.sqrt(1 - u)).max(axis=2)

    def with_mcengine(paths: int) -> Floats:
        return kernels.split_maximum(rng, paths, 10_000, splits, np.ones(5)).maximum

    assert stats.ks_2samp(np.vstack([with_numpy(10) for _ in range(100)]), with_mcengine(10_000)).pvalue.min() > 1e-4
    theirs, ours = best_of(lambda: [with_numpy(10) for _ in range(50)], lambda: with_mcengine(10_000))
    return "split path: vectorised NumPy", theirs / 500, ours / 10_000


def recursive_ols(rng: np.random.Generator) -> tuple[str, float, float]:
    x = rng.normal(size=(40, 1000, 5))
    y = rng.normal(size=(40, 1000))

    def with_statsmodels() -> Floats:
        return np.array(
            [sm.RecursiveLS(target, own).filter().forecasts_error[0] for own, target in zip(x, y, strict=True)]
        )

    np.testing.assert_allclose(with_statsmodels()[:, 10:], kernels.recursive_errors(x, y)[:, 10:, -1], atol=1e-6)
    theirs, ours = best_of(with_statsmodels, lambda: kernels.recursive_errors(x, y))
    return "recursive OLS, 1,000 x 5: RecursiveLS", theirs / len(y), ours / len(y)


COMPARISONS = (normal_draws, revision, split_paths, recursive_ols, ewma_refits, quadratic_forms)


def tables() -> Iterator[TextTable]:
    rng = np.random.Generator(np.random.SFC64(1))
    rows = [
        [name, f"{1e6 * theirs:,.2f}", f"{1e6 * ours:,.2f}", f"{theirs / ours:,.1f}"]
        for name, theirs, ours in (comparison(rng) for comparison in COMPARISONS)
    ]
    yield TextTable(
        ["work: alternative", "alternative, µs", "mcengine, µs", "speed-up"], rows, title="Other software, on one core"
    )
