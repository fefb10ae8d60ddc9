import types

import pytest

from mcengine.papers.paper import INPUT, Entry, Findings, Table
from mcengine.papers.verdicts import agrees, judge, tally


def judged(table, entries):
    """Against a paper that prints 0.50 everywhere."""
    paper = types.SimpleNamespace(printed=lambda _: {(entry.row, entry.column): "0.50" for entry in entries})
    return judge(paper, table, Findings(entries))


@pytest.mark.parametrize(("ending", "side"), [("upper_bound", 1), ("below", 1), ("lower_bound", -1), ("exceeds", -1)])
def test_a_printed_bound_may_be_passed_by_three_standard_errors(ending, side):
    entries = [Entry("r", f"c_{ending}", 0.5 + side * excess, 0.01) for excess in (-0.4, 0.029, 0.031)]
    assert [agrees(entry, "0.50", Table("t", "")) for entry in entries] == [True, True, False]


def test_a_figure_claimed_exact_is_allowed_no_rounding():
    assert agrees(Entry("r", "c", 0.504), "0.50", Table("t", ""))
    assert not agrees(Entry("r", "c", 0.504, claimed_exact=True), "0.50", Table("t", ""))


def test_other_data_excuse_only_the_rows_that_use_them():
    table = Table("t", "", other_data="Revised.", same_data=("same",), errata={("misprint", "c"): "Misprinted."})
    values = {"close": 0.5, "misprint": 0.9, "revised": 0.9, "same series": 0.9}
    cells = judged(table, [Entry(row, "c", value) for row, value in values.items()])
    assert [cell["verdict"] for cell in cells] == ["agrees", "erratum", "other-data", "differs"]


def test_inputs_that_a_table_repeats_are_not_counted_as_agreeing():
    entries = [Entry("given", "c", 0.5, note=INPUT), Entry("right", "c", 0.5), Entry("wrong", "c", 0.9)]
    assert tally(judged(Table("t", ""), entries)) == {"agrees": 1, "erratum": 0, "other-data": 0, "differs": 1}
