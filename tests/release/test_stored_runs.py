"""Folders that a release wrote still open whole, merge, report and resume."""

import json
import runpy
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest

import mcengine
from tests.release.compiled_and_labelled import ESTIMATORS, REGRESSION, estimators, regression
from tests.release.studies import AUTOREGRESSION, WALK, autoregression, walk

HERE = Path(__file__).parent

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")


@pytest.fixture(params=["5508bd7", "b77a339"])
def stored(request, tmp_path):
    return lambda name: shutil.copytree(HERE / request.param / name, tmp_path / name)


def assert_holds_the_finished_run(result):
    """Against the released file as h5py reads it, and the released summary."""
    with h5py.File(HERE / "5508bd7" / "finished" / "draws.h5") as file:
        assert result.outputs == list(file["draws"])
        for name, values in file["draws"].items():
            np.testing.assert_allclose(result.draws(name), values, rtol=1e-13)
        failures = result.failures()
        assert failures[["cell", "replication"]].to_numpy().tolist() == np.argwhere(file["failed"][:]).tolist()
        assert set(failures["error"]) == {"ArithmeticError: naïve and too large", "NaN in root"}
    pd.testing.assert_frame_equal(
        result.summary(), pd.read_csv(HERE / "5508bd7" / "finished" / "summary.csv"), rtol=1e-12
    )
    assert (result.study, result.seed, result.fixed["weights"].tolist()) == ("walk", 7, [0.5, 0.25, 0.25])


def test_a_finished_run_opens_whole_and_reports(stored):
    folder = stored("finished")
    assert_holds_the_finished_run(mcengine.load(folder))
    assert_holds_the_finished_run(mcengine.load(folder / "draws.h5"))
    assert mcengine.load(folder).versions["python"] == "3.11.7"
    assert mcengine.status(folder).merged
    assert "ends[1]" in mcengine.write_report(folder).read_text("utf-8")


def test_shards_merge_and_report(stored):
    folder = stored("shards")
    assert not mcengine.status(folder).missing
    assert_holds_the_finished_run(mcengine.merge(folder))
    assert_holds_the_finished_run(mcengine.load(folder))
    assert "ends[1]" in mcengine.write_report(folder).read_text("utf-8")


def test_a_lost_shard_is_named_and_redone(stored):
    folder = stored("shards")
    next(folder.glob("pieces/shard-*-3-1-*")).unlink()
    assert mcengine.status(folder).missing_shards == ["1/3"]
    mcengine.run_shard(walk, "1/3", **WALK, out=folder, jobs=1)
    assert_holds_the_finished_run(mcengine.merge(folder))


def test_an_interrupted_run_resumes(stored):
    folder = stored("interrupted")
    found = mcengine.status(folder)
    assert 0 < found.done < found.total and not found.damaged
    assert_holds_the_finished_run(mcengine.run(walk, **WALK, out=folder, jobs=1))


def test_a_finished_run_replays_and_extends(stored):
    folder = stored("finished")
    assert mcengine.replay(folder, 3, 29).matches
    longer = WALK | {"replications": 45}
    extended, direct = mcengine.run(walk, **longer, out=folder, jobs=1), mcengine.run(walk, **longer, jobs=1)
    pd.testing.assert_frame_equal(extended.summary(), direct.summary(), rtol=1e-12)


def test_the_same_seed_gives_the_released_draws():
    assert_holds_the_finished_run(mcengine.run(walk, **WALK, jobs=1))
    now = mcengine.run(autoregression, **AUTOREGRESSION, jobs=1)
    np.testing.assert_allclose(now.draws("rho"), mcengine.load(HERE / "5508bd7" / "kernels").draws("rho"), rtol=1e-10)


def test_a_run_that_called_the_kernels_extends(stored):
    longer = AUTOREGRESSION | {"replications": 70}
    extended = mcengine.run(autoregression, **longer, out=stored("kernels"), jobs=1)
    np.testing.assert_allclose(
        extended.draws("rho"), mcengine.run(autoregression, **longer, jobs=1).draws("rho"), rtol=1e-10
    )
    assert [event["event"] for event in extended.history] == ["upgrade"]


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the release kept only the bytecode of its own Python")
def test_a_change_to_a_released_runs_study_is_still_refused(stored, tmp_path):
    source = (HERE / "studies.py").read_text("utf-8").replace("> 1.5:", "> 1.5 or shift > 9:")
    (tmp_path / "edited.py").write_text(source, "utf-8")
    edited, folder = runpy.run_path(str(tmp_path / "edited.py"))["walk"], stored("interrupted")
    with pytest.raises(mcengine.InputError, match=r"code has changed \(the study\)"):
        mcengine.run(edited, **WALK, out=folder, jobs=1)
    assert_holds_the_finished_run(mcengine.run(edited, **WALK, out=folder, jobs=1, accept_change=True))


LATER = {"compiled": (regression, REGRESSION), "labelled": (estimators, ESTIMATORS)}


def assert_begins_with_the_released_draws(result, name):
    with h5py.File(HERE / "b77a339" / name / "draws.h5") as file:
        assert result.outputs == list(file["draws"])
        for output, values in file["draws"].items():
            np.testing.assert_allclose(result.draws(output)[:, : values.shape[1]], values, rtol=1e-10)
        assert result.labels == json.loads(file.attrs["spec"])["labels"]


@pytest.mark.parametrize("name", LATER)
def test_compiled_and_labelled_runs_open_replay_and_extend(name, tmp_path):
    study, settings = LATER[name]
    folder = shutil.copytree(HERE / "b77a339" / name, tmp_path / name)
    result = mcengine.load(folder)
    assert_begins_with_the_released_draws(result, name)
    summary = result.summary(drop="replication").replace("", np.nan)
    pd.testing.assert_frame_equal(summary, pd.read_csv(folder / "summary.csv"), rtol=1e-12, check_dtype=False)
    assert mcengine.write_report(folder).exists()
    assert mcengine.replay(folder, 3, 29, grid=settings["grid"]).matches
    extended = mcengine.run(study, **settings | {"replications": 45}, out=folder, jobs=1)
    assert_begins_with_the_released_draws(extended, name)
    assert [event["event"] for event in extended.history] == ["upgrade"]


@pytest.mark.parametrize("name", LATER)
def test_compiled_and_labelled_shards_are_completed(name, tmp_path):
    study, settings = LATER[name]
    folder = shutil.copytree(HERE / "b77a339" / f"{name}-shard", tmp_path / name)
    mcengine.run_shard(study, "1/2", **settings, out=folder, jobs=1)
    assert_begins_with_the_released_draws(mcengine.merge(folder), name)
