"""A design of the calibration, and the study that runs a command's designs."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mcengine.errors import ResultWarning
from mcengine.methods.monte_carlo import Simulation
from mcengine.methods.wording import SIGNIFICANCE


@dataclass(frozen=True)
class Design:
    """`settings` are the arguments of the command's trial. `verdicts` names those to report, if not all."""

    description: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    null_is_true: bool = True
    verdicts: tuple[str, ...] = ()


class Trial(NamedTuple):
    """The `p_verdict` of each verdict on one sample, and whether the command doubted them."""

    p_values: dict[str, float]
    cautioned: bool = False


def outputs(trial: Callable[..., Trial], design: Design, rng: np.random.Generator, simulations: int) -> dict[str, bool]:
    simulation = Simulation(simulations, seed=int(rng.integers(2**62)), jobs=1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)
        found = trial(rng, simulation, **design.settings)
    return {name: p <= SIGNIFICANCE for name, p in found.p_values.items()} | {"cautioned": found.cautioned}
