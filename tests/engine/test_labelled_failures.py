"""One method's failure is not another's, wherever a folder is summarised."""

import json

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import ResultWarning
from mcengine.output.markup import with_error

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

SIZE = 300
LAYOUTS = {
    "by quantity": lambda a, b: {"estimate": {"a": a, "b": b}, "se": {"a": 1, "b": 1}},
    "by method": lambda a, b: {"a": {"estimate": a, "se": 1}, "b": {"estimate": b, "se": 1}},
    "one table": lambda a, b: {"fit": {"a": {"estimate": a, "se": 1}, "b": {"estimate": b, "se": 1}}},
    "beside a plain output": lambda a, b: {"fit": {"a": a, "b": b}, "steps_of_b": b},
}


def run(layout, out=None):
    def study(rng):
        z = rng.normal()
        return layout(z, z if z < 0.5 else np.nan)

    return mcengine.run(study, replications=SIZE, jobs=1, out=out)


@pytest.fixture(scope="module")
def z():
    return mcengine.run(lambda rng: {"z": rng.normal()}, replications=SIZE, jobs=1).draws("z")[0]  # the same stream


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_folder_has_one_summary(layout, z, tmp_path, cli):
    words = f"{(z >= 0.5).sum()} of {SIZE} replications failed, in 1 cell, wholly or in part. Only the numbers that"
    with pytest.warns(ResultWarning, match=words):
        result = run(LAYOUTS[layout], tmp_path)
    printed = pd.DataFrame(json.loads(cli("summary", tmp_path, "--json")[1])["summary"])
    for rows in (result.summary(), mcengine.load(tmp_path).summary(), pd.read_csv(tmp_path / "summary.csv"), printed):
        assert (rows["mean"][0], rows["failures"][0]) == (pytest.approx(z.mean()), 0)
        assert rows["mean"][rows["failures"] > 0].iloc[0] == pytest.approx(z[z < 0.5].mean())
    page = mcengine.write_report(tmp_path).read_text("utf-8")
    assert with_error(z.mean(), z.std(ddof=1) / SIZE**0.5, 4) in page.partition("<h2>Summary")[2]
    assert result.summary(drop="replication")["mean"][0] == pytest.approx(z[z < 0.5].mean())


def test_every_summary_has_the_same_default(z):
    result = run(LAYOUTS["by quantity"])
    for rows, expected in [
        (result.bias("estimate", 1), z.mean() - 1),
        (result.rmse("estimate", 0), np.sqrt(np.mean(z**2))),
        (result.quantiles("estimate", 0.9), np.quantile(z, 0.9)),
        (result.rejection_rate("estimate", above=0), np.mean(z > 0)),
    ]:
        assert rows["value"][0] == pytest.approx(expected) and rows["failures"].tolist() == [0, (z >= 0.5).sum()]


def test_without_labels_a_nan_leaves_out_its_replication(z):
    assert run(lambda a, b: {"a": a, "b": b}).summary()["mean"][0] == pytest.approx(z[z < 0.5].mean())


def test_each_measure_needs_only_its_own_inputs(z):
    def layout(a, b):
        se = {"whole": 1, "none": np.nan, "some": 1 + b**2, "interval": np.nan}
        estimate = dict.fromkeys(se, a) | {"interval": np.nan}
        return {"b": estimate, "s": se, "low": dict.fromkeys(se, a - 1), "high": dict.fromkeys(se, a + 1)}

    result, kept = run(layout), z[z < 0.5]
    rows = result.performance("b", 0, "s").set_index(["method", "measure"])
    for method in ("whole", "none", "some"):
        found = rows.loc[method].loc[["bias", "empirical_se", "mse", "relative_precision"]]
        assert found["value"].tolist() == pytest.approx([z.mean(), z.std(ddof=1), np.mean(z**2), 0])
        assert not found["failures"].any()
    needing_se = ["model_se", "se_error", "coverage"]
    model, none, some = np.sqrt(np.mean((1 + kept**2) ** 2)), rows.loc["none"], rows.loc["some"]
    assert none["value"][needing_se].isna().all() and set(none["failures"][needing_se]) == {SIZE}
    assert some["value"][needing_se].tolist() == pytest.approx(
        [model, 100 * (model / kept.std(ddof=1) - 1), np.mean(np.abs(kept) <= 1.96 * (1 + kept**2))]
    )
    assert set(some["failures"][needing_se]) == {SIZE - len(kept)}
    limits = result.performance("b", 0, "s", lower="low", upper="high").set_index("measure")
    assert limits["value"]["coverage"].tolist() == pytest.approx([np.mean(np.abs(z) <= 1)] * 4)
    assert limits["value"]["bias_eliminated_coverage"].isna().tolist() == [False, False, False, True]


def test_one_method_a_cell_has_no_relative_precision(tmp_path):
    def study(rng, method):
        return {"b": getattr(np, method)(rng.normal(size=9))}

    result = mcengine.run(study, {"method": ["mean", "median"]}, replications=20, jobs=1, out=tmp_path)
    assert set(result.performance("b", 0)["measure"]) == {"bias", "empirical_se", "mse"}
    assert "precision" not in mcengine.write_report(tmp_path, estimate="b", truth=0).read_text("utf-8")
