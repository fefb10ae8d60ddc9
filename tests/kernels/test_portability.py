"""The same numbers from the interpreter, which checks every index, and from a processor without extensions."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest


def sample():
    from mcengine import EWMA, kernels
    from mcengine.kernels.hits import berkowitz, hit_statistics, independent_hits
    from mcengine.kernels.predictive import predictive_rows
    from mcengine.kernels.resampling import Recursion, pruned_autoregression, recursion_paths
    from mcengine.kernels.split import SplitRule, pivotal_maxima
    from mcengine.methods.quadratic_form import QuadraticForm

    rng = np.random.default_rng(8)
    y = kernels.simulate_arch(rng, 9, 121, 0.5, [0.5, 0.2], burn_in=3)
    x = kernels.simulate_ar(rng, 18, 121, [0.5], burn_in=4).reshape(9, 121, 2)
    hits = independent_hits(rng, 5, 60, 0.1)
    parts = [
        *kernels.fit_arch(y),
        *kernels.fit_ar(y, 3),
        *kernels.least_squares(x, y),
        kernels.recursive_errors(x, y, 2)[:, 10:],
        kernels.revision_null(rng, 8, [0.1, 0.5], [0.0], 100, 151, "ar"),
        kernels.revision_null(rng, 8, [0.5, 0.7], [1.0], 200, 251, "arch"),
        *kernels.split_maximum(rng, 8, 101, np.arange(10, 91), [1.0, 2.0, 3.0], locate=True),
        *kernels.split_maximum(rng, 8, 101, np.arange(10, 91), [1.0, 2.0], literal=True, locate=True),
        *kernels.coverage_statistics(y < -1, 0.1),
        kernels.revision_null(rng, 8, [0.1, 0.4, 0.5], [1.0], 200, 251, "garch", shocks=rng.normal(size=99)),
        *kernels.nested_limit(rng, 8, "rolling", 0.3),
        *kernels.nested_limit(rng, 8, "recursive", 0.3),
        kernels.filter_var(x, [[[0.5, 0.1], [0.0, 0.3]]]),
        hit_statistics(hits, 1 + rng.random(60), 0.1, 3),
        berkowitz(hits, 0.1 * rng.random(len(hits.days)), 0.1),
        pivotal_maxima(x, y, SplitRule(1, 2, 12, 100, True, False, 1, 3)),
        predictive_rows(rng, 8, 50, 2, 0.1, 0.9, -0.5),
        pruned_autoregression(y, 3, 5, 100),
        recursion_paths(Recursion([0.1, 0.5], [0.2, 0.3], [1.0], [0.5], 0.4, 1.0, 0.5), x[:, :, 0]),
        QuadraticForm([3.0, -1.0], [1, 2], [0.5, 0]).sf([-4.0, 9.0]),
        EWMA("dynamic-t").simulate(rng, 9, 50, {"A": 0.05, "A_nu": 0.005}),
        EWMA("normal").fit(y[0]).log_likelihood,
    ]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("setting", [{"NUMBA_DISABLE_JIT": "1"}, {"NUMBA_CPU_NAME": "generic"}], ids=str)
@pytest.mark.slow
def test_results_agree_to_rounding(setting):
    code = f"import {__name__} as tests, json; print(json.dumps(tests.sample().tolist()))"
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | setting, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    np.testing.assert_allclose(json.loads(done.stdout), sample(), rtol=1e-8, atol=1e-10)
