"""How the tables are shown."""

from mcengine.papers.paper import Place, View, settings_in


def _value(name: str) -> str:
    return name.partition("=")[2]


def _range(text: str) -> str:
    return text.replace("..", " to ")


def _by_level(row: str, column: str) -> Place:
    form = {"ito": "Itô form", "literal": "The paper's sums"}.get(row.split()[-1], "")
    return form, f"$q = {settings_in(row)['q']}$", r"Nominal level $\alpha$", _value(column)


def _ranges(row: str, column: str) -> Place:
    return "", rf"$\lambda$ from {_range(_value(row))}", "", "Rejection rate"


def _power(row: str, column: str) -> Place:
    return (
        f"$c = {settings_in(row)['c']}$",
        "Simulated" if "sim" in row else "Exact",
        r"Split $\lambda$",
        _value(column),
    )


def _finite_sample(row: str, column: str) -> Place:
    own = settings_in(row)
    predictors = f"{'Persistent' if 'persistent' in row else 'Independent'} predictors, $q = {own['q']}$"
    return predictors, f"$c = {own['c']}$", f"$n = {own['n']}$", column.capitalize()


def _bootstrap(row: str, column: str) -> Place:
    own = settings_in(row)
    label = f"Persistence ${own['persistence']}$, correlation ${own['correlation']}$"
    return f"Power, $c = {own['c']}$" if float(own["c"]) else "Size", label, "p-value", column.capitalize()


_QUANTITIES = {
    "T_min": "Smallest $T$",
    "T_max": "Largest $T$",
    "p_min": r"Smallest p-value, $p_{\min}$",
    "adjusted_p": "Adjusted p-value",
    "bootstrap_p": "Bootstrap p-value",
    "weight": "Estimated weight",
    "T_first_approx": "$T$ at the first split",
    "T_last": "$T$ at the last split",
    "observations": "Months",
    "initial_observations": "Months before the first split",
    "first_split_yyyymm": "First evaluation period begins",
    "last_split_yyyymm": "Last evaluation period begins",
    "series": "Series in the panel",
    "factors": "Components",
}


def _quantity(column: str) -> str:
    return _QUANTITIES[column.removesuffix("_lower_bound").removesuffix("_upper_bound")]


def _stocks(row: str, column: str) -> Place:
    predictor, _, estimated = row.partition(", ")
    weight = "Estimated weight" if estimated else "Unit weight"
    return "", _quantity(column), predictor.replace("_", " ").capitalize(), weight


_Q = "$q$ is the number of extra regressors."

VIEWS = {
    "table1": (
        View(
            "Table 1",
            r"A valid test would reject at the nominal level. Choosing the best split $\lambda$ does so far more "
            rf"often. {_Q}",
            _by_level,
        ),
    ),
    "table2": (
        View(
            "Table 2", f"The smallest p-value over the splits must fall below these to be significant. {_Q}", _by_level
        ),
    ),
    "section1": (View("Section 1", "The introduction's figure for a test at 5%.", _ranges),),
    "section2.1.1": (View("Section 2.1.1", "Even a short search raises the rate of a test at 5%.", _ranges),),
    "section3.1_power": (
        View("Section 3.1", "Power falls as the split moves later. $c$ is the effect's size.", _power),
    ),
    "discretisation": (View("", "The two forms should agree. The other tables use the exact one.", _by_level),),
    "finite_sample": (
        View(
            "",
            "Plain tests at the middle split, mined takes the smallest p-value at face value, and adjusted allows for "
            "the search. At $c = 0$ the adjusted rate should be 0.05; see what a persistent predictor does to it.",
            _finite_sample,
        ),
    ),
    "bootstrap": (
        View("", "As the predictor grows persistent, see which p-value keeps its size of 0.05. $n = 200$.", _bootstrap),
    ),
    "section5.1": (
        View(
            "Section 5.1",
            "Compare the smallest p-value with the adjusted one, which allows for the search. The paper uses unit "
            "weight.",
            _stocks,
        ),
    ),
    "section5.2": (
        View(
            "Section 5.2",
            "Only unscaled components come near the printed figures. Compare the two adjusted p-values.",
            lambda row, column: ("", _quantity(column), "Components", "Scaled" if "scaled" in row else "Unscaled"),
        ),
    ),
    "figure1": (
        View(
            "Figure 1",
            "A valid p-value would follow the diagonal.",
            lambda row, column: ("", r"$P(p_{\min} \le \alpha)$", r"Nominal level $\alpha$", _value(row)),
        ),
    ),
    "figure2": (
        View(
            "Figure 2",
            "Under the null the best split tends to be late. The stronger the alternative, the earlier it is.",
            lambda row, column: ("", f"$c = {_value(row)}$", r"Split $\lambda$", _range(_value(column))),
        ),
    ),
    "figure3": (View("Figure 3", "At the usual levels an earlier split has more power."),),
    "figure4": (
        View(
            "Figure 4",
            "At some splits the default spread is significant at 5%, but at none once the search is allowed for.",
        ),
    ),
    "figure5": (
        View("Figure 5", "The unscaled components, on the left, come nearest to the paper's curve. The axes differ."),
    ),
}
