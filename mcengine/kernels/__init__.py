"""Compiled kernels, vectorised across replications. Arrays have one row a replication.

They release the GIL, compute in float64, and draw only from the generator that they are given.
"""

from mcengine.kernels.arch import fit_arch, garch_variance_path, simulate_arch
from mcengine.kernels.autoregression import filter_var, fit_ar, simulate_ar
from mcengine.kernels.brownian import brownian_paths, split_maximum
from mcengine.kernels.coverage import coverage_law, coverage_statistics
from mcengine.kernels.minimizing import minimize
from mcengine.kernels.nested_limits import nested_limit
from mcengine.kernels.random import standard_normal
from mcengine.kernels.regression import least_squares, recursive_errors
from mcengine.kernels.revision import revision_null, revision_statistic

__all__ = [
    "brownian_paths",
    "coverage_law",
    "coverage_statistics",
    "filter_var",
    "fit_ar",
    "fit_arch",
    "garch_variance_path",
    "least_squares",
    "minimize",
    "nested_limit",
    "recursive_errors",
    "revision_null",
    "revision_statistic",
    "simulate_ar",
    "simulate_arch",
    "split_maximum",
    "standard_normal",
]
