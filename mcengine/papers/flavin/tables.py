"""The paper's tables, which are exact, and their confirmation by simulation."""

import math

from scipy import special

from mcengine.engine.result import Result
from mcengine.methods.bounds import HoldingPeriod, bounds
from mcengine.methods.bounds.estimators import PREWHITENING, WINDOW
from mcengine.methods.bounds.law import BoundsModel, EstimatorLaw
from mcengine.papers.flavin import empirical
from mcengine.papers.flavin.claims import CLAIMS
from mcengine.papers.flavin.views import VIEWS
from mcengine.papers.paper import INPUT, Entry, Findings, Inputs, Paper, Settings, Table, drawn_only, entry_from, proof

_SYMBOLS = {"bound": "Vstar", "variance": "V", "difference": "D"}
_ROUNDED_INPUTS = "The inputs are printed rounded, and that is allowed for."
_ROUNDED_PROSE = "The text rounds to the nearest five per cent, and that is allowed for."
_OTHER_QUANTILE = (
    "Rounding of the inputs does not explain it. A chi-square quantile with one more degree of freedom gives four of "
    "the six." + proof("not-reproduced-the-lower-limits-of-table-2")
)
_NUMERICAL = "It is within 0.001, as a numerical integration may be, and is no erratum." + proof(
    "three-probabilities-within-0001"
)
_OTHER_YIELDS = "The Salomon Brothers yields are not available; these are McCulloch and Kwon's and Ibbotson's."


def _setup(inputs: Inputs, settings: Settings) -> Findings:
    model = BoundsModel(**settings["model"])
    values = {
        "rho": model.rho,
        "n": model.term,
        "T": model.observations,
        "innovation_variance": model.innovation_variance,
    }
    values |= {"prewhitening": PREWHITENING, "window_width": len(WINDOW)}
    return Findings([Entry("model", name, value, note=INPUT) for name, value in values.items()])


def _table1(inputs: Inputs, settings: Settings) -> Findings:
    moments = BoundsModel(**settings["model"]).asymptotic()
    columns = {"mean": "mean", "asymptotic_sd": "sd"}
    return Findings(
        [
            Entry(symbol, column, moments[name][key])
            for name, symbol in _SYMBOLS.items()
            for column, key in columns.items()
        ]
    )


def _holding_periods(settings: Settings) -> dict[str, HoldingPeriod]:
    return {
        name: HoldingPeriod.from_moments(given["sigma_H"], given["sigma_r"], given["gamma_n"], given["rho"], given["T"])
        for name, given in settings["samples"].items()
    }


def _rounding(given: Settings, name: str) -> float:
    """How far a bound moves with half of the last printed digit of each input."""

    def bound(shift: int) -> float:
        moved = given["sigma_r"] + 0.005 * shift, given["gamma_n"] + 0.0005 * shift
        return float(getattr(HoldingPeriod.from_moments(given["sigma_H"], *moved, given["rho"], given["T"]), name))

    return (bound(1) - bound(-1)) / 2


def _table2(inputs: Inputs, settings: Settings) -> Findings:
    entries = []
    for row, held in _holding_periods(settings).items():
        given = settings["samples"][row]
        entries += [Entry(row, column, value, note=INPUT) for column, value in given.items()]
        entries += [
            Entry(row, "a_sigma_r", held.bound, note=_ROUNDED_INPUTS, rounding=_rounding(given, "bound")),
            Entry(row, "k", held.k),
            Entry(
                row,
                "corrected_bound",
                held.corrected_bound,
                note=_ROUNDED_INPUTS,
                rounding=_rounding(given, "corrected_bound"),
            ),
            Entry(row, "sigma_m", held.lowest_sd),
        ]
    return Findings(entries)


def _quoted(row: str, column: str, value: float) -> Entry:
    if column == "prob_below_mean" or row == "table2_excess":
        return Entry(row, column, value, note=_ROUNDED_PROSE, rounding=2.0 if row == "table2_excess" else 0.02)
    # The paper says that two tails are zero, not that they round to it.
    return Entry(row, column, value, claimed_exact="above" in column)


def _text(inputs: Inputs, settings: Settings) -> Findings:
    found = bounds(**settings["model"])
    a, b, c, d = (found[name] for name in ("known-mean", "sample-mean", "terminal-value", "spectral"))
    limit = found.model.asymptotic()["bound"]
    margins = [
        100 * (held.lowest_sd / held.corrected_bound - 1) for held in _holding_periods(PAPER.settings(_TABLE2)).values()
    ]
    values: dict[str, dict[str, float]] = {
        "asymptotic_Vstar": {"prob_negative_exceeds": special.ndtr(-limit["mean"] / limit["sd"])},
        **{
            f"a_{symbol}": {"prob_below_mean": (law := getattr(a, name)).cdf(law.mean)}
            for name, symbol in _SYMBOLS.items()
        },
        "b_V": {
            "mean": b.variance.mean,
            "population_mean": a.variance.mean,
            "sd_ratio": math.sqrt(b.variance.mean / a.variance.mean),
        },
        "b_Vstar": {"mean": b.bound.mean},
        "b_D": {"mean": b.mean_difference, "prob_negative": b.p_violation},
        "c_Vstar": {
            "mean": c.bound.mean,
            "prob_above_1.1": c.bound.sf(1.1),
            "prob_above_third_of_population": c.bound.sf(a.bound.mean / 3),
        },
        "c_D": {"mean": c.mean_difference, "prob_negative": c.p_violation},
        "d_Vstar": {"mean": d.bound.mean},
        "d_V": {"mean": d.variance.mean},
        "d_D": {"mean": d.mean_difference, "prob_negative": d.p_violation},
        "table2_excess": {"min_percent": min(m for m in margins if m > 0), "max_percent": max(margins)},
    }
    values["d_D"]["prob_negative_smoothed"] = EstimatorLaw("spectral", found.model, smooth_zero=True).p_violation
    values["a_D"]["prob_negative"] = a.p_violation
    return Findings([_quoted(row, column, value) for row, own in values.items() for column, value in own.items()])


def _simulation(result: Result) -> list[Entry]:
    entries = []
    model = BoundsModel(**result.fixed)
    for cell, name in enumerate(result.grid["estimator"]):
        law = EstimatorLaw(name, model)
        for output, symbol in _SYMBOLS.items():
            form = getattr(law, output)
            checks = {
                f"mean {symbol}": (form.mean, result.bias(output, 0)),
                f"P({symbol} < mean)": (form.cdf(form.mean), result.rejection_rate(output, below=form.mean)),
            }
            if output == "difference":
                checks["P(D < 0)"] = law.p_violation, result.rejection_rate(output, below=0)
            for column, (exact, simulated) in checks.items():
                entries += [Entry(name, column, exact), entry_from(simulated.iloc[cell], f"{name} simulated", column)]
    return entries


def _sweep(inputs: Inputs, settings: Settings) -> Findings:
    rates = {
        name: {
            size: [EstimatorLaw(name, BoundsModel(settings["term"], rho, size)).p_violation for rho in settings["rho"]]
            for size in settings["observations"]
        }
        for name in settings["estimators"]
    }
    entries = [
        Entry(f"{name} T={size}", f"rho={rho}", value)
        for name, by_size in rates.items()
        for size, values in by_size.items()
        for rho, value in zip(settings["rho"], values, strict=True)
    ]
    return Findings(entries, drawn=(settings["term"], settings["rho"], rates))


_TABLE2 = Table(
    "table2", "The holding-period bound, corrected for bias", decimals=3, compute=_table2, otherwise=_OTHER_QUANTILE
)

PAPER = Paper(
    "flavin",
    "Flavin (1983), Excess volatility in the financial markets: a reassessment of the empirical evidence",
    (
        Table("setup", "The model behind the exact laws", compute=_setup),
        Table(
            "table1",
            "Means and asymptotic standard deviations",
            compute=_table1,
            errata={
                ("V", "asymptotic_sd"): "The printed figure is the variance; the root was not taken."
                + proof("erratum-the-standard-deviation-of-v"),
                ("D", "asymptotic_sd"): "It cannot be less than 4.619 - 0.387. A cross product was left out."
                + proof("erratum-the-standard-deviation-of-d"),
            },
        ),
        _TABLE2,
        Table(
            "text",
            "The exact figures quoted in the text",
            compute=_text,
            differences={
                ("c_D", "prob_negative"): _NUMERICAL,
                ("c_Vstar", "prob_above_1.1"): _NUMERICAL,
                ("c_Vstar", "prob_above_third_of_population"): _NUMERICAL,
            },
            otherwise="The spectral window at frequency zero is not specified, and ours was chosen to match."
            + proof("conventions-that-were-chosen-to-match"),
        ),
        Table("simulation", "The exact laws, and the estimators on simulated paths", _simulation),
        Table(
            "table3", "Noncentral second moments", compute=empirical.table3, empirical=True, other_data=_OTHER_YIELDS
        ),
        Table(
            "text_data",
            "The figures in the text that rest on data",
            compute=empirical.text,
            empirical=True,
            other_data=_OTHER_YIELDS,
            part_of=("text", ("bill_ar1", "short_rate", "10_year", "20_year")),
        ),
        Table(
            "figure1",
            "Small-sample distributions",
            compute=lambda inputs, settings: Findings([], drawn=bounds(**settings["model"])),
        ),
        Table(
            "figure2",
            "The short, long and perfect-foresight rates",
            compute=drawn_only(empirical.table3),
            empirical=True,
        ),
        Table(
            "figure_sweep",
            "The chance of a false violation, by persistence and sample length",
            decimals=3,
            compute=_sweep,
        ),
    ),
    authors="Flavin",
    views=VIEWS,
    claims=CLAIMS,
)
