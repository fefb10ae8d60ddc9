"""The simulations. A first-order model is fitted to data of the second order, so phi2 = 0 is the null."""

import numpy as np
from scipy import special

from mcengine import kernels
from mcengine.arrays import Flags, Floats
from mcengine.checks import number_between, one_of, whole_number
from mcengine.engine.study import study
from mcengine.errors import InputError
from mcengine.methods.critical_values.coverage_law import coverage_quantile
from mcengine.methods.monte_carlo import TIE
from mcengine.methods.revision.models import FittedModels, RevisionDesign
from mcengine.simd.packs import LANES

SIGNIFICANCE = 0.05
VAR_LEVELS = {"95": 0.05, "99": 0.01}


def _check_design(
    model: str,
    phi0: float,
    phi1: float,
    phi2: float,
    train: int,
    test: int,
    horizon: int,
    simulations: int,
    **_: object,
) -> None:
    RevisionDesign(one_of("model", model, ("ar", "arch")), train, train + whole_number("test", test), horizon=horizon)
    whole_number("simulations", simulations, 19)  # with fewer, no p-value reaches 5%
    for name, value in (("phi0", phi0), ("phi1", phi1), ("phi2", phi2)):
        number_between(name, value)
    if model == "ar" and not (abs(phi2) < 1 and abs(phi1) < 1 - phi2):
        raise InputError(f"AR(2) with phi1 = {phi1} and phi2 = {phi2} is not stationary")
    if model == "arch" and (phi0 <= 0 or min(phi1, phi2) < 0 or phi1 + phi2 > 1):
        raise InputError(
            f"ARCH(2) needs phi0 > 0, and phi1 and phi2 from 0 with a sum of at most 1; got {phi0}, {phi1}, {phi2}"
        )


def _coverage_rejections(hits: dict[str, Flags]) -> dict[str, Flags]:
    """Reject at or above the 95% point of the statistic's finite-sample law, as the paper does."""
    rejections = {}
    for label, level in VAR_LEVELS.items():
        statistics = kernels.coverage_statistics(hits[label], level)
        for test in ("uc", "cc"):
            critical = coverage_quantile(test, hits[label].shape[1], level, 1 - SIGNIFICANCE)
            rejections[f"{test}_{label}"] = getattr(statistics, test) >= critical - TIE
    return rejections


@study(batch=True, block=LANES, check=_check_design)
def revision_backtest(
    rng: np.random.Generator,
    size: int,
    model: str,
    phi0: float,
    phi1: float,
    phi2: float,
    train: int = 1000,
    test: int = 500,
    horizon: int = 3,
    simulations: int = 1000,
    weighted: bool = True,
) -> dict[str, Floats | Flags]:
    if model == "ar":
        y = kernels.simulate_ar(rng, size, train + test, [phi1, phi2], intercept=phi0)
    else:
        y = kernels.simulate_arch(rng, size, train + test, phi0, [phi1, phi2])
    return _test(
        rng,
        y,
        RevisionDesign(model, train=train, length=train + test, order=1, horizon=horizon, weighted=weighted),
        simulations,
    )


def _test(rng: np.random.Generator, y: Floats, design: RevisionDesign, simulations: int) -> dict[str, Floats | Flags]:
    fits = FittedModels(y, design)
    return _outputs(y, fits, *fits.test(rng, simulations))


def _outputs(
    y: Floats, fits: FittedModels, statistic: Floats, p_simulated: Floats, p_adjusted: Floats
) -> dict[str, Floats | Flags]:
    p_strict = fits.f_distribution_p_value(statistic) if fits.design.model == "ar" else p_simulated
    tested = y[:, fits.design.train :]
    return {
        "revision_strict": p_strict <= SIGNIFICANCE,
        "revision_adjusted": p_adjusted <= SIGNIFICANCE,
        **_coverage_rejections({label: tested < fits.quantile(level) for label, level in VAR_LEVELS.items()}),
        "statistic": statistic,
        "p_strict": p_strict,
        "p_strict_simulated": p_simulated,
        "p_adjusted": p_adjusted,
    }


@study(batch=True, block=LANES, check=lambda model, **rest: _check_design(one_of("model", model, ("arch",)), **rest))
def revision_variants(
    rng: np.random.Generator,
    size: int,
    model: str,
    phi0: float,
    phi1: float,
    phi2: float,
    train: int = 1000,
    test: int = 500,
    horizon: int = 3,
    simulations: int = 1000,
    weighted: bool = True,
) -> dict[str, Floats | Flags]:
    """`revision_backtest` for ARCH; and from the same series, its tests with F critical values and without weights.

    It has the same parameters, and so the same random streams and draws.
    """
    y = kernels.simulate_arch(rng, size, train + test, phi0, [phi1, phi2])
    fits = FittedModels(y, RevisionDesign(model, train, train + test, horizon=horizon, unweighted_too=True))
    statistic, p_strict, p_adjusted = fits.test(rng, simulations)
    rejected_by_f = fits.f_distribution_p_value(statistic) <= SIGNIFICANCE
    main = 0 if weighted else 1
    return {
        **_outputs(y, fits, statistic[:, main], p_strict[:, main], p_adjusted[:, main]),
        "revision_f": rejected_by_f[:, main],
        "unweighted_revision_strict": p_strict[:, 1] <= SIGNIFICANCE,
        "unweighted_revision_adjusted": p_adjusted[:, 1] <= SIGNIFICANCE,
        "unweighted_revision_f": rejected_by_f[:, 1],
    }


@study(batch=True, check=lambda n: whole_number("n", n, 2, 20_000))
def independent_hits(rng: np.random.Generator, size: int, n: int) -> dict[str, Flags]:
    uniform = rng.random((size, n))
    return _coverage_rejections({label: uniform < level for label, level in VAR_LEVELS.items()})


@study(check=lambda **given: _check_design("arch", phi2=0.0, horizon=3, simulations=19, **given))
def arch_example(rng: np.random.Generator, phi0: float, phi1: float, train: int, test: int) -> dict[str, Floats]:
    """The 5% quantiles, negative as in the paper, and the weighted test regression with H = 3."""
    y = kernels.simulate_arch(rng, 1, train + test, phi0, [phi1])
    fit = FittedModels(y, RevisionDesign("arch", train, train + test))
    one, two, three = (special.ndtri(0.05) * np.sqrt(fit.forecast(horizon)[0]) for horizon in (1, 2, 3))
    regressors = np.column_stack([np.ones_like(one), three, two - three])
    scales = np.sqrt(fit.parameters[0, 0] + fit.parameters[0, 1] * y[0, train - 2 : -2] ** 2)
    # One regression does not repay compiling a kernel.
    coefficients = np.linalg.lstsq(regressors / scales[:, None], (one - two) / scales, rcond=None)[0]
    return {"y": y[0, train:], "one_day": one, "two_day": two, "errors": one - two - regressors @ coefficients}


def _check_garch(alpha1: float, alpha2: float, beta: float, train: int, test: int, simulations: int) -> None:
    RevisionDesign("garch", train, train + whole_number("test", test))
    whole_number("simulations", simulations, 19)
    if not (min(alpha1, alpha2, beta) >= 0 and alpha1 + alpha2 + beta < 1):
        raise InputError(f"alpha1, alpha2 and beta must be from 0, with a sum below 1; got {alpha1}, {alpha2}, {beta}")


@study(batch=True, block=LANES, check=_check_garch)
def garch_backtest(
    rng: np.random.Generator,
    size: int,
    alpha1: float,
    alpha2: float,
    beta: float,
    train: int,
    test: int,
    simulations: int,
) -> dict[str, Floats | Flags]:
    y = kernels.simulate_arch(rng, size, train + test, 1 - alpha1 - alpha2 - beta, [alpha1, alpha2], memory=beta)
    return _test(rng, y, RevisionDesign("garch", train, train + test), simulations)
