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
    def failures(read: Callable[[str, str, str], float], berkowitz: str) -> tuple[int, int, int]:
        """Of the dynamic scheme and of the best other, and how many tests each takes."""
        found, count = _rejections(cells, read, {name: name for name in ("CC", "UC", "IN", "DQ")} | {"BE": berkowitz})
        return found.pop("t(nu_t)"), min(found.values()), count

    ours, later, printed = failures(cells.ours, "BE"), failures(cells.ours, "BE_out"), failures(cells.printed, "BE")
    same = same_decisions(cells.with_printed("fixed", "updating"))
    return Claim(
        "Student's t with moving degrees of freedom gives the best VaR overall.",
        "updating",
        yes_if(ours[0] <= ours[1], later[0] <= later[1]),
        f"It fails {ours[0]} of {ours[2]} backtests, and the best other scheme {ours[1]}. With the tail test out of "
        f"sample, they fail {later[0]} and {later[1]}.",
        f"Printed: {printed[0]} and {printed[1]}. The printed decision in {per_cent(sum(same) / len(same))} of "
        f"{len(same):,} tests.",
    )


def _tails(cells: Cells) -> Claim:
    def shares(read: Callable[[str, str, str], float], test: str) -> tuple[float, float]:
        found, count = _rejections(cells, read, {"BE": test})
        return found["t(nu_t)"] / count, sum(found[scheme] for scheme in _LAPLACE) / (3 * count)

    ours, later, printed = shares(cells.ours, "BE"), shares(cells.ours, "BE_out"), shares(cells.printed, "BE")
    return Claim(
        "the Student scheme fits the size of tail losses better than the Laplace schemes.",
        "updating",
        yes_if(ours[0] < ours[1], later[0] < later[1]),
        f"Berkowitz's test rejects it {per_cent(later[0])} of the time out of sample, and them {per_cent(later[1])}.",
        f"With the estimation sample, which the printed tests include: {per_cent(ours[0])} and {per_cent(ours[1])}; "
        f"printed {per_cent(printed[0])} and {per_cent(printed[1])}.",
    )


CLAIMS = (_overall, _tails)
