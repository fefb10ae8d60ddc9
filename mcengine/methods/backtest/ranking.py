"""Models ranked by loss, with the set that cannot be told from the best (Hansen, Lunde and Nason, 2011).

Testing the others against the winner would ignore that it was picked.
"""

import importlib.util
import math
from collections.abc import Mapping

import numpy as np

from mcengine.arrays import Floats
from mcengine.methods.backtest.forecasts import RiskForecasts
from mcengine.methods.backtest.result import Rank
from mcengine.methods.loss import fz0_losses, tick_losses
from mcengine.methods.wording import SIGNIFICANCE

_SAMPLES = 2000
_ROUNDING = 0.005


def _are_alike(one: RiskForecasts, other: RiskForecasts, with_es: bool) -> bool:
    """A difference as small as rounding can be significant, since it hardly varies, but means nothing."""
    pairs = [(one.var, other.var), (one.es, other.es)][: 1 + with_es]
    return all(
        a is not None and b is not None and np.abs(a - b).max() <= _ROUNDING * np.abs(a).mean() for a, b in pairs
    )


def _confidence_set(losses: Floats, twins: list[int], horizon: int, seed: int) -> Floats:
    """The p-value of each column, for which its twin stands; NaN without arch."""
    if importlib.util.find_spec("arch") is None:
        return np.full(losses.shape[1], np.nan)
    from arch.bootstrap import MCS

    distinct, place = np.unique(twins, return_inverse=True)
    if len(distinct) == 1:
        return np.ones(losses.shape[1])
    block = min(max(math.isqrt(len(losses)), 2 * horizon), len(losses))
    found = MCS(losses[:, distinct], SIGNIFICANCE, _SAMPLES, block, seed=seed)
    with np.errstate(divide="ignore"):
        found.compute()
    return np.asarray(found.pvalues["Pvalue"].sort_index().to_numpy()[place])


def ranks(models: Mapping[str, RiskForecasts], seed: int) -> dict[str, Rank]:
    """Among the models of each level that has several: by FZ0 if all have a positive ES, and else by tick loss."""
    found = {}
    for level in {model.level for model in models.values()}:
        rivals = {name: model for name, model in models.items() if model.level == level}
        if len(rivals) < 2:
            continue
        shared = np.logical_and.reduce([model.known for model in rivals.values()])
        if shared.sum() < 2:
            continue
        rivals = {name: model.take(shared) for name, model in rivals.items()}
        joint = [fz0_losses(m.y, m.var, m.es, level) for m in rivals.values() if m.es is not None and m.es.min() > 0]
        kind = "FZ0" if len(joint) == len(rivals) else "tick"
        losses = np.column_stack(joint if kind == "FZ0" else [tick_losses(m.y + m.var, level) for m in rivals.values()])
        means = losses.mean(axis=0)
        listed = list(rivals.values())
        alike = [[_are_alike(model, other, kind == "FZ0") for other in listed] for model in listed]
        p_values = _confidence_set(losses, [row.index(True) for row in alike], listed[0].horizon, seed)
        for name, mean, p in zip(rivals, means.tolist(), p_values.tolist(), strict=True):
            found[name] = Rank(
                rank=1 + int(np.sum(means < mean)),
                loss=mean,
                loss_name=kind,
                p_mcs=p,
                in_confidence_set=None if math.isnan(p) else p > SIGNIFICANCE,
                among=list(rivals),
            )
    return found
