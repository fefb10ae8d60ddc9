"""Each private part of another library that the engine relies on. After an upgrade, a failure here names the part."""

import functools
import importlib
import random
import subprocess
import sys

import numba
import numpy as np

from mcengine import internals


def test_numpy_mtrand_rand_and_its_bit_generator():
    before = internals.bits_of(internals.numpy_generator()).state["state"]["pos"]
    np.random.random()  # noqa: NPY002
    assert internals.bits_of(internals.numpy_generator()).state["state"]["pos"] != before


def test_random_inst():
    assert random.random.__self__ is internals.python_generator()


def test_numpy_bit_generator_randbits():
    original = internals.numpy_entropy()
    internals.set_numpy_entropy(lambda bits: 7)
    try:
        assert np.random.default_rng().random() == np.random.default_rng(7).random()
    finally:
        internals.set_numpy_entropy(original)


def test_functools_cache_keys():
    for cache in (functools.cache, functools.lru_cache):
        function = cache(lambda *_, **__: 0)
        function("a"), function((1, 2)), function(1.5, name="b"), function()
        assert internals.cached_calls(function) == [(("a",), {}), (((1, 2),), {}), ((1.5,), {"name": "b"}), ((), {})]


def test_numpy_cpu_dispatch_and_cpu_features(capsys):
    np.show_runtime()
    shown = capsys.readouterr().out
    assert all(name in shown for name in internals.vector_instructions())


def test_numba_helperlib_generators():
    draw = numba.njit(lambda: (np.random.random(), random.random()))  # noqa: NPY002
    generators = internals.numba_generators().values()
    for generator in generators:
        generator.seed(bytes(32))
    states, first = [generator.state() for generator in generators], draw()
    for generator, state in zip(generators, states, strict=True):
        generator.restore(state)
    assert draw() == first != draw()


def test_numba_parallel_is_initialized_and_cpu_target():
    code = (
        "import numba; from mcengine import internals; internals.prepare_numba(); "
        "assert not internals.numba_has_threads(); numba.get_num_threads(); assert internals.numba_has_threads()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_numba_dispatcher_overloads_and_can_compile():
    def double(x):
        return 2 * x

    jitted = numba.njit("f8(f8)")(double)
    assert internals.is_jitted(jitted) and internals.python_function(jitted) is double
    assert internals.forget_compiled_code(jitted) == [(numba.float64,)]
    assert not jitted.overloads and type(jitted(1)) is int


def test_numba_ufunc_dispatcher_and_cache_file(tmp_path, monkeypatch):
    code = "import numba\n@numba.vectorize(['f8(f8)'], cache=True)\ndef double(x):\n    return 2 * x\n"
    (tmp_path / "cached_ufunc.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    ufunc = importlib.import_module("cached_ufunc").double
    assert not internals.is_jitted(ufunc) and internals.python_function(ufunc).__name__ == "double"
    assert internals.detach_cache(ufunc)[1].suffix == ".nbi" and internals.detach_cache(ufunc) is None
