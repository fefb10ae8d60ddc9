"""The paper's daily returns, in per cent: six exchange rates and six stocks."""

import csv
import functools

import numpy as np
import pandas as pd

from mcengine.data.examples import shipped
from mcengine.data.reader import read_table
from mcengine.papers.paper import Inputs, Settings, experiments
from mcengine.papers.sources import Layout, Moments, Place, Series, Sources, levels, package_folder, returns

CURRENCIES = ("GBP", "AUD", "JPY", "CAD", "SEK", "EUR")
TICKERS = ("AA", "BA", "GE", "IBM", "KO", "T")

_FED = "the Federal Reserve's H.10 rates, which are not the paper's"
# FRED's names of those rates. The quotes that begin with DEXUS are in dollars, and the others per dollar.
_FRED = {"GBP": "DEXUSUK", "AUD": "DEXUSAL", "JPY": "DEXJPUS", "CAD": "DEXCAUS", "SEK": "DEXSDUS", "EUR": "DEXUSEU"}
_LARGEST_MOVES = {
    "AA": "2008-11-21",
    "BA": "2001-09-17",
    "GE": "2009-03-10",
    "IBM": "2000-10-18",
    "KO": "2008-10-13",
    "T": "2008-10-13",
}
_ALIKE = 0.5  # the correlation of daily returns with the Federal Reserve's, which are taken at noon
_PERIODS = {"in": ("1999-01-05", "2006-12-29"), "out": ("2007-01-03", "2013-11-01")}


def _daily(*names: str) -> Layout:
    return Layout(names, monthly=False)


@functools.cache
def _printed_moments(name: str) -> tuple[Moments, ...]:
    with (experiments() / "lucas-zhang" / "printed.csv").open(encoding="utf-8", newline="") as file:
        printed = {row["column"]: float(row["value"]) for row in csv.DictReader(file) if row["row"] == name}
    # Vendors of exchange rates close their day at different times.
    shares = (0.004, 0.02) if name in TICKERS else (0.008, 0.06)
    return tuple(
        Moments(returns, *dates, printed[f"mean_{part}"], printed[f"sd_{part}"], *shares)
        for part, dates in _PERIODS.items()
    )


def _stock(ticker: str) -> Series:
    places = (
        Place(_daily("stocks_daily.csv"), (ticker,)),
        Place(_daily(f"{ticker.lower()}.csv"), ("Adj Close",)),
    )
    return Series(
        ticker,
        f"{ticker}.csv, with adjusted closes as Yahoo Finance has them",
        places,
        _printed_moments(ticker),
        _LARGEST_MOVES[ticker],
    )


def _currency(name: str) -> Series:
    in_dollars = _FRED[name].startswith("DEXUS")
    pair, convert = (f"{name}usd", levels) if in_dollars else (f"usd{name}", np.reciprocal)
    places = (
        Place(_daily("fx_daily.csv"), (name,)),
        Place(_daily(f"{pair.lower()}*.csv"), ("Close",), convert),
        Place(_daily(f"{_FRED[name].lower()}.csv"), (_FRED[name],), convert),
    )
    return Series(name, f"{pair.upper()}.csv, with daily closes", places, _printed_moments(name))


def _exchange_rates(sources: Sources) -> pd.DataFrame:
    """The Federal Reserve's stand in for any that the folder lacks."""
    fed, rates = read_table(shipped("exchange-rates")), {}
    for name in CURRENCIES:
        found = sources.find(_currency(name))
        rates[name] = fed[name] if found is None else found
        correlation = returns(rates[name]).corr(returns(fed[name]))
        if correlation > 0.99:
            sources.note(_FED, substitute=True)
        elif correlation < -_ALIKE:
            sources.doubt(name, f"{name} is inverted: give dollars for one unit of it")
        elif not correlation > _ALIKE:
            sources.doubt(name, f"{name} is another currency, or is shifted in time: it does not move with the Fed's")
    return pd.DataFrame(rates).sort_index()


def _stocks(sources: Sources) -> pd.DataFrame | None:
    if sources.folder is not None:
        return pd.DataFrame({ticker: sources.read(_stock(ticker)) for ticker in TICKERS}).sort_index().dropna()
    if (folder := package_folder("skfolio")) is None:
        return None
    sources.note("GE and KO, from skfolio", substitute=True)
    return pd.read_csv(folder / "datasets/data/sp500_dataset.csv.gz", index_col=0, parse_dates=True)[["GE", "KO"]]


def load_returns(inputs: Inputs, settings: Settings) -> tuple[pd.DataFrame, Sources]:
    """With stocks, on their market's days only, so that exchange rates' moves on its holidays are discarded."""
    shipped_only = settings.get("data") == "H.10"
    sources = Sources(Inputs(None) if shipped_only else inputs)
    stocks = None if shipped_only else _stocks(sources)
    rates = _exchange_rates(sources)
    if stocks is None:
        found = np.log(rates.dropna()).diff()
    else:
        rates = rates.reindex(rates.index.union(stocks.index)).ffill()
        found = pd.concat([np.log(rates).diff().loc[stocks.index], np.log(stocks).diff()], axis=1)
    return 100 * found.loc[settings["start"] : settings["end"]], sources
