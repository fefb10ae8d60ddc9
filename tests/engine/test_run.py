import json

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning, StudyError
from mcengine.engine.summaries import estimates
from tests.engine.studies import fragile, normal, normals, t_test
from tests.statistical import Z, assert_rate

GRID = {"n": [20, 80], "mean": [0.0, 0.5]}


def run(study, grid=None, **options):
    return mcengine.run(study, grid, **{"replications": 200, "seed": 1, "jobs": 1} | options)


def test_rejection_rates_match_the_noncentral_t():
    summary = run(t_test, GRID, replications=5000).summary().query("output == 'reject'")
    law = stats.nct(summary["n"] - 1, summary["grid_mean"] * np.sqrt(summary["n"]))
    assert (np.abs(summary["mean"] - law.sf(1.96) - law.cdf(-1.96)) < Z * summary["se"]).all()


def test_the_folder_has_the_documented_files(tmp_path):
    result = run(t_test, GRID, out=tmp_path)
    stored = pd.read_csv(tmp_path / "summary.csv")
    assert list(stored) == ["n", "grid_mean", "output", "mean", "se", "replications", "failures"]
    with h5py.File(tmp_path / "draws.h5") as file:
        assert file["draws/reject"].shape == file["failed"].shape == (4, 200)
        assert file["grid/n"][:].tolist() == [20, 20, 80, 80]
        assert (file.attrs["format_version"], file.attrs["seed"]) == (1, 1)
        assert json.loads(file.attrs["versions"])["numpy"] == np.__version__
        draws = file["draws/estimate"][:]
        pd.testing.assert_frame_equal(mcengine.load(tmp_path).summary(), result.summary())
    means = stored.query("output == 'estimate'")
    np.testing.assert_allclose(means["mean"], draws.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(means["se"], stats.sem(draws, axis=1), rtol=1e-12)


@pytest.mark.parametrize("study", [normal, normals, fragile])
@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_files_are_identical_for_any_number_of_workers(study):
    results = [run(study, {"shift": [0, 1, 2]}, replications=1234, jobs=jobs) for jobs in (1, 2)]
    assert results[0].path.read_bytes() == results[1].path.read_bytes()


@pytest.mark.parametrize("study", [normal, normals])
def test_draws_depend_on_seed_parameters_and_number_alone(study):
    whole = run(study, {"shift": [0.0, 1.0, 2.0]}).draws("x")
    assert np.array_equal(run(study, {"shift": [2, 7, 0]}, replications=77).draws("x")[[0, 2]], whole[[2, 0], :77])
    assert np.array_equal(run(study, fixed={"shift": 1}).draws("x")[0], whole[1])
    assert not np.isin(run(study, {"shift": [0.0]}, seed=2).draws("x"), whole).any()


def test_streams_are_independent_across_replications_cells_and_seeds():
    x = np.vstack([run(normal, {"shift": [0.0, 1e-9]}, replications=20_000, seed=seed).draws("x") for seed in (0, 1)])
    assert len(np.unique(x)) == x.size
    assert stats.kstest(x.ravel(), "norm").pvalue > 1e-4
    correlations = np.corrcoef(np.vstack([x[:, 1:], x[:, :-1]]))[np.triu_indices(8, 1)]
    assert np.abs(correlations).max() < Z / np.sqrt(20_000)


def test_state_does_not_leak_between_replications():
    buffer = np.zeros(2)

    def leaky(rng, items):
        items.append(1)
        buffer[:] = rng.spawn(1)[0].normal(), rng.integers(0, 9, dtype=np.uint32)
        return {"buffer": buffer, "length": len(items)}

    short, long = (run(leaky, fixed={"items": []}, replications=count, jobs=jobs) for count, jobs in ((30, 1), (90, 2)))
    assert np.array_equal(short.draws("buffer"), long.draws("buffer")[:, :30])
    assert len(np.unique(long.draws("buffer")[0, :, 0])) == 90
    assert (long.draws("length") == 1).all()


def test_quantiles_equal_numpys_and_their_errors_the_asymptotic_ones():
    result = run(normals, {"shift": list(range(200))}, replications=4000)
    found = result.quantiles("pair", [0.5, 0.95])
    expected = np.quantile(result.draws("pair"), [0.5, 0.95], axis=1).transpose(1, 2, 0)
    np.testing.assert_allclose(found["value"], expected.ravel(), atol=1e-14)
    for p, rows in found.groupby("probability"):
        point = stats.norm.ppf(p)
        assert rows["se"].mean() == pytest.approx(np.sqrt(p * (1 - p) / 4000) / stats.norm.pdf(point), rel=0.05)
        assert_rate(np.abs(rows["value"] - point) < 1.96 * rows["se"], 0.95)


@pytest.mark.parametrize("limit", [300, 700])
@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_quantiles_of_runs_too_large_to_sort(monkeypatch, limit):
    results = {
        "pair": run(normals, {"shift": [0, 1]}, replications=500),
        "x": run(fragile, {"shift": [-0.5]}, replications=500),
    }
    expected = {name: result.quantiles(name, [0.01, 0.5]) for name, result in results.items()}
    monkeypatch.setattr(estimates, "MOST_VALUES_SORTED", limit)
    for name, result in results.items():
        pd.testing.assert_frame_equal(result.quantiles(name, [0.01, 0.5]), expected[name])


def test_means_merge_across_blocks_without_losing_digits():
    result = run(mcengine.Study(normals.function, batch=True, block=100_000), {"shift": [1e9]}, replications=1_500_000)
    x, row = result.draws("x")[0] - 1e9, result.summary().iloc[0]
    assert (row["mean"] - 1e9, row["se"]) == (pytest.approx(x.mean(), abs=1e-6), pytest.approx(stats.sem(x), rel=1e-8))


def test_failures_are_recorded_counted_and_left_out():
    with pytest.warns(ResultWarning, match=r"of 1,000 replications failed.*replication \d+: "):
        result = run(fragile, replications=1000)
    u = run(lambda rng: {"u": rng.random()}, replications=1000).draws("u")[0]  # the same stream
    failures = result.failures()
    assert failures["replication"].tolist() == np.flatnonzero(u < 0.2).tolist()
    assert failures["error"].tolist() == [
        f"ZeroDivisionError: naïve {v:.3f}" if v < 0.1 else "NaN in x" for v in u[u < 0.2]
    ]
    for row in result.summary().itertuples():
        assert (row.mean, row.replications, row.failures) == (pytest.approx(u[u >= 0.2].mean()), 1000, (u < 0.2).sum())


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"grid": {"n": [20]}}, "needs a value for mean"),
        ({"grid": GRID | {"m": [1]}}, "unknown parameter of t_test 'm'"),
        ({"grid": GRID | {"n": 20}}, "needs a list"),
        ({"grid": GRID | {"n": []}}, "has no values"),
        ({"grid": GRID | {"n": ["20"]}}, "must be a whole number"),
        ({"grid": GRID | {"mean": [1, 1.0]}}, "repeats cell 0"),
        ({"grid": GRID | {"mean": [float("nan")]}}, "must be a number"),
        ({"grid": {"n": range(10**4), "mean": range(10**4)}}, "the limit is"),
        ({"grid": [{"n": 5, "mean": 0}, {"n": 6}]}, "cell 1 sets"),
        ({"grid": GRID, "fixed": {"n": 5}}, "both fixed and in the grid"),
        ({"grid": GRID, "replications": None}, "replications is not set"),
        ({"grid": GRID, "replications": 1.5}, "whole number"),
        ({"grid": GRID, "replications": 10**12}, "MB are free"),
        ({"grid": GRID, "seed": True}, "whole number"),
    ],
)
def test_bad_requests(options, words):
    with pytest.raises(InputError, match=words):
        run(t_test, **options)


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (lambda rng: None, "must return a dict"),
        (lambda rng: {"x": "1.5"}, "real number"),
        (lambda rng: {"x": None if rng.random() < 0.1 else 1.0}, "real number"),
        (lambda rng: {"x": 1j}, "real number"),
        (lambda rng: {"x": {}}, "real number"),
        (lambda rng: {"x": {"a": None}}, "real number"),
        (lambda rng: {"x": {1: 0, "1": 0}}, "a label twice"),
        (lambda rng: {"x": {"a": pd.Series([0, 0], ["b", "b"])}}, "a label twice"),
        (lambda rng: {"x": {"a": {"b": 1}, "c": {"d": 1}}}, "same shape and labels"),
        (lambda rng: {"x": {"a": {"b": 1}, "c": [1]}}, "same shape and labels"),
        (lambda rng: {"x": {"a": {"b": {"c": 1}}}}, "more than two levels"),
        (mcengine.Study(lambda rng, size: {"x": {"a": 1.0}}, batch=True), "needs size = 1000 rows"),
        (lambda rng: {"a/b": 1}, "cannot name an output"),
        (lambda rng: {"x": np.ones(rng.integers(1, 3))}, "same outputs and shapes"),
        (lambda rng: {"ab"[rng.integers(2)]: 1.0}, "same outputs and shapes"),
        (lambda rng: {"x": np.ones(1_000_001)}, "the limit is"),
        (mcengine.Study(lambda rng, size: {"x": 1.0}, batch=True), "needs size = 1000 rows"),
    ],
)
def test_bad_outputs(study, words):
    with pytest.raises(StudyError, match=words):
        run(study)
