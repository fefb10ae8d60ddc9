"""draws.h5 names its axes, for xarray and other readers of netCDF."""

import h5py
import numpy as np
import pytest

import mcengine
from mcengine import InputError

xr = pytest.importorskip("xarray")
pytest.importorskip("h5netcdf")

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

PLAN = {"grid": {"mu": np.linspace(0, 1, 6), "law": ["t"]}, "replications": 30, "jobs": 1}


def methods(rng, mu, law):
    x = rng.normal(mu, size=3)
    if x[0] > 2:
        raise ValueError
    pair = {"ols": x[0], "naïve": x[1]}
    return {"b": pair, "s": pair, "cov": dict.fromkeys(pair, pair), "path": x, "first": x[0]}


def test_xarray_shows_cells_replications_and_labels(tmp_path):
    result = mcengine.run(methods, **PLAN, out=tmp_path)
    with xr.open_datatree(result.path, engine="h5netcdf") as tree:
        assert "phony" not in str(tree)
        draws = tree["draws"].to_dataset().assign_coords(tree["grid"].data_vars)
        assert list(draws) == result.outputs
        assert draws["b"].dims == draws["s"].dims == ("cell", "replication", "label")
        assert draws["cov"].dims[2:] == ("label", "label_2") and draws["path"].dims[2] == "path_axis"
        chosen = draws["b"].swap_dims(cell="mu").sel(mu=0.6, label="naïve")
        np.testing.assert_array_equal(chosen, result.draws("b")[3, :, 1])
        assert tree["errors"]["cell"].values.tolist() == result.failures()["cell"].tolist() != []
    with xr.open_dataset(result.path, group="draws", engine="h5netcdf") as draws:
        assert draws["first"].dims == ("cell", "replication")
    with h5py.File(result.path) as file:
        assert list(file["draws"]) == result.outputs and file["replication"].id.get_storage_size() == 0
        assert h5py.h5ds.is_attached(file["draws/b"].id, file["label"].id, 2)


def test_a_users_names_never_clash_with_those_of_the_axes():
    def study(rng, cell, label):
        return {"replication": rng.random(), "label_2": {"a": 1, "b": 2}, "failed": {"c": 3}}

    result = mcengine.run(study, {"cell": [7, 8], "label": ["x"]}, replications=3, jobs=1)
    with xr.open_datatree(result.path, engine="h5netcdf") as tree:
        assert list(tree["draws"].data_vars) == result.outputs and list(tree["grid"].data_vars) == ["cell", "label"]
        np.testing.assert_array_equal(tree["draws"]["replication"], result.draws("replication"))


def test_the_names_leave_the_bytes_independent_of_shards(tmp_path):
    for shard in ("2/3", "0/3", "1/3"):
        mcengine.run_shard(methods, shard, **PLAN, out=tmp_path)
    whole = mcengine.run(methods, **PLAN)
    assert mcengine.merge(tmp_path).path.read_bytes() == whole.path.read_bytes()


@pytest.mark.parametrize(("dataset", "value"), [("label", "iv"), ("grid/mu", 9)])
def test_an_altered_label_or_grid_value_is_noticed(tmp_path, dataset, value):
    with h5py.File(mcengine.run(methods, **PLAN, out=tmp_path).path, "r+") as file:
        file[dataset][0] = value
    with pytest.raises(InputError, match="altered"):
        mcengine.load(tmp_path)
