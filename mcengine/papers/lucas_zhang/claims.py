"""The paper's main claims. A test rejects at 1%, as in the paper's tables."""

from collections import Counter
from collections.abc import Callable

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if
from mcengine.papers.lucas_zhang.empirical import rejects, same_decisions
from mcengine.papers.lucas_zhang.views import SCHEMES

_DYNAMIC = "t(nu_t)"
_LAPLACE = ("L(0.5)", "L(p_t)", "L(p)")
_BOTH = ("fixed", "updating")
_MAIN_LEVELS = ("0.01", "0.05")  # those of the paper's Tables 3 and 4


def _rejections(
    cells: Cells,
    read: Callable[[str, str, str], float],
    tests: dict[str, str],
    tables: tuple[str, ...] = _BOTH,
    levels: tuple[str, ...] = ("0.005", *_MAIN_LEVELS),
) -> tuple[Counter[str], int]:
    """By scheme, and of how many each. `tests` maps the printed tests to those that are read."""
    found: Counter[str] = Counter()
    count = 0
    for cell in cells.with_printed(*tables):
        scheme, (test, level) = cell["row"].split()[1], cell["column"].split()
        if test in tests and level in levels:
            found[scheme] += rejects(test, read(cell["table"], cell["row"], f"{tests[test]} {level}"))
            count += scheme == _DYNAMIC
    return found, count


def _overall(cells: Cells) -> Claim:
    """Judged on the tests of the paper's Tables 3 and 4. The appendix adds a DQ test that rejects too often."""

    def failures(read: Callable[[str, str, str], float], berkowitz: str) -> tuple[int, int, str, int]:
        """Of the dynamic scheme and of the best other, which that is, and how many tests each takes."""
        found, count = _rejections(cells, read, {"CC": "CC", "BE": berkowitz}, levels=_MAIN_LEVELS)
        own, rival = found.pop(_DYNAMIC), min(found, key=found.__getitem__)
        return own, found[rival], SCHEMES[rival], count

    ours, later, printed = failures(cells.ours, "BE"), failures(cells.ours, "BE_out"), failures(cells.printed, "BE")
    same = same_decisions(cells.with_printed(*_BOTH))
    return Claim(
        "Student's t with moving degrees of freedom gives the best VaR overall.",
        "updating",
        yes_if(ours[0] <= ours[1], later[0] <= later[1]),
        f"Of the {ours[3]} tests in their Tables 3 and 4 it fails {ours[0]}, and the best of their other schemes, "
        f"{ours[2]}, fails {ours[1]}. With the tail test out of sample it fails {later[0]}, and {later[2]} {later[1]}.",
        f"Printed: {printed[0]} and {printed[1]}. With conventions chosen to match, the printed decision in "
        f"{per_cent(sum(same) / len(same))} of {len(same):,} tests.",
    )


def _tails(cells: Cells) -> Claim:
    def shares(read: Callable[[str, str, str], float], test: str) -> tuple[float, float]:
        found, count = _rejections(cells, read, {"BE": test})
        return found[_DYNAMIC] / count, sum(found[scheme] for scheme in _LAPLACE) / (3 * count)

    ours, later, printed = shares(cells.ours, "BE"), shares(cells.ours, "BE_out"), shares(cells.printed, "BE")
    return Claim(
        "the Student scheme fits the size of tail losses better than the Laplace schemes.",
        "updating",
        yes_if(ours[0] < ours[1], later[0] < later[1]),
        f"Berkowitz's test rejects it {per_cent(later[0])} of the time out of sample, and them {per_cent(later[1])}.",
        f"With the estimation sample, a convention chosen to match: {per_cent(ours[0])} and {per_cent(ours[1])}; "
        f"printed {per_cent(printed[0])} and {per_cent(printed[1])}.",
    )


def _normal(cells: Cells) -> Claim:
    def failures(read: Callable[[str, str, str], float], berkowitz: str) -> tuple[int, int, int]:
        found, count = _rejections(cells, read, {"CC": "CC", "BE": berkowitz}, ("fixed_h10",), _MAIN_LEVELS)
        return found[_DYNAMIC], found["N"], count

    ours, later, printed = failures(cells.ours, "BE"), failures(cells.ours, "BE_out"), failures(cells.printed, "BE")
    same = same_decisions(cells.with_printed("fixed_h10"))
    return Claim(
        "for exchange rates with fixed parameters, the Student scheme does better than the normal EWMA.",
        "fixed_h10",
        yes_if(ours[0] < ours[1], later[0] < later[1]),
        f"Of the {ours[2]} such tests in their Table 3 it fails {ours[0]}, and the normal scheme {ours[1]}. With the "
        f"tail test out of sample they fail {later[0]} and {later[1]}.",
        f"Printed: {printed[0]} and {printed[1]}. With conventions chosen to match, the printed decision in "
        f"{per_cent(sum(same) / len(same))} of {len(same):,} tests.",
    )


CLAIMS = (_overall, _tails, _normal)
