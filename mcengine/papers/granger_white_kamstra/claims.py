"""The paper's main claims, on unemployment, for which we have its data."""

from scipy import special

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if

_CRITICAL = special.chdtri(2, 0.05)


def _raw(cells: Cells) -> Claim:
    rows = [f"UE_{percent}_Z{number}" for percent in (50, 80) for number in range(2, 6)]
    places = [
        ("table1", row, f"{part}_{sample}")
        for row in rows
        for part in ("low", "in", "high")
        for sample in ("in", "out")
    ]
    near = sum(abs(cells.ours(*place) - cells.printed(*place)) <= 3 for place in places)
    widths = [("table1", row, f"width_{sample}") for row in rows for sample in ("in", "out")]
    gap = max(abs(cells.ours(*place) / cells.printed(*place) - 1) for place in widths)
    rejected = sum(cells.ours("table1", row, "lih_out") > _CRITICAL for row in rows)
    months = sum(cells.ours("table1", "UE_80_Z4", f"{part}_out") for part in ("low", "in", "high"))
    return Claim(
        "ARCH-quantile intervals can have the right coverage.",
        "table1",
        yes_if(all(cells.ours("table1", f"UE_{percent}_Z4", "lih_out") < _CRITICAL for percent in (50, 80))),
        "Out of sample, the 80% interval $Z_4$ holds "
        f"{per_cent(cells.ours('table1', 'UE_80_Z4', 'in_out') / months)} of "
        f"unemployment's changes. Of the {len(rows)} ARCH intervals, {rejected} fail the test of coverage there.",
        f"For unemployment's four ARCH estimators, {near} of {len(places)} counts are within three of the printed, and "
        f"the widths within {per_cent(gap)}. The sample's dates were chosen to match the printed moments.",
    )


def _combined(cells: Cells) -> Claim:
    places = ("table2", "UE_50_Z4+Z5", "width_out"), ("table1", "UE_50_Z4", "width_out")
    (combined, alone), printed = ([read(*place) for place in places] for read in (cells.ours, cells.printed))
    counts = [cells.printed("table2", "UE_50_Z4+Z5", f"{part}_in") for part in ("low", "in", "high")]
    return Claim(
        "for unemployment, there appears to be some gain from combining estimators.",
        "table2",
        yes_if(combined < alone),
        f"Out of sample, the combined 50% interval is {combined:.2f} wide, and $Z_4$ alone {alone:.2f}.",
        f"Printed: {printed[0]:.2f} and {printed[1]:.2f}. In sample they count {counts[0]:.0f} and {counts[2]:.0f} in "
        f"the tails, a bias that they report themselves; a solved regression leaves at most {sum(counts) / 4:.0f}.",
    )


CLAIMS = (_raw, _combined)
