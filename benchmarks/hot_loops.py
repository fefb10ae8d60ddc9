"""Each hot loop alone: whether it is packed, and how far it is from the processor's limit.

The limit is the longer of two times for the loop's own instructions: its divisions and roots on the divider,
and its multiplications on the multiply-add units. Both rates are measured here, on packs.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numpy.typing import NDArray

from benchmarks.measure import best_of
from mcengine import kernels
from mcengine.arrays import Floats
from mcengine.kernels import brownian
from mcengine.kernels.arch import refit
from mcengine.kernels.revision import direct, sums
from mcengine.output.markup import TextTable
from mcengine.simd import samplers, ziggurat
from mcengine.simd.layout import lane_array, to_lanes
from mcengine.simd.packs import LANES, Pack, Static, packed, plus, register_matrix, registers, sqrt

_STEPS = 1000
_REPEATS = 400
_ONE = Static(1)
_THREE = Static(3)
_FIVE = Static(5)
# Compiled afresh, because cached code cannot be inspected.
compiled = numba.njit(fastmath={"contract"}, error_model="numpy")


def _unit_rate(operation: Callable[[Pack, Pack], Pack], chains: int) -> float:
    """Nanoseconds for one operation on a pack, with enough independent chains to hide its latency."""
    step = numba.njit(operation, fastmath={"contract"}, error_model="numpy", forceinline=True)

    @compiled
    def run(data: Floats, count: int) -> None:
        values = registers(count)
        memory = packed(data)
        for i in range(count):
            values[i] = memory[i]
        for _ in range(_STEPS * _REPEATS):
            for i in range(count):
                values[i] = step(values[i], memory[0])
        for i in range(count):
            memory[i + 1] = values[i]

    data = lane_array(16) + 0.9
    run(data, Static(chains))
    return 1e9 * best_of(lambda: run(data, Static(chains)), rounds=9)[0] / (_STEPS * _REPEATS * chains)


@compiled
def _normals(x: Floats, work: Floats, state: NDArray[np.uint64], theta: Floats, p: int, h: int) -> None:
    for _ in range(_REPEATS):
        ziggurat.fill_ziggurat(state, work, len(x))


@compiled
def _ar_sums(x: Floats, work: Floats, state: NDArray[np.uint64], theta: Floats, p: int, h: int) -> None:
    gram = register_matrix(plus(h, 2))
    for i in range(_REPEATS):
        sums._run(packed(work), 3, len(x), packed(theta), p, h, gram)
        packed(work)[i] = gram[4, 4] + gram[4, 3] + gram[4, 2] + gram[4, 1] + gram[4, 0]


@compiled
def _arch_pass(x: Floats, work: Floats, state: NDArray[np.uint64], theta: Floats, p: int, h: int) -> None:
    for i in range(_REPEATS):
        packed(work)[i] = refit._step(packed(x), len(x), packed(x)[i])[1]


@compiled
def _arch_f(x: Floats, work: Floats, state: NDArray[np.uint64], theta: Floats, p: int, h: int) -> None:
    for i in range(_REPEATS):
        packed(work)[i] = direct.f_statistic(packed(x), 3, len(x), packed(theta), p, h, 1, 1)[0]


class Loop(NamedTuple):
    """The counts are of operations on packs in one step, from the source."""

    name: str
    function: Dispatcher
    multiplies: float
    divisions: float = 0
    roots: float = 0


_LOOPS = (
    Loop("normal draws", _normals, multiplies=1),
    Loop("AR recursion with its sums", _ar_sums, multiplies=5),
    Loop("ARCH refit pass", _arch_pass, multiplies=9, divisions=1),
    Loop("ARCH F statistic", _arch_f, multiplies=27, divisions=0, roots=2),
)


def _packed_share(function: Dispatcher) -> str:
    """Of the floating-point arithmetic in the function's assembly, on x86 or ARM."""
    kinds: Counter[str] = Counter()
    for line in function.inspect_asm(function.signatures[0]).splitlines():
        if x86 := re.match(r"\s+v?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\s", line):
            kinds[x86[1]] += 1
        elif re.match(r"\s+f(?:add|sub|mul|div|sqrt|ml[as]|n?madd|n?msub)\s", line):
            kinds["p" if ".2d" in line else "s"] += 1
    return f"{kinds['p']} of {kinds.total()}"


def tables() -> Iterator[TextTable]:
    rng = np.random.Generator(np.random.SFC64(1))
    multiply = min(_unit_rate(lambda value, other: value * other + other, chains) for chains in (3, 6, 12))
    divide = _unit_rate(lambda value, other: other / value, 6)
    root = _unit_rate(lambda value, other: sqrt(value + other), 6)
    x = to_lanes(kernels.simulate_arch(rng, LANES, _STEPS, 0.5, [0.5]) ** 2)[0]
    state = samplers.lane_states(rng)
    arguments = x, lane_array(_STEPS), state, np.full((2, LANES), 0.5), _ONE, _THREE
    split = compiled(brownian._ito_maximum.py_func)  # type: ignore[attr-defined]
    path = (
        state,
        brownian._backward_grid(np.linspace(0.1, 0.9, _STEPS)),
        np.ones(5),
        np.zeros(5),
        _FIVE,
        Static(0),
        lane_array(256),
        lane_array(_REPEATS, 2, 5),
    )
    rows = []
    for loop in (*_LOOPS, Loop("split step, q = 5, with its draws", split, multiplies=30)):
        own = path if loop.function is split else arguments
        loop.function(*own)
        time = 1e9 * best_of(lambda loop=loop, own=own: loop.function(*own), rounds=15)[0] / (_STEPS * _REPEATS)
        limit, unit = max(
            (loop.multiplies * multiply, "multiply-add"), (loop.divisions * divide + loop.roots * root, "divider")
        )
        rows.append(
            [loop.name, unit, _packed_share(loop.function), f"{time:.2f}", f"{limit:.2f}", f"{time / limit:.1f}"]
        )
    rates = f"A pack takes {multiply:.2f} ns to multiply and add, {divide:.2f} to divide and {root:.2f} for a root."
    header = ["loop", "limited by", "packed instructions", "ns a step", "limit", "ratio"]
    yield TextTable(header, rows, labels=2, title=f"Hot loops, for {LANES} replications", notes=[rates])
