"""Methods compared on the same data sets, by the measures of Morris, White and Crowther (2019).

Each is computed from the errors, estimate - truth, in two passes over the draws. A method's replication counts if its
estimate and standard error are finite and nothing else that it needs is NaN.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcengine.arrays import Flags, Floats
from mcengine.checks import one_of
from mcengine.engine.store.reader import Reader
from mcengine.engine.summaries.estimates import Estimate, binomial_se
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
    """Shaped (cells, replications, methods). The limits are measured from the truth; what is not given is None."""

    cells: slice
    used: Flags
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
        self._sources: dict[str, Selection | Beside] = {
            "estimate": chosen,
            "truth": Beside(reader, "truth", 0.0 if truth is None else truth, _with_labels(chosen, self.methods)),
        }
        for name, given in (("se", se), ("lower", lower), ("upper", upper)):
            if given is not None:
                self._sources[name] = Selection.of(reader, given).like(chosen)
        if se is not None and lower is None:
            self._sources["critical"] = Beside(
                reader, "the critical value", critical, _with_labels(chosen, self.methods)
            )

    def parts(self, cells: range | None = None) -> Iterator[Compared]:
        for part in parts_of(self._reader, list(self._sources.values()), cells):
            given = dict(zip(self._sources, part.values, strict=True))
            errors, se, limits = given["estimate"] - given["truth"], given.get("se"), None
            used = np.isfinite(errors) & ~np.logical_or.reduce(np.isnan(part.values))
            if se is not None:
                used &= np.isfinite(se)
                if (se[used] < 0).any():
                    raise InputError("some standard errors are negative; is se the right output?")
            with np.errstate(invalid="ignore"):
                if "lower" in given:
                    limits = given["lower"] - given["truth"], given["upper"] - given["truth"]
                elif se is not None:
                    limits = errors - given["critical"] * se, errors + given["critical"] * se
            if limits and (limits[0] > limits[1])[used].any():
                raise InputError(
                    "some intervals have their lower end above the upper; check the limits or critical value"
                )
            yield Compared(part.cells, used, errors, given["truth"], se, limits)

    def measures(self, reference: str | None = None) -> dict[str, Estimate]:
        """Each shaped (cells, methods). `reference` is the method that the others' precision is set against."""
        base = 0 if reference is None else self.methods.index(one_of("reference method", str(reference), self.methods))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            first = self._first_pass()
            n = first["n"]
            means = {name: total / n for name, total in first.items()}
            found = _estimates(n, means, self._second_pass(means, base), base)
        kept = [name for name in MEASURES if name in found and (self._has_truth or name not in _NEED_TRUTH)]
        return {
            name: Estimate(found[name][0], np.where(n > 1, found[name][1], np.nan), n.astype(np.int64)) for name in kept
        }

    def _sums(self) -> dict[str, Floats]:
        return defaultdict(lambda: np.zeros((len(self._reader.plan.cells), len(self.methods))))

    def _first_pass(self) -> dict[str, Floats]:
        sums = self._sums()
        for part in self.parts():
            _add(sums, part, n=part.used, error=part.errors, square=part.errors**2)
            if part.se is not None:
                _add(sums, part, variance=part.se**2)
            if part.limits:
                low, high = part.limits
                _add(sums, part, coverage=(low <= 0) & (high >= 0), power=(low > -part.truth) | (high < -part.truth))
        return sums

    def _second_pass(self, means: dict[str, Floats], base: int) -> dict[str, Floats]:
        """Sums of products of d^2, the squared error about its mean, and v, the reported variance about its mean."""
        sums = self._sums()
        for part in self.parts():
            mean = {name: values[part.cells, None] for name, values in means.items()}
            d2 = (part.errors - mean["error"]) ** 2
            _add(sums, part, d2=d2, d4=d2**2, square=(part.errors**2 - mean["square"]) ** 2)
            theirs = d2[:, :, [base]]
            both = part._replace(used=part.used & part.used[:, :, [base]])
            _add(sums, both, pairs=both.used, own=d2, theirs=theirs, products=d2 * theirs)
            if part.se is not None:
                v = part.se**2 - mean["variance"]
                _add(sums, part, v2=v**2, vd2=v * d2)
            if part.limits:
                _add(sums, part, centred=(part.limits[0] <= mean["error"]) & (mean["error"] <= part.limits[1]))
        return sums


def _add(sums: dict[str, Floats], part: Compared, **terms: Floats | Flags) -> None:
    for name, term in terms.items():
        sums[name][part.cells] += np.where(part.used, term, 0).sum(axis=1)


def _estimates(
    n: Floats, means: dict[str, Floats], sums: dict[str, Floats], base: int
) -> dict[str, tuple[Floats, Floats]]:
    """The errors of ratios of variances are by the delta method, with fourth moments, so hold for heavy tails too."""
    variance, spread = sums["d2"] / (n - 1), sums["d2"] / n
    sd = np.sqrt(variance)
    # The variance of the log of `variance`; 2 / (n - 1) for normal estimates.
    noise = np.nan_to_num(sums["d4"] / n / spread**2 - (n - 3) / (n - 1)) / n
    found = {
        "bias": (means["error"], sd / np.sqrt(n)),
        "empirical_se": (np.where(n > 1, sd, np.nan), sd * np.sqrt(noise) / 2),
        "mse": (means["square"], np.sqrt(sums["square"] / (n - 1) / n)),
    }
    theirs = spread[:, [base]]
    shared = sums["products"] / (spread * theirs) - sums["own"] / spread - sums["theirs"] / theirs + sums["pairs"]
    ratio = np.where((n > 1) & (n[:, [base]] > 1), variance[:, [base]] / variance, np.nan)
    # What `noise` adds to the fourth moment for a small sample is shared as far as the two move together.
    excess = noise - 2 / (n * (n - 1))
    covariance = shared / (n * n[:, [base]]) * np.sqrt(noise * noise[:, [base]] / (excess * excess[:, [base]]))
    log_error = np.sqrt(np.maximum(noise + noise[:, [base]] - 2 * covariance, 0))
    log_error[:, base] = 0
    found["relative_precision"] = 100 * (ratio - 1), 100 * ratio * log_error
    if "variance" in means:
        model = np.sqrt(means["variance"])
        own = sums["v2"] / (n - 1) / n
        found["model_se"] = model, np.where(own == 0, 0, np.sqrt(own) / (2 * model))
        log_variance = own / model**4 + noise - 2 * sums["vd2"] / (n**2 * model**2 * spread)
        found["se_error"] = (
            100 * (model / found["empirical_se"][0] - 1),
            50 * model / sd * np.sqrt(np.maximum(log_variance, 0)),
        )
    if "coverage" in means:
        shares = {
            "coverage": means["coverage"],
            "bias_eliminated_coverage": sums["centred"] / n,
            "power": means["power"],
        }
        found |= {name: (share, binomial_se(share, n.astype(np.int64))) for name, share in shares.items()}
    return found


def _method_names(chosen: Selection, given: str | Sequence[str]) -> list[str]:
    if not isinstance(given, str):
        return list(given)
    if not chosen.shape:
        return [given]
    return [
        ", ".join(axis[at] if axis else f"{given}[{at}]" for axis, at in zip(chosen.axes, index, strict=True))
        for index in np.ndindex(chosen.shape)
    ]


def _with_labels(chosen: Selection, methods: list[str]) -> Selection:
    """So that a dict can give a value for each of a list of outputs."""
    return Selection(chosen.name, chosen.columns, chosen.shape, [methods]) if len(chosen.columns) > 1 else chosen
