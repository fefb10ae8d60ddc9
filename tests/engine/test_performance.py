"""Methods compared: against the formulas, and against repeated runs."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import mcengine
from mcengine import InputError
from mcengine.engine.store import archive
from tests.statistical import Z

pytestmark = pytest.mark.filterwarnings("ignore:.*replications failed:mcengine.ResultWarning")

METHODS = ["mean", "median", "fragile"]


def location(rng, n, mu):
    x = mu + rng.standard_t(5, n)
    estimate = {"mean": x.mean(), "median": np.median(x), "fragile": x[1:].mean() if x[0] > mu - 1 else np.nan}
    se = pd.Series(x.std(ddof=1) / n**0.5 * np.array([0.5, 1.2, 1]), METHODS[::-1])
    table = pd.DataFrame({"b": estimate, "s": se, "ok": True})
    return {"estimate": estimate, "se": se, "fit": table, "target": mu, "low": table["b"] - 1, "high": table["b"] + 0.3}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    grid = {"n": [10, 30], "mu": [0.0, 0.5]}
    return mcengine.run(location, grid, replications=150, jobs=1, out=tmp_path_factory.mktemp("run"))


def by_formulas(b, s, truth, first):
    n, sd, model = len(b), b.std(ddof=1), np.sqrt(np.mean(s**2))
    shares = {
        "coverage": np.mean(np.abs(b - truth) <= 1.96 * s),
        "bias_eliminated_coverage": np.mean(np.abs(b - b.mean()) <= 1.96 * s),
        "power": np.mean(np.abs(b) > 1.96 * s),
    }
    return {
        "bias": (b.mean() - truth, sd / n**0.5),
        "empirical_se": (sd, None),
        "mse": (np.mean((b - truth) ** 2), np.std((b - truth) ** 2, ddof=1) / n**0.5),
        "model_se": (model, np.sqrt(np.var(s**2, ddof=1) / (4 * n * model**2))),
        "se_error": (100 * (model / sd - 1), None),
        "relative_precision": (100 * (first.var(ddof=1) / sd**2 - 1), None),
    } | {name: (p, np.sqrt(p * (1 - p) / n) or 1 / n) for name, p in shares.items()}


def test_every_measure_is_its_formula_with_each_methods_own_failures(result):
    frame = result.performance("estimate", "mu", "se")
    assert list(frame) == ["n", "mu", "method", "measure", "value", "se", "replications", "failures"]
    for cell, (n, mu) in result.grid.iterrows():
        b, s = result.draws("estimate", cell), result.draws("se", cell)[:, ::-1]
        for index, method in enumerate(METHODS):
            used = ~np.isnan(b[:, index])
            rows = frame.query(f"n == {n} and mu == {mu} and method == '{method}'").set_index("measure")
            expected = by_formulas(b[used, index], s[used, index], mu, b[:, 0])
            assert list(rows.index) == list(expected) and set(rows["failures"]) == {150 - used.sum()}
            assert used.all() == (method != "fragile")
            for measure, (value, se) in expected.items():
                assert rows.loc[measure, "value"] == pytest.approx(value)
                assert se is None or rows.loc[measure, "se"] == pytest.approx(se)


@pytest.mark.parametrize("df", [9, 1000])
def test_the_standard_errors_are_the_spread_over_runs(df):
    @mcengine.study(batch=True, block=2000)
    def draws(rng, size, run):
        z = rng.standard_t(df, (3, size))
        other = np.where(rng.random(size) < 0.3, np.nan, z[0] + 0.7 * z[1])
        return {"b": {"a": z[0], "b": other}, "s": {"a": np.abs(z[2]) + np.abs(z[0]), "b": np.sqrt(1 + z[1] ** 2)}}

    frame = mcengine.run(draws, {"run": range(400)}, replications=2000, jobs=1).performance("b", 0, "s")
    for measure in ("empirical_se", "se_error", "relative_precision", "model_se", "mse"):
        rows = frame.query(f"measure == '{measure}' and method == 'b'")
        assert np.sqrt(np.mean(rows["se"] ** 2)) == pytest.approx(rows["value"].std(), rel=Z / np.sqrt(2 * 400))


@pytest.mark.parametrize(
    "arguments",
    [
        ("estimate", "target", "se"),
        ("estimate", lambda mu: mu, "se"),
        ("estimate", lambda cell: cell["mu"], "se"),
        ("estimate", lambda **cell: dict.fromkeys(METHODS, cell["mu"]), "se"),
        ("b", "mu", "s"),
        ("fit[b]", "mu", "se"),
    ],
)
def test_the_same_things_may_be_named_in_other_ways(result, arguments):
    def ordered(frame):
        return frame.sort_values(["n", "mu", "method", "measure"], ignore_index=True)

    expected = ordered(result.performance("estimate", "mu", "se"))
    pd.testing.assert_frame_equal(ordered(result.performance(*arguments, reference="mean")), expected)


def test_limits_and_critical_values(result):
    b, s = result.draws("estimate", 3)[:, 1], result.draws("se", 3)[:, 1]

    def coverage(**options):
        return result.performance("estimate", "mu", **options).query("method == 'median' and measure == 'coverage'")

    assert coverage(lower="low", upper="high")["value"].iloc[3] == np.mean((b - 1 <= 0.5) & (b + 0.3 >= 0.5))
    assert coverage(se="se", critical=lambda n: n / 30)["value"].iloc[3] == np.mean(np.abs(b - 0.5) <= s)


def test_the_older_summaries_take_an_output_or_a_function_too(result):
    for truth in ("target", lambda mu: mu):
        pd.testing.assert_frame_equal(result.rmse("estimate", truth), result.rmse("estimate", "mu"))
        pd.testing.assert_frame_equal(result.coverage("low", "high", truth), result.coverage("low", "high", "mu"))
    rates = result.rejection_rate("estimate", above="se", drop="output")["value"]
    assert rates[0] == np.mean(result.draws("estimate", 0)[:, 0] > result.draws("se", 0)[:, 2])


def test_blocks_change_nothing(result, monkeypatch):
    whole = result.performance("estimate", "mu", "se"), result.to_frame()
    monkeypatch.setattr(archive, "_VALUES_A_CHUNK", 500)
    monkeypatch.setattr(archive, "_CHUNKS_IN_MEMORY", 1)
    pd.testing.assert_frame_equal(result.performance("estimate", "mu", "se"), whole[0])
    pd.testing.assert_frame_equal(result.to_frame(), whole[1])


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        (("estimat", 0), {}, "did you mean 'estimate'"),
        (("estimate", "nu"), {}, "unknown parameter or output for truth"),
        (("estimate", {"mean": 0}), {}, "must have the labels"),
        (("estimate", lambda cell: cell["nu"]), {}, "raised KeyError"),
        (("estimate", 0, "target"), {}, "must have the shape"),
        (("estimate", 0, "low"), {}, "negative"),
        (("estimate", 0), {"lower": "high", "upper": "low"}, "lower end above"),
        (("estimate", 0), {"reference": "ols"}, "unknown reference method"),
    ],
)
def test_bad_requests(result, arguments, options, words):
    with pytest.raises(InputError, match=words):
        result.performance(*arguments, **options)


@pytest.mark.parametrize(
    "form",
    [
        lambda b: pd.DataFrame({"estimate": b, "se": [1, 2]}, ["x", "y"]),
        lambda b: {"fit": {"x": {"estimate": b[0], "se": 1}, "y": {"se": 2, "estimate": b[1]}}},
        lambda b: {"fit": pd.DataFrame({"estimate": b, "se": [1, 2]}, ["x", "y"]).T},
        lambda b: {"x": {"estimate": b[0], "se": 1}, "y": {"se": 2, "estimate": b[1]}},
    ],
)
def test_tables_of_methods_in_any_form(form):
    result = mcengine.run(lambda rng: form(rng.normal(size=2)), replications=20, jobs=1)
    rows = result.performance("estimate", 0, "se").query("measure == 'model_se'")
    assert dict(zip(rows["method"], rows["value"], strict=True)) == {"x": 1, "y": 2}


def test_draws_as_frames(result):
    wide, long = result.to_frame(), result.to_frame(["estimate", "se"], cell=1, by_method=True)
    assert list(wide)[:6] == ["n", "mu", "cell", "replication", "failed", "estimate[mean]"] and len(wide) == 600
    np.testing.assert_array_equal(wide["se[mean]"], result.draws("se")[:, :, 2].ravel())
    np.testing.assert_array_equal(wide["fit[median, b]"], wide["estimate[median]"])
    np.testing.assert_array_equal(long.query("method == 'mean'")["se"], result.draws("se", 1)[:, 2])
    assert set(long["mu"]) == {0.5} and len(long) == 450
    assert {"b", "s", "method"} <= set(result.to_frame("fit", by_method=True))
    assert "estimate[mean]" in mcengine.format_table(wide.head())
    across = mcengine.format_table(long.head(6), columns="method", value="estimate", format="csv")
    assert across.splitlines()[0] == "replication,mean,median,fragile"


def test_tables_take_labels_and_added_columns(result):
    def table(frame, **layout):
        return pd.read_csv(io.StringIO(mcengine.format_table(frame, format="csv", **layout)))

    bias = result.performance("estimate", "mu").query("measure == 'bias' and method != 'fragile'")
    added = bias.assign(Method=bias["method"].str.title(), z=bias["value"] / bias["se"], root=bias["n"] ** 0.5)
    found = table(added, columns="Method")
    assert list(found) == [
        "n",
        "mu",
        "Method=Mean",
        "Method=Mean se",
        "Method=Mean z",
        "Method=Median",
        "Method=Median se",
        "Method=Median z",
        "root",
    ]
    np.testing.assert_allclose(found["Method=Median z"], added["z"][1::2])
    assert list(table(added[["n", "mu", "method", "value"]], columns="method")) == ["n", "mu", "mean", "median"]
    by_label = table(result.bias("estimate", "mu", drop="output"), columns="label")
    assert len(by_label) == 4 and by_label["median"].tolist() == pytest.approx(bias["value"][1::2].tolist())


def test_the_pictures_show_the_numbers(result):
    frame = result.performance("estimate", "mu", "se")
    bias = frame.query("measure == 'bias' and method == 'median'")["value"]
    np.testing.assert_allclose(
        mcengine.plot_performance(frame).axes[0].containers[1][0].get_xdata().astype(float), bias
    )
    loops = mcengine.plot_performance(frame, "bias", kind="nested-loop")
    np.testing.assert_allclose(loops.axes[0].patches[1].get_data().values, bias)
    panel = mcengine.plot_zip(result, "estimate", "mu", "se", cells=3).axes[1]
    ends = np.array(panel.collections[0].get_segments())[:, :, 0]
    covers = (ends[:, 0] <= 0) & (ends[:, 1] >= 0)
    assert covers.mean() == frame.query("measure == 'coverage' and method == 'median'")["value"].iloc[3] < 1
    assert covers[: covers.sum()].all()


@pytest.mark.parametrize("kind", ["lollipop", "nested-loop", "zip"])
def test_the_command(result, cli, tmp_path, kind):
    options = ["--estimate", "estimate", "--truth", "mu", "--se", "se", "--plot", tmp_path / "p.png", "--kind", kind]
    rows = json.loads(cli("summary", result.path.parent, *options, "--show", "mse", "--json")[1])["summary"]
    assert [row["value"] for row in rows] == result.performance("estimate", "mu").query("measure == 'mse'")[
        "value"
    ].tolist()
    assert (tmp_path / "p.png").exists()


def test_the_report_shows_the_comparison(result, cli):
    page = mcengine.write_report(result.path.parent).read_text("utf-8")
    assert "The methods compared" in page and "name the truth" in page and "<h3>Bias</h3>" not in page
    assert cli("report", result.path.parent, "--estimate", "b", "--se", "s", "--truth", "mu")[0] == 0
    page = (result.path.parent / "report.html").read_text("utf-8")
    assert "<h3>Bias</h3>" in page and "The intervals" in page and "failed]" in page


def test_edited_frames_keep_each_error_with_its_estimate(result):
    frame = result.performance("estimate", "mu").query("mu == 0 and method == 'mean'")
    bias, mse = (frame[frame["measure"] == name] for name in ("bias", "mse"))
    expected = f"{mse['value'].iloc[0]:.4f} ({mse['se'].iloc[0]:.4f})"
    merged = bias.merge(mse, on=["n", "mu", "method"], suffixes=("_b", "_m"))
    for text in (
        mcengine.format_table(mse.rename(columns={"value": "MSE"}).assign(mean=5.0), "n", "method"),
        mcengine.format_table(merged, "n", "method", value="value_m"),
    ):
        assert expected in text and len(text.splitlines()) == 4
    with pytest.raises(InputError, match="name the one to show"):
        mcengine.format_table(mse.drop(columns="value"), "n", "method")


def test_a_name_is_never_taken_for_the_truth():
    result = mcengine.run(lambda rng, mu: {"b": rng.normal(mu)}, {"mu": {"5": 0.05}}, replications=5, jobs=1)
    with pytest.raises(InputError, match="only the names of mu"):
        result.performance("b", "mu")
