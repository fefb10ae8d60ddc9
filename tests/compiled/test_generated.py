"""Generated programs give the same results compiled and in plain Python, whatever their neighbours in a pack."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from tests.compiled.twin import assert_twins_agree, compiled_rows, define

FLOATS, WHOLES = ("x", "y"), ("i", "j")


class Writer:
    """Numbers are kept on a coarse grid and bounded, so that rounding decides no branch."""

    def __init__(self, random):
        self.random, self.loops = random, 0

    def pick(self, *options):
        chosen = self.random.choice(options)
        return chosen() if callable(chosen) else chosen

    def whole(self, depth=2):
        if not depth:
            return self.pick(*WHOLES, *WHOLES, "n", "2", "-3", "rng.integers(-3, 4)", "counts[j % 3]")
        a, b = self.whole(depth - 1), self.whole(depth - 1)
        return self.pick(
            a,
            f"({a} + {b})",
            f"({a} - {b})",
            f"({a} * {b})",
            f"({a} // 3)",
            f"({a} % (abs({b}) + 1))",
            f"min({a}, {b})",
            lambda: f"int({self.real(depth - 1)})",
            lambda: f"({a} if {self.test(depth - 1)} else {b})",
        )

    def real(self, depth=2):
        if not depth:
            draws = (f"(round(8 * rng.{law}) / 8)" for law in ("normal()", "normal()", "random()", "exponential()"))
            return self.pick(*FLOATS, *FLOATS, "0.5", "a[i % 4]", "a[-1]", "a[: j % 5].sum()", *draws)
        a, b = self.real(depth - 1), self.real(depth - 1)
        return self.pick(
            a,
            f"({a} + {b})",
            f"({a} - {b})",
            f"({a} * {self.whole(0)})",
            f"max({a}, {b})",
            f"(-abs({a}))",
            f"({a} or {b})",
            f"helper(rng, {a}, {self.whole(0)})",
            f"({a} // 0.5)",
        )

    def test(self, depth=1):
        simple = self.pick(
            lambda: f"{self.real(0)} < {self.real(0)}",
            lambda: f"{self.whole(0)} % 2 == 0",
            "rng.random() < 0.4",
            "n > 2",
        )
        if not depth:
            return simple
        return self.pick(
            simple,
            simple,
            f"not {simple}",
            lambda: f"({simple} and {self.test(0)})",
            lambda: f"({simple} or {self.test(0)})",
        )

    def statement(self, depth, in_loop):
        plain = [
            lambda: [f"{self.pick(*FLOATS)} = {self.real()} % 16"],
            lambda: [f"{self.pick(*WHOLES)} = {self.whole()} % 11 - 3"],
            lambda: [f"a[{self.whole(0)} % 4] = {self.real(1)} % 16"],
            lambda: [self.pick("x, y = y, x", "i += 1", "counts[i % 3] += 1", "a = a[::-1] + 0.5", "a, b = b, a")],
        ]
        jump = self.pick(*["break", "continue"] * 2 * in_loop, RESULT, "y = a[j]", "x = float(x) // int(i + 3)")
        nested = [
            lambda: [f"if {self.test()}:", f"    {jump}"],
            lambda: [f"if {self.test()}:", *self.block(depth - 1, in_loop)],
            lambda: [f"if {self.test()}:", *self.block(depth - 1, in_loop), "else:", *self.block(depth - 1, in_loop)],
            lambda: [
                f"for {self.pick('_', 'j')} in range({self.pick('n', 'i % 4', '12')}):",
                *self.block(depth - 1, True),
            ],
            lambda: self.while_loop(depth),
        ]
        return self.pick(*plain, *(nested if depth else nested[:1]))

    def while_loop(self, depth):
        self.loops += 1
        turns = f"turns{self.loops}"
        return [
            f"{turns} = 0",
            f"while {turns} < 6 and {self.test()}:",
            f"    {turns} += 1",
            *self.block(depth - 1, True),
        ]

    def block(self, depth, in_loop):
        return [f"    {line}" for _ in range(self.random.randint(1, 3)) for line in self.statement(depth, in_loop)]

    def program(self):
        ending = self.pick([], ["    x += round(8 * rng.normal())"])
        return "\n".join([START, *self.block(3, False), *self.block(2, False), *ending, f"    {RESULT}"])


RESULT = "return {'numbers': (x, y, i, j), 'a': a, 'b': b, 'counts': counts}"
START = """
def helper(rng, value, times):
    for k in range(times % 3):
        if rng.random() < 0.3:
            return value + k
    return -value

def study(rng, n):
    x, y, i, j = 0, 1.5, 0, rng.integers(4)
    a, b, counts = np.zeros(4), np.ones(4), np.zeros(3, int)"""


@settings(max_examples=10, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.randoms(use_true_random=True))
@pytest.mark.slow
def test_generated_programs(random):
    function = define(Writer(random).program())
    rows = assert_twins_agree(function, count=24, n=3)
    order = np.random.default_rng(0).permutation(24)[:13]
    np.testing.assert_equal(compiled_rows(function, order, n=3), [rows[row] for row in order])
