"""What the tables cost. This orders the work and gives a first time left, and the run's own pace then corrects it."""

from typing import NamedTuple


class Cost(NamedTuple):
    """Seconds on one core: computing the spec's replications, and compiling if the cache is cold."""

    running: float = 0.3
    compiling: float = 0.0


COSTS = {
    "hoogerheide/table1": Cost(7, 10),
    "hoogerheide/table2": Cost(13, 7),
    "hoogerheide/table2_unweighted": Cost(13, 2),
    "hoogerheide/garch": Cost(9, 5),
    "hoogerheide/figure1": Cost(0.1, 2),
    "hansen-timmermann/table1": Cost(3, 1.5),
    "hansen-timmermann/table2": Cost(3, 1.5),
    "hansen-timmermann/section1": Cost(1, 1),
    "hansen-timmermann/section2.1.1": Cost(1.5),
    "hansen-timmermann/discretisation": Cost(11, 2),
    "hansen-timmermann/finite_sample": Cost(11, 5),
    "hansen-timmermann/bootstrap": Cost(10, 1),
    "hansen-timmermann/figure1": Cost(1),
    "hansen-timmermann/figure2": Cost(2.5, 1),
    "flavin/simulation": Cost(2, 0.5),
    "lucas-zhang/backtest_size": Cost(20, 3),
    "lucas-zhang/scheme_coverage": Cost(18, 15),
    "lucas-zhang/fixed": Cost(15),
    "lucas-zhang/updating": Cost(40),
    "granger-white-kamstra/test_size": Cost(16),
    "granger-white-kamstra/coverage": Cost(16),
}
