import gc
import os
import subprocess
import sys

import pytest
from numba.core.errors import TypingError

from mcengine.simd.cache import kernel


def untypable(value):
    return value.no_such_attribute


@pytest.mark.parametrize("collecting", [True, False])
def test_even_a_failed_compilation_leaves_the_garbage_collector_as_it_was(collecting):
    if not collecting:
        gc.disable()
    try:
        with pytest.raises(TypingError):
            kernel(untypable)(1.0)
        assert gc.isenabled() == collecting
    finally:
        gc.enable()


@pytest.mark.slow
def test_another_process_loads_a_building_block_for_another_kernel(tmp_path):
    (tmp_path / "blocks.py").write_text(
        "import sys\n"
        "from mcengine.simd.cache import inlined, kernel\n"
        "@inlined\ndef double(x): return 2 * x\n"
        "@kernel\ndef first(x): return double(x) + 1\n"
        "@kernel\ndef second(x): return double(x) + 2\n"
        "print(globals()[sys.argv[1]](3.0), len(double.stats.cache_hits))\n",
        "utf-8",
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "0"}
    commands = [[sys.executable, tmp_path / "blocks.py", name] for name in ("first", "second")]
    printed = [subprocess.check_output(command, env=environment, text=True).split() for command in commands]
    assert printed == [["7.0", "0"], ["8.0", "1"]]
