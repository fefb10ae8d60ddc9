"""Benchmarks. Machines differ, so each reports ratios measured in one run."""
