"""What the tables cost. This orders the work and gives a first time left, and the run's own pace then corrects it."""

from typing import NamedTuple


class Cost(NamedTuple):
    """Seconds on one core: computing the spec's replications, and compiling if the cache is cold."""

    running: float = 0.3
    compiling: float = 0.0


COSTS = {
    "hoogerheide/table1": Cost(7, 6),
    "hoogerheide/table2": Cost(17, 3.5),
    "hoogerheide/table2_unweighted": Cost(17, 3.5),
    "hoogerheide/garch": Cost(10, 3),
    "hoogerheide/figure1": Cost(0.1, 0.3),
    "hansen-timmermann/table1": Cost(4, 0.6),
    "hansen-timmermann/table2": Cost(4, 0.6),
    "hansen-timmermann/section1": Cost(1, 0.6),
    "hansen-timmermann/section2.1.1": Cost(1.5),
    "hansen-timmermann/discretisation": Cost(6, 0.5),
    "hansen-timmermann/finite_sample": Cost(5, 3.5),
    "hansen-timmermann/bootstrap": Cost(9, 0.3),
    "hansen-timmermann/figure1": Cost(1, 0.6),
    "hansen-timmermann/figure2": Cost(3, 0.6),
    "flavin/simulation": Cost(2, 0.3),
    "lucas-zhang/backtest_size": Cost(10, 2),
    "lucas-zhang/scheme_coverage": Cost(13, 6),
    "lucas-zhang/fixed": Cost(6, 4),
    "lucas-zhang/fixed_h10": Cost(3, 4),
    "lucas-zhang/updating": Cost(25),
    "granger-white-kamstra/test_size": Cost(5),
    "granger-white-kamstra/coverage": Cost(5),
}
