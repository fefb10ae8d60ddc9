"""Layouts as vendors write them. Each must give the clean table, or advice that leads to it."""

import bz2
import datetime
import gzip
import lzma
import re
import shlex
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.data import reader
from mcengine.data.reading import regular

DAYS = pd.bdate_range("2022-02-01", periods=60)
PRICES = np.round(100 * np.exp(np.cumsum(np.random.default_rng(2).normal(0, 0.01, (60, 2)), axis=0)), 2)
pytestmark = pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")


def body(form="{d:%Y-%m-%d},{a},{b}", days=DAYS):
    return [
        form.format(d=d, a=a, b=b, i=i + 1, unix=int(d.timestamp()))
        for i, (d, (a, b)) in enumerate(zip(days, PRICES, strict=True))
    ]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.csv"


@pytest.fixture
def read(path):
    def call(lines, columns=(), encoding="utf-8", **options):
        path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
        return mcengine.read_table(path, columns, **options)

    return call


def assert_clean(frame, days=DAYS):
    assert np.array_equal(frame.to_numpy(), PRICES) and list(frame.index) == list(days)


LAYOUTS = {
    "unix seconds": ["timestamp,a,b", *body("{unix},{a},{b}")[::-1]],
    "unix milliseconds, unnamed": ["t0,a,b", *body("{unix}000,{a},{b}")[::-1]],
    "unix units change": ["unix,a,b", *body("{unix},{a},{b}")[:9], *body("{unix}000,{a},{b}")[9:]],
    "angle brackets": ["<TICKER>,<DATE>,a,b", *body("X,{d:%Y%m%d},{a},{b}")[::-1]],
    "midnight in Paris": [
        "date,a,b",
        *body("{d:%Y-%m-%dT%H:%M:%SZ},{a},{b}", DAYS.tz_localize("Europe/Paris").tz_convert("UTC")),
    ],
    "midnight in Tokyo": ["time,a,b", *body("{unix},{a},{b}", DAYS.tz_localize("Asia/Tokyo"))],
    "close in New York": ["date,a,b", *body("{d:%Y-%m-%d} 21:00:00+00:00,{a},{b}")],
    "semicolons": ["Datum;a;b", *(line.replace(".", ",").replace("-", ".") for line in body("{d:%d-%m-%Y};{a};{b}"))],
    "three header rows": ["Price,a,b", "Ticker,X,X", "Date,,", *body()],
    "metadata under the names": ['"",a,b', '"",A rate,', "Decimals,4,2", "last update,2023-03-24 15:58:27,", *body()],
    "metadata above the names": ["Description,One,Two", "Multiplier:,1,1", "Unit:,USD,USD", "Time Period,a,b", *body()],
    "pairs above": ["Series,GDP", "Rows,60", "From,2022-02-01", "", "when,a,b", *body()],
    "units": ["date,desk,a,b", ",,-,-", *body("{d:%Y-%m-%d},Equity desk,{a},{b}")],
    "row names": ['"a" "b"', *body('"{d:%Y-%m-%d}" {a} {b}')],
    "row numbers": ["date\ta\tb", *body("{i}\t{d:%Y-%m-%d}\t{a}\t{b}")],
    "second table": [
        "Made up.",
        "",
        ",a,b",
        *body("{d:%Y%m%d}, {a}, {b}"),
        "",
        " Annual: 2022",
        ",a,b",
        "2022,1,2",
        "2023,1,2",
        "",
        "Copyright 2021 X",
    ],
    "second series": ["date,a,b", *body(), "", "date,a,b", *body("{d:%Y-%m-%d},{b},{a}")],
    "other columns below": ["date,a,b", *body(), "date,c,d", *body(days=DAYS + pd.DateOffset(years=1))],
    "pages": ["date,a,b", *body()[:3], "", "Page 2", "date,a,b", *body()[3:]],
    "short names of parts": ["Y,M,D,a,b", *body("{d.year},{d.month},{d.day},{a},{b}")[::-1]],
    "year first, in two digits": ["date,a,b", *body("{d:%y/%m/%d},{a},{b}")[::-1]],
    "an empty flag": ["flow,updated,date,a,b,flag", *body("ES:X,22/02/24,{d:%F},{a},{b},")],
    "half converted": [
        "date,a,b",
        *(
            f"{d:%Y-%d-%m},{a},{b}" if d.day <= 12 else f"{d:%d/%m/%Y},{a},{b}"
            for d, (a, b) in zip(DAYS, PRICES, strict=True)
        ),
    ],
    "download date first": ["updated,date,a,b", *body("2023-01-01,{d:%Y-%m-%d},{a},{b}")],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout_gives_the_clean_table_whether_or_not_columns_are_named(read, layout):
    whole = read(LAYOUTS[layout])
    assert_clean(whole)
    pd.testing.assert_frame_equal(whole, read(LAYOUTS[layout], ["a", "b"]))


@pytest.mark.parametrize(
    "rows", [["P,Close,Close", "T,X,Y", "Date,,"], [",Close,", "Date,X,Y"], ["T,X,Y", "P,Close,Close", "Date,,"]]
)
def test_a_column_under_several_rows_has_their_words(read, rows):
    assert_clean(read([*rows, *body()], ["Close X", "Close Y"]))


HOURS = pd.date_range("2022-11-05 12:00", periods=60, freq="30min")
NEW_YORK = HOURS.tz_localize("UTC").tz_convert("America/New_York")


@pytest.mark.parametrize(
    "lines",
    [
        ["date,time,a,b", *body("{d:%m/%d/%Y},{d:%H:%M},{a},{b}", HOURS)[::-1]],
        ["<DATE>,<TIME>,a,b", *body("{d:%Y%m%d},{d:%H%M%S},{a},{b}", HOURS)[::-1]],
        ["stamp;a;b", *body("{d:%Y%m%d %H%M%S};{a};{b}", HOURS)[::-1]],
        ["time,a,b", *body("{d:%Y%m%d%H%M},{a},{b}", HOURS)[::-1]],
        ["time,a,b", *body("{d},{a},{b}", NEW_YORK)[::-1]],
        ["time,a,b", *body("{d:%Y-%m-%d %I:%M %p %Z},{a},{b}", NEW_YORK)],
    ],
)
def test_times_of_day(read, lines):
    assert_clean(read(lines, ["a", "b"], date_order="mdy"), HOURS)


@pytest.mark.parametrize("encoding", ["gb18030", "cp932", "cp949"])
def test_dates_show_their_code_page(read, encoding):
    form = "{d:%Y년 %m월 %d일},{a},{b}" if encoding == "cp949" else "{d:%Y年%m月%d日},{a},{b}"
    assert_clean(read(["x,a,b", *body(form)[::-1]], encoding=encoding))


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1251", ["цена закрытия", "объём торгов"]), ("cp1252", ["Größe", "Clôture"])]
)
def test_names_that_are_not_asked_for_show_theirs(read, encoding, names):
    assert list(read([",".join(["date", *names]), *body()], encoding=encoding)) == names


@pytest.mark.parametrize(
    ("lines", "options", "words"),
    [
        (["when,a,b", *body("{d:%Y}-W{i:02},{a},{b}")[::-1]], {}, "when is not understood as dates.*from '2022-W60'"),
        (["date,a,b", *body("{i}00,{a},{b}")], {}, "looks like time"),
        (["date,a,b", *body()[::-1]], {"date": "none"}, "newest first"),
        (LAYOUTS["second table"], {}, "second table begins at row 65.*Annual"),
        (["ticker,date,a,b", *body("X,{d:%F},{a},{b}")[:30], *body("Y,{d:%F},{a},{b}")[30:]], {}, "--where ticker=X"),
    ],
)
def test_what_is_not_used_is_said(read, lines, options, words):
    with pytest.warns(ResultWarning, match=words):
        read(lines, "a", **options)


@pytest.mark.parametrize("header", [["date,a,date,b"], ["X,,Y,", "Date,a,Date,b"], ["X date,X a,Y date,Y b"]])
def test_series_side_by_side_keep_their_own_dates(read, header):
    second = [f"{d:%F},{b}" for d, b in zip(DAYS, PRICES[:, 1], strict=True)][:9:-1] + [","] * 10
    lines = [*header, *map(",".join, zip(body("{d:%F},{a}"), second, strict=True))]
    names = header[-1].split(",")[1::2]
    frame = read(lines, names[1])
    assert list(frame.index) == list(DAYS[10:]) and np.array_equal(frame[names[1]], PRICES[10:, 1])
    with pytest.raises(InputError, match="side by side"):
        read(lines, names)


def test_another_date_among_the_columns_begins_no_series(read):
    assert_clean(read(["date,a,expiry,b", *body("{d:%F},{a},2030-01-{d:%d},{b}")], ["a", "b"]))


@pytest.mark.parametrize(("names", "form"), [("year,period", "{d:%Y},M{d:%m}"), ("Jahr,Monat", "{d:%Y},{d:%B}")])
def test_months_in_a_column_of_their_own_are_not_series(read, names, form):
    assert_clean(read([f"{names},a,b", *body(form + ",{a},{b}", MONTHS)[::-1]]), MONTHS.to_period("M"))


def test_fiscal_years_and_names_with_spaces(read):
    years = pd.period_range("1960", periods=60, freq="Y")
    lines = [f"{y}-{(y.year + 1) % 100:02}  {a} {b}" for y, (a, b) in zip(years, PRICES, strict=True)]
    assert_clean(read(["Year     Lo 30  Hi 30", *lines], ["Lo 30", "Hi 30"]), years)


def test_seconds_from_another_origin(read):
    days = DAYS + pd.Timedelta(weeks=520)
    lines = ["datetime,a,b", *body("{unix},{a},{b}", days + pd.Timedelta(days=3653) + pd.Timedelta(weeks=1040))]
    with pytest.warns(ResultWarning, match="--date-origin stata"):
        read(lines)
    assert_clean(read(lines, date_origin="stata"), days + pd.Timedelta(weeks=1040))


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["Source,X", "", "country,2001,2002,2003,2004,2005", "AT,1,2,3,4,5", "BE,2,3,4,5,6"], "run across row 3"),
        (body("{d:%Y.%m.%d},10:00,{a},{b}"), "no header row"),
        (body("{d:%Y%m%d} 100000;{a};{b}"), "no header row"),
        (["<table><tr><td>a</td></tr></table>"], "HTML"),
        (['{"a": {"0": 1.5}}'], "JSON"),
        (
            [
                "t,a,b",
                *body("19{i:02},{a},{b}")[:9],
                *body("{d:%Y %b},{a},{b}", pd.date_range("2000", periods=60, freq="MS")),
            ],
            "frequency",
        ),
        (["date,a,b", *body(), f"{DAYS[-1]:%F},0.2 Dividend"], "--repeated first$"),
    ],
)
def test_a_refusal_names_the_real_cause(read, lines, cause):
    with pytest.raises(InputError, match=cause):
        read(lines, "a")


def test_a_count_of_time_that_runs_down_is_reversed(read):
    assert_clean(read(["period,a,b", *body("{i},{a},{b}")[::-1]], ["a", "b"]), range(1, 61))


def day_numbers(origin):
    return ["date,a,b", *(f"{(d - pd.Timestamp(origin)).days},{a},{b}" for d, (a, b) in zip(DAYS, PRICES, strict=True))]


def with_holidays(mark):
    return ["date,a,b", *body()[:4], f"2022-02-05,{mark},{mark}", *body()[4:]]


MONTHS = pd.date_range("2000-01-01", periods=60, freq="MS")


@pytest.mark.parametrize(
    ("lines", "days"),
    [
        (["id,date,a,b", *body("7,{d:%F},{a},{b}"), *body("8,{d:%F},{b},{a}")[9:]], DAYS),
        (
            [
                "kind,firm name,date,a,b",
                *(line for one in ("p,A B", "p,C", "q,A B") for line in body(one + ",{d:%F},{a},{b}")),
            ],
            DAYS,
        ),
        (["date,a,b", *body(), *body()[20:]], DAYS),
        (with_holidays("closed"), DAYS),
        (with_holidays("-99.99"), DAYS),
        (day_numbers("1960-01-01"), DAYS),
        (day_numbers("1970-01-01"), DAYS),
        (["date,a,b", "1990-01-01,1,1", "1990-02-01,1,1", *body(days=MONTHS)], MONTHS),
        (["time,a,b", *body("{d:%F %H:%M},{a},{b}", NEW_YORK)], range(1, 61)),
    ],
)
def test_following_the_advice_gives_the_right_table(cli, path, monkeypatch, lines, days):
    path.write_text("\n".join(lines), "utf-8")
    seen = []

    def record(returns, var, **options):
        seen.append(pd.concat([returns, var], axis=1).dropna())
        return {}

    monkeypatch.setattr(mcengine, "backtest", record)
    options = []
    for _ in range(4):
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            status, _, err = cli("backtest", path, "--returns", "a", "--var", "b", "--level", 0.01, *options)
        advice = re.search(r"((?:--[a-z-]+[ =](?:'[^']*'|[^ ;\n])+ ?)+)", err)
        if not advice:
            break
        options += shlex.split(advice[1])
    assert status == 0 and options
    assert_clean(seen[-1], days)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["date,a", *body("{d:%F},{a}"), *body("{d:%F},{b}")], "several series"),
        (["date,a", *body("{d:%F},{a}"), "2023-01-01,1.2K"], "'1.2K' is not a number"),
        (["date,a", *body("{d:%Y%m%d},{a}"), "2023o101,1", "20230102,1"], "row 62, column date"),
    ],
)
def test_no_option_is_advised_where_none_would_be_right(read, lines, words):
    with pytest.raises(InputError, match=words) as refusal:
        read(lines, "a")
    assert "--" not in str(refusal.value)


def test_keeping_one_of_each_date_never_splices_series(read):
    with pytest.raises(InputError, match="--where id=7"):
        read(["id,date,a", *body("7,{d:%F},{a}")[:50], *body("8,{d:%F},{b}")], "a", repeated="first")


def test_gaps_are_dropped_without_names_too(read):
    assert_clean(read(with_holidays("."), gaps="drop"))


FRAME = pd.DataFrame(PRICES, DAYS.rename("date"), ["a", "b"])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, None])
def test_compressed_files_are_limited_when_unpacked(path, monkeypatch, pack):
    if pack is None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("inside.csv", FRAME.to_csv())
    else:
        path.write_bytes(pack(FRAME.to_csv().encode()))
    assert_clean(mcengine.read_table(path))
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"over the limit.*unpacked"):
        patch.setattr("mcengine.data.reading.content.LARGEST_FILE", path.stat().st_size)
        mcengine.read_table(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cannot be unpacked"):
        mcengine.read_table(path)


@pytest.mark.parametrize("version", [114, 118])
def test_stata(path, version):
    long = pd.concat([FRAME.assign(land="France"), (2 * FRAME).assign(land="Peru")]).astype({"land": "category"})
    long[::-1].to_stata(path, version=version, convert_dates={"date": "td"})
    assert_clean(mcengine.read_table(path, where="land=France"))


def test_parquet(path):
    pytest.importorskip("pyarrow")
    FRAME.set_axis(pd.MultiIndex.from_product([["Close"], ["X", "Y"]]), axis=1).to_parquet(path)
    assert_clean(mcengine.read_table(path, ["Close X", "Close Y"]))


def test_other_binary_files_are_called_that(path, rng):
    for content in (rng.bytes(3000), np.arange(500).tobytes(), b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(500) + b"x"):
        path.write_bytes(content)
        with pytest.raises(InputError, match="binary file"):
            mcengine.read_table(path)


def test_a_workbooks_origin_percentages_and_formulas(tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["date", "rate", "twice"])
    for row, day in enumerate(DAYS, 2):
        book.active.append([(day - datetime.datetime(1904, 1, 1)).days, 0.015, f"=2*B{row}"])
        book.active.cell(row, 2).number_format = "0.0%"
    book.save(path := tmp_path / "book.xlsx")
    with pytest.warns(ResultWarning, match="--percent keep"):
        assert list(mcengine.read_table(path, "rate").index) == list(DAYS)
    assert [mcengine.read_table(path, "rate", percent=way)["rate"].iloc[0] for way in ("keep", "fraction")] == [
        1.5,
        0.015,
    ]
    with pytest.raises(InputError, match=r"row 2, column twice.*formula with no stored value"):
        mcengine.read_table(path, "twice")


def next_var(prices):
    return mcengine.ewma(pd.Series(prices, DAYS), "normal", prices=True, parameters={"A": 0.06}).tomorrow["var"]


@pytest.mark.parametrize(
    ("rows", "factor", "words"),
    [
        (slice(40, 41), 100, "factor of .* at 2022-03-29, and is back at 2022-03-30"),
        (slice(40, 52), 0.01, "at 2022-03-29, and is back"),
        (slice(40, None), 0.5, "2022-03-29, as in a 2-for-1 split"),
        (slice(40, None), 10, "1-for-10 reverse split"),
        (slice(40, 42), -1, "negative at 2022-03-29, 2022-03-30.*absolute"),
    ],
)
def test_prices_that_cannot_be_right_are_warned_of(rows, factor, words):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        clean = next_var(PRICES[:, 0])
    prices = PRICES[:, 0].copy()
    prices[rows] *= factor
    with pytest.warns(ResultWarning, match=words):
        assert (next_var(prices) == clean) == (factor == -1)


def test_only_returns_are_told_to_leave_out_prices(rng):
    for values, words in (
        (rng.normal(size=60), "leave out --prices"),
        (np.r_[PRICES[:59, 0], -37], "negative at [-0-9]+, so it has no log returns there$"),
    ):
        with pytest.raises(InputError, match=words):
            next_var(values)


CELLS = [
    "1.5",
    "-2",
    "",
    "NA",
    "na",
    "1,5",
    "1.234",
    '"3"',
    " 4 ",
    "1e3",
    "inf",
    "x",
    "5%",
    "True",
    "0x10",
    "1_0",
    "nan",
    "+.5",
]
LINES = ["", "# note", "date;a;b", "Total;1;2", "Annual;;", ";;", "2030-01-01;1", "2030-01-02;1;2;3", "Source: us"]


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("long")


@pytest.mark.parametrize(
    ("delimiter", "usual"),
    [(",", "2.25"), (",", "7"), (";", "2.25"), (";", "2,25"), (";", "7"), ("\t", "2,25"), ("\t", "2.250")],
)
@given(
    cells=st.dictionaries(st.integers(0, 79), st.sampled_from(CELLS), max_size=2),
    lines=st.dictionaries(st.sampled_from([15, 50, 78, 80]), st.sampled_from(LINES), max_size=1),
)
@pytest.mark.slow
def test_a_long_table_is_read_by_pandas_as_it_is_row_by_row(scratch, delimiter, usual, cells, lines):
    rows = [f"{day:%F};{cells.get(row, usual)};{row}" for row, day in enumerate(pd.date_range("2020", periods=80))]
    for row, line in lines.items():
        rows.insert(row, line)
    (scratch / "t.csv").write_text("\n".join(["date;a;b", *rows]).replace(";", delimiter), "utf-8")

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                return mcengine.read_table(scratch / "t.csv", "a", gaps="drop").to_csv(), [
                    str(w.message) for w in caught
                ]
            except InputError as error:
                return str(error)

    expected = outcome()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regular, "HEAD", 10)
        patch.setattr(regular, "_TAIL", 150)
        if not cells and not lines:
            patch.setattr(reader.body, "row_by_row", None)
        assert outcome() == expected
