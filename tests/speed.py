"""Dealing the cases of a parametrised test between the quick suite and the slow one."""

import pytest


def _marked(cases, named, slow_if_named):
    assert all(case in cases for case in named), named
    return [pytest.param(case, marks=pytest.mark.slow) if (case in named) == slow_if_named else case for case in cases]


def slow_for(cases, *named):
    return _marked(cases, named, True)


def quick_for(cases, *named):
    """The other cases are slow."""
    return _marked(cases, named, False)
