"""The backtests' results, and how they print."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from mcengine.data.dates import label

SIGNIFICANCE = 0.05
_TITLES = {
    "uc": "coverage",
    "ind": "independence",
    "cc": "conditional coverage",
    "dq": "dynamic quantile",
    "berkowitz": "Berkowitz tail",
}


@dataclass(frozen=True)
class Outcome:
    """`p_value` is asymptotic. `p_exact` is for this sample size, and simulated if it has a standard error."""

    statistic: float
    df: int
    p_value: float
    p_exact: float
    p_exact_se: float


@dataclass(frozen=True)
class TrafficLight:
    """Basel's zone, from the last 250 days. `probability` is that of so many hits or fewer."""

    zone: str
    observations: int
    hits: int
    probability: float


@dataclass(frozen=True)
class Backtest:
    level: float
    observations: int
    hits: int
    expected_hits: float
    uc: Outcome
    ind: Outcome
    cc: Outcome
    dq: Outcome
    berkowitz: Outcome | None
    traffic_light: TrafficLight
    tick_loss: float
    first: Hashable = None
    last: Hashable = None

    @property
    def tests(self) -> dict[str, Outcome]:
        return {name: getattr(self, name) for name in _TITLES if getattr(self, name) is not None}

    @property
    def rejected_by(self) -> list[str]:
        return [name for name, outcome in self.tests.items() if outcome.p_exact <= SIGNIFICANCE]

    @property
    def verdict(self) -> str:
        if not self.rejected_by:
            weak = " With so few hits expected, the tests have little power." if self.expected_hits < 5 else ""
            return f"No test rejects this VaR at 5%.{weak}"
        direction = ""
        if "uc" in self.rejected_by:
            direction = f"; it has too {'many' if self.hits > self.expected_hits else 'few'} hits"
        return (
            f"Rejected at 5% by {len(self.rejected_by)} of {len(self.tests)} tests "
            f"({', '.join(map(_TITLES.__getitem__, self.rejected_by))}){direction}."
        )

    def __repr__(self) -> str:
        span = "" if self.first is None else f", {label(self.first)} to {label(self.last)}"
        light = self.traffic_light
        lines = [
            f"{self.observations:,} days{span}: {self.hits:,} hits at level {self.level:g}, "
            f"{self.expected_hits:,.1f} expected",
            f"  {'':<21}{'statistic':>10}{'df':>4}{'asymptotic p':>14}{'finite-sample p':>17}",
        ]
        for name, test in self.tests.items():
            error = f" (s.e. {test.p_exact_se:.1g})" if test.p_exact_se else ""
            lines.append(
                f"  "
                f"{_TITLES[name]:<21}{test.statistic:>10.3f}{test.df:>4}{test.p_value:>14.3g}{test.p_exact:>17.3g}{error}"
            )
        lines.append(
            f"  traffic light {light.zone} ({light.hits} hits in the last {light.observations} days); tick "
            f"loss {self.tick_loss:.4g}"
        )
        return "\n".join([*lines, self.verdict])


class Backtests(Mapping[str, Backtest]):
    """One backtest for each VaR column."""

    def __init__(self, by_column: dict[str, Backtest]) -> None:
        self._by_column = by_column

    def __getitem__(self, column: str) -> Backtest:
        return self._by_column[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_column)

    def __len__(self) -> int:
        return len(self._by_column)

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}: {found!r}" for name, found in self.items())
