"""Verdicts on data that their benchmarks and bootstraps do not describe."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import mcengine
from mcengine import ResultWarning
from mcengine.methods.bounds.result import HoldingPeriod, verdict_text

QUICK = {"simulations": 199, "jobs": 1}


def persistent(news, slope=0.98):
    return signal.lfilter([1], [1, -slope], news)


def drifting(rng, rows=400):
    return rng.normal(size=rows) + 0.1 * rng.normal(size=rows).cumsum()


@pytest.mark.filterwarnings("ignore::mcengine.ResultWarning")
@pytest.mark.slow
def test_noise_gets_no_credit_for_a_drifting_mean(rng):
    found = [mcengine.split(drifting(rng), persistent(rng.normal(size=400)), **QUICK) for _ in range(40)]
    assert sum(one.p_adjusted <= 0.05 for one in found) > 12  # so the design is a hard one
    assert stats.binom.sf(sum(one.p_verdict <= 0.05 for one in found) - 1, 40, 0.05) > 1e-3
    assert all((one.p_verdict <= 0.05) == (one.share_significant > 0) for one in found)


def test_where_neither_bootstrap_is_right_the_verdict_says_so(rng):
    news, wave = rng.normal(size=600), np.sin(np.arange(600) / 25)
    with pytest.warns(ResultWarning) as caught:
        found = mcengine.split(wave / 2 - news, persistent(news), **QUICK)
    assert found.verdict.startswith("Caution: the errors drift") and "shocks go with the errors" in found.verdict
    assert not any("allows for that" in str(warning.message) for warning in caught)
    with pytest.warns(ResultWarning, match="a dummy or a trend"):
        mcengine.split(wave / 2 + news, np.arange(600.0), **QUICK)


@pytest.mark.filterwarnings("error::mcengine.ResultWarning")
def test_a_predictor_that_holds_the_targets_past_gives_no_false_caution(rng):
    y = rng.normal(size=500)
    mcengine.split(y, y + 0.5 * np.roll(y, 1) + 0.3 * rng.normal(size=500), target_lags=2, **QUICK)


def test_ready_made_forecasts_are_counted_as_given(rng):
    y = rng.normal(size=120)
    found = mcengine.split_forecasts(y, np.zeros(120), 0.1 * rng.normal(size=120), train=119, **QUICK)
    assert found.observations == 120 and "120 targets" in repr(found)


def test_given_forecasts_must_fail_the_plain_test_too(rng):
    for _ in range(20):
        found = mcengine.revision_forecasts((rng.exponential(size=(60, 3)) - 1).cumsum(axis=1)[:, ::-1], simulations=99)
        assert found.p_verdict >= found.p_strict


def test_the_bounds_verdict_names_its_assumption_and_the_other_bound():
    kept, broken = HoldingPeriod(1, 0.9, 2, 0.8, 2.5), HoldingPeriod(3, 2.8, 2, 0.8, 2.5)
    assert "constant term premium" in verdict_text(3, 0.01, 0.9, True, 0, kept)
    assert "holding-period" not in verdict_text(1, 0.5, 0.9, True, 0, kept)
    assert "break their own bound (s.d. 3 against 2), even after" in verdict_text(1, 0.5, 0.9, True, 0, broken)


def test_the_real_examples_are_whole(tmp_path):
    rates, jobless = (pd.read_csv(mcengine.example(name, tmp_path)) for name in ("exchange-rates", "unemployment"))
    assert list(rates)[1:] == ["GBP", "AUD", "JPY", "CAD", "SEK", "EUR"] and rates["date"].iloc[-1].startswith("2013")
    assert len(jobless) == 38 * 12 + 1


def test_the_future_hidden_in_a_panel_is_named(rng):
    y = pd.Series(rng.normal(size=150))
    panel = pd.DataFrame(rng.normal(size=(150, 6)), columns=list("abcdef")).assign(next=100 * y.shift(-1))
    with pytest.warns(ResultWarning, match="column next is the target's future"):
        assert mcengine.split(y, panel=panel, factors=1, **QUICK).verdict.startswith("Caution")
