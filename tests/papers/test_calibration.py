import re
from pathlib import Path

import numpy as np
import pytest

import mcengine
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import COMMANDS, rejections, table

STORED = Path(__file__).parents[2] / "results" / "calibration"


def assert_size(rejected):
    """With 1,000 samples the limit is 7.1%, which a size of 10% exceeds 999 times in 1,000."""
    assert len(rejected) >= 1000
    assert 0.01 < np.mean(rejected) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(rejected))


def test_a_size_of_ten_per_cent_would_be_found(rng):
    for _ in range(20):
        with pytest.raises(AssertionError):
            assert_size(rng.random(1000) < 0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "design"),
    [
        ("backtest", "long"),
        ("backtest", "placebo"),
        ("split", "break"),
        ("split", "endogenous-12"),
        ("split", "drift"),
        ("split", "placebo-size"),
        ("split", "placebo-ready"),
        ("revision", "garch"),
        ("revision", "given-skewed"),
        ("revision", "ar-skewed"),
        ("intervals", "short"),
        ("bounds", "placebo"),
    ],
)
def test_verdicts_hold_their_size(rng, command, design):
    found = [rejections(rng, command, design, 39) for _ in range(1000)]
    for verdict in COMMANDS[command].DESIGNS[design].verdicts or found[0].keys() - {"cautioned"}:
        assert_size([one[verdict] for one in found])


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
def test_trials_give_the_commands_own_p_values():
    simulation, options = Simulation(99, 5, 1), {"simulations": 99, "seed": 5, "jobs": 1}
    split = COMMANDS["split"]
    x, y = split.predictive_sample(np.random.default_rng(1), periods=4)
    trial = split.trial(np.random.default_rng(1), simulation, horizon=4, target_lags=2)
    assert trial.p_values["predictors"] == mcengine.split(y, x, horizon=4, target_lags=2, **options).p_verdict


@pytest.mark.slow
def test_every_design_runs_into_one_table_that_the_report_shows(cli, tmp_path):
    status, out, _ = cli("calibration", "--replications", 2, "--jobs", 1, "--out", tmp_path / "calibration")
    assert status == 0 and "volatility doubles" in out
    before = table.read(tmp_path / "calibration")
    after = mcengine.calibration("bounds", out=tmp_path / "calibration", replications=3, jobs=1)
    assert after["design"].tolist() == before["design"].tolist()
    assert (after["replications"] == np.where(after["command"] == "bounds", 3, 2)).all()
    assert "volatility doubles" in mcengine.write_report(tmp_path).read_text("utf-8")


def test_the_stored_table_has_every_design_with_small_errors():
    stored = table.read(STORED)
    assert set(zip(stored["command"], stored["design"], strict=True)) == {
        (command, design) for command, module in COMMANDS.items() for design in module.DESIGNS
    }
    assert stored.query("measure == 'size' and rate < 0.055")["se"].max() <= 0.0051


def test_the_stored_table_bears_out_the_readme():
    readme, sizes = (STORED.parents[1] / "README.md").read_text("utf-8"), table.read(STORED).query("measure == 'size'")
    usual, worst = (float(re.search(rf"{words} ([\d.]+)%", readme)[1]) for words in ("reject at most", "cases reach"))
    above = sizes[sizes["rate"] > usual / 100].groupby("design")["cautioned"].min().to_dict()
    assert above.pop("estimated") == 0  # the README's next limit
    assert above == {"drift-endogenous": pytest.approx(0.5, abs=0.1), "short": 1}
    assert round(100 * sizes["rate"].max()) <= worst
