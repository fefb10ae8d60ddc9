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
    pairs: list[tuple[Floats | None, Floats | None]] = [(one.var, other.var)]
    if with_es:
        pairs.append((one.es, other.es))
    for own, theirs in pairs:
        if own is None or theirs is None:
            return False
        if not np.abs(own - theirs).max() <= _ROUNDING * np.abs(own).mean():
            return False
    return True


def _losses(models: list[RiskForecasts], level: float) -> tuple[str, Floats]:
    """The loss's name, and a column of it for each model."""
    joint = [fz0_losses(one.y, one.var, one.es, level) for one in models if one.es is not None and one.es.min() > 0]
    if len(joint) == len(models):
        return "FZ0", np.column_stack(joint)
    return "tick", np.column_stack([tick_losses(one.y + one.var, level) for one in models])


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
        listed = list(rivals.values())
        kind, losses = _losses(listed, level)
        means = losses.mean(axis=0)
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
