"""The EWMA forecasts as results, and how they print."""

import math
from dataclasses import dataclass

import pandas as pd

from mcengine.data.dates import label
from mcengine.methods.ewma.model import EWMAFit


def column_name(name: str, level: float, levels: list[float]) -> str:
    return name if len(levels) == 1 else f"{name}_{level:g}"


@dataclass(frozen=True)
class EWMAResult(EWMAFit):
    """The fit is that of the training sample.

    `forecasts` has the days after it, and `in_sample` its own, each with `return`, `volatility`, `var`, `es`
    and `pit`; with several levels the columns are `var_0.01` and so on. `tomorrow` is the forecast for the
    day after the last. `estimates` has a row for each fit, at its last day.
    """

    scheme: str
    form: str
    levels: list[float]
    forecasts: pd.DataFrame
    in_sample: pd.DataFrame
    tomorrow: dict[str, float]
    estimates: pd.DataFrame

    def column(self, name: str, level: float) -> str:
        return column_name(name, level, self.levels)

    def hits(self, level: float) -> pd.Series:
        return self.forecasts["return"] < -self.forecasts[self.column("var", level)]

    def __repr__(self) -> str:
        dates = self.in_sample.index
        days = len(self.forecasts)
        lines = [f"{self.scheme} EWMA on {len(dates):,} returns, {label(dates[0])} to {label(dates[-1])}"]
        for name, value in self.parameters.items():
            if name in self.at_bound:
                detail = "  (at its bound)"
            elif math.isnan(self.standard_errors[name]):
                detail = ""
            else:
                detail = f"  (s.e. {self.standard_errors[name]:.2g}, robust {self.robust_standard_errors[name]:.2g})"
            lines.append(f"  {name} = {value:.5g}{detail}")
        lines.append(f"  log-likelihood {self.log_likelihood:.3f}")
        if days:
            refits = f", with {len(self.estimates) - 1:,} refits" if len(self.estimates) > 1 else ""
            lines.append(f"{days:,} forecasts to {label(self.forecasts.index[-1])}{refits}")
            lines += [
                f"  {level:g}: {self.hits(level).sum():,} hits, {level * days:.1f} expected" for level in self.levels
            ]
        lines.append(f"Next day: volatility {self.tomorrow['volatility']:.4g}")
        for level in self.levels:
            var, es = (self.tomorrow[self.column(name, level)] for name in ("var", "es"))
            lines.append(f"  {level:g}: VaR {var:.4g}, expected shortfall {es:.4g}")
        return "\n".join(lines)


@dataclass(frozen=True)
class SchemeComparison:
    """`table` has a row for each scheme and level; its p-values are the finite-sample ones."""

    results: dict[str, EWMAResult]
    table: pd.DataFrame

    @property
    def forecasts(self) -> pd.DataFrame:
        """The returns, and each scheme's columns under names such as `t5_var`."""
        frames = [found.forecasts.drop(columns="return").add_prefix(f"{name}_") for name, found in self.results.items()]
        return pd.concat([next(iter(self.results.values())).forecasts["return"], *frames], axis=1)

    def __repr__(self) -> str:
        return str(
            self.table.to_string(
                index=False, float_format="{:.4g}".format, formatters={"log_likelihood": "{:.2f}".format}
            )
        )
