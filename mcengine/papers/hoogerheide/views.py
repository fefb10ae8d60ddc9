"""How the tables are shown."""

from mcengine.papers.paper import Place, View, settings_in

_SYMBOLS = {"phi2": r"\phi_2", "alpha1": r"\alpha_1", "alpha2": r"\alpha_2", "beta": r"\beta"}


def _test(column: str) -> tuple[str, str]:
    test, _, kind = column.removesuffix("_exceeds").partition("_")
    return ("Revision test", kind.capitalize()) if test == "revision" else (f"{kind}% VaR", test.upper())


def _rates(row: str, column: str) -> Place:
    return "", ", ".join(f"${_SYMBOLS[name]} = {value}$" for name, value in settings_in(row).items()), *_test(column)


_COVERAGE = "UC and CC are the tests of unconditional and conditional coverage."
_F = "F is the strict test with the F distribution's critical value."

VIEWS = {
    "table1": (
        View(
            "Table 1",
            r"The model is right where $\phi_2 = 0$, and there only the adjusted test, which allows for estimation, "
            f"should reject 5% of the time. The other rows are power. {_COVERAGE}",
            _rates,
        ),
    ),
    "table2": (
        View(
            "Table 2",
            "The first row is size and the others are power. Compare the revision tests' power with the printed: it is "
            f"this paper's one disagreement. {_F} The paper gives that size in its text. {_COVERAGE}",
            _rates,
        ),
    ),
    "table2_unweighted": (
        View("", f"Set these beside Table 2 to see how much of the power the weights give. {_F}", _rates),
    ),
    "nominal_size": (
        View(
            "Text",
            f"The number of hits is whole, so on 500 days no critical value gives exactly 5%. {_COVERAGE}",
            lambda row, column: ("", "Simulated" if "simulated" in row else "Exact", *_test(column)),
        ),
    ),
    "garch": (
        View(
            "",
            r"GARCH(1,1) is fitted. It is right where $\alpha_2 = 0$; the other rows are power. " + _COVERAGE,
            _rates,
        ),
    ),
    "figure1": (View("Figure 1", "The regression's errors are far from normal, so F needs a simulated law."),),
}
