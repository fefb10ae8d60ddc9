"""Adding replications until a standard error is small enough."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mcengine.checks import counted, number_between, one_of, whole_number
from mcengine.engine.planning.plan import MOST_REPLICATIONS
from mcengine.errors import ResultWarning

DEFAULT_CAP = 1_000_000


@dataclass(frozen=True)
class Target:
    se: float
    output: str | None
    cap: int

    @classmethod
    def checked(cls, se: float, output: str | None, cap: int | None, replications: int) -> "Target":
        cap = max(DEFAULT_CAP, replications) if cap is None else cap
        return cls(
            number_between("target_se", se, 0),
            output,
            whole_number("max_replications", cap, replications, MOST_REPLICATIONS),
        )

    def next_size(self, summary: pd.DataFrame, outputs: list[str]) -> int | None:
        """None when the run may stop. It depends on the draws alone, so a resumed run takes the same steps."""
        worst, size = self._worst(summary, outputs), int(summary["replications"].iloc[0])
        if worst < self.se:
            return None
        if size >= self.cap:
            message = (
                f"the cap of {counted(self.cap, 'replication')} leaves a standard error of {worst:.3g}, not under "
                f"{self.se:g}"
            )
            warnings.warn(message, ResultWarning, stacklevel=4)
            return None
        growth = 1.1 * min(worst / self.se, 10) ** 2  # a tenth to spare, since the estimate is noisy
        return min(self.cap, math.ceil(size * growth))

    def _worst(self, rows: pd.DataFrame, outputs: list[str]) -> float:
        if self.output is not None:
            labels = rows["output"]
            one_of("output", self.output, dict.fromkeys([*outputs, *labels.unique()]))
            rows = rows[(labels == self.output) | (labels.str.replace(r"\[[\d,]+\]$", "", regex=True) == self.output)]
        used = (rows["replications"] - rows["failures"]).to_numpy()
        # An event that has not yet been seen is not thereby known exactly.
        unseen = (rows["se"] == 0) & rows["mean"].isin([0, 1])
        se = np.where(unseen, 1 / np.maximum(used, 1), rows["se"].fillna(np.inf))
        return float(se.max(initial=0, where=used > 0))
