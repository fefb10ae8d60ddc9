"""Daily refits of all seven EWMA schemes on twelve series, and their optima against cold starts."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import optimize

import mcengine
from benchmarks.measure import seconds
from mcengine.arrays import Floats
from mcengine.kernels.ewma import filter_ewma
from mcengine.kernels.ewma.schemes import SCHEMES
from mcengine.methods.ewma import EWMAResult
from mcengine.methods.ewma.model import Start
from mcengine.output.markup import TextTable
from mcengine.papers.catalogue import select
from mcengine.papers.lucas_zhang.data import load_returns
from mcengine.papers.paper import Inputs
from mcengine.threads import in_threads

TRAIN = 2010
DAYS = 3732


def _series() -> tuple[Floats, str]:
    if not os.environ.get("DATA"):
        model = mcengine.EWMA("dynamic-t")
        return model.simulate(np.random.default_rng(1), 12, DAYS, {"A": 0.03, "A_nu": 0.002}), "simulated series"
    ((paper, table),) = select(["lucas-zhang/updating"])
    returns = load_returns(Inputs(Path(os.environ["DATA"])), paper.settings(table))[0]
    return (returns - returns.mean()).to_numpy().T, "series of Lucas and Zhang"


def _shortfall(y: Floats, found: EWMAResult, end: int) -> float:
    """How far one refit's log-likelihood is below the best of three Nelder-Mead searches."""
    definition = SCHEMES[found.scheme]
    start = Start.from_sample(y[:TRAIN])

    def loss(values: Floats) -> float:
        pair = np.r_[values, 0][None, :2]
        return -filter_ewma(found.scheme, definition.on_sd, y[:end] / start.scale, start.state, pair).log_density.sum()

    bounds = [(parameter.lower, parameter.upper) for parameter in definition.parameters]
    seconds = {"skew-laplace": [0.5], "t": [0.1]}.get(found.scheme, [1e-4, 0.001, 0.005] if definition.rugged else [0])
    searches = [
        optimize.minimize(loss, [0.03, second][: len(bounds)], method="Nelder-Mead", bounds=bounds)
        for second in seconds
    ]
    return loss(mcengine.EWMA(found.scheme).pack(found.estimates.iloc[end - TRAIN].to_dict())) - min(
        s.fun for s in searches
    )


def tables() -> Iterator[TextTable]:
    series, source = _series()
    results = []
    mcengine.compare_schemes(series[0][:300])
    pairs = [(y, scheme) for y in series for scheme in SCHEMES]
    elapsed = seconds(
        lambda: results.extend(in_threads(lambda pair: mcengine.ewma(*pair, train_end=TRAIN, refit=1), pairs))
    )
    ends = np.random.default_rng(2).integers(TRAIN, DAYS, (len(pairs), 8))
    gaps = np.array(
        [[_shortfall(y, found, end) for end in own] for (y, _), found, own in zip(pairs, results, ends, strict=True)]
    )
    row = [
        f"{len(pairs) * (DAYS - TRAIN + 1):,}",
        f"{elapsed:.1f}",
        str(gaps.size),
        str((gaps > 1e-3).sum()),
        str((gaps < -1e-3).sum()),
        f"{gaps.max():.2g}",
    ]
    header = ["fits", "seconds, all cores", "checked", "worse than cold", "better", "largest shortfall"]
    yield TextTable(header, [row], labels=0, title=f"Daily EWMA refits on 12 {source}; optima differ when 0.001 apart")
