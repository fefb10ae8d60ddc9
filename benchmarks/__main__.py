"""Run all benchmarks, or those named: python -m benchmarks [NAME...]"""

import importlib
import os
import sys

SECTIONS = (
    "main_job",
    "workloads",
    "samplers",
    "numpy_studies",
    "compiled",
    "hot_loops",
    "alternatives",
    "refits",
    "scale",
    "reading",
    "waiting",
)


def main() -> None:
    # Comparisons are on one core, so this precedes the first import of NumPy.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    if os.environ.get("AVX2"):
        os.environ.update(NUMBA_CPU_NAME="znver3", NUMBA_CPU_FEATURES="")
    from benchmarks.measure import machine
    from mcengine.checks import one_of

    names = [one_of("benchmark", name, SECTIONS) for name in sys.argv[1:]] or SECTIONS
    print(machine(), end="\n\n", flush=True)
    for name in names:
        for table in importlib.import_module(f"benchmarks.{name}").tables():
            print(table.plain(), flush=True)


if __name__ == "__main__":
    main()
