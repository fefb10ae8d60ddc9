"""Wherever a study's randomness comes from, its replications are distinct, and the same however they are dealt."""

import copy
import os
import random
import time

import numpy as np
import pytest
from scipy import stats

import mcengine
from mcengine import ResultWarning, StudyError
from mcengine.engine.checks import verification
from tests.engine.processes import call, contents, study_file
from tests.statistical import Z
from tests.systems import FORKED_WORKERS

# Each entry draws one standard normal number. They share a study, so that their independence is tested too.
SOURCES = """
import random
from random import gauss
import numba, numpy as np
from numpy.random import normal
from scipy import stats
from arch import arch_model
import elsewhere

class Model:
    of_class = np.random.default_rng(1)
    def __init__(self):
        self.own, self.legacy, self.python = np.random.default_rng(1), np.random.RandomState(1), random.Random(1)
        self.lazy = None
    def draw_lazily(self):
        self.lazy = self.lazy or np.random.default_rng(5)
        return self.lazy.normal()

model, shared, law, garch = Model(), np.random.default_rng(), stats.norm(), arch_model(None)

def with_default(generator=np.random.default_rng(1)):
    return generator.normal()

@numba.njit
def compiled():
    return np.random.standard_normal(), random.gauss(0, 1)

def study(rng):
    import imported_late
    in_numba = compiled()
    return dict(
        rng=rng.normal(), numpy=np.random.normal(), bound=normal(), python=random.gauss(0, 1), python_bound=gauss(0, 1),
        own=model.own.normal(), legacy=model.legacy.normal(), own_python=model.python.gauss(0, 1),
        of_class=Model.of_class.normal(), shared=shared.normal(), default=with_default(), lazy=model.draw_lazily(),
        frozen=law.rvs(), numba=in_numba[0], numba_python=in_numba[1],
        arch=garch.distribution.simulate([])(1)[0], new_arch=arch_model(None).distribution.simulate([])(1)[0],
        unseeded=np.random.default_rng().normal(), unseeded_python=random.Random().gauss(0, 1),
        module=elsewhere.generator.normal(), late=imported_late.generator.normal(),
    )
"""


@pytest.mark.slow
def test_every_source_gives_distinct_independent_draws_on_any_workers_and_shards(tmp_path):
    spec = study_file(tmp_path, SOURCES, "replications = 200")
    for name in ("elsewhere", "imported_late"):
        (tmp_path / f"{name}.py").write_text("import numpy\ngenerator = numpy.random.default_rng(1)", "utf-8")
    commands = [("one", "--jobs", 1), ("two", "--jobs", 2), ("two_shards", "--jobs", 1, "--shard", "1/2")]
    for out, *options in [*commands, ("two_shards", "--jobs", 1)]:
        status, _, err = call("run", spec, "--out", tmp_path / out, *options)
        assert status == 0 and "warning" not in err, err
    assert contents(tmp_path / "one") == contents(tmp_path / "two") == contents(tmp_path / "two_shards")
    result = mcengine.load(tmp_path / "one")
    draws = np.vstack([result.draws(name) for name in result.outputs])
    assert len(np.unique(draws)) == draws.size == 21 * 200
    assert stats.kstest(draws.ravel(), "norm").pvalue > 1e-4
    assert np.abs(np.corrcoef(draws)[np.triu_indices(len(draws), 1)]).max() < (Z + 1) / np.sqrt(200)
    assert mcengine.replay(tmp_path / "one", 0, 199).outputs["frozen"] == result.draws("frozen")[0, 199]


def test_a_global_generator_in_a_rare_branch(tmp_path):
    def rare(rng):
        return {"x": np.random.random() if rng.random() < 0.01 else 0.0}  # noqa: NPY002

    for index in range(8):
        mcengine.run_shard(rare, (index, 8), replications=4000, out=tmp_path, jobs=1)
    whole = mcengine.run(rare, replications=4000, jobs=1).draws("x")
    assert np.array_equal(mcengine.merge(tmp_path).draws("x"), whole)
    assert len(np.unique(whole)) == 1 + np.count_nonzero(whole) > 10


def test_other_sources_follow_the_seed_and_common_random_numbers():
    def draws(**options):
        study = lambda rng, shift: {"x": random.random()}  # noqa: E731
        return mcengine.run(study, {"shift": [0, 1]}, replications=20, jobs=1, **options).draws("x")

    assert len(np.unique([draws(seed=1), draws(seed=2)])) == 80
    assert np.array_equal(*draws(common_random_numbers=True))


def test_the_callers_generators_are_left_as_they_were():
    held = np.random.default_rng(3)
    random.seed(3)
    mcengine.run(lambda rng: {"x": held.random() + random.random()}, replications=10, jobs=1)
    assert (held.random(), random.random()) == (np.random.default_rng(3).random(), random.Random(3).random())
    assert np.random.default_rng().random() != np.random.default_rng().random()


def test_state_and_unseedable_randomness_are_refused_by_name(tmp_path):
    history = []

    def remembers(rng):
        history.append(rng.random())
        return {"x": np.mean(history) + len(history)}

    with pytest.raises(StudyError, match=r"replication 0 gave x = .* keeps state in history"):
        mcengine.run(remembers, replications=50, jobs=1, out=tmp_path)
    assert not list(tmp_path.rglob("*.h5")) and not (tmp_path / "run.json").exists()
    with pytest.raises(StudyError, match="uses urandom"):
        mcengine.run(lambda rng: {"x": int.from_bytes(os.urandom(4)), "y": 1}, replications=50, jobs=2)


def test_state_that_shows_only_later_is_refused_and_never_merged(tmp_path):
    calls = []

    def drifts(rng):
        calls.append(1)
        return {"x": rng.random() + len(calls) // 100}

    with pytest.raises(StudyError, match="keeps state in calls"):
        mcengine.run_shard(drifts, "0/1", replications=1000, jobs=1, out=tmp_path)
    with pytest.raises(mcengine.InputError):
        mcengine.merge(tmp_path)


def test_a_timing_may_differ_and_is_named(tmp_path):
    def timed(rng):
        return {"x": rng.random(), "seconds": time.perf_counter()}

    for size in (10, 20):
        with pytest.warns(ResultWarning, match="Output seconds is taken for a measurement"):
            assert mcengine.run(timed, replications=size, jobs=1, out=tmp_path).replications == size


def test_a_seed_inside_the_study_is_flagged():
    with pytest.warns(ResultWarning, match="every replication of a cell gives the same result"):
        mcengine.run(lambda rng: {"x": np.random.default_rng(42).normal()}, replications=50, jobs=1)


@pytest.mark.parametrize("output", [float, lambda u: u < 0.3], ids=["continuous", "true-or-false"])
@FORKED_WORKERS
def test_draws_that_repeat_across_shards_are_flagged(tmp_path, monkeypatch, output):
    monkeypatch.setattr(verification, "difference", lambda *_: None)
    monkeypatch.setattr(stats, "stream", None, raising=False)  # where the engine does not look
    for index in range(8):
        stats.stream = iter(np.random.default_rng(1).random(1000))
        mcengine.run_shard(
            lambda rng: {"x": output(next(stats.stream))}, (index, 8), replications=4000, out=tmp_path, jobs=1
        )
    with pytest.warns(ResultWarning, match="whole stretches of output x repeat"):
        mcengine.merge(tmp_path)


@pytest.mark.filterwarnings("error::mcengine.ResultWarning")
@pytest.mark.parametrize("size", [5, 60, 3000, 300_000])
def test_discrete_outputs_are_not_taken_for_repeats(size):
    @mcengine.study(batch=True)
    def discrete(rng, size, p):
        u = rng.random(size)
        return {
            "hit": u < p,
            "root": np.sqrt(rng.binomial(20, p, size)),
            "floor": np.maximum(u, 1 - p),
            "always": u < 2,
        }

    result = mcengine.run(discrete, {"p": [0.001, 0.05, 0.5, 0.9]}, replications=size, jobs=1)
    assert result.replications == size


@pytest.mark.filterwarnings("error::mcengine.ResultWarning")
def test_a_fixed_design_stays_fixed_and_is_no_cause_for_a_warning():
    design = np.random.default_rng(1)
    result = mcengine.run(lambda rng: {"x": copy.deepcopy(design).normal(), "e": rng.normal()}, replications=9, jobs=1)
    assert (result.draws("x") == design.normal()).all()
