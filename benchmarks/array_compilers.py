"""Three of the users' models for JAX and Dr.Jit, which are no dependencies. Branches must be written as selections."""

import importlib.util
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any


def _unit_root(xp: Any, state: Any, shock: Any) -> Any:
    level, levels, shocks, level_squares, products, shock_squares = state
    sums = levels + level, shocks + shock, level_squares + level**2, products + level * shock, shock_squares + shock**2
    return level + shock, *sums


def _threshold(xp: Any, state: Any, shock: Any) -> Any:
    level, upper = state
    return xp.where(level > 0, shock + 0.8 * level, 0.5 * shock - 0.3 * level), xp.where(level > 0, upper + 1, upper)


def _egarch(xp: Any, state: Any, shock: Any) -> Any:
    log_variance, smoothed, total = state
    square = shock**2 * xp.exp(log_variance)
    log_variance = 0.15 * (xp.abs(shock) - 0.7979) - 0.08 * shock + 0.97 * log_variance
    return log_variance, 0.06 * square + 0.94 * smoothed, total + square / smoothed + xp.log(smoothed)


STEPS = {
    "unit_root": (_unit_root, [0.0] * 6),
    "threshold": (_threshold, [0.0] * 2),
    "egarch": (_egarch, [0.0, 1.0, 0.0]),
}


def _jax(name: str, n: int, size: int) -> Callable[[], object]:
    import jax

    jax.config.update("jax_enable_x64", True)
    step, start = STEPS[name]

    @jax.jit
    def run(key: Any) -> Any:
        def advance(state: Any, key: Any) -> Any:
            return step(jax.numpy, state, jax.random.normal(key, (size,))), None

        return jax.lax.scan(advance, tuple(jax.numpy.full(size, value) for value in start), jax.random.split(key, n))[0]

    return lambda: jax.block_until_ready(run(jax.random.key(1)))


def _drjit(name: str, n: int, size: int) -> Callable[[], object]:
    import drjit
    from drjit import llvm

    drjit.set_thread_count(1)
    step, start = STEPS[name]
    xp = SimpleNamespace(where=drjit.select, exp=drjit.exp, log=drjit.log, abs=drjit.abs)

    def advance(turn: Any, rng: Any, state: Any) -> Any:
        return turn + 1, rng, step(xp, state, rng.next_float64_normal())

    def run() -> None:
        first = (
            drjit.zeros(llvm.UInt32, size),
            llvm.PCG32(size),
            tuple(drjit.full(llvm.Float64, v, size) for v in start),
        )
        drjit.eval(drjit.while_loop(first, lambda turn, rng, state: turn < n, advance)[2])
        drjit.sync_thread()

    return run


def installed() -> dict[str, Callable[[str, int, int], Callable[[], object]]]:
    rivals = {"JAX": ("jax", _jax), "Dr.Jit": ("drjit", _drjit)}
    return {title: build for title, (module, build) in rivals.items() if importlib.util.find_spec(module)}
