"""How the tables are shown."""

from mcengine.papers.paper import Place, View, settings_in

_STATISTICS = {"Vstar": "V^*", "V": "V", "D": "D"}
CURVES = {"known-mean": "a", "sample-mean": "b", "terminal-value": "c", "spectral": "d"}
_ESTIMATORS = {
    "known-mean": "Known mean",
    "sample-mean": "Sample mean",
    "own-mean": "Own mean",
    "terminal-value": "Terminal value",
    "spectral": "Spectral",
}
_MODEL = {
    "rho": r"Persistence of the short rate, $\rho$",
    "n": "Term of the bond, $n$",
    "T": "Observations, $T$",
    "innovation_variance": "Variance of the innovations",
    "prewhitening": "Prewhitening coefficient",
    "window_width": "Width of the spectral window",
}
_HOLDING = {
    "T": ("Inputs", "$T$"),
    "n": ("Inputs", "$n$"),
    "gamma_n": ("Inputs", r"$\gamma_n$"),
    "rho": ("Inputs", r"$\rho$"),
    "sigma_r": ("Inputs", r"$\sigma(r)$"),
    "sigma_H": ("Inputs", r"$\sigma(H)$"),
    "a_sigma_r": ("Upper bound", r"$a\sigma(r)$"),
    "k": ("Upper bound", "$k$"),
    "corrected_bound": ("Upper bound", r"$a\sigma(r)/k$"),
    "sigma_m": ("Lower limit", r"$\sigma_m(H)$"),
}
_QUOTED = {
    "prob_negative_exceeds": "$P(X < 0)$",
    "prob_negative": "$P(X < 0)$",
    "prob_negative_smoothed": "$P(X < 0)$, with frequency zero smoothed like the others",
    "prob_below_mean": "Chance that $X$ is below its mean",
    "mean": "Mean of $X$",
    "population_mean": "Population value of $X$",
    "sd_ratio": "Standard deviation over the population's",
    "prob_above_1.1": "$P(X > 1.1)$",
    "prob_above_third_of_population": "Chance that $X$ exceeds a third of its population value",
    "min_percent": "Smallest excess over the bound, per cent",
    "max_percent": "Largest excess over the bound, per cent",
    "rho": r"$\rho$",
    "standard_error": "Its standard error",
    "second_moment": "Second moment",
    "difference": "Second moment of $R^*$ less that of $R$",
    "forecast_se_bp": "Its root, in basis points",
    "Rstar_second_moment_R0_0.02": "Second moment of $R^*$, discounting at 2% a quarter",
}
_SUBJECTS = {
    "asymptotic": "Normal approximation",
    "table2_excess": "Holding-period yields",
    "bill_ar1": "AR(1) of the bill rate",
    "short_rate": "Short rate",
    "10_year": "10-year bond",
    "20_year": "20-year bond",
} | {letter: f"Curve {letter}: {_ESTIMATORS[name].lower()}" for name, letter in CURVES.items()}


def _holding_periods(row: str, column: str) -> Place:
    _, country, frequency, first, last = row.split("_")
    return "", f"{country.upper()} {frequency}, {first}-{last}", *_HOLDING[column]


def _quoted(row: str, column: str) -> Place:
    subject, _, statistic = (row, "", "") if row in _SUBJECTS else row.partition("_")
    label = _QUOTED[column].replace("X", _STATISTICS.get(statistic, "X"))
    return _SUBJECTS[subject], label, "", "Value"


def _simulation(row: str, column: str) -> Place:
    symbol = _STATISTICS[next(name for name in _STATISTICS if name in column)]
    if column.startswith("mean"):
        label = "Mean"
    elif "mean" in column:
        label = "Below its mean"
    else:
        label = "Below zero"
    return _ESTIMATORS[row.split()[0]], "Simulated" if "simulated" in row else "Exact", f"${symbol}$", label


def _sweep(row: str, column: str) -> Place:
    return _ESTIMATORS[row.split()[0]], f"$T = {settings_in(row)['T']}$", r"Persistence $\rho$", column[4:]


_TERMS = (
    "$V$ is the long rate's variance, $V^*$ the perfect-foresight rate's, and $D = V^* - V$. A negative $D$ violates "
    "the bound."
)

VIEWS = {
    "setup": (
        View("Section I", "These are inputs, not results.", lambda row, column: ("", _MODEL[column], "", "Value")),
    ),
    "table1": (
        View(
            "Table 1",
            f"The standard deviation of $D$ exceeds its mean. {_TERMS}",
            lambda row, column: ("", f"${_STATISTICS[row]}$", "", "Mean" if column == "mean" else "Asymptotic s.d."),
        ),
    ),
    "table2": (
        View(
            "Table 2",
            r"The bound is violated where $\sigma_m(H)$ exceeds it. Dividing by the bias $k$ raises the bound. Our "
            "bounds agree if the rounding of the printed inputs allows.",
            _holding_periods,
        ),
    ),
    "text": (
        View(
            "Text", f"See how likely a violation is under each estimator, though the model is true. {_TERMS}", _quoted
        ),
    ),
    "simulation": (
        View("", f"Each simulated figure should lie within a few errors of the exact one. {_TERMS}", _simulation),
    ),
    "table3": (
        View(
            "Table 3",
            "These moments need no estimate of the mean. The bound holds where the first exceeds the second.",
            lambda row, column: ("", _SUBJECTS[row], "Second moment", "$R^*$" if "Rstar" in column else "$R$"),
        ),
    ),
    "text_data": (View("Text", "The yields are close to the paper's, and are not the same series.", _quoted),),
    "figure1": (
        View(
            "Figure 1",
            "Where a curve of the last panel crosses zero is the chance of a false violation. In the middle panel "
            "three estimators share one curve.",
        ),
    ),
    "figure2": (
        View(
            "Figure 2",
            "The perfect-foresight rate is smoother than the long rate, and for most of the sample lies above it.",
        ),
    ),
    "figure_sweep": (View("", "False violations are most likely with a persistent rate and a short sample.", _sweep),),
}
