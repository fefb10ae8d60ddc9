"""The paper's main claims."""

from collections.abc import Callable

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if

_COVERAGE = ("uc_95", "cc_95", "uc_99", "cc_99")


def _size(cells: Cells) -> Claim:
    places = [(table, "phi2=0.0", "revision_adjusted") for table in ("table1", "table2")]
    ours, printed = ([per_cent(read(*place), 1) for place in places] for read in (cells.ours, cells.printed))
    return Claim(
        "the revision test keeps its size once it allows for estimation.",
        "table1",
        yes_if(all(abs(cells.ours(*place) - 0.05) <= 3 * cells.se(*place) for place in places)),
        f"At 5% it rejects a true AR model {ours[0]} of the time, and a true ARCH model {ours[1]}.",
        f"Printed: {printed[0]} and {printed[1]}.",
    )


def _power(cells: Cells, table: str, model: str) -> Claim:
    def rates(read: Callable[[str, str, str], float]) -> tuple[float, float]:
        return read(table, "phi2=0.2", "revision_adjusted"), max(read(table, "phi2=0.2", test) for test in _COVERAGE)

    ours, printed = rates(cells.ours), rates(cells.printed)
    return Claim(
        f"the revision test finds a missing {model} lag more often than coverage tests do.",
        table,
        yes_if(ours[0] > ours[1]),
        rf"At $\phi_2 = 0.2$ its power is {per_cent(ours[0])}, and their best is {per_cent(ours[1])}.",
        f"Printed: {per_cent(printed[0])} and {per_cent(printed[1])}. {cells.agreement(table)} rates agree.",
    )


CLAIMS = (_size, lambda cells: _power(cells, "table1", "AR"), lambda cells: _power(cells, "table2", "ARCH"))
