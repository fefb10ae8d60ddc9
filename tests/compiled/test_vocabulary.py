"""Each function and operator gives what NumPy gives, or fails where NumPy fails, or is refused. Never another thing."""

import ast
import inspect
import itertools
import os
import re
import statistics
from pathlib import Path

import numpy as np
import pytest

from mcengine.simd.compiler.expressions import SYMBOLS
from mcengine.simd.compiler.refusals import Refused
from mcengine.simd.library import everything, vocabulary  # noqa: F401
from mcengine.simd.library.stream import Stream
from tests.compiled import table
from tests.compiled.twin import define, plain_row, program_for, rows_of

# Each replication takes its own values from a pool, so that lanes part ways.
INPUTS = {
    "a": "a = draw(rng, pool, 2 * n)[::step][:n]",
    "b": "b = a if alias else draw(rng, pool, n)",
    "m": "m = draw(rng, pool, n * (c + 1)).reshape(n, c + 1)[:, :c] if step < 0 else draw(rng, pool, n * c).reshape(n, c)",
    "w": "w = m if alias else draw(rng, pool, n * c).reshape(c, n).T",
    "s": "s = draw(rng, pool, n * n).reshape(n, n)",
    "x": "x = draw(rng, pool, 1)[0]",
    "y": "y = draw(rng, pool, 1)[0]",
    "p": "p = draw(rng, pool, 1).item()",
    "q": "q = draw(rng, pool, 1).item()",
    "i": "i = int(4 * rng.random()) if alias else fixed",
    "idx": "idx = (rng.random(5) * (n + 0.1) * (1.5 if step < 0 else 1) - (n // 2 if step < 0 else 0)).astype(int)",
}
NEEDS = {"b": "a", "w": "m"}
HELPERS = """
def draw(rng, pool, count):
    return pool[(rng.random(count) * len(pool)).astype(int)]

def put(out, at, value):
    value = np.asarray(value)
    if value.dtype != float and value.dtype != int and value.dtype != bool:
        out[-1] = narrow(value)
    out[at] = 10 * value.ndim + ((value.dtype == float) + 2 * (value.dtype == bool)) * (value.size > 0)
    if value.ndim == 0:
        out[at + 1] = value
        return at + 2
    rows = value if value.ndim == 2 else value[None, :]
    out[at + 1], out[at + 2] = rows.shape
    for i in range(len(rows)):
        for j in range(rows.shape[1]):
            out[at + 3 + i * rows.shape[1] + j] = rows[i, j]
    return at + 3 + rows.size
"""

SPREAD = np.random.default_rng(0).normal(size=4000) * 2
POOLS = {
    float: [
        SPREAD,
        np.array([-1.0, 0.0, 0.5, 1.0, 2.0]),
        np.array([np.nan, 0.0, 1.5, -2.0, 1.0]),
        np.array([np.nan, np.inf, -np.inf, 0.0, 1.5, -2.0, 1.0, 3.0]),
    ],
    int: [np.arange(-9, 10), np.array([0, 1, 2])],
    bool: [np.array([False, True]), np.array([True, True, True, False])],
}
SHAPES = [
    dict(zip(("n", "c", "step", "alias", "k", "fixed"), values, strict=True))
    for values in [
        (6, 3, 1, False, 0, 2),
        (5, 4, -2, False, 1, 1),
        (4, 6, 2, True, -1, 0),
        (2, 2, -1, False, -1, 3),
        (1, 1, 1, False, 0, 0),
        (0, 3, 1, False, 0, 0),
        (3, 0, 1, False, -1, 1),
    ]
]
LINES = {
    line: group
    for group in ("EVERY_INPUT", "NO_INFINITY", "FINITE", "ORDINARY")
    for template in getattr(table, group)
    for line in dict.fromkeys(re.sub(r"\bU\b", u, re.sub(r"\bV\b", v, template)) for v, u in ("ab", "mw"))
}


class Narrow(Exception):
    """NumPy's result has a type that compiled code lacks, so it must be refused."""


def narrow(value):
    if value.dtype.kind != "i":
        raise Narrow
    return -7


def study_of(line):
    *statements, result = line.split("; ")
    names = {node.id for node in ast.walk(ast.parse("\n".join(statements) + f"\n({result})")) if hasattr(node, "id")}
    names |= {NEEDS.get(name) for name in names}
    body = [
        *(making for name, making in INPUTS.items() if name in names),
        *statements,
        "out, at = np.full(700, -7.0), 0",
        f"for value in (None, {result}):\n        at = at if value is None else put(out, at, value)",
        "return {'out': out}",
    ]
    source = f"{HELPERS}\ndef study(rng, pool, n, c, step, alias, k, fixed):\n    " + "\n    ".join(body)
    trapezoid = getattr(np, "trapezoid", None) or np.trapz  # noqa: NPY201
    return define(source, narrow=narrow, itertools=itertools, statistics=statistics, TRAPEZOID=trapezoid)


def inputs_for(group, kind):
    if group == "ORDINARY":
        return [shape | {"pool": SPREAD} for shape in SHAPES[:2]]
    pools = POOLS[kind][: {"EVERY_INPUT": 4, "NO_INFINITY": 3, "FINITE": 2}[group]]
    return [
        shape | {"pool": pool}
        for pool in pools
        for shape in SHAPES
        if group == "EVERY_INPUT" or shape["n"] * shape["c"]
    ]


def cases():
    for line, group in LINES.items():
        for kind in [float] if group == "ORDINARY" else POOLS:
            yield pytest.param(line, kind, id=f"{kind.__name__}: {line}", marks=pytest.mark.slow)


@pytest.mark.parametrize(("line", "kind"), list(cases()))
def test_it_means_what_numpy_means(line, kind):
    function, every = study_of(line), inputs_for(LINES[line], kind)
    try:
        program = program_for(function, **every[0])
    except Refused:
        program = None
    for inputs in every:
        expected = [plain_row(function, replication, **inputs) for replication in range(8)]
        found = rows_of(program, inputs, np.arange(8)) if program else ["refused"] * 8
        for row, (ours, numpys) in enumerate(zip(found, expected, strict=True)):
            place = f"row {row} of {inputs | {'pool': inputs['pool'][:3].tolist()}}"
            if isinstance(ours, str) or isinstance(numpys, str):
                assert isinstance(ours, str) and isinstance(numpys, str), (
                    f"{ours!s:.80}, not {numpys!s:.80}, in {place}"
                )
            elif not np.allclose(ours["out"], numpys["out"], rtol=1e-9, atol=1e-11, equal_nan=True):
                np.testing.assert_allclose(ours["out"], numpys["out"], rtol=1e-9, atol=1e-11, err_msg=place)


def test_the_table_has_every_function_and_operator():
    text = "\n".join(LINES).replace("TRAPEZOID", "np.trapezoid(np.trapz")

    def is_used(name):
        owner, point, own = name.partition(".")
        if point and owner in ("", "list", "dict", "tuple", "str"):
            return re.search(rf"(?<!np)\.{own}\(", text)
        return re.search(rf"(?<![\w.]){re.escape(name)}[(\[]", text)

    assert [name for name in vocabulary.ENTRIES if not is_used(name)] == []
    assert [symbol for symbol in SYMBOLS.values() if f" {symbol} " not in text] == []


def test_the_manual_lists_the_vocabulary():
    subjects = {"draws": [f"rng.{name}" for name in dir(Stream) if inspect.isfunction(getattr(Stream, name))]}
    for name, entry in vocabulary.ENTRIES.items():
        subjects.setdefault(entry.subject, []).append(name)
    listed = {
        title: sorted((name for name in names if "._" not in name), key=str.lower) for title, names in subjects.items()
    }
    rows = "".join(f"| {title} | `{'`, `'.join(listed[title])}` |\n" for title in sorted(listed))
    page = Path(__file__).parents[2] / "docs" / "compiled.md"
    true = re.sub(r"(?<=\| functions \|\n\|---\|---\|\n)(\|.*\n)+", rows, page.read_text("utf-8"))
    if os.environ.get("MCENGINE_REWRITE_DOCS"):
        page.write_text(true, "utf-8")
    assert rows in page.read_text("utf-8")
