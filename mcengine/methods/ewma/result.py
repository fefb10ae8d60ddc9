"""The EWMA forecasts as results, and how they print."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from mcengine.checks import counted
from mcengine.data.dates import label
from mcengine.data.series import period_name
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.result import ranking_text
from mcengine.methods.ewma.model import EWMAFit
from mcengine.methods.wording import p_text

_FEW_LOSSES = 20


def column_name(name: str, level: float, levels: list[float]) -> str:
    return name if len(levels) == 1 else f"{name}_{level:g}"


@dataclass(frozen=True)
class EWMAResult(EWMAFit):
    """A scheme's forecasts. It also has the attributes of its `EWMAFit`, which is that of the training sample.

    With a `horizon` of H days, a row is about the sum of its own return and the next H - 1. `var_se` and `es_se`
    are then the simulation's standard errors, and `var_root_rule` and `es_root_rule` the one-day values times the
    root of H.

    Attributes
    ----------
    scheme, form, levels, horizon
        As they were asked for.
    forecasts, in_sample
        The days after the training sample, and its own, each with `return`, `volatility`, `var`, `es` and `pit`. With
        several levels the columns are ``var_0.01`` and so on.
    tomorrow
        The forecast for the day after the last.
    estimates
        A row for each fit, at its last day.
    """

    scheme: str
    form: str
    levels: list[float]
    forecasts: pd.DataFrame
    in_sample: pd.DataFrame
    tomorrow: dict[str, float]
    estimates: pd.DataFrame
    horizon: int = 1

    def column(self, name: str, level: float) -> str:
        """Name a column of `forecasts`.

        Parameters
        ----------
        name
            "var" or "es".
        level
            One of `levels`.

        Returns
        -------
        str
            With the level, if there are several.
        """
        return column_name(name, level, self.levels)

    def hits(self, level: float) -> pd.Series:
        """Mark the days on which the return fell below minus the VaR.

        Parameters
        ----------
        level
            One of `levels`.

        Returns
        -------
        pandas.Series
            True or false, by date.
        """
        return self.forecasts["return"] < -self.forecasts[self.column("var", level)]

    def risk_forecasts(self, level: float) -> RiskForecasts:
        """Gather what a backtest needs.

        Parameters
        ----------
        level
            One of `levels`.

        Returns
        -------
        RiskForecasts
            Of the days after the training sample or, if there are none, of that sample.
        """
        days = self.forecasts if len(self.forecasts) else self.in_sample
        y, var, es = (days[name].to_numpy() for name in ("return", self.column("var", level), self.column("es", level)))
        return RiskForecasts(
            y, var, level, days["pit"].to_numpy() if "pit" in days else None, es, self.horizon, days.index
        )

    def __repr__(self) -> str:
        dates = self.in_sample.index
        days = len(self.forecasts)
        kind = "simulation" if self.form == "historical" else "EWMA"
        lines = [f"{self.scheme} {kind} on {len(dates):,} returns, {label(dates[0])} to {label(dates[-1])}"]
        for name, value in self.parameters.items():
            if name in self.fixed:
                detail = "  (fixed)"
            elif name in self.at_bound:
                detail = "  (at its bound)"
            elif math.isnan(self.standard_errors[name]):
                detail = ""
            else:
                detail = f"  (s.e. {self.standard_errors[name]:.2g}, robust {self.robust_standard_errors[name]:.2g})"
            lines.append(f"  {name} = {value:.5g}{detail}")
        if kind == "EWMA":
            lines.append(f"  log-likelihood {self.log_likelihood:.3f}")
        if days:
            refits = f", with {len(self.estimates) - 1:,} refits" if len(self.estimates) > 1 else ""
            lines.append(f"{counted(days, 'forecast')} to {label(self.forecasts.index[-1])}{refits}")
            lines += [
                f"  {level:g}: {counted(self.hits(level).sum(), 'hit')}, {level * days:.1f} expected"
                for level in self.levels
            ]
        period = period_name(dates)
        ahead = period if self.horizon == 1 else counted(self.horizon, period)
        lines.append(f"Next {ahead}: volatility {self.tomorrow['volatility']:.4g}")
        for level in self.levels:
            var, es = (self.tomorrow[self.column(name, level)] for name in ("var", "es"))
            if self.horizon == 1:
                lines.append(f"  {level:g}: VaR {var:.4g}, expected shortfall {es:.4g}")
                continue
            var_se, es_se, var_rule, es_rule = (
                self.tomorrow[self.column(name, level)] for name in ("var_se", "es_se", "var_root_rule", "es_root_rule")
            )
            lines.append(
                f"  {level:g}: VaR {var:.4g} (s.e. {var_se:.1g}), expected shortfall {es:.4g} (s.e. {es_se:.1g}); "
                f"by the square-root rule {var_rule:.4g} and {es_rule:.4g}"
            )
        if kind == "simulation" and self.horizon == 1:
            window = min(int(self.parameters["window"]), len(dates) + days)
            worst = min(self.levels) * window
            if worst < _FEW_LOSSES:
                lines.append(
                    f"An expected shortfall from the worst {max(worst, 1):g} of {counted(window, period)} is noisy, "
                    "and often fails its backtest."
                )
        return "\n".join(lines)


@dataclass(frozen=True)
class SchemeComparison:
    """All the schemes on one series.

    Attributes
    ----------
    results
        An `EWMAResult` for each scheme.
    table
        A row for each scheme and level; its p-values are the finite-sample ones.
    benchmarks
        The two historical simulations.
    ranking
        Schemes and benchmarks, from the lowest loss at each level.
    simulations
        The draws behind the simulated p-values.
    """

    results: dict[str, EWMAResult]
    table: pd.DataFrame
    benchmarks: dict[str, EWMAResult] = field(default_factory=dict)
    ranking: pd.DataFrame = field(default_factory=pd.DataFrame)
    simulations: int = 0  # behind each verdict

    @property
    def forecasts(self) -> pd.DataFrame:
        """The returns, and each scheme's columns under names such as `t5_var`."""
        every = self.results | self.benchmarks
        frames = [found.forecasts.drop(columns="return").add_prefix(f"{name}_") for name, found in every.items()]
        return pd.concat([next(iter(self.results.values())).forecasts["return"], *frames], axis=1)

    def __repr__(self) -> str:
        formats: dict[str, Callable[[float], str]] = {
            name: lambda p: p_text(p, self.simulations) for name in self.table if name.startswith("p_")
        }
        formats["log_likelihood"] = "{:.2f}".format
        lines = [self.table.to_string(index=False, float_format="{:.4g}".format, formatters=formats)]
        for name, found in self.benchmarks.items():
            values = (f"{found.tomorrow[found.column('var', level)]:.4g} at {level:g}" for level in found.levels)
            lines.append(f"{name}: next VaR {', '.join(values)}")
        if len(self.ranking):
            return "\n".join([*lines, "", ranking_text(self.ranking, self.simulations)])
        return "\n".join([*lines, "", "To rank them, leave some days after --train-end."])
