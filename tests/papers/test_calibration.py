from pathlib import Path

import numpy as np
import pytest

import mcengine
from mcengine.methods.monte_carlo import Simulation
from mcengine.papers.calibration import COMMANDS, rejections, table
from tests.statistical import assert_rate

STORED = Path(__file__).parents[2] / "results" / "calibration"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "design", "replications"),
    [
        ("backtest", "long", 1500),
        ("split", "break", 1500),
        ("split", "endogenous-12", 800),
        ("split", "ready-12", 600),
        ("revision", "garch", 300),
        ("intervals", "short", 600),
        ("bounds", "rational", 200),
    ],
)
def test_verdicts_hold_their_size(rng, command, design, replications):
    found = [rejections(rng, command, design, 39) for _ in range(replications)]
    for verdict in found[0].keys() - {"cautioned"}:
        assert_rate(np.array([one[verdict] for one in found]), 0.05)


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
    assert "volatility doubles" in mcengine.write_report(tmp_path).read_text()


def test_the_stored_table_has_every_design_with_small_errors():
    stored = table.read(STORED)
    assert set(zip(stored["command"], stored["design"], strict=True)) == {
        (command, design) for command, module in COMMANDS.items() for design in module.DESIGNS
    }
    assert stored.query("measure == 'size'")["se"].max() <= 0.005
