"""A study and a seed keep their draws, to rounding."""

import json
from pathlib import Path

import numpy as np
import pytest

from mcengine.papers.paper import experiments
from tests.release import draws
from tests.speed import quick_for

RELEASED = json.loads((Path(__file__).parent / "b77a339" / "draws.json").read_text("utf-8"))
SINCE_CHANGED = Path(__file__).parent / "b77a339" / "specs"  # as they were released, and as users have copied them


@pytest.mark.parametrize("kind", ["plain", "compiled"])
@pytest.mark.parametrize("call", quick_for(RELEASED["compiled"], "random(", "standard_t(4.5, ", "integers(7, "))
def test_samplers(kind, call):
    np.testing.assert_allclose(draws.of_sampler(call, kind == "compiled"), RELEASED[kind][call], rtol=1e-12)


@pytest.mark.parametrize("name", RELEASED["kernels"])
@pytest.mark.slow
def test_kernels(name):
    np.testing.assert_allclose(draws.of_kernel(name), RELEASED["kernels"][name], rtol=1e-7, atol=1e-10)


@pytest.mark.parametrize("name", RELEASED["specs"])
@pytest.mark.slow
def test_shipped_specs(name):
    folder = SINCE_CHANGED if (SINCE_CHANGED / name).exists() else experiments()
    np.testing.assert_allclose(draws.of_spec(folder / name), RELEASED["specs"][name], rtol=1e-6, atol=1e-9)
