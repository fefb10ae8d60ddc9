"""The paper's main claims."""

from mcengine.papers.claims import Cells, Claim, per_cent, yes_if


def _size(cells: Cells) -> Claim:
    one, five = (cells.ours("table1", f"q={q}", "alpha=0.05") for q in (1, 5))
    return Claim(
        "picking the best sample split can more than triple a test's size.",
        "table1",
        yes_if(max(one, five) > 3 * 0.05),
        f"A 5% test rejects {per_cent(one)} of true nulls with one extra regressor, and {per_cent(five)} with five.",
        f"{cells.agreement('table1')} rates agree.",
    )


def _power(cells: Cells) -> Claim:
    early, middle, late = (cells.ours("section3.1_power", "c=2", f"lambda={at}") for at in ("0.25", "0.50", "0.75"))
    return Claim(
        "an early split has the most power.",
        "section3.1_power",
        yes_if(early > middle > late),
        f"Power is {per_cent(early)} with the split at a quarter, and {per_cent(late)} at three quarters.",
        f"{cells.agreement('section3.1_power')} rates agree.",
    )


def _stocks(cells: Cells) -> Claim:
    spread = cells.ours("section5.1", "default_spread", "adjusted_p_lower_bound")
    dividend = cells.ours("section5.1", "dividend_yield", "adjusted_p")
    own_spread, own_dividend = (
        cells.ours("section5.1", f"{name}, estimated weight", "bootstrap_p")
        for name in ("default_spread", "dividend_yield")
    )
    held = spread > 0.05, dividend <= 0.05
    return Claim(
        "allowing for the search, the dividend yield predicts stock returns and the default spread does not.",
        "section5.1",
        yes_if(*held, own_spread > 0.05, own_dividend <= 0.05),
        f"By the paper's test the p-values are {dividend:.1g} and {spread:.2g}. By our bootstrap, which also allows "
        f"for changing volatility and a persistent predictor, they are {own_dividend:.2g} and {own_spread:.2g}.",
        f"With conventions chosen to match, the printed decision at 5% in {sum(held)} of 2 tests. The paper puts the "
        f"spread's above {cells.printed('section5.1', 'default_spread', 'adjusted_p_lower_bound'):.2f}.",
    )


def _inflation(cells: Cells) -> Claim:
    unscaled = cells.ours("section5.2", "inflation", "adjusted_p_lower_bound")
    scaled = cells.ours("section5.2", "inflation, scaled", "adjusted_p")
    ours, printed = (read("section5.2", "inflation", "p_min") for read in (cells.ours, cells.printed))
    return Claim(
        "allowing for the search, common factors do not help to forecast inflation.",
        "section5.2",
        yes_if(unscaled > 0.05, scaled > 0.05),
        f"The adjusted p-value is {unscaled:.2f} with unscaled series, and "
        f"{'below 0.001' if scaled < 0.001 else f'{scaled:.3f}'} with the customary scaling.",
        f"Unscaled, a convention chosen to match, the smallest p-value is {ours:.3f}; printed {printed}.",
    )


CLAIMS = (_size, _power, _stocks, _inflation)
