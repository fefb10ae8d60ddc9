"""Each private part of Numba and llvmlite that we rely on. After an upgrade, a failure here says what to mend.

`mcengine.simd.internals` is imported inside the tests, so that they still name a part whose loss breaks that import.
"""

import ast
import functools
import importlib
import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import pytest
from llvmlite import ir

import mcengine

PACKAGE = Path(mcengine.__file__).parent
INTERNALS = PACKAGE / "simd" / "internals.py"
PUBLIC_MODULES = {"numba", "numba.extending", "numba.config", "numba.types", "llvmlite.ir", "llvmlite.binding"}

# Each part, and the parameters that it must begin with.
PARTS = {
    "numba.core.cgutils:alloca_once": "builder ty",
    "numba.core.cgutils:get_or_insert_function": "module fnty name",
    "numba.core.cgutils:memset": "builder ptr size value",
    "numba.core.cgutils:unpack_tuple": "builder tup",
    "numba.core.cgutils:_StructProxy._getvalue": "self",
    "numba.core.codegen:get_host_cpu_features": "",
    "numba.core.codegen:JITCPUCodegen.magic_tuple": "self",
    "numba.core.compiler_lock:global_compiler_lock.__enter__": "",
    "numba.core.cpu:CPUContext.cast": "self builder val fromty toty",
    "numba.core.cpu:CPUContext.codegen": "self",
    "numba.core.cpu:CPUContext.get_constant": "self ty val",
    "numba.core.cpu:CPUContext.make_array": "self typ",
    "numba.core.cpu:CPUContext.nrt": "",
    "numba.core.dispatcher:Dispatcher.compile": "self sig",
    "numba.core.dispatcher:Dispatcher.enable_caching": "self",
    "numba.core.runtime.context:NRTContext.incref": "self builder typ value",
    "numba.core.typeconv:Conversion.promote": "",
    "numba.core.typing.templates:AbstractTemplate.apply": "",
    "numba.core.typing.templates:infer_global": "val",
    "numba.np.arrayobj:populate_array": "array data shape strides itemsize meminfo",
    "numba:config.BOUNDSCHECK": "",
    "numba:config.CACHE_DIR": "",
    "numba:config.CPU_FEATURES": "",
    "numba:config.CPU_NAME": "",
    "numba:config.DISABLE_JIT": "",
    "llvmlite.ir:MDValue": "parent values name",
}


def changed(part):
    versions = f"Numba {numba.__version__} with llvmlite {llvmlite.__version__}"
    return f"{versions} has moved or changed {part}; mend mcengine/simd/internals.py"


def imported_names(path):
    """Of Numba and llvmlite, as (module, name). The name is empty for a plain `import`."""
    found = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            found += [(node.module, alias.name) for alias in node.names]
        elif isinstance(node, ast.Import):
            found += [(alias.name, "") for alias in node.names]
    return [(module, name) for module, name in found if module.startswith(("numba", "llvmlite"))]


def private_imports(path):
    return [
        f"{module}:{name}"
        for module, name in imported_names(path)
        if f"{module}.{name}".rstrip(".") not in PUBLIC_MODULES and module != "numba.extending"
    ]


def double(x):
    return 2 * x


@pytest.mark.parametrize("part", PARTS)
def test_the_part_is_where_we_look_for_it(part):
    module, _, path = part.partition(":")
    try:
        found = functools.reduce(getattr, path.split("."), importlib.import_module(module))
    except (ImportError, AttributeError):
        pytest.fail(changed(part))
    wanted = PARTS[part].split()
    if wanted:
        assert list(inspect.signature(found).parameters)[: len(wanted)] == wanted, changed(part)


def test_every_private_import_is_listed_here():
    listed = {re.match(r"[\w.]+:\w+", part).group() for part in PARTS}
    assert set(private_imports(INTERNALS)) - listed == set()


def test_no_other_module_reaches_inside():
    insides = r"\.(overloads|targetctx|targetoptions|enable_caching|make_array|nrt|_getvalue|MDValue|as_pointer)\b"
    for path in [*(PACKAGE / "simd").rglob("*.py"), *(PACKAGE / "kernels").rglob("*.py")]:
        if path != INTERNALS:
            assert private_imports(path) == [], path
            assert re.findall(insides, path.read_text(encoding="utf-8")) == [], path


needs_jit = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="there are no dispatchers")


@needs_jit
def test_a_call_compiles_through_the_dispatchers_own_method_once_a_signature():
    from mcengine.simd import internals

    seen = []

    def note(signature, compile_signature):
        seen.append(signature)
        return compile_signature(signature)

    dispatcher = numba.njit(double)
    internals.wrap_compilation(dispatcher, note)
    assert dispatcher(1.5) == 3
    assert numba.njit(lambda x: dispatcher(x))(2.5) == 5
    assert seen == [(numba.float64,)], changed("Dispatcher.compile or Dispatcher.overloads")


@needs_jit
def test_a_dispatcher_keeps_the_cache_folder_that_it_was_given(tmp_path):
    from mcengine.simd import internals

    dispatcher = numba.njit(double)
    internals.cache_in(tmp_path, dispatcher)
    dispatcher(1.5)
    assert any(tmp_path.rglob("*.nbi")), changed("Dispatcher.enable_caching, config.CACHE_DIR or the index's suffix")


@needs_jit
def test_a_dispatcher_tells_its_error_model_and_its_processor():
    from mcengine.simd import internals

    dispatcher = numba.njit(double, error_model="numpy")
    assert internals.error_model_of(dispatcher) == "numpy", changed("Dispatcher.targetoptions")
    assert internals.error_model_of(numba.njit(double)) == "python", changed("Dispatcher.targetoptions")
    assert internals.processor_key(dispatcher)[1:] == internals.processor(), changed("magic_tuple")


def test_llvmlite_writes_a_call_of_an_address_and_a_loop_that_names_itself():
    from mcengine.simd import internals

    word, module = ir.IntType(64), ir.Module()
    function = ir.Function(module, ir.FunctionType(word, [word]), "forever")
    first, top = function.append_basic_block(), function.append_basic_block()
    ir.IRBuilder(first).branch(top)
    builder = ir.IRBuilder(top)
    internals.call_address(builder, function.args[0], ir.FunctionType(word, [word]), [word(7)])
    internals.unroll_fully(module, builder.branch(top))
    text = str(module)
    assert re.search(r'call i64 %"[.\d]+"\(i64 7\)', text), changed("what CallInstr asks of its callee")
    assert re.search(r"(!\d+) = !\{ \1, !\d+ \}", text), changed("MDValue.operands")
    assert (" to ptr" in text) == internals.OPAQUE_POINTERS
    importlib.import_module("llvmlite.binding").parse_assembly(text).verify()


WITHOUT_TYPED_POINTERS = """
import re
import numpy as np
from mcengine.simd.cache import kernel
from mcengine.simd.packs import look_up, packed, registers
from tests.compiled.twin import assert_twins_agree, define, program_for

study = define("def study(rng): return {'x': np.linalg.eigvalsh(np.diag(rng.random(3)))}")
assert not re.search(r"[\\w>)]\\*", program_for(study).text)
assert_twins_agree(study, count=9)

@kernel
def pick(table, places, out):
    held = registers(1)
    held[0] = look_up(table, packed(places)[0])
    packed(out)[0] = held[0]

out = np.zeros((1, 8))
pick(np.arange(8.0) / 2, np.arange(8, dtype=np.uint64)[None, ::-1].copy(), out)
assert out.tolist() == [[3.5, 3, 2.5, 2, 1.5, 1, 0.5, 0]]
"""


@needs_jit
@pytest.mark.skipif(not hasattr(llvmlite, "ir_layer_typed_pointers_enabled"), reason="llvmlite has no such switch")
def test_a_study_and_a_kernel_run_with_typed_pointers_switched_off(tmp_path):
    script = tmp_path / "opaque.py"
    script.write_text(WITHOUT_TYPED_POINTERS)
    settings = {
        "LLVMLITE_ENABLE_IR_LAYER_TYPED_POINTERS": "0",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "PYTHONPATH": str(Path(__file__).parents[2]),
    }
    done = subprocess.run([sys.executable, script], env=os.environ | settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
