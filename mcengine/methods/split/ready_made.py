"""The split test on forecasts whose predictors are not at hand.

The forecasts' difference is the predictors times their estimated coefficients, so it shows how persistent they are,
and how their news goes with the errors. The bootstrap forecasts with AR(1) stand-ins that are alike in both.
"""

import math

import numpy as np

from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.methods.monte_carlo import random_signs
from mcengine.methods.overlap import ErrorModel
from mcengine.methods.split.nested import SplitDesign, nested_errors, score_eigenvalues

_BLOCK = 20  # forecasts over which an estimated coefficient mostly keeps its sign
_MOST_PERSISTENT = 0.995
_MOVES = 0.1  # a forecast's share of the target's variance


def _scores(benchmark: Floats, large: Floats, train: int) -> Floats:
    """Under the null the difference shrinks like 1 / sqrt(t), which would leave the weight to the first rows."""
    scores = (benchmark - large)[..., train:] * np.sqrt(np.arange(train, large.shape[-1]))
    return np.asarray(scores / np.linalg.norm(scores, axis=-1, keepdims=True))


def common_eigenvalues(benchmark: Floats, large: Floats, train: int, q: int, lags: int) -> Floats:
    """One value, q times, from both models' errors."""
    return np.repeat(score_eigenvalues(_scores(benchmark, large, train)[..., None], large[..., train:], lags), q, -1)


def _unsigned_correlation(news: Floats, innovations: Floats) -> float:
    """From its square in short blocks, less the share of that which is chance."""
    length = len(news) // _BLOCK * _BLOCK
    a = news[:length].reshape(-1, _BLOCK)
    b = innovations[:length].reshape(-1, _BLOCK)
    sizes = np.sum(a**2, axis=1) * np.sum(b**2, axis=1)
    squares = np.sum(a * b, axis=1)[sizes > 0] ** 2 / sizes[sizes > 0]
    if not len(squares):
        return 0.0
    return math.sqrt(max(squares.mean() * _BLOCK - 1, 0) / (_BLOCK - 1))


def _held_benchmark(target: Floats, errors: Floats, train: int) -> tuple[Floats, Floats]:
    """Regressors and a target that give about these errors. Their last rows also serve as the training sample.

    A forecast that moves stands for the benchmark's own regressors. Otherwise the benchmark is taken for a mean.
    """
    forecast = target - errors
    if forecast.var() > _MOVES * target.var():
        regressors = np.c_[np.ones(len(target)), forecast]
        return np.pad(regressors, ((train, 0), (0, 0)), "wrap"), np.pad(target, (train, 0), "wrap")
    errors = np.pad(errors, (train, 0), "wrap")
    errors[:train] -= errors[:train].mean()
    steps = np.where(np.arange(len(errors)) < train, 0, errors / np.arange(1, len(errors) + 1))
    return np.ones((len(errors), 1)), errors + np.cumsum(steps) - steps


class StandIns:
    """`benchmark` and `large` are the errors, NaN in the first `train` rows, which `target` lacks."""

    def __init__(
        self, target: Floats, benchmark: Floats, large: Floats, train: int, q: int, design: SplitDesign
    ) -> None:
        self._train = train
        self._q = q
        self._design = design
        self._targets = len(large)
        self._held = _held_benchmark(target, benchmark[train:], train)
        self._errors = ErrorModel(benchmark[train:], design.horizon)
        scores = _scores(benchmark, large, train)
        slope = float(np.clip(scores[1:] @ scores[:-1], -_MOST_PERSISTENT, _MOST_PERSISTENT))
        # The coefficients' own movement hides some persistence, so take the top of its 95% interval.
        top = slope + (1 + 3 * slope) / len(scores) + 1.96 * math.sqrt((1 - slope**2) / len(scores))
        self._persistence = min(top, _MOST_PERSISTENT)
        # All the correlation is put on one predictor, of which the difference holds about a q-th.
        correlation = _unsigned_correlation(scores[1:] - slope * scores[:-1], self._errors.innovations)
        self._correlation = min(correlation * math.sqrt(q), 0.99)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        """The pivotal maximum on `size` samples."""
        n = self._targets
        known = self._errors.innovations
        # The training sample's innovations are unknown, and are taken to be like the earliest of the rest.
        earlier = rng.choice(known[: max(len(known) // 4, _BLOCK)], (size, self._train))
        innovations = np.c_[earlier, np.tile(known, (size, 1))] * random_signs(rng, size, self._train + len(known))
        news = kernels.standard_normal(rng, (size, n, self._q))
        news[:, 1:, 0] *= math.sqrt(1 - self._correlation**2)
        news[:, 1:, 0] += self._correlation * innovations[:, : n - 1] / known.std()
        return self._maxima(news, self._persistence, np.ones((size, n, 1)), self._errors.errors(innovations))

    def draw_held(self, rng: np.random.Generator, size: int) -> Floats:
        """The same with the target and the benchmark as they are.

        The stand-ins are as persistent as can be, since a benchmark's own lags hide the predictors' persistence.
        """
        news = kernels.standard_normal(rng, (size, self._targets, self._q))
        regressors, target = self._held
        return self._maxima(news, _MOST_PERSISTENT, np.tile(regressors, (size, 1, 1)), np.tile(target, (size, 1)))

    def _maxima(self, news: Floats, persistence: float, known: Floats, targets: Floats) -> Floats:
        q = self._q
        design = self._design
        news[:, 0] /= math.sqrt(1 - persistence**2)
        x = np.dstack((known, kernels.filter_var(news, persistence * np.eye(q)[None])))
        benchmark, large = nested_errors(x, targets, known.shape[2], design.horizon)
        eigenvalues = common_eigenvalues(benchmark, large, self._train, q, design.hac_lags)
        return design.pivotal_maximum(benchmark, large, eigenvalues)
