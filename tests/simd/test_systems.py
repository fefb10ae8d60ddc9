"""What differs on Windows, macOS and ARM, as far as it can be staged on any one system."""

import ctypes
import math
import re
import types
from pathlib import Path

import numpy as np
import portalocker
import pytest
from llvmlite import binding as llvm

from mcengine.simd import c_library, cache
from mcengine.simd.compiler import native, primitive_calls
from mcengine.simd.compiler.values import Static
from mcengine.simd.library import maths
from tests.compiled.twin import define, program_for

CALLER = """
declare double @"{name}"(double)

define i64 @"study"(i64* %words) {{
  %found = call double @"{name}"(double 27.0)
  %whole = fptosi double %found to i64
  ret i64 %whole
}}
"""


@pytest.fixture
def cache_root(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_cache_root", lambda: tmp_path)
    return tmp_path


def test_the_c_library_has_every_function_that_compiled_code_may_call():
    source = Path(maths.__file__).read_text(encoding="utf-8")
    named = re.findall(r'(?:c_function|from_c)\("(?!scipy_)(\w+)"', source)
    assert "tgamma" in named
    wanted = {*named, *maths._IN_C, "erf", *c_library.IMPLIED}
    assert [name for name in wanted if not c_library.address_of(name)] == []


def test_a_function_that_only_the_c_runtime_has_is_found_under_its_underscore(monkeypatch, cache_root):
    runtime = types.SimpleNamespace(_third_of=ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: x / 3))
    monkeypatch.setattr(c_library, "_libraries", lambda: [runtime])
    monkeypatch.setattr(c_library, "address_of", c_library.address_of.__wrapped__)
    entry, _engine = native.loaded(CALLER.format(name="third_of"))
    assert entry(None) == 9


@pytest.mark.parametrize("name", ["no_such_function", "scipy_no_such_function_1"])
def test_a_missing_function_is_an_error_and_not_the_end_of_the_process(name, cache_root):
    with pytest.raises(OSError, match=f"calls {name}, which this system lacks"):
        native.loaded(CALLER.format(name=name))


@pytest.mark.parametrize(
    "triple", ["x86_64-pc-windows-msvc", "x86_64-apple-darwin", "arm64-apple-darwin", "aarch64-unknown-linux-gnu"]
)
def test_a_study_becomes_machine_code_for_other_systems(triple):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(triple).create_target_machine(codemodel="default")
    except RuntimeError:
        pytest.skip(f"this llvmlite was built without {triple}")
    study = define("def study(rng): return {'x': math.hypot(np.floor(rng.normal()), rng.integers(5))}")
    module = llvm.parse_assembly(program_for(study).text)
    module.triple, module.data_layout = triple, str(machine.target_data)
    assert "hypot" in machine.emit_assembly(module)


def test_int_means_64_bits_where_numpy_takes_it_for_32(monkeypatch):
    narrow = types.SimpleNamespace(dtype=lambda kind: np.dtype(np.int32 if kind is int else kind))
    monkeypatch.setattr(primitive_calls, "np", narrow)
    assert primitive_calls.kind_of_dtype(Static(int), "float") == "int"


def test_a_root_is_passed_over_if_numbas_paths_would_be_too_long_in_it(tmp_path, monkeypatch):
    short, long = tmp_path / "a", tmp_path / ("b" * 60)
    limit = len(str(short)) + cache._LONGEST_PATH + 10
    touch = Path.touch

    def limited(path):
        if len(str(path)) > limit:
            raise FileNotFoundError(path)
        touch(path)

    monkeypatch.setattr(Path, "touch", limited)
    assert cache._can_hold_the_cache(short)
    assert not cache._can_hold_the_cache(long)
    assert [*short.iterdir(), *long.iterdir()] == []


def test_windows_keeps_the_cache_in_the_users_local_data(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_WINDOWS", True)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    assert list(cache._cache_parents(tmp_path / "package"))[-1] == tmp_path / "mcengine"


def test_a_lambdas_folder_has_a_name_that_windows_allows():
    assert re.fullmatch(r"[\w-]+", cache._folder_name(lambda: math.pi, (), ()))


@pytest.mark.parametrize(
    ("windows", "refusal", "expected"),
    [
        (True, portalocker.AlreadyLocked, ["refused", "locked", "held", "unlocked"]),
        (False, portalocker.AlreadyLocked, ["refused", "held"]),
        (True, portalocker.LockException, ["refused", "held"]),
    ],
)
def test_only_a_lock_that_timed_out_is_asked_for_again(windows, refusal, expected, cache_root, monkeypatch):
    events = []

    def lock(file, flags):
        if not events:
            events.append("refused")
            raise refusal
        events.append("locked")

    monkeypatch.setattr(cache, "_WINDOWS", windows)
    monkeypatch.setattr(portalocker, "lock", lock)
    monkeypatch.setattr(portalocker, "unlock", lambda file: events.append("unlocked"))
    with cache.cache_folder("kernel"):
        events.append("held")
    assert events == expected
