"""Shared by the property tests."""

from hypothesis import strategies as st


def several(strategy, count):
    """Many cases an example, for checks so cheap that the profile's few examples would waste them."""
    return st.lists(strategy, min_size=count, max_size=count)
