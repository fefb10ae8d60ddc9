"""The exact and asymptotic laws of the variance-bounds statistics, for a Gaussian AR(1) short rate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from mcengine.arrays import Floats
from mcengine.checks import number_between, whole_number
from mcengine.errors import InputError
from mcengine.methods.bounds.estimators import Estimator
from mcengine.methods.quadratic_form import QuadraticForm

LONGEST_PATH = 3000  # the eigenvalues cost its cube


def long_rate_slope(rho: float, term: int) -> float:
    """The rational long rate is this multiple of the short rate."""
    return float(np.mean(rho ** np.arange(term, dtype=float)))


@dataclass(frozen=True)
class BoundsModel:
    term: int
    rho: float
    observations: int
    innovation_variance: float = 1.0

    def __post_init__(self) -> None:
        number_between("rho", self.rho, -1, 1)
        length = whole_number("term", self.term, 2) + whole_number("observations", self.observations, 4) - 1
        if length > LONGEST_PATH:
            raise InputError(
                f"observations + term - 1 is {length:,}; the limit is {LONGEST_PATH:,}, so use a lower frequency"
            )

    @cached_property
    def root(self) -> Floats:
        """Row j is the short rate's response to its j-th independent shock."""
        length = self.observations + self.term - 1
        decay = self.rho ** np.arange(length, dtype=float)
        rows = np.triu(linalg.toeplitz(decay)) * math.sqrt(self.innovation_variance)
        rows[0] /= math.sqrt(1 - self.rho**2)
        return np.asarray(rows)

    def asymptotic(self) -> dict[str, dict[str, float]]:
        """Means, and standard deviations from the limit of T var, when the short rate's mean is known."""
        n = self.term
        rho = self.rho
        slope = long_rate_slope(self.rho, self.term)
        short = rho ** np.abs(np.arange(-3 * n, 3 * n + 1.0)) * self.innovation_variance / (1 - rho**2)
        cross = np.convolve(short, np.ones(n) / n, "same")
        foresight = np.convolve(short, (n - np.abs(np.arange(1 - n, n))) / n**2, "same")

        def total(covariances: Floats) -> float:
            kept = covariances[n : 5 * n + 1]  # beyond lag n each falls geometrically
            return float(kept @ kept + (kept[0] ** 2 + kept[-1] ** 2) * rho**2 / (1 - rho**2))

        means = {"bound": foresight[3 * n], "variance": slope**2 * short[3 * n]}
        limits = {"bound": 2 * total(foresight), "variance": 2 * slope**4 * total(short)}
        means["difference"] = means["bound"] - means["variance"]
        limits["difference"] = sum(limits.values()) - 4 * slope**2 * total(cross)
        return {
            name: {"mean": float(means[name]), "sd": math.sqrt(max(limits[name], 0) / self.observations)}
            for name in means
        }


class EstimatorLaw:
    """The exact laws of one estimator's statistics, each a `QuadraticForm`.

    Parameters
    ----------
    name
        The estimator's name.
    model
        The short rate's model, as `VarianceBounds.model`.
    smooth_zero
        For the spectral estimator: smooth frequency zero like the others. Flavin's figures are matched without.
    """

    def __init__(self, name: str, model: BoundsModel, smooth_zero: bool = False) -> None:
        estimator = Estimator(name, model.term, model.observations, smooth_zero)
        long = estimator.long(long_rate_slope(model.rho, model.term) * model.root)
        foresight = estimator.foresight(model.root)
        # The matrices of V and V*, as forms in the independent shocks.
        self._long = long @ long.T
        self._foresight = foresight @ foresight.T
        self._forms: dict[tuple[float, float], QuadraticForm] = {}

    def __repr__(self) -> str:
        return f"EstimatorLaw(mean_difference={self.mean_difference:.6g}, p_violation={self.p_violation:.6g})"

    def _form(self, bound: float, variance: float) -> QuadraticForm:
        """The law of bound * V* + variance * V."""
        if (bound, variance) in self._forms:
            return self._forms[bound, variance]
        weights = np.linalg.eigvalsh(bound * self._foresight + variance * self._long)
        noise = 1e-14 * (abs(bound) * np.trace(self._foresight) + abs(variance) * np.trace(self._long))
        if not (np.abs(weights) > noise).any():
            raise InputError("at this persistence and term a statistic is identically zero")
        return self._forms.setdefault((bound, variance), QuadraticForm(weights[np.abs(weights) > noise]))

    @property
    def variance(self) -> QuadraticForm:
        """The law of the long rate's estimated variance, V."""
        return self._form(0, 1)

    @property
    def bound(self) -> QuadraticForm:
        """The law of the perfect-foresight rate's, ``V*``."""
        return self._form(1, 0)

    @property
    def difference(self) -> QuadraticForm:
        """The law of ``D = V* - V``."""
        return self._form(1, -1)

    @property
    def mean_difference(self) -> float:
        """The mean of D."""
        return self.difference.mean

    @property
    def p_violation(self) -> float:
        """The chance that the bound is violated, P(D < 0)."""
        return float(self.difference.cdf(0))

    def share_variance_of(self, other: "EstimatorLaw") -> None:
        """Take the law of V from an estimator that defines it alike, since its eigenvalues take a while.

        Parameters
        ----------
        other
            That estimator's laws.
        """
        self._forms[0, 1] = other.variance

    def ratio_cdf(self, ratio: float) -> float:
        """Compute ``P(V* / V <= ratio)``, which is free of the innovation variance.

        Parameters
        ----------
        ratio
            The observed ratio.

        Returns
        -------
        float
            The probability.
        """
        return float(self._form(1, -ratio).cdf(0))
