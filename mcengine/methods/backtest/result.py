"""The backtests' results, and how they print."""

import math
import textwrap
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

_MOST_DATES = 20
_ROLES = {"returns": "returns", "var": "VaR", "es": "ES", "pit": "transforms"}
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
    overlapping_hits
        All its hits. At a horizon of H days, `hits` is this over H, rounded.
    """

    zone: str
    observations: int
    hits: int
    probability: float
    first: Hashable = None
    last: Hashable = None
    overlapping_hits: int = 0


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
    peak
        The date of the most evidence, if there ever was any.
    """

    z2: float
    e_value: float
    p_value: float
    du_escanciano: Outcome | None
    du_escanciano_conditional: Outcome | None
    peak: Hashable = None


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
    among
        The models that were ranked together: those of one level and one series of returns.
    """

    rank: int
    loss: float
    loss_name: str
    p_mcs: float
    in_confidence_set: bool | None
    among: list[str] = field(default_factory=list, hash=False)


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
        Its `Rank` among the columns of its level and desk, if there are several.
    hit_dates
        The date of each hit, or its row's label.
    columns
        The names of the columns that were used, under "returns", "var", "es" and "pit".
    missing_days
        How many days were left out, or counted as hits, for a missing value.
    period
        What a row is, such as "day" or "month".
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
    hit_dates: list[Hashable] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    missing_days: int = 0
    period: str = "day"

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
            if self.rejected_by:
                unclear += f"; under 5% is {' and '.join(_TITLES[name] for name in self.rejected_by)}"
            found = f"{subject} rejected at 5% ({p}): {listed(self.faults or [unclear])}."
        else:
            found = f"{subject} not rejected at 5% ({p})."
            singles = [test.p_exact for test in (self.tests | self._shortfall_tests).values()]
            singles += [self.p_clustering, 1.0 if self.es is None else self.es.p_value]
            if any(p <= SIGNIFICANCE for p in singles):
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
            cautioned(self.cautions),
            found,
            self._light_against_verdict,
            weak.strip(),
            too_close(self.p_verdict, self.p_verdict_se),
            scope,
        )

    @property
    def _light_against_verdict(self) -> str:
        """A good record over the whole sample can hide a bad year."""
        too_many = self.p_verdict <= SIGNIFICANCE and self.hits > self.expected_hits
        light = self.traffic_light
        if too_many:
            return ""
        if light.zone != "red" and self.worst_window is not None and self.worst_window.zone == "red":
            light = self.worst_window
        elif light.zone == "green" or (light.zone == "yellow" and self.horizon > 1):
            return ""
        return (
            f"Yet the traffic light is {light.zone} from {label(light.first)} to {label(light.last)}, with "
            f"{counted(light.overlapping_hits, 'hit')}."
        )

    def __repr__(self) -> str:
        span = "" if self.first is None else f", {label(self.first)} to {label(self.last)}"
        rows = f"{self.period}s" if self.horizon == 1 else f"overlapping {self.horizon}-{self.period} returns"
        lines = [
            paragraph(self.verdict),
            f"  {self.observations:,} {rows}{span}: {counted(self.hits, 'hit')} at level {self.level:g}, "
            f"{self.expected_hits:,.1f} expected",
            *self._source_lines(),
            f"  {'':<21}{'statistic':>10}{'df':>4}{'asymptotic p':>14}  finite-sample p",
        ]
        titled = {_TITLES[name]: test for name, test in self.tests.items()}
        for title, test in (titled | self._shortfall_tests).items():
            if math.isnan(test.statistic):
                continue
            exact = p_with_error(test.p_exact, test.p_exact_se, self.simulations)
            lines.append(f"  {title:<21}{test.statistic:>10.3f}{test.df:>4}{p_text(test.p_value):>14}  {exact}")
        if self.horizon == 1:
            lines.append(f"  clustering, given the number of hits: p = {p_text(self.p_clustering)}")
        if self.es is not None:
            lines.append(_shortfall_line(self.es))
        light = self.traffic_light
        worst = self.worst_window
        unit = f"{self.period}s" if self.horizon == 1 else f"separate {self.horizon}-{self.period} periods, on average"
        lines.append(
            f"  traffic light {light.zone} ({counted(light.hits, 'hit')} in the last {light.observations} {unit}); "
            f"tick loss {self.tick_loss:.4g}"
        )
        if worst is not None and worst.overlapping_hits > light.overlapping_hits:
            hits = counted(worst.overlapping_hits, "hit" if self.horizon == 1 else "overlapping hit")
            lines.append(f"  worst window {worst.zone} ({hits} from {label(worst.first)} to {label(worst.last)})")
        return "\n".join(lines)

    def _source_lines(self) -> list[str]:
        """What lets a user find the hits in their own file."""
        if not self.columns:
            return []
        lines = ["columns: " + ", ".join(f"{_ROLES[role]} {name!r}" for role, name in self.columns.items())]
        if self.hit_dates:
            which = "hits" if self.hits <= _MOST_DATES else f"the last {_MOST_DATES} hits (hit_dates has all)"
            lines.append(f"{which}: {', '.join(map(label, self.hit_dates[-_MOST_DATES:]))}")
        return [
            textwrap.fill(line, 110, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)
            for line in lines
        ]


def _shortfall_line(es: ShortfallTests) -> str:
    line = "  expected shortfall: Z2 " + ("n/a" if math.isnan(es.z2) else f"{es.z2:.3f}")
    if math.isnan(es.p_value):
        return f"{line}, and no e-test"
    line += f", e-value {es.e_value:.3g}, {p_clause(es.p_value)} for any distribution"
    if es.p_value <= SIGNIFICANCE and es.peak is not None:
        line += f", from its peak on {label(es.peak)}"
    return line


def ranking_table(tests: Iterable[tuple[str, Backtest]]) -> pd.DataFrame:
    """A row for each model that has a rank: by level, by `group` of those ranked together, and from the best."""
    ranked = ["rank", "loss", "loss_name", "p_mcs", "in_confidence_set"]
    groups: dict[tuple[object, ...], int] = {}
    rows = []
    for name, test in tests:
        rank = test.ranking
        if rank is not None:
            group = groups.setdefault((test.level, *rank.among), len(groups) + 1)
            place = [getattr(rank, key) for key in ranked]
            rows.append([name, test.level, *place, test.hits, test.expected_hits, test.p_verdict, group])
    table = pd.DataFrame(rows, columns=["model", "level", *ranked, "hits", "expected_hits", "p_verdict", "group"])
    return table.sort_values(["level", "group", "rank"], kind="stable", ignore_index=True)


def ranking_text(table: pd.DataFrame, simulations: int) -> str:
    parts = []
    for (level, _), rows in table.groupby(["level", "group"]):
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
        """A table of the columns that share a level and their returns, from the lowest loss."""
        return ranking_table(self.items())

    def __repr__(self) -> str:
        parts = [f"{name}\n{found!r}" for name, found in self.items()]
        ranking = self.ranking
        if len(ranking):
            parts.append(ranking_text(ranking, min(test.verdict_samples for test in self.values())))
        return "\n\n".join(parts)
