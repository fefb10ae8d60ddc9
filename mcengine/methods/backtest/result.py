"""The backtests' results, and how they print."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field

from mcengine.data.dates import label
from mcengine.methods.wording import (
    LEAST_SIZE,
    SIGNIFICANCE,
    listed,
    p_clause,
    p_text,
    p_with_error,
    paragraph,
    sentences,
    too_close,
)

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
    """The verdict rests on `p_verdict`, which joins the tests; at 5% it rejects `verdict_size` of correct VaRs.

    `p_clustering` tests for adjacent hits given their number. `faults` say what is wrong with a rejected VaR.
    `refitted` is whether the verdict allows for the error in a model's parameters.
    """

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
    p_verdict: float = math.nan
    p_verdict_se: float = math.nan
    verdict_samples: int = 0
    verdict_size: float = math.nan
    simulations: int = 0
    p_clustering: float = math.nan
    faults: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    refitted: bool = False

    @property
    def tests(self) -> dict[str, Outcome]:
        return {name: getattr(self, name) for name in _TITLES if getattr(self, name) is not None}

    @property
    def rejected_by(self) -> list[str]:
        return [name for name, outcome in self.tests.items() if outcome.p_exact <= SIGNIFICANCE]

    @property
    def verdict(self) -> str:
        """In plain words, at 5%."""
        p = p_clause(self.p_verdict, self.verdict_samples)
        weak = ""
        if self.p_verdict <= SIGNIFICANCE:
            unclear = f"no one fault stands out, with {self.hits:,} hits for {self.expected_hits:,.1f} expected"
            found = f"This VaR is rejected at 5% ({p}): {listed(self.faults or [unclear])}."
        else:
            found = f"This VaR is not rejected at 5% ({p})."
            if self.rejected_by:
                cause = "chance and estimation error" if self.refitted else "chance among so many tests"
                found += f" Some single p-values are under 5%, which {cause} can explain."
            if self.expected_hits < 5:
                weak = "With so few hits expected, the tests have little power."
        if self.verdict_size < LEAST_SIZE:
            weak += f" The test is discrete and so conservative: it rejects {self.verdict_size:.1%} of correct VaRs."
        scope = "This judges the forecasts as given, estimation error included."
        if self.refitted:
            scope = "This allows for the estimation error in the model's parameters."
        cautions = (f"Caution: {caution}." for caution in self.cautions)
        return sentences(*cautions, found, weak.strip(), too_close(self.p_verdict, self.p_verdict_se), scope)

    def __repr__(self) -> str:
        span = "" if self.first is None else f", {label(self.first)} to {label(self.last)}"
        light = self.traffic_light
        lines = [
            paragraph(self.verdict),
            f"  {self.observations:,} days{span}: {self.hits:,} hits at level {self.level:g}, "
            f"{self.expected_hits:,.1f} expected",
            f"  {'':<21}{'statistic':>10}{'df':>4}{'asymptotic p':>14}  finite-sample p",
        ]
        for name, test in self.tests.items():
            exact = p_with_error(test.p_exact, test.p_exact_se, self.simulations)
            lines.append(f"  {_TITLES[name]:<21}{test.statistic:>10.3f}{test.df:>4}{p_text(test.p_value):>14}  {exact}")
        lines.append(f"  {'clustering, given the number of hits':<51}{p_text(self.p_clustering)}")
        lines.append(
            f"  traffic light {light.zone} ({light.hits} hits in the last {light.observations} days); tick "
            f"loss {self.tick_loss:.4g}"
        )
        return "\n".join(lines)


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
        return "\n\n".join(f"{name}\n{found!r}" for name, found in self.items())
