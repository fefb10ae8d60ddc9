"""The level at which verdicts are given, and the phrases that they share."""

import math
import textwrap

SIGNIFICANCE = 0.05
LEAST_SIZE = 0.035  # a verdict that rejects fewer true nulls says that it is conservative


def p_text(p_value: float, simulations: int = 0) -> str:
    """A simulated p-value that no draw reached is only a bound."""
    if math.isnan(p_value):
        return "n/a"
    if simulations and p_value <= (1 + 1e-9) / (simulations + 1):
        return f"below {1 / simulations:.2g}"
    return f"{p_value:.3g}" if p_value else "below 1e-300"


def p_with_error(p_value: float, se: float, simulations: int) -> str:
    text = p_text(p_value, simulations if se else 0)
    return f"{text} (s.e. {se:.1g})" if se and not text.startswith("below") else text


def p_clause(p_value: float, simulations: int = 0) -> str:
    text = p_text(p_value, simulations)
    return f"p {text}" if text.startswith("below") else f"p = {text}"


def too_close(p_value: float, se: float, option: str = "--simulations") -> str:
    if abs(p_value - SIGNIFICANCE) < 2 * se:
        return f"The p-value is too close to 5% for this many draws to settle; raise {option}."
    return ""


def cautioned(cautions: list[str]) -> str:
    return " ".join(f"Caution: {caution}" + ("" if caution.endswith("?") else ".") for caution in cautions)


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


def listed(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{'; '.join(parts[:-1])}; and {parts[-1]}"


def paragraph(text: str) -> str:
    return textwrap.fill(text, 110, break_on_hyphens=False)
