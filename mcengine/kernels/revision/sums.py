"""An AR path's refit and both revision statistics, from the sums of its lagged products.

The forecasts are linear in the lags, so no second pass over the path is needed, and the sums are taken while the
recursion waits for its last step.
"""

import numpy as np

from mcengine.kernels.linear import push, regress
from mcengine.kernels.revision.direct import AR, forecast_loadings, from_products
from mcengine.simd.cache import inlined
from mcengine.simd.packs import Pack, Packs, broadcast, plus, register_matrix, registers, sqrt

# A pivot this far below the terms that cancelled to give it still has nine digits.
_LEAST_SHARE = 1e-7


@inlined
def _run(y: Packs, first: int, stop: int, parameters: Packs, order: int, reach: int, gram: Packs) -> None:
    """Turn the shocks from `first` to `stop` into the path. `gram` gets the products of 1, y and `reach` lags there."""
    lags, slopes, sums = registers(reach), registers(order), registers(reach)
    intercept, total, squares = parameters[0], broadcast(0.0), broadcast(0.0)
    for i in range(reach):
        lags[i] = y[first - 1 - i]
    for i in range(order):
        slopes[i] = parameters[1 + i]
    for t in range(np.uint64(first), np.uint64(stop)):
        value = intercept + y[t]
        for i in range(order - 1, -1, -1):
            value = value + slopes[i] * lags[i]
        y[t] = value
        total, squares = total + value, squares + value * value
        for i in range(reach):
            sums[i] += value * lags[i]
        push(lags, value, reach)
    gram[0, 0], gram[1, 0], gram[1, 1] = stop - first, total, squares
    for i in range(reach):
        gram[2 + i, 1] = sums[i]
    for i in range(1, reach + 1):  # one lag further back, a term enters at one edge and leaves at the other
        gram[1 + i, 0] = gram[i, 0] + y[first - i] - y[stop - i]
        for j in range(i, reach + 1):
            gram[1 + j, 1 + i] = gram[j, i] + y[first - i] * y[first - j] - y[stop - i] * y[stop - j]


@inlined
def _combined(gram: Packs, weights: Packs, size: int, width: int, products: Packs, bounds: Packs) -> None:
    """The products of the combinations in the rows of `weights`, and a bound on the terms of each one's square."""
    for i in range(size):
        for j in range(i + 1):
            products[i, j] = 0.0
        length = broadcast(0.0)
        for k in range(width):
            inner = broadcast(0.0)
            for other in range(width):
                inner += weights[i, other] * gram[max(k, other), min(k, other)]
            for j in range(i + 1):
                products[i, j] += inner * weights[j, k]
            length += abs(weights[i, k]) * sqrt(gram[k, k])
        bounds[i] = length * length


@inlined
def _regressor_in_gram(regressor: int) -> int:
    """There, y comes between the constant and the lags."""
    return 0 if regressor == 0 else regressor + 1


@inlined
def _refit(gram: Packs, order: int, parameters: Packs) -> None:
    factors = register_matrix(plus(order, 2))
    for i in range(order + 1):  # the target goes last
        column = _regressor_in_gram(i)
        factors[order + 1, i] = gram[max(column, 1), min(column, 1)]
        for j in range(i + 1):
            factors[i, j] = gram[column, _regressor_in_gram(j)]
    regress(factors, order + 1, parameters)


@inlined
def _test_weights(loadings: Packs, order: int, horizon: int, weights: Packs) -> None:
    """Of 1, y and its lags in each regressor, and last in the revision."""
    for row in range(horizon + 1):
        for column in range(horizon + order + 1):
            weights[row, column] = 1.0 if row == column == 0 else 0.0
    for h in range(1, horizon + 1):
        # Row 1 is f_H, row j is f_j - f_(j+1), and the last row is f_1 - f_2.
        if h == 1:
            added = horizon
        elif h == horizon:
            added = 1
        else:
            added = h
        taken = horizon if h == 2 else h - 1
        for i in range(order + 1):
            column = h + i if i else 0
            weights[added, column] += loadings[h - 1, i]
            if h > 1:
                weights[taken, column] -= loadings[h - 1, i]


@inlined
def ar_statistics(y: Packs, train: int, parameters: Packs, order: int, horizon: int, out: Packs) -> Pack:
    """`y` has the first values and then shocks. `out` gets F at `parameters` and at the refit.

    Returns the lanes in which cancellation has taken too many digits.
    """
    width = plus(plus(order, horizon), 1)
    gram, loadings, weights = register_matrix(width), register_matrix(width), register_matrix(width)
    products, bounds, refit = register_matrix(width), registers(width), registers(width)
    _run(y, order, train, parameters, order, order, gram)
    _refit(gram, order, refit)
    _run(y, train, len(y), parameters, order, plus(width, -2), gram)
    doubtful = broadcast(0.0) > 0.0
    for test in range(2):
        forecast_loadings(refit if test else parameters, order, horizon, AR, loadings)
        _test_weights(loadings, order, horizon, weights)
        _combined(gram, weights, horizon + 1, width, products, bounds)
        out[test] = from_products(products, horizon, broadcast(0.0), len(y) - train)
        for i in range(horizon + 1):
            doubtful = doubtful | ~(products[i, i] >= _LEAST_SHARE * bounds[i])
    return doubtful
