"""Grids of lists, None, frames and named objects, and cells left out."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning

QUICK = {"replications": 6, "jobs": 1}


def autoregression(rng, phi, lags=None):
    total = sum(phi[:lags] if lags != 1 else phi)
    if isinstance(phi, list):
        phi.clear()
    return {"x": rng.normal(), "total": total, "lags": -1 if lags is None else lags}


def errors(rng, law, n):
    return {"x": law.rvs(n).mean(), "own": law.rvs(random_state=rng), "variance": law.var()}


def test_tuples_lists_and_none_reach_the_study_and_come_back(tmp_path):
    result = mcengine.run(autoregression, {"phi": [(0.5,), [0.5, 0.25]], "lags": [None, 2]}, out=tmp_path, **QUICK)
    assert (result.draws("total").T == [0.5, 0.5, 0.75, 0.75]).all() and result.draws("lags")[:, 0].tolist() == [
        -1,
        2,
    ] * 2
    loaded = mcengine.load(tmp_path)
    assert loaded.grid.to_dict("list") == {"phi": [(0.5,)] * 2 + [(0.5, 0.25)] * 2, "lags": [None, 2] * 2}
    assert "lags=None" in mcengine.format_table(loaded.summary(), "phi", "lags")
    assert len(mcengine.plot_power(loaded.bias("total", lambda phi: sum(phi)), "phi").axes[0].containers) == 2
    assert mcengine.replay(tmp_path, 3, 1, autoregression).matches and mcengine.write_report(tmp_path).exists()
    with h5py.File(tmp_path / "draws.h5") as file:
        assert file["grid/phi"].asstr()[2] == "(0.5, 0.25)"


def test_a_frame_of_cells_is_the_list_of_its_rows():
    cells = [{"phi": (0.1,), "lags": 1}, {"phi": (0.2, 0.3), "lags": None}]
    frame, listed = (mcengine.run(autoregression, grid, **QUICK) for grid in (pd.DataFrame(cells), cells))
    assert np.array_equal(frame.draws("x"), listed.draws("x")) and frame.draws("lags")[:, 0].tolist() == [1, -1]


@pytest.mark.parametrize(
    "exclude",
    [
        [{"phi": [0.2], "lags": 1}],
        lambda phi, lags: phi[0] * lags == 0.2,
        lambda cell: cell == {"phi": (0.2,), "lags": 1},
    ],
)
def test_cells_that_stay_keep_their_draws(exclude):
    grid = {"phi": [(0.4,), (0.2,)], "lags": [1, 3]}
    whole, part = (mcengine.run(autoregression, grid, exclude=given, **QUICK) for given in (None, exclude))
    assert np.array_equal(part.draws("x"), whole.draws("x")[[0, 1, 3]])


def test_an_exclusion_that_cannot_be_meant():
    grid = {"phi": [(0.4,)], "lags": [1, 3]}
    with pytest.warns(ResultWarning, match="matches no cell"):
        mcengine.run(autoregression, grid, exclude=[{"lags": 2}], **QUICK)
    for exclude, words in (
        ([{"lag": 1}], "did you mean 'lags'"),
        (lambda lags: True, "no cell to run"),
        ("lags", "partial"),
    ):
        with pytest.raises(InputError, match=words):
            mcengine.run(autoregression, grid, exclude=exclude, **QUICK)


def test_named_objects_are_stored_by_name_and_are_the_same_on_any_workers(tmp_path):
    grid = {"law": {"normal": stats.norm(), "t5": stats.t(5)}, "n": [3]}
    one, two = (mcengine.run(errors, grid, replications=40, jobs=jobs, out=tmp_path / str(jobs)) for jobs in (1, 2))
    assert one.path.read_bytes() == two.path.read_bytes() and len(np.unique(one.draws("x"))) == 80
    assert mcengine.load(tmp_path / "1").grid["law"].tolist() == ["normal", "t5"]
    assert one.draws("variance")[:, 0] == pytest.approx([1, 5 / 3]) and b"scipy.stats" not in one.path.read_bytes()
    assert mcengine.replay(tmp_path / "1", 1, 7, errors, grid).matches
    with pytest.raises(InputError, match="names an object"):
        mcengine.replay(tmp_path / "1", 1, 7, errors)


def test_names_may_come_and_go_but_not_change_their_objects(tmp_path):
    def run(**laws):
        return mcengine.run(errors, {"law": laws}, fixed={"n": 3}, out=tmp_path, **QUICK)

    first = run(t=stats.t(5)).draws("x")
    run(normal=stats.norm())
    assert np.array_equal(run(normal=stats.norm(), t=stats.t(5)).draws("x")[1:], first)
    for changed in ({"t": stats.t(6)}, {"normal": stats.logistic()}):
        with pytest.raises(InputError, match="different run"):
            run(**changed)


def test_named_functions_bring_their_own_helpers(tmp_path):
    def study(rng, method):
        return {"x": method(rng.normal(size=5))}

    def trimmed(cut):
        return lambda x: np.sort(x)[cut:-cut].mean()

    mcengine.run(study, {"method": {"mean": np.mean}}, out=tmp_path, **QUICK)
    mcengine.run(study, {"method": {"mean": np.mean, "trimmed": trimmed(1)}}, out=tmp_path, **QUICK)
    with pytest.raises(InputError, match="method=trimmed"):
        mcengine.run(study, {"method": {"trimmed": trimmed(2)}}, out=tmp_path, **QUICK)


def test_an_object_without_a_name_is_told_to_get_one():
    with pytest.raises(InputError, match="give any other object a name"):
        mcengine.run(errors, {"law": [stats.norm()], "n": [3]}, **QUICK)


def test_a_spec_takes_its_grid_from_the_studys_file(tmp_path, cli):
    (tmp_path / "s.py").write_text(
        "from scipy import stats\nGRID = {'law': {'a': stats.norm(), 'b': stats.t(5)}, 'n': [1, 2]}\n"
        "def study(rng, law, n):\n    return {'x': law.rvs(n, random_state=rng).sum()}\n",
        "utf-8",
    )
    spec = tmp_path / "s.toml"
    spec.write_text('study = "s.py:study"\nreplications = 4\ngrid = "GRID"\nexclude = [{law = "b", n = 1}]\n', "utf-8")
    for shard in ("0/2", "1/2"):
        assert cli("run", spec, "--out", tmp_path / "run", "--shard", shard, "--jobs", 1)[0] == 0
    assert mcengine.merge(tmp_path / "run").grid.to_numpy().tolist() == [["a", 1], ["a", 2], ["b", 2]]
    assert "same as stored" in cli("replay", tmp_path / "run", "--cell", 2, "--replication", 0, "--study", spec)[1]


def test_a_compiled_study_takes_lists_and_names():
    def study(rng, phi, scale):
        total = 0.0
        for i in range(len(phi)):
            total += phi[i]
        return {"x": scale * total}

    grid = {"phi": [(0.5,), (0.5, 0.25)], "scale": {"one": 1.0, "two": 2.0}}
    assert mcengine.run(mcengine.Study(study, compiled=True), grid, **QUICK).draws("x")[:, 0].tolist() == [
        0.5,
        1,
        0.75,
        1.5,
    ]
