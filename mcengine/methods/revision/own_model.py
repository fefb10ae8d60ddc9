"""The revision test on a user's own model, whose refits the engine runs."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcengine.arrays import Floats
from mcengine.checks import one_line
from mcengine.data.series import warn
from mcengine.engine.runner import run
from mcengine.errors import InputError, ResultWarning, StudyError
from mcengine.methods.backtest import Backtests
from mcengine.methods.monte_carlo import Simulation, p_value_and_se
from mcengine.methods.revision.models import ZERO, check_window
from mcengine.methods.revision.regression import revision_regression
from mcengine.methods.revision.result import RevisionTest


@dataclass(frozen=True)
class Model:
    """A forecasting model for `revision`, as three functions. `y` is a NumPy array.

    Parameters
    ----------
    fit
        `fit(y)` returns the parameters, in any form.
    simulate
        `simulate(parameters, length, rng)` returns a series of that length, drawn with the NumPy generator `rng`.
    forecast
        `forecast(parameters, y, horizon)` returns an array shaped (len(y), horizon). Entry [t, h - 1] is the VaR,
        expected shortfall or volatility of day t + h alone, forecast from y[: t + 1]. Rows before the test may be
        NaN.
    """

    fit: Callable[[Floats], Any]
    simulate: Callable[[Any, int, np.random.Generator], ArrayLike]
    forecast: Callable[[Any, Floats, int], ArrayLike]

    @classmethod
    def of(cls, given: Any) -> "Model":
        """Make a model from other forms.

        Parameters
        ----------
        given
            Three functions in this order, or a dict or an object that has them by name.

        Returns
        -------
        Model
            With the same functions.
        """
        names = "fit", "simulate", "forecast"
        if isinstance(given, tuple | list):
            parts = list(given)
        else:
            parts = [given.get(name) if isinstance(given, dict) else getattr(given, name, None) for name in names]
        if len(parts) != 3 or not all(map(callable, parts)):
            raise InputError('model must be "ar", "arch", "garch", or mcengine.Model(fit, simulate, forecast)')
        return cls(*parts)


def _called(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(f"the model's {name} raised {one_line(error)}") from error


def _array(name: str, value: Any, shape: tuple[int, ...], meaning: str) -> Floats:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape:
        found = f"shape {array.shape}" if array.ndim and array.size else type(value).__name__
        raise InputError(f"the model's {name} must return numbers shaped {shape}, {meaning}; got {found}")
    return array


@dataclass(frozen=True)
class _Test:
    """Targets run from `first` up to `stop`."""

    model: Model
    train: int
    first: int
    stop: int
    horizon: int
    weighted: bool

    def fit(self, y: Floats) -> Any:
        return _called("fit", self.model.fit, y.copy())

    def by_origin(self, parameters: Any, y: Floats) -> Floats:
        value = _called("forecast", self.model.forecast, parameters, y.copy(), self.horizon)
        return _array(
            "forecast", value, (len(y), self.horizon), "with a row for each day and a column for each horizon"
        )

    def by_target(self, parameters: Any, y: Floats) -> Floats:
        """With the day before the first target, whose forecast gives the first weight."""
        rows = self.by_origin(parameters, y)
        targets = np.arange(self.first - 1, self.stop)
        found = np.column_stack([rows[np.maximum(targets - h, 0), h - 1] for h in range(1, self.horizon + 1)])
        found[0] = found[0, 0]
        if not np.isfinite(found).all():
            raise InputError(f"the model's forecast must be finite from row {self.first - self.horizon:,} on")
        return found

    def statistic(self, parameters: Any, y: Floats) -> float:
        forecasts = self.by_target(parameters, y)
        weights = forecasts[:-1, 0] ** -2.0 if self.weighted else np.ones(len(forecasts) - 1)
        statistic = revision_regression(forecasts[1:], weights)[2]
        return 0.0 if statistic < ZERO else statistic

    def check_timing(self, parameters: Any, y: Floats) -> None:
        """Move one day's value, and see which row is the first to follow."""
        before = self.by_origin(parameters, y)
        if not np.allclose(before, self.by_origin(parameters, y), 1e-9, 0, equal_nan=True):
            raise InputError(
                "the model's forecast differs from one call to the next; if it simulates, give it a fixed seed"
            )
        day = (self.first + len(y)) // 2
        rows = slice(max(day - self.horizon - 5, self.first - 1), day + 2)
        moved = np.zeros(len(y))
        for shift in (-4 * y.std(), 4 * y.std()):
            shifted = y.copy()
            shifted[day] += shift
            after = self.by_origin(parameters, shifted)
            moved[rows] += np.abs(after - before)[rows].sum(axis=1)
        # Whole-sample statistics, such as a starting variance, may move earlier rows a little.
        if moved[:day].max() > 0.1 * moved.max():
            raise InputError(
                "the model's forecast for a row changes with later values of y; row t may use only y[: t + 1]"
            )
        if moved[day] < 1e-3 * moved[day + 1]:
            raise InputError(
                "the model's forecast in row t does not use y[t], so it seems to be dated by its target; date it by "
                'the day it is made (with arch, align="origin")'
            )


def _refits(test: _Test, truth: Any, length: int) -> Callable[[np.random.Generator], dict[str, float]]:
    in_sample = test.first < test.train

    def refit(rng: np.random.Generator) -> dict[str, float]:
        value = _called("simulate", test.model.simulate, truth, length, rng)
        y = _array("simulate", value, (length,), "one for each day")
        if not np.isfinite(y).all():
            raise InputError("the model's simulate returned values that are not finite")
        found = {"adjusted": test.statistic(test.fit(y[: test.train]), y)}
        return found if in_sample else found | {"strict": test.statistic(truth, y)}

    return refit


def _null_draws(test: _Test, y: Floats, simulation: Simulation) -> dict[str, Floats]:
    """As for the built-in models' verdict, the series come from a fit to all the data."""
    refit = _refits(test, test.fit(y), len(y))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*replications failed", ResultWarning)  # said below, in the test's terms
        try:
            result = run(refit, replications=simulation.count, seed=simulation.seed, jobs=simulation.jobs)
        except StudyError:
            refit(np.random.default_rng(simulation.seed))  # raises the cause plainly, if it is the model's
            raise
    failures = result.failures()
    if failed := len(failures):
        cause = str(failures["error"].mode()[0]).removeprefix("InputError: ")
        problem = f"{failed:,} of {simulation.count:,} simulated series could not be tested"
        if failed > simulation.count / 2:
            raise InputError(f"{problem}: {cause}")
        warn(f"{problem}, and are left out: {cause}")
    draws = {name: result.draws(name, 0) for name in result.outputs}
    positive = draws["adjusted"][draws["adjusted"] > 0]
    if len(np.unique(positive)) < len(positive) / 2:
        raise InputError("the model's simulate gives the same series each time; draw from the rng that it is given")
    return draws


def _named(parameters: Any) -> dict[str, float]:
    """For display, if they are numbers."""
    try:
        items = parameters.items() if hasattr(parameters, "items") else enumerate(np.ravel(parameters))
        return {name if isinstance(name, str) else f"[{name}]": float(value) for name, value in items}
    except (TypeError, ValueError):
        return {}


def own_model_test(
    y: Floats, model: Model, train: int, horizon: int, weighted: bool, in_sample: bool, simulation: Simulation
) -> RevisionTest:
    first = train
    if in_sample:
        start = _Test(model, train, 0, 0, horizon, False)
        known = np.isfinite(start.by_origin(start.fit(y[:train]), y)).all(axis=1)
        first = int(known.argmax()) + horizon
    elif train < horizon:
        raise InputError(f"train must be at least the horizon, {horizon}")
    check_window(train, first, len(y), horizon)
    stop = len(y) + 1 if in_sample else len(y)  # in sample, the next day is a target too
    test = _Test(model, train, first, stop, horizon, weighted=False)
    parameters = test.fit(y[:train])
    next_day = test.by_target(parameters, y)[:, 0]
    test.check_timing(parameters, y)
    # A forecast that changes sign is no measure of risk, and gives no weights.
    test = dataclasses.replace(test, weighted=weighted and bool(next_day.min() > 0 or next_day.max() < 0))
    statistic = test.statistic(parameters, y)
    draws = _null_draws(test, y, simulation) if math.isfinite(statistic) else {}
    p_values = {name: p_value_and_se(statistic, values) for name, values in draws.items()}
    strict, adjusted = (p_values.get(name, (math.nan, math.nan)) for name in ("strict", "adjusted"))
    used = int(np.isfinite(draws.get("adjusted", [])).sum())
    return RevisionTest(
        model="own",
        parameters=_named(parameters),
        train=train,
        observations=test.stop - first,
        horizon=horizon,
        statistic=statistic,
        p_strict=strict[0],
        p_strict_se=strict[1],
        p_adjusted=adjusted[0],
        p_adjusted_se=adjusted[1],
        simulations=used,
        coverage=Backtests({}),
        p_verdict=adjusted[0],
        p_verdict_se=adjusted[1],
        verdict_samples=used,
        in_sample=in_sample,
    )
