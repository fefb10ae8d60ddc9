"""Fitting q(n) = b0 + b1 n^-r + b2 n^-2r + ... at each level, with one rate r and one degree for all levels."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from mcengine.arrays import Floats
from mcengine.surfaces.lookup import log_odds
from mcengine.surfaces.quantiles import USUAL_ALPHAS, Simulated

FEWEST_SIZES = 4  # to choose a degree

_LOGARITHM = 0.0  # in a rate's place: powers of log n, which have no limit
_HIGHEST_DEGREE = 5
_FEWEST_TO_JUDGE = 100  # draws beyond a level, for it to count in the choice of a form
# In units of the mean chi-square, which a needless term lowers by 1, give or take 0.7.
_COST_OF_A_TERM = 3.0
_CLEAR_LEAD = 1.5
_NO_FIT = 0.001  # a p-value
_WIGGLY, _NO_FIT_IF_WIGGLY = 4, 0.05  # a degree that smooth quantiles seldom need, and that can hide steps
_FAR = 0.1  # of a critical value's distance from the median


class Form(NamedTuple):
    rate: float
    degree: int


@dataclass(frozen=True)
class Fit:
    """`errors` has, for each level, a lower triangular root of its coefficients' covariance."""

    form: Form
    misfit: float
    doubts: list[str]
    doubts_beyond: list[str]  # which hold only beyond the largest size
    coefficients: Floats
    errors: Floats


def fit(simulated: Simulated, rate: float | None, degree: int | None) -> Fit:
    judge = _Judge(simulated)
    if rate is None:
        rate = judge.best_rate(degree)
    if degree is None:
        # A term too small to be seen can still move the limit by several standard errors.
        degree = min(judge.best_degree(rate) + 1, judge.highest_degree)
    form = Form(rate, degree)
    coefficients, errors = _least_squares(simulated, form)
    far = judge.doubts_of_limit(form) or _still_far(simulated, coefficients[:, 0], np.abs(errors[:, 0, 0]))
    return Fit(form, judge.misfit(form), judge.doubts(form), far, coefficients, errors)


def _still_far(simulated: Simulated, limits: Floats, errors: Floats) -> list[str]:
    """A long way from the largest size to the limit rests on the form alone, which the fit cannot check there."""
    largest = simulated.values[:, -1]
    usual = np.isin(simulated.alphas, USUAL_ALPHAS)
    spread = np.abs(largest - largest[np.abs(simulated.alphas - 0.5).argmin()])
    if (np.abs(limits - largest) < _FAR * spread + 3 * errors)[usual].all():
        return []
    return [
        "the quantiles are still far from their limits at the largest size, so beyond the simulated sizes the surface "
        "may be off by more than its errors say. Add larger sizes"
    ]


def _design(sizes: Floats, form: Form) -> Floats:
    """In units of the smallest size, which keeps high powers apart."""
    ratios = sizes[0] / sizes
    return np.vander(np.log(ratios) if form.rate == _LOGARITHM else ratios**form.rate, form.degree + 1, True)


def _least_squares(simulated: Simulated, form: Form) -> tuple[Floats, Floats]:
    """Weighted by the variances alone. The errors also allow for any correlation between sizes."""
    assert simulated.se is not None
    weights = np.linalg.pinv(_design(simulated.sizes, form) / simulated.se[:, :, None])
    weights *= (simulated.sizes[0] ** (form.rate * np.arange(form.degree + 1)))[:, None]
    coefficients = np.einsum("jks,js->jk", weights, simulated.values / simulated.se)
    roots = weights @ np.linalg.cholesky(simulated.correlations)
    return coefficients, np.linalg.qr(roots.swapaxes(1, 2))[1].swapaxes(1, 2)


class _Judge:
    """Compares forms by their chi-square, averaged over the levels."""

    def __init__(self, simulated: Simulated) -> None:
        simulated = simulated.only(simulated.beyond >= min(_FEWEST_TO_JUDGE, simulated.beyond.max() / 2))
        assert simulated.se is not None
        self._sizes, self._values = simulated.sizes, simulated.values[:, :, None]
        self._whitening = np.linalg.inv(np.linalg.cholesky(simulated.correlations)) / simulated.se[:, None, :]
        # Quantiles of one sample move together, as a Brownian bridge does, and so count as only a few.
        odds = log_odds(simulated.alphas)
        self._independent_levels = 1 / np.exp(-np.abs(odds[:, None] - odds)).mean()
        self.highest_degree = min(_HIGHEST_DEGREE, len(self._sizes) - 2)

    def _chi_square(self, form: Form) -> float:
        basis = np.linalg.qr(self._whitening @ _design(self._sizes, form))[0]
        values = self._whitening @ self._values
        residuals = values - basis @ (basis.swapaxes(1, 2) @ values)
        return float(np.square(residuals).sum(axis=1).mean())

    def _freedom(self, form: Form) -> int:
        return len(self._sizes) - form.degree - 1

    def misfit(self, form: Form) -> float:
        """About 1 if the form is right."""
        return self._chi_square(form) / self._freedom(form)

    def score(self, rate: float, degree: int | None = None) -> float:
        """Lower is better. By default, at the rate's best degree."""
        degree = self.best_degree(rate) if degree is None else degree
        return self._chi_square(Form(rate, degree)) + _COST_OF_A_TERM * degree

    def best_degree(self, rate: float) -> int:
        return min(range(self.highest_degree + 1), key=lambda degree: self.score(rate, degree))

    def best_rate(self, degree: int | None) -> float:
        """The customary 1, unless 1/2 is clearly better. But data too few to show a bend get 1/2, which holds both."""
        lead = self.score(0.5, degree) - self.score(1.0, degree)
        if degree is None and self.best_degree(0.5) < 2 and lead < _CLEAR_LEAD:
            return 0.5
        return 1.0 if lead > -_CLEAR_LEAD else 0.5

    def doubts(self, form: Form) -> list[str]:
        levels = self._independent_levels
        p_value = special.chdtrc(levels * self._freedom(form), levels * self._chi_square(form))
        if p_value >= (_NO_FIT if self.best_degree(form.rate) < _WIGGLY else _NO_FIT_IF_WIGGLY):
            return []
        return [
            f"the surface does not fit: at rate {form.rate:g} and degree {form.degree} its misfit is "
            f"{self.misfit(form):.3g}, where about 1 is right, so its errors are larger than it says. "
            "Leave out the smallest sizes, or try another rate or degree. Lags or trimming that are rounded to "
            "whole numbers make steps, which no form fits"
        ]

    def doubts_of_limit(self, form: Form) -> list[str]:
        # A form that needs every term that the sizes allow gets no benefit of the doubt.
        strained = self.best_degree(form.rate) == self.highest_degree
        to_beat = self.score(form.rate) + (_CLEAR_LEAD if strained else -_CLEAR_LEAD)
        if np.isfinite(self._sizes).all() and self.score(_LOGARITHM) < min(to_beat, self.score(0.5) + _CLEAR_LEAD):
            return [
                "the quantiles do not settle: powers of log n fit them as well or better, so the statistic may "
                "have no limit, or near it very slowly. Do not use the surface beyond the simulated sizes"
            ]
        if self.score(0.5) < self.score(form.rate) - _CLEAR_LEAD:
            return [f"rate 0.5 fits better than rate {form.rate:g}, whose limit may be wrong"]
        return []
