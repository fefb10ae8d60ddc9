"""The draws of every sampler, kernel and shipped study for a few seeds, as flat arrays by name."""

import dataclasses
import tomllib

import numpy as np

import mcengine
from mcengine import kernels
from mcengine.engine.planning.request import make_request
from mcengine.papers.paper import experiments
from tests.compiled.twin import define
from tests.release.describe import find

SEEDS = (0, 1, 2**63 - 1)

# Each is drawn singly and as an array, and the last normal and uniform show how much of the streams was used.
SAMPLERS = [
    "random(",
    "uniform(-1, 3, ",
    "standard_normal(",
    "normal(1, 2, ",
    "standard_t(4.5, ",
    "exponential(2, ",
    "laplace(1, 2, ",
    "gamma(0.3, 2, ",
    "gamma(7, ",
    "chisquare(3, ",
    "integers(7, ",
    "integers(-3, 2**40, ",
    "integers(1, 3 * 2**29, endpoint=True, ",
]


def _series(rng):
    return rng.standard_t(6, (3, 150))


KERNELS = {
    "standard_normal": lambda rng: kernels.standard_normal(rng, (3, 7)),
    "simulate_ar": lambda rng: kernels.simulate_ar(rng, 9, 5, [0.5, 0.2], 1.0, 2.0),
    "simulate_arch": lambda rng: kernels.simulate_arch(rng, 9, 5, 0.5, [0.3, 0.2]),
    "simulate_arch, garch": lambda rng: kernels.simulate_arch(rng, 9, 5, 0.1, [0.1], memory=0.8),
    "brownian_paths": lambda rng: kernels.brownian_paths(rng, 9, [0.1, 0.5, 1.0]),
    "split_maximum": lambda rng: kernels.split_maximum(rng, 9, 101, np.arange(10, 91), [1.0, 2.0], locate=True),
    "split_maximum, literal": lambda rng: kernels.split_maximum(
        rng, 9, 101, np.arange(10, 91), [1.0, 2.0], literal=True, locate=True
    ),
    "nested_limit, recursive": lambda rng: kernels.nested_limit(rng, 9, "recursive", 0.3),
    "nested_limit, rolling": lambda rng: kernels.nested_limit(rng, 9, "rolling", 0.3),
    "nested_limit, fixed": lambda rng: kernels.nested_limit(rng, 9, "fixed", 0.3),
    "revision_null, ar": lambda rng: kernels.revision_null(rng, 9, [0.1, 0.5], [0.0], 100, 151, "ar"),
    "revision_null, arch": lambda rng: kernels.revision_null(rng, 9, [0.5, 0.7], [1.0], 200, 251, "arch"),
    "revision_null, garch": lambda rng: kernels.revision_null(
        rng, 9, [0.1, 0.4, 0.5], [1.0], 200, 251, "garch", shocks=rng.normal(size=99)
    ),
    "revision_statistic": lambda rng: kernels.revision_statistic(_series(rng), [[0.1, 0.5]] * 3, 100, "ar"),
    "fit_ar": lambda rng: kernels.fit_ar(_series(rng), 2),
    "fit_arch": lambda rng: kernels.fit_arch(_series(rng)),
    "least_squares": lambda rng: kernels.least_squares(rng.normal(size=(3, 150, 2)), _series(rng)),
    "recursive_errors": lambda rng: kernels.recursive_errors(rng.normal(size=(3, 150, 2)), _series(rng))[:, -3:],
    "filter_var": lambda rng: kernels.filter_var(rng.normal(size=(3, 5, 2)), [[[0.5, 0.1], [0.0, 0.3]]]),
    "garch_variance_path": lambda rng: kernels.garch_variance_path(rng.normal(size=9), 0.1, 0.1, 0.8),
    "coverage_statistics": lambda rng: kernels.coverage_statistics(_series(rng) < -1, 0.1),
    "coverage_law": lambda rng: kernels.coverage_law(int(rng.integers(4, 8)), 0.1),
}


def flat(value):
    parts = map(flat, value) if isinstance(value, tuple | list) else [np.ravel(value).astype(float)]
    return np.concatenate(list(parts))


def _all_draws(result):
    return flat([result.draws(name) for name in result.outputs])


def of_sampler(call, compiled):
    function = define(
        f"def study(rng):\n    return dict(one=rng.{call}), many=rng.{call}size=(2, 5)), after=[rng.normal(), rng.random()])"
    )
    study = mcengine.Study(function, compiled=compiled)
    return flat([_all_draws(mcengine.run(study, replications=3, seed=seed, jobs=1, progress=False)) for seed in SEEDS])


def of_kernel(name):
    return flat([KERNELS[name](np.random.default_rng(seed)) for seed in SEEDS])


def of_spec(path):
    """Two replications of its last cell, with its own seed."""
    plan = make_request(path).plan
    study = find(tomllib.loads(path.read_text("utf-8"))["study"])
    settings = {key: value for key, value in dataclasses.asdict(plan).items() if key in ("fixed", "seed")}
    result = mcengine.run(
        study,
        plan.cells[-1:],
        **settings,
        common_random_numbers=plan.common_random_numbers,
        replications=2,
        jobs=1,
        progress=False,
    )
    return flat([result.draws(name).reshape(2, -1)[:, :20] for name in result.outputs])


def specs():
    paths = sorted(experiments().rglob("*.toml"))
    return [
        path.relative_to(experiments()).as_posix()
        for path in paths
        if "study" in tomllib.loads(path.read_text("utf-8"))
    ]


def every_draw():
    return {
        "plain": {call: of_sampler(call, compiled=False).tolist() for call in SAMPLERS},
        "compiled": {call: of_sampler(call, compiled=True).tolist() for call in SAMPLERS},
        "kernels": {name: of_kernel(name).tolist() for name in KERNELS},
        "specs": {name: of_spec(experiments() / name).tolist() for name in specs()},
    }
