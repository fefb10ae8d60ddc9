"""The empirical tables' data: shipped, in the publishers' layouts, in the wrong unit, or a substitute."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.data.examples import shipped
from mcengine.papers import sources
from mcengine.papers.catalogue import PAPERS, select
from mcengine.papers.findings import findings_in
from mcengine.papers.hansen_timmermann import data as hansen_timmermann
from mcengine.papers.lucas_zhang import data as lucas_zhang
from mcengine.papers.sources import Inputs, Sources
from mcengine.papers.yields import us_yield

RESULTS = Path(__file__).parents[2] / "results"
GWK = "granger-white-kamstra"
pytestmark = pytest.mark.filterwarnings("error::mcengine.ResultWarning")


@pytest.fixture
def no_extras(monkeypatch):
    for module in (sources, lucas_zhang):
        monkeypatch.setattr(module, "package_folder", lambda name: None)


def unemployment_table(out, data=None):
    return mcengine.reproduce(f"{GWK}/table1", only="shipped", out=out, data=data, jobs=1, progress=False)


def test_make_tables_has_printed_tables_of_every_paper():
    assert {paper.name for paper, table in select([], "shipped") if paper.printed(table)} == set(PAPERS)


def test_unemployment_needs_no_file_and_leaves_the_stored_bill_rows(tmp_path, no_extras):
    shutil.copytree(RESULTS / GWK, tmp_path / GWK, ignore=shutil.ignore_patterns("*.h5"))
    before = pd.read_csv(tmp_path / GWK / "cells.csv")
    assert {finding.source.split(",")[0] for finding in findings_in(tmp_path)} == {"From stored cells"}
    done = mcengine.reproduce(f"{GWK}/table1", out=tmp_path, jobs=1, progress=False)
    assert list(done.skipped) == [f"{GWK}/table1_bills"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / GWK / "cells.csv"), before)
    raw, combined = done.findings()
    assert raw["recomputed"] and "February 1986" in raw["source"] and not raw["substitute"]
    assert not combined["recomputed"] and combined["source"].startswith("Partly from stored cells")


def test_the_philadelphia_feds_workbook(tmp_path):
    rates = pd.read_csv(shipped("unemployment"))
    book = pd.DataFrame({"DATE": rates["month"].str.replace("-", ":"), "RUC85Q4": rates["rate"].astype(object)})
    book["RUC86Q1"] = rates["rate"]
    book.loc[len(book) - 3 :, "RUC85Q4"] = "#N/A"
    book.to_excel(tmp_path / "rucQvMd.xlsx", index=False)
    own = unemployment_table(tmp_path / "a", tmp_path).cells
    pd.testing.assert_frame_equal(own, unemployment_table(tmp_path / "b").cells)
    assert json.loads((tmp_path / "a" / GWK / "table1.json").read_text("utf-8"))["data"] == "rucQvMd.xlsx"


def test_another_unit_is_converted_and_another_series_replaces_nothing(tmp_path):
    real = unemployment_table(tmp_path / "out").cells
    stored = {path: path.read_bytes() for path in (tmp_path / "out" / GWK).glob("*.*")}
    rates, file = pd.read_csv(shipped("unemployment")), tmp_path / "unemployment_monthly.csv"
    rates.assign(rate=rates["rate"] + 0.2 * np.sin(np.arange(len(rates)))).to_csv(file, index=False)
    with pytest.warns(ResultWarning, match="another series"):
        done = unemployment_table(tmp_path / "out", tmp_path)
    assert {path: path.read_bytes() for path in stored} == stored
    assert done.set_apart == (f"{GWK}/table1",) and "substitute" in repr(done)
    assert findings_in(tmp_path / "out" / "substitutes")[0].substitute
    rates.assign(rate=rates["rate"] / 100).to_csv(file, index=False)
    with pytest.warns(ResultWarning, match="another unit, and is multiplied by 100"):
        assert unemployment_table(tmp_path / "out", tmp_path).cells["value"].tolist() == pytest.approx(real["value"])


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda rates: rates[:-1], "needs one at both 1948-01 and 1986-01"),
        (lambda rates: rates.assign(rate=rates["rate"].shift().bfill()), "shifted in time"),
    ],
)
def test_a_series_with_the_wrong_dates_is_a_substitute(tmp_path, edit, words):
    edit(pd.read_csv(shipped("unemployment"))).to_csv(tmp_path / "unemployment_monthly.csv", index=False)
    with pytest.warns(ResultWarning, match=words):
        assert unemployment_table(tmp_path / "out", tmp_path).findings()[0]["substitute"]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda rates: rates[["rate"]], "no column of dates"),
        (lambda rates: rates.rename(columns={"rate": "u"}), "no column of numbers called"),
        (lambda rates: rates.drop(index=100), "jump from 1956-04 to 1956-06$"),
        (lambda rates: rates.head(10), "has no values from 1950-01"),
    ],
)
def test_a_file_that_cannot_serve_gets_one_error(tmp_path, edit, words):
    edit(pd.read_csv(shipped("unemployment"))).to_csv(tmp_path / "unemployment_monthly.csv", index=False)
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=words):
        unemployment_table(tmp_path / "out", tmp_path)


@pytest.mark.slow
def test_the_backtests_on_the_feds_rates_need_no_file_and_mark_rejections(tmp_path, no_extras):
    cells = mcengine.reproduce("lucas-zhang/fixed_h10", out=tmp_path, progress=False).cells
    assert len(cells.query("printed != ''")) > 600
    euro = cells.query("row.str.startswith('EUR') and column.str.startswith('CC')")
    text = (tmp_path / "lucas-zhang" / "fixed_h10-table3.md").read_text("utf-8")
    assert "<sup>O</sup>" not in text and all(
        f"{value:.1f}<sup>\\*</sup>" in text for value in euro.query("value > 9.3 and column != 'CC 0.005'")["value"]
    )
    assert text.count("<sup>\\*</sup>") == sum(
        round(float(figure), 1) > 9.21
        for cell in cells.query("column.str.match('(CC|BE) 0.0[15]')").itertuples()
        for figure in (cell.value, cell.printed)
    )


@pytest.mark.slow
def test_the_publishers_monthly_files_give_what_ours_do(external, tmp_path):
    ours = external / "data"
    with pd.ExcelWriter(tmp_path / "PredictorData2009.xlsx") as book:
        goyal = pd.read_csv(ours / "goyal_welch_monthly.csv")
        goyal.to_excel(book, sheet_name="Monthly", index=False, na_rep="NaN")
        goyal[::3].head(50).rename(columns={"yyyymm": "yyyyq"}).to_excel(book, sheet_name="Quarterly", index=False)
    irates = pd.read_csv(ours / "us_rates_monthly.csv")[["r1", "r3", "r120"]]
    irates.set_axis(range(1, 532)).to_csv(tmp_path / "Irates.csv")
    shutil.copyfile(ours / "fred_md.csv", tmp_path / "2015-01.csv")
    panel = pd.read_csv(ours / "ludvigson_ng.csv", index_col=0).to_numpy(float)
    savemat(tmp_path / "lndata.mat", {"macrodat": panel[1:], "vartype": panel[:1]})

    def read(folder):
        own = Sources(Inputs(folder))
        series = [us_yield(own, name)["1950-01":"1985-12"] for name in ("r1", "r3", "r120", "lty")]
        series += [one for pair in hansen_timmermann.stock_pairs(own).values() for one in pair]
        series += [hansen_timmermann.panel(own), hansen_timmermann.inflation_rate(own)]
        assert not own.findings([]).substitute
        return series

    for theirs, expected in zip(read(tmp_path), read(ours), strict=True):
        np.testing.assert_allclose(theirs, expected, rtol=1e-9)


def test_the_publishers_daily_files_give_what_ours_do(external, tmp_path):
    ours, settings = external / "data", {"start": "1999-01-05", "end": "2013-11-01"}
    for ticker, prices in pd.read_csv(ours / "stocks_daily.csv", index_col=0).items():
        yahoo = pd.DataFrame({"Close": prices + 1, "Adj Close": prices}).rename_axis("Date")
        yahoo.to_csv(tmp_path / f"{ticker}.csv")
    rates = pd.read_csv(ours / "fx_daily.csv", index_col=0)
    for name, code in lucas_zhang._FRED.items():
        quotes = rates[f"{name}_h10"] ** (1 if code.startswith("DEXUS") else -1)
        quotes.rename(code).rename_axis("DATE").to_csv(tmp_path / f"{code}.csv", na_rep=".")
    expected, real = lucas_zhang.load_returns(Inputs(ours), settings)
    with warnings.catch_warnings(action="ignore"):
        found, fed = lucas_zhang.load_returns(Inputs(tmp_path), settings)
    assert fed.findings([]).substitute and not real.findings([]).substitute
    pd.testing.assert_frame_equal(
        found[list(lucas_zhang.TICKERS)], expected[list(lucas_zhang.TICKERS)], check_names=False
    )
    assert found["JPY"].corr(expected["JPY"]) > 0.7
