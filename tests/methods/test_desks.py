"""`backtest` on a trading desk's files, and verdicts that agree with their figures."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcengine
from mcengine import InputError, ResultWarning
from mcengine.methods.backtest.faults import _low_shortfall
from mcengine.methods.backtest.forecasts import RiskForecasts

QUICK = {"simulations": 499, "jobs": 1}
DAYS = pd.bdate_range("2023-01-02", periods=250, name="date")
pytestmark = pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")


def desk(rng, hits, scale=1000.0):
    """Hits on just those days."""
    pnl = rng.uniform(-1.5, 1.5, len(DAYS))
    pnl[hits] = -2.6
    return (scale * pd.DataFrame({"pnl": pnl, "var": 2.0, "es": 2.5}, DAYS)).round(2)


def one(frame, level=0.01, **options):
    return mcengine.backtest(frame["pnl"], frame["var"], level, **QUICK | options)["var"]


def wealth(frame, level):
    """Nothing is staked on a day whose ES is its VaR."""
    e = [max(-y - var, 0) / (level * (es - var)) if es > var else 1 for y, var, es in frame.to_numpy()]
    paths = [np.cumprod(1 + stake * level * (np.array(e) - 1)) for stake in (0.2, 0.4, 0.8, 2)]
    return pd.Series(np.mean(paths, axis=0), frame.index)


@pytest.fixture
def command(cli, tmp_path):
    def call(frame, options, status=0):
        frame.to_csv(tmp_path / "f.csv")
        found = cli("backtest", tmp_path / "f.csv", *options.split(), "--simulations", 499, "--json")
        assert found[0] == status, found[2]
        return found[2] if status else json.loads(found[1])

    return call


def test_each_desk_has_its_own_returns_days_and_ranking(rng, command):
    frame = desk(rng, [5, 90]).add_suffix("_a").join(desk(rng, [7, 30, 200], 5000).add_suffix("_b"))
    frame.loc[DAYS[5], "pnl_b"] = np.nan
    both = "--returns pnl_a --var var_a --returns pnl_b --var var_b --level 0.01"
    found = command(frame, both)
    assert [(test["observations"], test["ranking"]) for test in found.values()] == [(250, None), (249, None)]
    assert found["var_a"]["hit_dates"] == ["2023-01-09", "2023-05-08"] and found["var_b"]["hits"] == 3
    assert found["var_b"]["columns"] == {"returns": "pnl_b", "var": "var_b"}
    found = command(frame, both + " --returns pnl_a --var es_a")
    assert [test["ranking"] is not None for test in found.values()] == [True, False, True]
    assert "one for each" in command(frame, both + " --var es_a", 2)


def test_two_desks_rankings_are_two_tables(rng):
    a, b = desk(rng, [5, 90]), desk(rng, [7], 5000)
    var = {"a1": a["var"], "a2": a["es"], "b1": b["var"], "b2": b["es"]}
    returns = {"b1": b["pnl"], "b2": b["pnl"], "a1": a["pnl"], "a2": a["pnl"]}
    found = mcengine.backtest(returns, var, 0.01, **QUICK)
    assert repr(found).count("Ranking") == 2 and found.ranking["model"].str[0].tolist() == list("aabb")


def test_one_var_against_actual_and_hypothetical_profits(rng, command):
    frame = desk(rng, [5, 90]).assign(hypo=desk(rng, [3])["pnl"])
    found = command(frame, "--returns pnl --var var --returns hypo --var var --level 0.01")
    assert {name: test["hits"] for name, test in found.items()} == {"var on pnl": 2, "var on hypo": 1}


def test_losses_are_told_by_their_tails_whatever_their_name(rng, command):
    frame = desk(rng, list(range(10, 250, 30)))
    losses = frame.assign(pnl=-frame["pnl"])
    with pytest.warns(ResultWarning, match='returns_as="loss"'):
        assert one(losses, 0.025).hits == 0
    options = "--returns pnl --var var --level 0.025"
    assert "--returns-as loss" in command(losses, options)["var"]["verdict"]
    assert command(losses, options + " --returns-as loss") == command(frame, options)
    assert "--returns-as return" in command(frame, options + " --returns-as loss")["var"]["verdict"]
    assert not mcengine.backtest(frame["pnl"].rename("x"), frame["var"], 0.025, **QUICK)["var"].cautions


def test_a_shortfall_for_only_some_columns(rng, command):
    frame = desk(rng, [5, 90]).assign(var99=2400.0)
    options = "--returns pnl --var var99 --level 0.01 --var var --level 0.025"
    found = command(frame, options + " --es none --es es")
    assert found["var99"]["es"] is None and found["var"]["es"]["z2"] == pytest.approx(1 - 2 * 2.6 / 2.5 / 6.25)
    assert "--es none" in command(frame, options + " --es es", 2)
    tests = mcengine.backtest(frame["pnl"], frame[["var99", "var"]], [0.01, 0.025], es={"var": frame["es"]}, **QUICK)
    assert tests["var99"].es is None and tests["var"].p_verdict == found["var"]["p_verdict"]


def test_days_with_no_position_or_a_tied_shortfall_stop_nothing(rng):
    frame = desk(rng, [5, 90, 140])
    frame.iloc[20:50] = 0.0
    frame.iloc[85:95, 2] = 2000 - 1e-13
    found = one(frame, es=frame["es"])
    assert found.hits == 3 and found.es.z2 == pytest.approx(1 - (2 * 2.6 / 2.5 + 2.6 / 2) / 2.5)
    assert found.es.e_value == pytest.approx(wealth(frame, 0.01).iloc[-1])
    assert "30 days with no position" in found.verdict and "1 hit fell" in found.verdict
    tied = one(frame, es=frame["var"])
    assert np.isnan(tied.es.p_value) and tied.p_verdict == one(frame).p_verdict and "nan" not in repr(tied)


def test_a_sample_too_short_for_dq_has_the_other_tests(rng):
    found = one(desk(rng, [1, 4])[:8])
    assert np.isnan(found.dq.p_exact) and found.uc.p_exact == pytest.approx(stats.binom.sf(1, 8, 0.01))
    assert "dynamic quantile" in found.verdict and "nan" not in repr(found)


@pytest.mark.parametrize("blank", ["var", "pnl"])
def test_missing_days_are_left_out_or_are_hits(rng, command, blank):
    hits = [0, 30, 55, 80, 105, 130, 155, 180, 205, 249]
    whole = desk(rng, hits)
    frame = whole.assign(pit=np.where(whole["pnl"] < -2000, 0.004, 0.5))
    frame.loc[DAYS[hits[3:]], blank] = np.nan
    options = "--returns pnl --var var --es es --pit pit --level 0.01"
    for flag in ("", " --missing-days drop", " --gaps drop"):
        found = command(frame, options + flag)["var"]
        assert (found["hits"], found["observations"], found["missing_days"]) == (3, 243, 7)
        assert "7 days" in found["verdict"] and "--missing-days hit" in found["verdict"]
    basel = command(frame, options + " --missing-days hit")["var"]
    assert (basel["traffic_light"]["zone"], basel["hit_dates"]) == ("red", [str(day.date()) for day in DAYS[hits]])
    assert basel["uc"]["p_exact"] == pytest.approx(stats.binom.sf(9, 250, 0.01))
    assert basel["es"]["e_value"] == pytest.approx(wealth(frame.dropna().iloc[:, :3], 0.01).iloc[-1])
    assert basel["berkowitz"]["statistic"] == pytest.approx(found["berkowitz"]["statistic"])
    assert "--gaps fill" in command(frame, options + " --missing-days hit --gaps fill", 2)


def test_a_day_without_only_its_shortfall_is_no_hit(rng):
    frame = desk(rng, [5, 90])
    frame.loc[DAYS[[5, 6]], "es"] = np.nan
    assert one(frame, es=frame["es"], missing_days="hit").hit_dates == list(DAYS[[5, 90]])
    assert "1 of them was a hit" in one(frame, es=frame["es"]).verdict
    with pytest.raises(InputError, match="missing_days"):
        one(frame, missing_days="fill")


def test_the_worst_window_has_the_most_overlapping_hits(rng):
    y = np.clip(np.convolve(rng.normal(size=1009), np.ones(10), "valid"), -7, 7)
    y[100:105] = y[600:613] = -9
    worst = mcengine.backtest(y, np.full(1000, 8.0), 0.01, horizon=10, **QUICK)["var"].worst_window
    assert (worst.last, worst.overlapping_hits, worst.hits) == (612, 13, 1)


def test_a_shortfall_that_was_too_low_only_at_first_has_its_date():
    frame = pd.DataFrame({"pnl": 0.1, "var": 2.0, "es": 2.5}, pd.bdate_range("2001-01-01", periods=4000))
    frame.iloc[20::40, 0] = np.r_[np.full(10, -5.0), np.full(90, -2.225)]
    found, peak = one(frame, 0.025, es=frame["es"]), wealth(frame, 0.025).idxmax()
    assert found.es.peak == peak and " 0% more" not in found.verdict
    assert f"up to {peak.date()}" in found.verdict and "100% more" in found.verdict


def test_historical_simulation_is_said_to_be_noisy_and_its_ties_are_accepted(rng):
    free = rng.standard_t(4, 900)
    for y in (free, np.clip(free, -2.3, 2.3)):
        model = mcengine.ewma(y, "historical", train_end=300)
        days = model.forecasts
        assert (days["es"] >= days["var"]).all() and "noisy" in repr(model)
        found = mcengine.backtest(days["return"], days["var"], 0.01, es=days["es"], **QUICK)["var"]
        assert y is not free or "noisy" in found.verdict


def test_a_var_of_zero_has_no_sign(rng):
    model = mcengine.ewma(np.where(rng.random(300) < 0.1, 1.0, 0.0), "historical")
    assert "VaR 0, expected shortfall 0" in repr(model)


@pytest.mark.parametrize(("frequency", "word"), [("MS", "month"), ("QE", "quarter"), ("W", "week")])
def test_texts_use_the_datas_period(rng, frequency, word):
    frame = desk(rng, list(range(40, 52))).set_axis(pd.date_range("1950", periods=250, freq=frequency))
    for text in (repr(one(frame)), repr(mcengine.ewma(frame["pnl"], "historical"))):
        assert word in text and "day" not in text


def test_a_verdict_that_does_not_reject_mentions_a_red_window():
    y = np.full(5000, 0.1)
    y[np.r_[1000:1250:25, 1400:5000:95]] = -3
    found = mcengine.backtest(y, np.full(5000, 2.0), 0.01, **QUICK)["var"]
    assert found.p_verdict > 0.05 and found.worst_window.zone == "red" and "red" in found.verdict.split()


def test_a_rejection_for_an_unlikely_count_names_it():
    """At this length the two-sided test is over 5%, since no hit at all is as extreme."""
    y = np.full(120, 0.1)
    y[[5, 25, 45, 47, 56, 79, 99, 109]] = -3
    found = mcengine.backtest(y, np.full(120, 2.0), 0.025, simulations=4999)["var"]
    assert stats.binom.sf(7, 120, 0.025) < 0.025 < 0.05 < found.uc.p_exact and "too many hits" in found.verdict


def test_evidence_from_frequent_hits_is_not_called_depth():
    frame = pd.DataFrame({"pnl": 0.1, "var": 2.0, "es": 2.5}, pd.bdate_range("2001-01-01", periods=4000))
    frame.iloc[np.r_[11:480:12, 500:4000:58], 0] = -2.5
    pnl, var, es = frame.to_numpy().T
    days = wealth(frame, 0.025).argmax() + 1
    times = np.mean(pnl[:days] < -2) / 0.025
    assert f"were {times:.2f} times" in _low_shortfall(RiskForecasts(pnl, var, 0.025, es=es))


def test_zeros_that_stand_for_no_value_are_named(rng):
    frame = desk(rng, [10, 100])
    assert not one(frame).cautions
    calendar = frame.asfreq("D").fillna({"pnl": 0}).ffill()
    assert "is 0 on all 98 weekend days" in one(calendar).verdict
    frame.iloc[[20, 21], :2] = [[-5, 0], [5, 0]]
    assert "var is 0 on 2 days with a return, which gives 1 hit" in one(frame).verdict


@pytest.mark.parametrize(("name", "warned"), [("Daily Loss", True), ("profit_and_loss", False)])
def test_symmetric_returns_that_are_called_losses(rng, name, warned):
    frame = desk(rng, [10, 100])
    found = mcengine.backtest(frame["pnl"].rename(name), frame["var"], 0.01, **QUICK)["var"]
    assert ('returns_as="loss"' in found.verdict) == warned
