import contextlib
import datetime
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.engine.planning.request import make_request
from tests.speed import quick_for
from tests.strategies import several

DAYS = pd.bdate_range("2019-12-20", periods=30)
VALUES = np.round(np.random.default_rng(1).normal(0, 1500, (30, 2)), 2)
pytestmark = pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")


def lines(date="%Y-%m-%d", number=str, sep=",", header=("date", "price", "größe")):
    return [sep.join(header)] + [
        sep.join([f"{d:{date}}", *map(number, row)]) for d, row in zip(DAYS, VALUES.tolist(), strict=True)
    ]


def continental(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def call(content, columns=("price", "größe"), encoding="utf-8", **options):
        text = content if isinstance(content, str) else "\n".join(content) + "\n"
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return mcengine.read_table(tmp_path / "data.csv", columns, **options)

    return call


def assert_clean(frame):
    assert np.array_equal(frame.to_numpy(), VALUES) and (frame.index == DAYS).all()


FORMS = {
    "tabs": lines(sep="\t"),
    "pipes": lines(sep="|"),
    "aligned": lines(sep="   "),
    "semicolons": lines("%d.%m.%Y", continental, ";"),
    "declared": ["sep=;", *lines("%d/%m/%y", lambda v: f"{v:,.2f}".replace(",", "\u202f").replace(".", ","), ";")],
    "quoted thousands": lines("%m/%d/%Y", lambda v: f'"{v:,.2f}"'),
    "quoted decimal commas": lines(number=lambda v: f'"{continental(v)}"'),
    "swiss": lines(number=lambda v: f"{v:,.2f}".replace(",", "\u2019")),
    "accounting": lines("%d-%b-%y", lambda v: f"(${-v})" if v < 0 else f"${v}"),
    "minus signs": lines('"%B %d, %Y"', lambda v: str(v).replace("-", "\u2212")),
    "per cent": lines("%Y%m%d", lambda v: f"{v} %"),
    "times": lines("%Y-%m-%d 16:00:00-05:00"),
    "chinese": [re.sub(r"^(\d+)-(\d+)-(\d+)", r"\1年\2月\3日", line) for line in lines()],
    "other case": lines(header=("DATE", " Price ", "GRÖSSE")),
    "unnamed dates": lines(header=("", "price", "größe")),
    "titles": [
        "Prices, 2020",
        "price",
        ",,",
        *lines()[:1],
        ",USD,m",
        *lines()[1:9],
        "",
        ",,",
        *lines()[9:],
        "",
        "Source: us",
    ],
    "total": [*lines(), "Total,1,2"],
    "trailing commas": [line + ",," for line in lines()],
    "newest first": lines()[:1] + lines()[:0:-1],
    "yfinance": ["Price,close,größe".replace("Price,close", "Field,price"), "Ticker,A,A", "Date,,", *lines()[1:]],
    "missing ends": [lines()[0], "2019-12-18,.,1", "2019-12-19,#N/A,null", *lines()[1:], "2020-02-03,,"],
    "old mac": "\r".join(lines()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(read, form):
    assert_clean(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"])
def test_encodings(read, encoding):
    assert_clean(read("\r\n".join(lines()), encoding=encoding))


@pytest.mark.parametrize(("encoding", "name"), [("cp1251", "цена"), ("gbk", "价格"), ("cp932", "価格")])
def test_code_pages_are_found_from_the_columns_name(read, encoding, name):
    assert_clean(read(lines(header=("date", name, "x")), [name, "x"], encoding))


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title in ("daily", "copy"):
        sheet = book.create_sheet(title)
        for row in [
            ["A title"],
            [],
            ["Date", "price", "größe"],
            *([d.to_pydatetime(), *v] for d, v in zip(DAYS, VALUES, strict=True)),
        ]:
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert_clean(mcengine.read_table(tmp_path / "daily.xlsx", ["price", "größe"]))
    with pytest.raises(InputError, match=r"daily, copy .* --sheet"):
        mcengine.read_table(tmp_path / "copy.xlsx", ["price"])
    assert_clean(mcengine.read_table(tmp_path / "copy.xlsx", ["price", "größe"], sheet="Copy"))


@pytest.mark.parametrize(
    ("frequency", "write"),
    [
        *(
            ("M", lambda p, f=f: p.strftime(f))
            for f in ("%Y%m", "%Y-%m", "%YM%m", "%Y:%m", "%b-%y", "%m/%Y", "%B %Y", "%Y.%m")
        ),
        *(("Q", lambda p, f=f: p.strftime(f)) for f in ("%YQ%q", "%Y-Q%q", "Q%q %Y", "%Y:%q", "%Y%q")),
        ("Q", lambda p: str(p.year + (p.quarter - 1) / 4)),
        ("M", lambda p: f"{p.month}/1/{p.year}"),
        ("M", lambda p: f"01/{p.month:02}/{p.year}"),
        ("M", lambda p: str((p.start_time.date() - datetime.date(1899, 12, 30)).days)),
        ("Y", str),
    ],
)
def test_periods(read, frequency, write):
    periods = pd.period_range("1927", "2008-12", freq=frequency)
    frame = read(
        ["date,x", *(f"{write(period)},{i}.5" for i, period in enumerate(periods))], "x", start="1950", end="1960-12"
    )
    kept = (periods.year >= 1950) & (periods.year <= 1960)
    assert np.array_equal(frame["x"], np.flatnonzero(kept) + 0.5)
    assert list(pd.PeriodIndex(frame.index, freq=frequency)) == list(periods[kept])


def test_no_dates(read):
    assert read("x\n0,5\n-1,25\n3\n7,5", "x", start=2, end="3")["x"].to_dict() == {2: -1.25, 3: 3.0}


def test_fred_md_codes(read):
    frame = read("sasdate,a,b,c\nTransform:,5,2,7\n2000-01,1,1,1\n2000-02,2,4,2\n2000-03,8,9,6\n,,,", ())
    np.testing.assert_allclose(mcengine.transform(frame).iloc[-1], [np.log(4), 5, 1])


@pytest.mark.parametrize(
    ("text", "words", "option", "expected"),
    [
        (
            "d,x\n01/02/2024,1\n03/02/2024,2\n02/03/2024,3",
            "row 2, column d.*--date-order",
            {"date_order": "mdy"},
            [1, 3, 2],
        ),
        (
            "d,x\n2024-01-01,1\n2024-01-02,2\n2024-01-02,3",
            "rows 3 and 4, column d.*--repeated",
            {"repeated": "last"},
            [1, 3],
        ),
        ("d,x\n2024-01-01,1\n2024-01-02,.\n2024-01-03,3", "row 3, column x.*--gaps", {"gaps": "drop"}, [1, 3]),
        ("x,y\n1,1\n,2\n3,3", "row 3, column x.*--gaps", {"gaps": "fill"}, [1, 1, 3]),
        ("d,x\n2024-01,1\n2024-02,2\n2024-03,3\n2024-05,4", "row 5, column d.*--gaps", {"gaps": "drop"}, [1, 2, 3, 4]),
        (
            "d,x\n2024-01,1\n2024-02,2\n2024-03,closed",
            "row 4, column x: 'closed'.*--missing",
            {"missing": ["Closed"]},
            [1, 2],
        ),
        ("x;y\n1.234;1\n2.500;2", "row 2, column x.*--decimal", {"decimal": ","}, [1234, 2500]),
        ("x\n1.5%\n0.02", "row 3, column x.*--percent", {"percent": "fraction"}, [0.015, 0.02]),
    ],
)
def test_what_is_ambiguous_names_the_row_the_column_and_the_option(read, text, words, option, expected):
    with pytest.raises(InputError, match=words):
        read(text, "x")
    assert read(text, "x", **option)["x"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no header"),
        ("d,x\n", "no rows"),
        ("d,xx\n2024-01,1", "unknown column 'x'"),
        ("d,x,x\n2024-01,1,2", "both named"),
        ("d,x\n2024-01,1\n2024-02,1,234.5\n2024-03,2", "row 3 has 3 cells"),
        ("d,x\n2024-02-28,1\n2024-02-30,2", "row 3, column d"),
        ("d,x\n13/01/2024,1\n01/14/2024,2", "another order"),
        ("x;y\n1,5;1\n2,5;1\n2.5;1", "row 4, column x"),
        ("x\n1\ninf\n2", "'inf' is not a number"),
    ],
)
def test_broken_files(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text, "x")


def test_doubtful_files_warn(read):
    for text, words in (("d,x\n2024-02,1\n2024-01,2", "newest first"), ("x\n1\n-99.99\n2", "--missing=-99.99")):
        with pytest.warns(ResultWarning, match=words):
            read(text, "x")


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr("mcengine.data.reading.content.LARGEST_FILE", 100)
    with pytest.raises(InputError, match="over the limit"):
        read(lines())


def test_published_files(external):
    for name, columns, rows in (
        ("fred_md", "CPIAUCSL", 672),
        ("goyal_welch_monthly", "CRSP_SPvw", 1008),
        ("stocks_daily", "T", 3795),
    ):
        assert len(mcengine.read_table(external / "data" / f"{name}.csv", columns, others=True)) == rows


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


@given(
    rows=st.dictionaries(
        st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)),
        st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2),
        min_size=1,
        max_size=20,
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    dates=st.sampled_from([("%Y-%m-%d", None), ("%d.%m.%Y", "dmy"), ("%m/%d/%Y", "mdy")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_table_is_read_back_exactly_and_in_order_of_date(scratch, rows, marks, dates, encoding, ending):
    table = pd.DataFrame(list(rows.values()), pd.DatetimeIndex(list(rows), name="date"), ["price", "größe"])
    (separator, decimal), (form, order) = marks, dates
    table.to_csv(
        scratch / "t.csv", sep=separator, decimal=decimal, date_format=form, encoding=encoding, lineterminator=ending
    )
    found = mcengine.read_table(scratch / "t.csv", ["price", "größe"], decimal=decimal, date_order=order, gaps="drop")
    assert found.to_numpy().tolist() == [list(rows[day]) for day in sorted(rows)]
    assert list(found.index.date) == sorted(rows)


@st.composite
def garbled(draw, text, alphabet):
    """The text, with a few stretches replaced by words of the alphabet or by any bytes."""
    content = bytearray(text.encode())
    inserts = st.sampled_from([word.encode() for word in alphabet]) | st.binary(max_size=2)
    for _ in range(draw(st.integers(1, 5))):
        at = draw(st.integers(0, len(content)))
        content[at : at + draw(st.sampled_from([0, 1, 4, 30, 3000]))] = draw(inserts)
    return bytes(content)


FILE_WORDS = [*',;\t"\n\r -/.:%(e0²٣\0', "", "9999", "NA", "Q1", "1e999", "date", "Transform:", "00/00/00", "price"]


@pytest.mark.parametrize("form", quick_for(FORMS, "tabs", "semicolons", "quoted thousands", "titles"))
@given(data=st.data(), others=st.booleans())
def test_any_file_gives_a_table_or_a_clear_error(scratch, form, data, others):
    text = FORMS[form] if isinstance(FORMS[form], str) else "\n".join(FORMS[form][:14])
    for content in data.draw(several(garbled(text, FILE_WORDS), 4)):
        (scratch / "f").write_bytes(content)
        with contextlib.suppress(InputError):
            frame = mcengine.read_table(scratch / "f", ["price"], others=others)
            assert np.isfinite(frame["price"]).all() and frame.index.is_monotonic_increasing and frame.index.is_unique


SPEC = 'study = "tests.engine.studies:t_test"\nreplications = 10\nseed = 1\n[fixed]\nn = 5\n[grid]\nmean = [0.0, 1]\n'
SPEC_VALUES = ["-1", "nan", "inf", "1e400", "true", '"x"', "[]", "[[1]]", "{a = 1}", "2020-01-01", "9" * 400]
SPEC_VALUES += ['":"', '".:a"']
SPEC_WORDS = [*'[]{}=",.\n#:', "", "[[grid]]\n", "grid = ", "fixed = ", "\\u0000", *SPEC_VALUES]


def assert_plan_or_clear_error(path, content):
    path.write_bytes(content)
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("error")
        assert make_request(path).plan.replications > 0


@given(several(garbled(SPEC, SPEC_WORDS), 40))
def test_any_spec_gives_a_plan_or_a_clear_error(scratch, contents):
    for content in contents:
        assert_plan_or_clear_error(scratch / "s.toml", content)


@pytest.mark.parametrize("setting", ['"tests.engine.studies:t_test"', "10", "1", "5", "[0.0, 1]", "0.0"])
def test_any_value_in_a_spec_gives_a_plan_or_a_clear_error(scratch, setting):
    (scratch / "s.toml").write_text(SPEC, "utf-8")
    assert make_request(scratch / "s.toml").plan.replications == 10
    for value in SPEC_VALUES:
        changed = re.sub(rf"(?<=[ \[]){re.escape(setting)}(?=[\n,])", value, SPEC)
        assert changed != SPEC
        assert_plan_or_clear_error(scratch / "s.toml", changed.encode())


def test_years_before_1678_and_limits_beyond_2262(tmp_path):
    (tmp_path / "old.csv").write_text(
        "year,x\n" + "".join(f"{year},{year % 7}\n" for year in range(1660, 1700)), "utf-8"
    )
    frame = mcengine.read_table(tmp_path / "old.csv", ["x"], start="1670", end="2999-12")
    assert frame["x"].tolist() == [year % 7 for year in range(1670, 1700)]
