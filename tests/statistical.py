"""Tolerances for simulated numbers. Four standard errors fail a correct result once in 16,000 checks."""

import numpy as np

Z = 4


def assert_rate(events, probability):
    events = np.asarray(events)
    se = np.sqrt(probability * (1 - probability) / len(events))
    assert np.all(np.abs(events.mean(axis=0) - probability) <= Z * se), (events.mean(axis=0), probability, se)


def assert_mean(draws, expected):
    draws = np.asarray(draws)
    se = draws.std(axis=0, ddof=1) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) <= Z * se), (draws.mean(axis=0), expected, se)


def assert_same_law(first, second):
    from scipy import stats

    assert stats.ks_2samp(first, second).pvalue > 2 * stats.norm.sf(Z)
