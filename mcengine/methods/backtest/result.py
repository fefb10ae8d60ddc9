"""The backtests' results, and how they print."""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import pandas as pd

from mcengine.checks import counted, missing_extra
from mcengine.data.dates import label
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.wording import (
    LEAST_SIZE,
    SIGNIFICANCE,
    cautioned,
    listed,
    p_clause,
    p_text,
    p_with_error,
    paragraph,
    sentences,
    too_close,
)
from mcengine.output.markup import TextTable

_TITLES = {
    "uc": "coverage",
    "ind": "independence",
    "cc": "conditional coverage",
    "dq": "dynamic quantile",
    "berkowitz": "Berkowitz tail",
}


@dataclass(frozen=True)
class Outcome:
    """One test.

    Attributes
    ----------
    statistic, df
        Its value and degrees of freedom.
    p_value
        From the asymptotic law.
    p_exact, p_exact_se
        The p-value for this sample size, and its error if it is simulated.
    """

    statistic: float
    df: int
    p_value: float
    p_exact: float
    p_exact_se: float


@dataclass(frozen=True)
class TrafficLight:
    """Basel's zone for a window of 250 days.

    Attributes
    ----------
    zone
        Green, yellow or red.
    observations, hits
        In the window.
    probability
        Of so many hits or fewer, for a correct VaR.
    first, last
        The window's dates.
    """

    zone: str
    observations: int
    hits: int
    probability: float
    first: Hashable = None
    last: Hashable = None


@dataclass(frozen=True)
class ShortfallTests:
    """The tests of expected shortfall.

    Attributes
    ----------
    z2
        Acerbi and Szekely's statistic: 0 on average, and negative if risk is understated.
    e_value
        The evidence of understated risk at the sample's end.
    p_value
        One over the most evidence that there ever was. It assumes no distribution.
    du_escanciano, du_escanciano_conditional
        An `Outcome` for the mean depth of the tail, and for its lags. They need probability transforms.
    """

    z2: float
    e_value: float
    p_value: float
    du_escanciano: Outcome | None
    du_escanciano_conditional: Outcome | None


@dataclass(frozen=True)
class Rank:
    """A model's place among those of its level.

    Attributes
    ----------
    rank
        From 1, for the lowest loss.
    loss, loss_name
        Its mean loss, and which loss that is.
    p_mcs, in_confidence_set
        Its p-value in the model confidence set. Those in the 95% set cannot be told from the best.
    """

    rank: int
    loss: float
    loss_name: str
    p_mcs: float
    in_confidence_set: bool | None


@dataclass(frozen=True)
class Backtest:
    """The tests of one VaR series, and their joint verdict.

    Attributes
    ----------
    level, horizon
        The VaR's tail probability, and the days in each return.
    observations, first, last
        The number of days, and the first and last date.
    hits, expected_hits
        How many returns fell below minus the VaR, and how many should.
    uc, ind, cc, dq, berkowitz
        An `Outcome` for coverage, independence, both, the dynamic quantile test and the tail. The last needs
        transforms.
    es
        The `ShortfallTests`, if expected shortfall was given.
    traffic_light, worst_window
        The `TrafficLight` of the last 250 days, and of those with the most hits.
    tick_loss
        The mean of (level - hit) (return + VaR); lower is better.
    p_verdict, p_verdict_se, verdict_samples
        The p-value behind the verdict, its simulation error, and the samples that it comes from.
    verdict_size
        The share of correct VaRs that the verdict rejects at this length and level.
    simulations
        The draws behind the simulated p-values.
    p_clustering
        The chance of so many adjacent hits, given their number.
    faults
        What is wrong with a rejected VaR, in words.
    cautions
        Why the verdict may not be trusted on these data.
    refitted
        Whether the verdict allows for the error in a model's parameters.
    ranking
        Its `Rank` among the columns of its level, if there are several.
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
    horizon: int = 1
    es: ShortfallTests | None = None
    worst_window: TrafficLight | None = None
    ranking: Rank | None = None

    @property
    def tests(self) -> dict[str, Outcome]:
        """The single tests, by name."""
        return {name: getattr(self, name) for name in _TITLES if getattr(self, name) is not None}

    @property
    def _shortfall_tests(self) -> dict[str, Outcome]:
        if self.es is None or self.es.du_escanciano is None or self.es.du_escanciano_conditional is None:
            return {}
        return {"Du-Escanciano mean": self.es.du_escanciano, "Du-Escanciano lags": self.es.du_escanciano_conditional}

    @property
    def rejected_by(self) -> list[str]:
        """The single tests whose finite-sample p-value is 5% or less."""
        return [name for name, outcome in self.tests.items() if outcome.p_exact <= SIGNIFICANCE]

    @property
    def verdict(self) -> str:
        """The verdict at 5%, in plain words."""
        p = p_clause(self.p_verdict, self.verdict_samples)
        weak = ""
        subject = "This VaR is" if self.es is None else "This VaR and its expected shortfall are"
        if self.p_verdict <= SIGNIFICANCE:
            unclear = (
                f"no one fault stands out, with {counted(self.hits, 'hit')} for {self.expected_hits:,.1f} expected"
            )
            found = f"{subject} rejected at 5% ({p}): {listed(self.faults or [unclear])}."
        else:
            found = f"{subject} not rejected at 5% ({p})."
            if self.rejected_by or any(test.p_exact <= SIGNIFICANCE for test in self._shortfall_tests.values()):
                cause = "chance and estimation error" if self.refitted else "chance among so many tests"
                found += f" Some single p-values are under 5%, which {cause} can explain."
            if self.expected_hits < 5 * math.sqrt(self.horizon):
                weak = "With so few hits expected, the tests have little power."
        if self.verdict_size < LEAST_SIZE:
            weak += f" The test is discrete and so conservative: it rejects {self.verdict_size:.1%} of correct VaRs."
        scope = "This judges the forecasts as given, estimation error included."
        if self.refitted:
            scope = "This allows for the estimation error in the model's parameters."
        return sentences(
            cautioned(self.cautions), found, weak.strip(), too_close(self.p_verdict, self.p_verdict_se), scope
        )

    def __repr__(self) -> str:
        span = "" if self.first is None else f", {label(self.first)} to {label(self.last)}"
        rows = "days" if self.horizon == 1 else f"overlapping {self.horizon}-day returns"
        lines = [
            paragraph(self.verdict),
            f"  {self.observations:,} {rows}{span}: {counted(self.hits, 'hit')} at level {self.level:g}, "
            f"{self.expected_hits:,.1f} expected",
            f"  {'':<21}{'statistic':>10}{'df':>4}{'asymptotic p':>14}  finite-sample p",
        ]
        for title, test in ({_TITLES[name]: test for name, test in self.tests.items()} | self._shortfall_tests).items():
            exact = p_with_error(test.p_exact, test.p_exact_se, self.simulations)
            lines.append(f"  {title:<21}{test.statistic:>10.3f}{test.df:>4}{p_text(test.p_value):>14}  {exact}")
        if self.horizon == 1:
            lines.append(f"  clustering, given the number of hits: p = {p_text(self.p_clustering)}")
        if self.es is not None:
            lines.append(
                f"  expected shortfall: Z2 {self.es.z2:.3f}, e-value {self.es.e_value:.3g}, "
                f"{p_clause(self.es.p_value)} "
                "for any distribution"
            )
        light, worst = self.traffic_light, self.worst_window
        unit = "days" if self.horizon == 1 else f"separate {self.horizon}-day periods, on average"
        lines.append(
            f"  traffic light {light.zone} ({counted(light.hits, 'hit')} in the last {light.observations} {unit}); "
            f"tick loss {self.tick_loss:.4g}"
        )
        if worst is not None and worst.hits > light.hits:
            lines.append(
                f"  worst window {worst.zone} ({counted(worst.hits, 'hit')} from {label(worst.first)} to "
                f"{label(worst.last)})"
            )
        return "\n".join(lines)


def ranking_table(tests: Iterable[tuple[str, Backtest]]) -> pd.DataFrame:
    """A row for each model that has a rank, by level and then from the best."""
    columns = ["model", "level", *Rank.__dataclass_fields__, "hits", "expected_hits", "p_verdict"]
    rows = [
        [name, test.level, *vars(test.ranking).values(), test.hits, test.expected_hits, test.p_verdict]
        for name, test in tests
        if test.ranking is not None
    ]
    return pd.DataFrame(rows, columns=columns).sort_values(["level", "rank"], kind="stable", ignore_index=True)


def ranking_text(table: pd.DataFrame, simulations: int) -> str:
    parts = []
    for level, rows in table.groupby("level"):
        body = [
            [
                str(row.rank),
                row.model,
                f"{row.loss:.5g}",
                f"{row.p_mcs:.3f}".replace("nan", "n/a"),
                f"{row.hits:,}",
                p_text(row.p_verdict, simulations),
            ]
            for row in rows.itertuples()
        ]
        best, *alike = rows["model"][rows["in_confidence_set"].ne(False)]
        if rows["p_mcs"].isna().any():
            note = f"{best} has the lowest loss. {missing_extra('Telling whether that is chance', 'ranking')}."
        elif alike:
            note = f"{best} has the lowest loss, but at 5% it cannot be told apart from {', '.join(alike)}."
            if worse := rows["model"][rows["in_confidence_set"].eq(False)].tolist():
                note += f" Significantly worse: {', '.join(worse)}."
        else:
            note = f"{best} has the lowest loss, and at 5% every other model is worse."
        expected = rows["expected_hits"].iloc[0]
        if expected < 10:
            note += " With so few hits expected, a model that understates risk can win by luck."
        header = ["rank", "model", f"{rows['loss_name'].iloc[0]} loss", "confidence set p", "hits", "verdict p"]
        title = f"Ranking at level {level:g}, with {expected:,.1f} hits expected"
        parts.append(TextTable(header, body, labels=2, title=title, notes=[paragraph(note)]).plain().rstrip())
    return "\n\n".join(parts)


class Backtests(Mapping[str, Backtest]):
    """A mapping from each VaR column's name to its `Backtest`."""

    def __init__(self, by_column: dict[str, Backtest], forecasts: dict[str, RiskForecasts] | None = None) -> None:
        self._by_column = by_column
        self.forecasts = forecasts or {}

    def __getitem__(self, column: str) -> Backtest:
        return self._by_column[column]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_column)

    def __len__(self) -> int:
        return len(self._by_column)

    @property
    def ranking(self) -> pd.DataFrame:
        """A table of the columns that share a level, from the lowest loss."""
        return ranking_table(self.items())

    def __repr__(self) -> str:
        parts = [f"{name}\n{found!r}" for name, found in self.items()]
        if len(ranking := self.ranking):
            parts.append(ranking_text(ranking, min(test.verdict_samples for test in self.values())))
        return "\n\n".join(parts)
