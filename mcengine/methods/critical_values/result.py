"""Critical values as a result, and how they print."""

from dataclasses import dataclass, field
from typing import Any


def alpha_key(alpha: float) -> str:
    return f"{alpha:.2f}" if round(alpha, 2) == alpha else f"{alpha:g}"


@dataclass(frozen=True)
class CriticalValues:
    """A test's critical values. The dicts are keyed by significance level, as "0.05".

    Attributes
    ----------
    test, settings
        What was asked for, with the defaults.
    critical_values, standard_errors
        The values, and their errors, which are 0 if they are exact.
    simulations
        The number of draws behind them.
    statistic, p_value, p_value_se
        The observed value, if one was given, with its p-value.
    sizes, sizes_at_or_above
        For the discrete coverage tests, the true size of rejecting above each value, and at it too.
    """

    test: str
    settings: dict[str, Any]
    critical_values: dict[str, float]
    standard_errors: dict[str, float]
    simulations: int | None = None
    statistic: float | None = None
    p_value: float | None = None
    p_value_se: float | None = None
    sizes: dict[str, float] = field(default_factory=dict)
    sizes_at_or_above: dict[str, float] = field(default_factory=dict)

    @property
    def exact(self) -> bool:
        """Whether nothing was simulated."""
        return self.simulations is None

    def __repr__(self) -> str:
        settings = ", ".join(f"{name} = {value}" for name, value in self.settings.items())
        method = "exact" if self.exact else f"{self.simulations:,} simulated paths"
        lines = [f"{self.test} ({settings}): {method}", f"Reject {'below' if self.test == 'min-p' else 'above'}:"]
        for key, value in self.critical_values.items():
            detail = "" if self.exact else f"  (s.e. {self.standard_errors[key]:.2g})"
            if self.sizes:
                detail += f"  (size {self.sizes[key]:.4f}; at or above it, {self.sizes_at_or_above[key]:.4f})"
            lines.append(f"  {key:<6} {value:>10.{6 if self.exact else 4}g}{detail}")
        if self.p_value is not None:
            lines.append(
                f"p-value of {self.statistic:g}: {self.p_value:.4g}"
                + ("" if self.exact else f" (s.e. {self.p_value_se:.2g})")
            )
        return "\n".join(lines)
