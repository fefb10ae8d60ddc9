"""A cell is the same whether its parameters are fixed or in the grid, and typed or computed."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import InputError
from mcengine.engine.planning.streams import Streams, stream_key
from mcengine.engine.planning.values import digest
from tests.release.studies import WALK, walk

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

THROUGH_ZERO = np.arange(-0.3, 0.35, 0.1)


def shifted(rng, n, mu):
    return {"u": rng.random(), "n_seen": n, "mu_seen": mu}


def run(out, grid, study=shifted, **fixed):
    return mcengine.run(study, grid, fixed=fixed, replications=8, jobs=1, out=out)


def first_draw(n, mu):
    key = digest({"n": repr(n), "mu": repr(float(mu)).removesuffix(".0")})
    return next(Streams().each(stream_key(0, key, False), 0, 1)).random()


def assert_holds(folder, cells):
    """Each with its own draws, and described as the study saw it."""
    result = mcengine.load(folder)
    described = result.grid.assign(**result.fixed)[["n", "mu"]].to_numpy().tolist()
    assert sorted(map(tuple, described)) == sorted(cells)
    assert described == np.c_[result.draws("n_seen")[:, 0], result.draws("mu_seen")[:, 0]].tolist()
    assert result.draws("u")[:, 0].tolist() == [first_draw(int(n), mu) for n, mu in described]
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv"), result.summary())
    assert mcengine.status(folder).merged and not mcengine.status(folder).damaged


def test_a_parameter_moves_into_the_grid_and_back(tmp_path):
    run(tmp_path, {"mu": [0, 1]}, n=20)
    run(tmp_path, {"mu": [0, 1], "n": [20]})
    assert list(mcengine.load(tmp_path).grid) == ["mu", "n"]
    run(tmp_path, {"n": [20, 50], "mu": [0]})
    assert_holds(tmp_path, [(20, 0), (20, 1), (50, 0)])
    back = run(tmp_path, {"mu": [1, 2]}, n=20)
    assert back.grid.to_dict("list") == {"mu": [1, 2]} and back.fixed == {"n": 20}
    assert_holds(tmp_path, [(20, 0), (20, 1), (50, 0), (20, 2)])
    run(tmp_path, {"mu": [0, 3]}, n=50)
    run(tmp_path, {"n": [70]}, mu=0)
    assert_holds(tmp_path, [(20, 0), (20, 1), (50, 0), (20, 2), (50, 3), (70, 0)])
    assert mcengine.replay(tmp_path, 4, 3).matches


def test_another_fixed_value_is_refused(tmp_path):
    run(tmp_path, {"mu": [0]}, n=20)
    with pytest.raises(InputError, match="fixed parameter n: 20 stored, 30 now"):
        run(tmp_path, {"mu": [0]}, n=30)
    run(tmp_path, {"mu": [0], "n": [20, 50]})
    with pytest.raises(InputError, match="fixed parameter n: 20, 50 stored, 30 now"):
        run(tmp_path, {"mu": [0]}, n=30)
    assert_holds(tmp_path, [(20, 0), (50, 0)])


def test_a_parameter_that_was_left_at_its_default_cannot_join(tmp_path):
    def study(rng, n=20):
        return {"u": rng.random()}

    run(tmp_path, None, study)
    with pytest.raises(InputError, match="the grid's parameters"):
        run(tmp_path, {"n": [20]}, study)
    with pytest.raises(InputError, match="n: unset stored, 20 now"):
        run(tmp_path, None, study, n=20)


def test_the_name_of_an_object_is_no_fixed_value(tmp_path):
    def study(rng, law):
        return {"u": rng.random()}

    run(tmp_path, {"law": {"t": 5}}, study)
    with pytest.raises(InputError, match="different run"):
        run(tmp_path, None, study, law="t")


@pytest.mark.parametrize("name", ["finished", "shards", "interrupted"])
def test_a_released_run_takes_a_moved_parameter(tmp_path, name):
    folder = shutil.copytree(Path(__file__).parents[1] / "release" / "5508bd7" / name, tmp_path / name)
    done, fixed = mcengine.status(folder).done, dict(WALK["fixed"])
    moved = WALK | {"grid": WALK["grid"] | {"weights": [fixed.pop("weights"), np.ones(3)]}, "fixed": fixed}
    mcengine.run_shard(walk, (0, 10**5), **moved, out=folder, jobs=1)
    assert mcengine.status(folder).done >= done and not mcengine.status(folder).damaged
    mcengine.run(walk, **moved, out=folder, jobs=1)
    direct = mcengine.run(walk, **moved, jobs=1)
    pd.testing.assert_frame_equal(mcengine.load(folder).summary(), direct.summary(), rtol=1e-12)


def test_computed_values_are_shown_as_typed_and_keep_their_draws(tmp_path):
    values = np.linspace(0, 1, 6)
    result = run(tmp_path, {"mu": values}, n=5)
    assert result.grid["mu"].tolist() == [0, 0.2, 0.4, 0.6, 0.8, 1] != values.tolist()
    assert "\n0.6,u," in (tmp_path / "summary.csv").read_text("utf-8")
    assert result.draws("mu_seen")[:, 0].tolist() == values.tolist()
    assert result.draws("u")[:, 0].tolist() == [first_draw(5, mu) for mu in values]
    assert run(None, {"mu": [0.6]}, n=5).draws("u")[0, 0] == first_draw(5, 0.6)


@pytest.mark.parametrize(
    ("first", "later"),
    [(np.linspace(0, 1, 6), [0.6]), (THROUGH_ZERO, [0]), ([0.6, 0.0], [0.1 * 6, THROUGH_ZERO[3]])],
)
def test_a_later_value_finds_its_stored_cell(tmp_path, first, later):
    before = run(tmp_path, {"mu": first}, n=5)
    draws, typed = dict(zip(before.grid["mu"], before.draws("u"), strict=True)), np.round(later, 9).tolist()
    after = run(tmp_path, {"mu": later}, n=5)
    assert after.grid["mu"].tolist() == typed and len(mcengine.load(tmp_path).grid) == len(first)
    np.testing.assert_array_equal(after.draws("u"), [draws[mu] for mu in typed])
    np.testing.assert_array_equal(run(tmp_path, None, n=5, mu=typed[0]).draws("u")[0], draws[typed[0]])


def test_shards_and_compiled_studies_find_stored_cells_too(tmp_path):
    study = mcengine.Study(shifted, compiled=True)
    before = run(tmp_path, {"mu": [0.1 * 6]}, study, n=5).draws("u")
    for shard in ("0/2", "1/2"):
        mcengine.run_shard(study, shard, grid={"n": [5, 6]}, fixed={"mu": 0.6}, replications=12, out=tmp_path, jobs=1)
    after = mcengine.merge(tmp_path)
    np.testing.assert_array_equal(after.draws("u")[:1, :8], before)
    assert len(after.grid) == 2 and (after.draws("mu_seen") == 0.1 * 6).all()


def test_a_null_and_an_exclusion_match_as_typed():
    result = mcengine.run(shifted, {"mu": THROUGH_ZERO}, fixed={"n": 5}, exclude={"mu": 0.1}, replications=99, jobs=1)
    assert result.grid["mu"].tolist() == [-0.3, -0.2, -0.1, 0, 0.2, 0.3]
    u = result.draws("u")
    power = result.size_adjusted_power("u", null={"mu": 0})
    assert power["value"].tolist() == pytest.approx((u > np.quantile(u[3], 0.95)).mean(axis=1))


@pytest.mark.parametrize(
    "values",
    [
        [0, 1e-9, 1e6],
        [1e-20, 1.0],
        [1e-17 / 3, 2e-17 / 3],
        [2.0**-power for power in (60, 55, 50, 0)],
        [2.0**-52, 1e-8, 1.0],
        [0.6, 0.1 * 6],
        [1 - 1e-13, 1 / 3, 2.0**53 + 2, np.inf],
    ],
)
def test_values_that_really_differ_stay_apart(tmp_path, values):
    assert run(tmp_path, {"mu": values}, n=5).grid["mu"].tolist() == values
    assert run(tmp_path, {"mu": [0, 1, 0.6]}, n=5).draws("mu_seen")[:, 0].tolist() == [0, 1, 0.6]


def test_both_spellings_in_one_grid_are_two_cells(tmp_path):
    run(tmp_path, {"mu": [0.1 * 6]}, n=5)
    assert run(tmp_path, {"mu": [0.6, 0.1 * 6]}, n=5).draws("mu_seen")[:, 0].tolist() == [0.6, 0.1 * 6]
