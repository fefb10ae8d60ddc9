"""The paper's main claims."""

from collections.abc import Callable

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if


def _bias(cells: Cells) -> Claim:
    places = [("text", f"{curve}_D", "prob_negative") for curve in "bcd"]
    ours, printed = ([read(*place) for place in places] for read in (cells.ours, cells.printed))
    smoothed = cells.ours("text", "d_D", "prob_negative_smoothed")
    return Claim(
        "in small samples, variance-bounds tests often reject a true model.",
        "text",
        yes_if(min(ours) > 0.05),
        f"Three usual estimators violate the bound {per_cent(ours[0])}, {per_cent(ours[1])} and {per_cent(ours[2])} of "
        "the time.",
        f"Printed: {', '.join(per_cent(chance, 1) for chance in printed)}. The first estimator's centring and the "
        f"third's spectral window were chosen to match; with plain smoothing the third is {per_cent(smoothed, 1)}.",
    )


def _correction(cells: Cells) -> Claim:
    rows = list(dict.fromkeys(cell["row"] for cell in cells.with_printed("table2")))

    def violated(read: Callable[[str, str, str], float], bound: str) -> list[bool]:
        return [read("table2", row, "sigma_m") > read("table2", row, bound) for row in rows]

    before, after = (violated(cells.ours, bound) for bound in ("a_sigma_r", "corrected_bound"))
    printed = violated(cells.printed, "a_sigma_r") + violated(cells.printed, "corrected_bound")
    same = sum(ours == theirs for ours, theirs in zip(before + after, printed, strict=True))
    return Claim(
        "correcting the bias weakens Shiller's evidence of excess volatility.",
        "table2",
        yes_if(sum(after) < sum(before)),
        f"Of his {len(rows)} samples, {sum(before)} violate the bound before the correction and {sum(after)} after.",
        f"The printed decision in {same} of {len(printed)} comparisons.",
    )


def _moments(cells: Cells) -> Claim:
    places = [("table3", row, f"{rate}_second_moment") for row in ("10_year", "20_year") for rate in ("Rstar", "R")]
    ours = [cells.ours(*place) for place in places]
    gap = max(abs(cells.ours(*place) / cells.printed(*place) - 1) for place in places)
    return Claim(
        "measured without bias, long rates stay within the bound.",
        "table3",
        yes_if(ours[0] > ours[1], ours[2] > ours[3]),
        f"The 10-year rate's second moment is {ours[1]:.1f}, and its bound {ours[0]:.1f}.",
        f"The largest of four gaps from the printed moments is {per_cent(gap, 1)}. The paper's own yields are not "
        "available.",
    )


CLAIMS = (_bias, _correction, _moments)
