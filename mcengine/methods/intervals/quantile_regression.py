"""Exact quantile regression, as a linear programme."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.linalg import lapack

from mcengine.arrays import Floats
from mcengine.errors import InputError
from mcengine.methods.intervals.design import factored
from mcengine.methods.loss import tick_loss


@dataclass(frozen=True)
class QuantileFit:
    """A regressor that repeats earlier ones has coefficient 0 and no standard error."""

    coefficients: Floats
    standard_errors: Floats
    loss: float


def _descend(x: Floats, y: Floats, probability: float) -> Floats | None:
    """Barrodale and Roberts's walk along edges, several times quicker than the general solver on so few columns.

    None unless it ends at an optimum that is the only one, which ties in the data prevent.
    """
    columns = x.shape[1]
    identity = np.eye(columns)
    residuals = y - x @ (y @ x)
    start = np.sort(residuals)[int(probability * len(y))]
    fitted = np.abs(residuals - start).argsort()[:columns]  # the points that the line passes through
    for _ in range(30 * columns):
        *_, edges, singular = lapack.dgesv(x[fitted], identity)
        if singular:
            return None
        coefficients = edges @ y[fitted]
        residuals = y - x @ coefficients
        signs = np.where(residuals < 0, 1 - probability, -probability)
        signs[fitted] = 0.0
        # The loss's slope as the line is raised, and as it is lowered, at each of the points that it passes through.
        pulls = (signs @ x @ edges).tolist()
        slopes = [1 - probability + pull for pull in pulls] + [probability - pull for pull in pulls]
        slope = min(slopes)
        residuals[fitted] = np.nan
        if not slope < -1e-7:
            unique = slope > 1e-7 and not (np.abs(residuals) < 1e-9).any()
            return np.asarray(coefficients) if unique and np.abs(x @ edges).max() < 1e6 else None
        lowered, leaving = divmod(slopes.index(slope), columns)
        move = x @ (-edges[:, leaving] if lowered else edges[:, leaving])
        (ahead,) = (residuals * move > 0).nonzero()
        speeds = move[ahead]
        order = (residuals[ahead] / speeds).argsort()
        passed = np.abs(speeds[order]).cumsum().searchsorted(-slope)
        if passed == len(ahead):
            return None
        fitted[leaving] = ahead[order[passed]]
    return None


def _linear_programme(x: Floats, y: Floats, probability: float) -> Floats:
    solved = optimize.linprog(
        -y,
        A_eq=x.T,
        b_eq=(1 - probability) * x.sum(axis=0),
        bounds=(0, 1),
        method="highs-ds",
        options={"presolve": False, "dual_feasibility_tolerance": 1e-10},
    )
    if not solved.success:
        raise InputError(f"the quantile regression at {probability:g} could not be solved: {solved.message}")
    return np.asarray(-solved.eqlin.marginals)  # the dual's multipliers are the coefficients


def quantile_regression(x: Floats, y: Floats, probability: float, with_errors: bool = True) -> QuantileFit:
    """Minimise the mean tick loss. Standard errors are Powell's sandwich, with Hall and Sheather's bandwidth."""
    scale = float(np.abs(y).max()) or 1.0
    # The solvers' tolerances are absolute, so they get an orthonormal design and a target near 1.
    kept, basis, _, inverse = factored(x)
    found = _descend(basis, y / scale, probability)
    rotated = scale * (_linear_programme(basis, y / scale, probability) if found is None else found)
    errors = y - basis @ rotated
    coefficients = np.zeros(x.shape[1])
    standard_errors = np.full(x.shape[1], np.nan)
    coefficients[kept] = inverse @ rotated
    width = _bandwidth(errors, probability) if with_errors else 0.0
    if width > 1e-12 * scale:
        densities = np.exp(-0.5 * (errors / width) ** 2) / (width * np.sqrt(2 * np.pi))
        bread = inverse @ np.linalg.pinv((basis.T * densities) @ basis)
        standard_errors[kept] = np.sqrt(probability * (1 - probability) * np.sum(bread**2, axis=1))
    return QuantileFit(coefficients, standard_errors, tick_loss(errors, probability))


def _bandwidth(errors: Floats, probability: float) -> float:
    z = special.ndtri(probability)
    margin = (1.96**2 * 1.5 * np.exp(-(z**2)) / (2 * np.pi) / (2 * z**2 + 1) / len(errors)) ** (1 / 3)
    margin = min(margin, 0.9 * probability, 0.9 * (1 - probability))
    spread = min(errors.std(), np.ptp(np.quantile(errors, [0.25, 0.75])) / 1.34 or np.inf)
    return float(spread * (special.ndtri(probability + margin) - special.ndtri(probability - margin)))
