"""Methods compared on the same data sets, by the measures of Morris, White and Crowther (2019).

Each is computed from the errors, estimate - truth, in two passes over the draws. It uses the replications that have
its own inputs: a finite estimate, a finite standard error beside that, or an interval.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcengine.arrays import Floats
from mcengine.checks import one_of
from mcengine.engine.store.reader import Reader
from mcengine.engine.summaries.estimates import Estimate, Means
from mcengine.engine.summaries.selection import Beside, Reference, Selection, parts_of
from mcengine.errors import InputError

MEASURES = (
    "bias",
    "empirical_se",
    "mse",
    "model_se",
    "se_error",
    "relative_precision",
    "coverage",
    "bias_eliminated_coverage",
    "power",
)
_NEED_TRUTH = {"bias", "mse", "coverage"}


class Compared(NamedTuple):
    """Shaped (cells, replications, methods). Limits count from the truth. NaN is missing, and None is not given."""

    cells: slice
    errors: Floats
    truth: Floats
    se: Floats | None
    limits: tuple[Floats, Floats] | None


class Comparison:
    def __init__(
        self,
        reader: Reader,
        estimate: str | Sequence[str],
        truth: Reference | None,
        se: str | Sequence[str] | None = None,
        lower: str | Sequence[str] | None = None,
        upper: str | Sequence[str] | None = None,
        critical: Reference = 1.96,
    ) -> None:
        if (lower is None) != (upper is None):
            raise InputError("lower and upper go together")
        self._reader, self._has_truth = reader, truth is not None
        chosen = Selection.of(reader, estimate)
        if len(chosen.shape) > 1 and not all(chosen.axes):
            raise InputError(f"{chosen.name} must have one number for each method; it has shape {chosen.shape}")
        self.methods = _method_names(chosen, estimate)
        by_method = replace(chosen, axes=[self.methods]) if len(chosen.columns) > 1 else chosen  # to match a dict
        self._sources: dict[str, Selection | Beside] = {
            "estimate": chosen,
            "truth": Beside(reader, "truth", 0.0 if truth is None else truth, by_method),
        }
        for name, given in (("se", se), ("lower", lower), ("upper", upper)):
            if given is not None:
                self._sources[name] = Selection.of(reader, given).like(chosen)
        if se is not None and lower is None:
            self._sources["critical"] = Beside(reader, "the critical value", critical, by_method)

    def parts(self, cells: range | None = None) -> Iterator[Compared]:
        for part in parts_of(self._reader, list(self._sources.values()), cells):
            given = dict(zip(self._sources, part.values, strict=True))
            with np.errstate(invalid="ignore"):
                errors, se, limits = given["estimate"] - given["truth"], given.get("se"), None
                errors[np.isinf(errors)] = np.nan
                if se is not None:
                    se = np.where(np.isfinite(se + errors), se, np.nan)
                    if (se < 0).any():
                        raise InputError("some standard errors are negative; is se the right output?")
                if "lower" in given:
                    limits = given["lower"] - given["truth"], given["upper"] - given["truth"]
                elif se is not None:
                    limits = errors - given["critical"] * se, errors + given["critical"] * se
            if limits and (limits[0] > limits[1]).any():
                raise InputError(
                    "some intervals have their lower end above the upper; check the limits or critical value"
                )
            yield Compared(part.cells, errors, given["truth"], se, limits)

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def measures(self, reference: str | None = None) -> dict[str, Estimate]:
        """Each shaped (cells, methods). `reference` is the method that the others' precision is set against."""
        base = 0 if reference is None else self.methods.index(one_of("reference method", str(reference), self.methods))
        found = self._means(_plain_terms)
        found |= self._means(lambda part: _centred_terms(part, found, base))
        sd, noise = _spread(found["bias"], found["u2"])
        found["empirical_se"] = Estimate(sd, sd * np.sqrt(noise) / 2, found["bias"].used)
        if len(self.methods) > 1:
            found["relative_precision"] = _relative_precision(found, base)
        if "variance" in found:
            found["model_se"], found["se_error"] = found["variance"].root(), _se_error(found)
        for name in found.keys() & {"coverage", "bias_eliminated_coverage", "power"}:
            found[name] = found[name].as_rate()
        kept = {
            name: found[name] for name in MEASURES if name in found and (self._has_truth or name not in _NEED_TRUTH)
        }
        return {name: one._replace(se=np.where(one.used > 1, one.se, np.nan)) for name, one in kept.items()}

    def _means(self, terms_of: Callable[[Compared], dict[str, Floats]]) -> dict[str, Estimate]:
        means = Means(len(self._reader.plan.cells))
        for part in self.parts():
            terms = terms_of(part)
            means.add(part.cells, list(terms.values()))
        return dict(zip(terms, means.estimate().split(len(terms)), strict=True))


def _holds(limits: tuple[Floats, Floats], point: Floats | float) -> Floats:
    low, high = limits
    return np.where(np.isnan(low) | np.isnan(high) | np.isnan(point), np.nan, (low <= point) & (point <= high))


def _plain_terms(part: Compared) -> dict[str, Floats]:
    terms = {"bias": part.errors, "mse": part.errors**2}
    if part.se is not None:
        terms |= {"variance": part.se**2, "bias_with_se": np.where(np.isnan(part.se), np.nan, part.errors)}
    if part.limits:
        terms |= {"coverage": _holds(part.limits, 0), "power": 1 - _holds(part.limits, -part.truth)}
    return terms


def _centred_terms(part: Compared, means: dict[str, Estimate], base: int) -> dict[str, Floats]:
    """Products of u and v: how far a squared deviation, and a reported variance, are from their means, as shares."""

    def deviations(bias: Estimate) -> Floats:
        mean_square = bias.se**2 * (bias.used - 1)
        return (part.errors - bias.value[part.cells, None]) ** 2 / mean_square[part.cells, None] - 1

    u = deviations(means["bias"])
    terms = {"u2": u**2, "u_base": u * u[:, :, [base]]}
    if part.se is not None:
        u = np.where(np.isnan(part.se), np.nan, deviations(means["bias_with_se"]))
        terms |= {"u2_with_se": u**2, "uv": u * (part.se**2 / means["variance"].value[part.cells, None] - 1)}
    if part.limits:
        terms["bias_eliminated_coverage"] = _holds(part.limits, means["bias"].value[part.cells, None])
    return terms


def _spread(bias: Estimate, u2: Estimate) -> tuple[Floats, Floats]:
    """The errors' standard deviation, and the variance of the log of its square: 2 / (n - 1) if they are normal.

    That is by the delta method, with fourth moments, so it holds for heavy tails too.
    """
    n = bias.used
    return bias.se * np.sqrt(n), np.nan_to_num(u2.value + 2 / (n - 1)) / n


def _relative_precision(means: dict[str, Estimate], base: int) -> Estimate:
    n, (sd, noise), pairs = means["bias"].used, _spread(means["bias"], means["u2"]), means["u_base"]
    ratio = (sd[:, [base]] / sd) ** 2
    # What `noise` adds to the fourth moment for a small sample is shared as far as the two move together.
    factor = np.sqrt(noise / (means["u2"].value / n)) / n
    covariance = np.nan_to_num(pairs.value) * pairs.used * factor * factor[:, [base]]
    log_error = np.sqrt(np.maximum(noise + noise[:, [base]] - 2 * covariance, 0))
    log_error[:, base] = 0
    return Estimate(100 * (ratio - 1), 100 * ratio * log_error, n)


def _se_error(means: dict[str, Estimate]) -> Estimate:
    (variance, se, n), (sd, noise) = means["variance"], _spread(means["bias_with_se"], means["u2_with_se"])
    ratio, log_variance = np.sqrt(variance) / sd, (se / variance) ** 2 + noise - 2 * means["uv"].value / n
    return Estimate(100 * (ratio - 1), 50 * ratio * np.sqrt(np.maximum(log_variance, 0)), n)


def _method_names(chosen: Selection, given: str | Sequence[str]) -> list[str]:
    if not isinstance(given, str):
        return list(given)
    return chosen.element_labels() if chosen.shape else [given]
