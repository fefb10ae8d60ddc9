"""Thousands, decimal marks and accounting formats."""

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import InputError, ResultWarning
from tests.speed import quick_for

DELIMITERS = [",", ";", "\t", "|"]


@pytest.fixture
def read(tmp_path):
    def call(columns, delimiter=",", dates="%Y-%m-%d", **options):
        table = pd.DataFrame(columns)
        table.index = pd.bdate_range("2001-01-15", periods=len(table)).strftime(dates).rename("date")
        table.to_csv(tmp_path / "f.txt", sep=delimiter)
        return mcengine.read_table(tmp_path / "f.txt", list(columns), **options)

    return call


@pytest.mark.parametrize("rows", quick_for([120, 2600], 120))
@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("delimiter", DELIMITERS)
def test_small_whole_numbers_show_that_a_mark_parts_thousands(read, rng, delimiter, mark, rows):
    amounts = {"var": rng.integers(15_000, 25_000, rows), "pnl": rng.integers(-9000, 9000, rows)}
    written = {name: [f"{x:,}".replace(",", mark) for x in values] for name, values in amounts.items()}
    with pytest.warns(ResultWarning, match="thousands.*--decimal"):
        assert read(written, delimiter).to_numpy().tolist() == pd.DataFrame(amounts).to_numpy().tolist()


@pytest.mark.parametrize("rows", [120, 2600])
@pytest.mark.parametrize("delimiter", DELIMITERS)
def test_three_decimals_are_shown_by_any_column(read, rng, delimiter, rows):
    values = pd.DataFrame({"var": 2 + rng.random(rows), "r": rng.normal(size=rows)}).round(3)
    np.testing.assert_array_equal(read(dict(values.map("{:.3f}".format)), delimiter), values)


@pytest.mark.parametrize("delimiter", DELIMITERS)
@pytest.mark.parametrize(
    "columns",
    [
        {"x": ["-8.019", "-800", "4.393"]},
        {"x": ["8,019", "1,800", "4,393"]},
        {"x": ["13.442", "8019", "14.393"]},
        {"x": ["1.960", "2.100", "2.250"], "y": ["-800", "269", "-492"]},
        {"x": ["1.960", "2.100", "2.250"], "y": ["0.5"] * 3, "z": ["0,5"] * 3},
        {"x": [f"{x:,}".replace(",", ".") for x in range(-5000, 5000, 333)], "y": ["0.5"] * 31},
    ],
)
def test_what_the_file_does_not_settle_is_asked(read, columns, delimiter):
    with pytest.raises(InputError, match=r"column x.*--decimal"):
        read(columns, delimiter)


def test_a_comma_between_cells_speaks_for_the_point(read):
    rates = {"x": ["1.234", "1.250", "1.301"]}
    assert read(rates)["x"].tolist() == [1.234, 1.25, 1.301]
    for options in ({"delimiter": "\t"}, {"dates": "%d.%m.%Y"}):
        with pytest.raises(InputError, match="--decimal"):
            read(rates, **options)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["($8,019)", "$4,393"], [-8019, 4393]),
        (["USD -8,019.31", "USD (2.50)", "-USD 3", "(4.5) USD", "USD -"], [-8019.31, -2.5, -3, -4.5, 0]),
        ([" $(8,019.31)", " $-   ", "$ -", "$8.25-"], [-8019.31, 0, 0, -8.25]),
        (["8.019,31- €", "-   €", "12,50 €"], [-8019.31, 0, 12.5]),
        (["CHF 8'019.31-", "CHF 12.50"], [-8019.31, 12.5]),
        (["-8 019,31 kr", "12,50 kr"], [-8019.31, 12.5]),
        (["HK$8,019.31", "-HK$1"], [8019.31, -1]),
    ],
)
def test_accounting_formats(read, cells, expected):
    assert read({"x": cells})["x"].tolist() == expected


def test_a_bare_dash_is_zero_only_among_brackets(read):
    with pytest.warns(ResultWarning, match="--missing=-"):
        assert read({"x": ["(8,019.31)", " -  ", "2.50"]})["x"].tolist() == [-8019.31, 0, 2.5]
    assert read({"x": ["(8.31)", "-", "2.50"]}, missing="-", gaps="drop")["x"].tolist() == [-8.31, 2.5]
    assert read({"x": ["-8.31", "-", "2.50"]}, gaps="drop")["x"].tolist() == [-8.31, 2.5]


def test_two_currencies_in_a_column_get_a_warning(read):
    with pytest.warns(ResultWarning, match="EUR and USD"):
        read({"x": ["USD 1.50", "EUR 2.50"]})
