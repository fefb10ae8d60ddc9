import io
import json
import runpy
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning
from tests.engine.studies import normal
from tests.statistical import Z, assert_rate


@mcengine.study(batch=True)
def estimator(rng, size, truth: float, copy: int = 0):
    x = truth + 0.3 + rng.normal(size=size)
    return {"x": x, "low": x - 1.5, "high": x + 1.5, "p": stats.norm.sf(x)}


def run(study, grid=None, **options):
    return mcengine.run(study, grid, **{"replications": 2000, "jobs": 1} | options)


@pytest.fixture(scope="module")
def small():
    return run(estimator, {"truth": [0, 1]}, replications=10)


@pytest.fixture(scope="module", params=[False, True], ids=["independent", "common"])
def copies(request):
    """150 independent repetitions of one experiment."""
    return [run(estimator, {"truth": [0, 0.7]}, seed=seed, common_random_numbers=request.param) for seed in range(150)]


@pytest.mark.slow
def test_each_measure_is_right_and_its_standard_error_honest(copies):
    measures = {
        lambda r: r.bias("x", "truth"): 0.3,
        lambda r: r.rmse("x", "truth"): np.sqrt(1.09),
        lambda r: r.coverage("low", "high", "truth"): stats.norm.cdf(1.2) - stats.norm.cdf(-1.8),
        lambda r: r.rejection_rate("p", below=0.05): stats.norm.sf(stats.norm.isf(0.05) - 1),
        lambda r: r.size_adjusted_power("x", {"truth": 0}): stats.norm.sf(stats.norm.isf(0.05) - 0.7),
    }
    for measure, expected in measures.items():
        value, se = np.array([measure(result).loc[1, ["value", "se"]].to_numpy(float) for result in copies]).T
        assert abs(value.mean() - expected) < Z * stats.sem(value)
        assert np.sqrt(np.mean(se**2)) / value.std(ddof=1) == pytest.approx(1, abs=Z / np.sqrt(2 * len(value)))
        assert_rate(np.abs(value - expected) < 1.96 * se, 0.95)
    from_p = copies[0].size_adjusted_power("p", {"truth": 0}, tail="lower")
    np.testing.assert_allclose(from_p["value"], copies[0].size_adjusted_power("x", {"truth": 0})["value"], atol=1e-3)


def test_common_random_numbers():
    x = run(normal, {"shift": [0, 5]}, common_random_numbers=True).draws("x")
    np.testing.assert_allclose(x[1] - x[0], 5)


def test_an_event_never_seen_has_a_standard_error():
    assert run(normal).rejection_rate("x", above=99).loc[0, ["value", "se"]].tolist() == [0, 1 / 2000]


def test_cells_may_hold_numbers_text_and_booleans(tmp_path):
    cells = [{"law": "naïve", "robust": True, "df": 3}, {"law": "a/b", "robust": False, "df": float("inf")}]
    run(lambda rng, law, robust, df: {"x": len(law) + robust}, cells, out=tmp_path, replications=3)
    result = mcengine.load(tmp_path)
    assert result.grid.to_dict("records") == cells and result.summary()["mean"].tolist() == [6, 3]


def test_target_standard_error(tmp_path):
    options = {"replications": 100, "target_se": 0.01, "target_output": "x"}
    result = run(estimator, {"truth": [0, 1]}, out=tmp_path, **options)
    assert result.summary().query("output == 'x'")["se"].max() < 0.01 and result.replications < 16_000
    assert run(estimator, {"truth": [0, 1]}, out=tmp_path, **options).replications == result.replications
    with pytest.warns(ResultWarning, match="the cap of 500"):
        assert run(estimator, {"truth": [0]}, max_replications=500, **options).replications == 500
    assert run(lambda rng: {"never": False}, replications=10, target_se=0.001).replications > 1000


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: r.rejection_rate("x"), "not true/false"),
        (lambda r: r.bias("y", 0), "unknown output 'y'"),
        (lambda r: r.bias("x", "true"), "did you mean 'truth'"),
        (lambda r: r.bias("x", [1, 2]), "shaped like x"),
        (lambda r: r.quantiles("x", 95), "between 0 and 1"),
        (lambda r: r.coverage("high", "low", 0), "lower end first"),
        (lambda r: r.size_adjusted_power("x", {"truth": 9}), "no cell like"),
        (lambda r: mcengine.format_table(r.summary(), "truth", "truth"), "only once"),
        (lambda r: mcengine.format_table(r.grid, columns="truth"), "name the one to show"),
    ],
)
def test_bad_summaries(small, call, words):
    with pytest.raises(InputError, match=words):
        call(small)


def test_tables_put_each_number_in_its_place():
    result = run(estimator, {"truth": [0, 1], "copy": [1, 2, 3]})
    summary = result.bias("x", 0)
    wide = pd.read_csv(io.StringIO(mcengine.format_table(summary, "copy", "truth", "csv")))
    np.testing.assert_allclose(wide[["truth=0.0", "truth=1.0"]].T, result.draws("x").mean(axis=1).reshape(2, 3))
    entry = f"{summary['value'][4]:.2f} ({summary['se'][4]:.2f})"
    assert mcengine.format_table(summary, "copy", "truth", "markdown", 2).splitlines()[3].endswith(f"{entry} |")
    assert mcengine.format_table(summary, "copy", "truth", "latex", 2).splitlines()[5].endswith(rf"& {entry} \\")
    assert len(mcengine.format_table(summary, columns="truth").splitlines()) == 2 + 3  # copy is not averaged away


def test_a_new_study_runs_and_is_summarised_from_the_command_line(tmp_path, cli, refused, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("new", "my-study")[0] == 0
    assert "already exists" in refused("new", "my-study")
    assert "would hide" in refused("new", "random")
    status, out, _ = cli("run", "my-study.toml", "--out", "run", "--jobs", 1, "--json")
    assert status == 0 and len(json.loads(out)["summary"]) == 18
    power = ("summary", "run", "--measure", "size-adjusted-power", "--output", "statistic")
    status, out, _ = cli(*power, "--null", "effect=0", "--plot", "power.png", "--along", "effect", "--json")
    assert [row["value"] for row in json.loads(out)["summary"]][::3] == [0.05, 0.05]
    assert (tmp_path / "power.png").read_bytes().startswith(b"\x89PNG")
    assert "needs --null" in refused(*power)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_new_study_has_its_name_in_both_files(tmp_path, compiled):
    study, spec = mcengine.new(tmp_path / "my-study", compiled)
    assert tomllib.loads(spec.read_text("utf-8"))["study"] == "my-study.py:my_study"
    assert runpy.run_path(str(study))["my_study"].compiled == compiled


def test_what_a_study_prints_stays_out_of_the_json(spec, tmp_path):
    from tests.engine.processes import call

    study = spec.with_name("walk.py")
    study.write_text(
        study.read_text("utf-8").replace("    x = rng", "    print('chatter')\n    x = rng") + "print('loaded')",
        "utf-8",
    )
    status, out, err = call("run", spec, "--out", tmp_path / "run", "--jobs", 2, "--json")
    assert status == 0 and json.loads(out)["replications"] == 200 and "chatter" in err
