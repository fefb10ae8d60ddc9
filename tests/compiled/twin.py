"""A compiled function beside itself in plain Python, on the same streams."""

import copy
import functools
import itertools
import linecache
import warnings

import numpy as np

import mcengine
from mcengine.engine.planning.functions import definition_of
from mcengine.engine.planning.request import make_request
from mcengine.simd.compiler.layout import signature
from mcengine.simd.compiler.machine import Machine
from mcengine.simd.compiler.study import compile_study
from mcengine.simd.library.stream import Stream

HEADER = "import math\nimport numpy as np\nfrom scipy import linalg, optimize, signal, special, stats\nfrom mcengine import kernels\n"
KEY = 2**127 + 2**63 + 5
_cells = itertools.count()


def define(source, **names):
    """As a notebook does it: the source is only in `linecache`."""
    file, text = f"<cell {next(_cells)}>", HEADER + source
    linecache.cache[file] = len(text), None, text.splitlines(keepends=True), file
    names["__name__"] = "__main__"
    exec(compile(text, file, "exec"), names)
    return names["study"]


@functools.cache
def _compiled(function):
    return mcengine.Study(function, compiled=True)


def program_for(function, **parameters):
    """With none of the values compiled in."""
    return compile_study(function, signature(dict(sorted(parameters.items()))), {}, functools.cache(definition_of))


def compiled_rows(function, replications, **parameters):
    request = make_request(_compiled(function), fixed=parameters, replications=1)
    return rows_of(*request.programs.for_cell({}), replications)


def rows_of(program, parameters, replications):
    """Each row's outputs, or the name of its exception."""
    machine = Machine(program, dict(sorted(parameters.items())))
    values, failures = machine.run(KEY, replications)
    return [
        machine.failures[code - 1].partition(":")[0]
        if code
        else {" ".join([output.name, *output.labels]): array[row] for output, array in values.items()}
        for row, code in enumerate(failures)
    ]


def flattened(outputs, start=""):
    flat = {}
    for name, value in outputs.items():
        flat |= flattened(value, f"{start}{name} ") if isinstance(value, dict) else {f"{start}{name}": value}
    return flat


def plain_row(function, replication, **parameters):
    try:
        with warnings.catch_warnings(action="ignore"):
            return flattened(function(Stream(KEY, int(replication)), **copy.deepcopy(parameters)))
    except Exception as error:
        return type(error).__name__


def assert_twins_agree(function, count=37, rtol=1e-9, atol=1e-11, **parameters):
    replications = np.arange(count)
    rows = compiled_rows(function, replications, **parameters)
    for row, (replication, found) in enumerate(zip(replications, rows, strict=True)):
        expected = plain_row(function, replication, **parameters)
        if isinstance(expected, str) or isinstance(found, str):
            assert found == expected, f"replication {row}"
            continue
        assert found.keys() == expected.keys()
        for name, value in expected.items():
            assert np.shape(found[name]) == np.shape(value), name
            np.testing.assert_allclose(found[name], np.asarray(value, float), rtol, atol, err_msg=f"{name}, row {row}")
    return rows
