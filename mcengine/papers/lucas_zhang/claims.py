"""The paper's main claims. A test rejects at 1%, as in the paper's tables."""

from collections import Counter
from collections.abc import Callable

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if
from mcengine.papers.lucas_zhang.empirical import rejects, same_decisions

_LAPLACE = ("L(0.5)", "L(p_t)", "L(p)")


def _rejections(
    cells: Cells, read: Callable[[str, str, str], float], tests: dict[str, str]
) -> tuple[Counter[str], int]:
    """By scheme, and of how many each. `tests` maps the printed tests to those that are read."""
    found: Counter[str] = Counter()
    count = 0
    for cell in cells.with_printed("fixed", "updating"):
        scheme, (test, level) = cell["row"].split()[1], cell["column"].split()
        if test in tests:
            found[scheme] += rejects(test, read(cell["table"], cell["row"], f"{tests[test]} {level}"))
            count += scheme == "N"
    return found, count


def _overall(cells: Cells) -> Claim:
    tests = {name: name for name in ("CC", "UC", "IN", "DQ", "BE")}
    (ours, count), (printed, _) = (_rejections(cells, read, tests) for read in (cells.ours, cells.printed))
    same = same_decisions(cells.with_printed("fixed", "updating"))
    dynamic, best_other = ours["t(nu_t)"], min(n for scheme, n in ours.items() if scheme != "t(nu_t)")
    return Claim(
        "Student's t with moving degrees of freedom gives the best VaR overall.",
        "updating",
        yes_if(dynamic <= best_other, "partly" if dynamic < ours["N"] else "no"),
        f"It fails {dynamic} of {count} backtests, the best other scheme {best_other}, and RiskMetrics' normal one "
        f"{ours['N']}.",
        f"The printed decision in {per_cent(sum(same) / len(same))} of {len(same):,} tests. As printed it fails "
        f"{printed['t(nu_t)']}, and the best other {min(n for scheme, n in printed.items() if scheme != 't(nu_t)')}.",
    )


def _tails(cells: Cells) -> Claim:
    def shares(read: Callable[[str, str, str], float], test: str) -> tuple[float, float]:
        found, count = _rejections(cells, read, {"BE": test})
        return found["t(nu_t)"] / count, sum(found[scheme] for scheme in _LAPLACE) / (3 * count)

    ours, later, printed = shares(cells.ours, "BE"), shares(cells.ours, "BE_out"), shares(cells.printed, "BE")
    return Claim(
        "the Student scheme fits the size of tail losses better than the Laplace schemes.",
        "updating",
        ("no", "partly", "yes")[(ours[0] < ours[1]) + (later[0] < later[1])],
        f"Berkowitz's test rejects it {per_cent(later[0])} of the time out of sample, and them {per_cent(later[1])}.",
        f"With the estimation sample, which the printed tests include: {per_cent(ours[0])} and {per_cent(ours[1])}; "
        f"printed {per_cent(printed[0])} and {per_cent(printed[1])}.",
    )


CLAIMS = (_overall, _tails)
