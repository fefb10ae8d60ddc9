"""Every function and operator that compiles, as a line of code. The last statement gives the result.

All inputs are of the kind under test, but for `k`, `i` and `idx`:

    a, b    series of one length        m, w    matrices of one shape       s    a square matrix, as long as `a`
    x, y    NumPy scalars               p, q    Python numbers              k    an axis: 0, 1 or -1
    i       a small whole number        idx     positions, mostly in `a`

A line with `V` stands for two: one with `a`, and one with `m`. `U` is then `b` or `w`.
"""


def each(template, names):
    return [template.replace("F", name) for name in names.split()]


OPERATORS = [
    *each("a F b, m F m[:1], x F y, a F p, m[:, :1] F y", "+ - * / // % & | ^ < <= > >= == !="),
    *each("p F q", "+ - * / // % & | ^ < <= > >= == !="),
    *each("a F= b; a", "+ - * / // % & | ^"),
    "abs(a) ** (b > 0), a**2, abs(m) ** 0.5, 2.0**a, a**3.0, (a + 0.0) ** -1",
    "abs(p) ** abs(q), 2 ** -i + 0.0, 3**-2",
    "a << 2, a >> 1",
    *each("Fa, Fx", "- ~"),
    "-p, +p, not p, not x",
    "a @ b, m.T @ w, m @ w.T, m.T @ m, s @ a, a @ s, s @ s, a[1:] @ a[:-1]",
    "a @ m",
    "a + b[1:]",
    "p in a, p in [q, 1], p not in (1, 2), 1 in range(i), 'c' in 'ct'",
    "(p, q) == (q, p), [p] != [q], (i, 1) < (1, i), m.shape == w.shape, a.dtype == float",
    "a.size, m.size, m.ndim, m.shape, m.T, a.T, a.real, x.real, a.imag",
]

INDICES = [
    "a[i], a[-1]",
    "m[i], m[:, i], m[i, -1], m[..., 0]",
    "a[i:], a[:i], a[::-1], a[i::-2], a[1:i:2], a[slice(1, i)], m[i:, ::-1], a[:, None], a[None], m[None, 0]",
    "a[idx], a[idx[:, None] + [0, -1]], a[[0, -1]], a[[]]",
    "s[idx], s[:, idx], s[idx, idx], s[idx, 0], s[1:, [0]], s[[0], 1:], s[np.ix_(idx, a > 0)], a[idx, None]",
    "a[b > 0], m[w > 0], m[m[:, :1].sum(1) > 0], m[:, w.sum(0) > 0], s[a > 0, 1:], s[a > 0][:, b > 0]",
    "a[np.r_[b, 1] > 0]",
    "a[i] = y; a[:i] = 2.5; a",
    "a[1:] = a[:-1]; b[:] = b[::-1]; s[:] = s.T; a, b, s",
    "a[1:] += a[:-1]; s += s.T; m *= m[:1]; a, s, m",
    "a[idx] = b[idx]; s[:, idx] = y; a, s",
    "a[idx] += b[idx]; a",
    "order = np.argsort(a, kind='stable'); order[order] = np.arange(len(a)); order",
    "a[a > 0] = y; m[w > 0] = w[w > 0]; s[a > 0] = x; a, m, s",
    "flags = a > 0; flags[flags[::-1].copy()] = False; other = b > 0; other[other] = False; flags, other",
    "c = a * b; a[:] = 0; d = m + w; w[...] = 1; c, d",
    "c = a[idx]; a.size",
    "first, *rest = a; first, np.array(rest)",
    "(u, v), z = m[:, :2].T, a; u, v, z",
]

CREATION = [
    "np.array(V), np.asarray(V, float), np.copy(V), V.copy(), V.astype(bool), np.asanyarray(x), np.ascontiguousarray(V)",
    "np.array([p, q]), np.array([a, b]), np.array([[p, 1], [x, y]]), np.array([]), np.array(range(i)), np.array([p, True])",
    "c = np.asarray(a); d = np.array(a); a[:1] = 1; c, d",
    "np.zeros(i), np.ones((2, i), int), np.full(3, x), np.full((2, len(a)), a), np.full(2, 2.7, dtype=int), np.empty((i, 2)).shape",
    "np.zeros_like(V), np.ones_like(V, float), np.full_like(V, 2.5), np.empty_like(V).shape, np.zeros(2, dtype=a.dtype)",
    "np.arange(i), np.arange(1, i, 2), np.arange(5, i, -1), np.arange(0.1, i, 0.3), np.arange(i, dtype=float), np.arange(1.0, 3)",
    "np.linspace(0.15, 0.85, 8) * 20 // 1, np.linspace(0, 1, i), np.linspace(1, 9, i, endpoint=False), np.linspace(0, 7, 4, dtype=int)",
    "np.logspace(-1, 1, i), np.linspace(0, 1, i, retstep=True)[1]",
    "np.eye(i), np.eye(2, 3, k), np.identity(2), np.tri(3, i, k), np.eye(2, dtype=int)",
    "np.diag(a), np.diag(a, k), np.diag(m), np.diag(m, k), np.diagonal(m, -2), m.diagonal()",
    "np.triu(m), np.tril(m, k), np.triu(m, k), np.tril(a)",
    "s[np.triu_indices(len(s), k)], s[np.tril_indices(len(s))], m[np.triu_indices_from(m)], m[np.tril_indices_from(m, k)], s[np.diag_indices(len(s))]",
    "np.fill_diagonal(m, x); np.fill_diagonal(s, a); m, s",
    "np.vander(a, 3), np.vander(a, increasing=True), *np.meshgrid(a, b[1:]), *np.meshgrid(a, idx, indexing='ij')",
    "linalg.toeplitz(a), linalg.toeplitz(a, b[::-1]), linalg.block_diag(s, x, s)",
    "np.fromiter((v * 2 for v in a), float), np.float64(p), np.bool_(p), np.float64(a)",
]

SHAPES = [
    "np.shape(V), np.size(V), np.ndim(V), np.ndim(x), np.size(m, k), np.isscalar(x), np.isscalar(V)",
    "np.atleast_1d(x), np.atleast_1d(V), np.atleast_2d(x), np.atleast_2d(V), np.transpose(V), m.transpose(1, 0), m.transpose()",
    "np.expand_dims(a, k), np.squeeze(V), m[:, :1].squeeze(), np.squeeze(a[None], 0), np.broadcast_to(a, (2, len(a)))",
    "np.ravel(V), V.ravel(), V.flatten(), m.ravel('F'), m.flatten(order='F'), m[:, 1:].ravel(), np.ravel(x)",
    "m[:, 1:].reshape(-1), m.T.reshape(-1), np.reshape(m, m.shape[::-1]), m.reshape(m.shape[::-1], order='F'), a.reshape(len(a), 1)",
    "V.reshape(2, -1), V.reshape((-1, i))",
    "m.reshape(-1)[:1] = 7; w.ravel()[:1] = 7; a.ravel()[:1] = 7; b.reshape(len(b), 1)[:1] = 7; s.flatten()[:1] = 7; m, w, a, b, s",
    "np.flip(V), np.flip(V, k), np.flipud(V), np.fliplr(m)",
    "np.roll(V, i), np.roll(V, -i, k)",
    "np.repeat(V, i), V.repeat(2, k), np.repeat(x, 2)",
    "np.repeat(a, abs(idx[: len(a)]))",
    "np.tile(V, i), np.tile(V, (2, i)), np.tile(x, 2)",
    "np.take(V, idx), V.take(idx, k), np.take(V, i, axis=0)",
    "np.take_along_axis(V, np.argsort(U, k, kind='stable'), k)",
    "np.lib.stride_tricks.sliding_window_view(a, i)",
    "np.apply_along_axis(np.sum, k, V), np.apply_along_axis(lambda row, by: row[::-1] * by, k, m, 2)",
    "x.item(), V[:1].ravel()[:1].item(), np.array(V.tolist())",
    "V.fill(x); V",
]

JOINING = [
    "np.concatenate((V, U)), np.concatenate([V, U + 0.5], k), np.concatenate([m, a], axis=None), np.concatenate(([p], a))",
    "np.concatenate((a, m))",
    "np.hstack((V, U)), np.hstack([x, a, 1]), np.vstack((V, U)), np.vstack([s, a]), np.vstack((x, y))",
    "np.column_stack((V, U)), np.column_stack([np.ones(len(a)), s, a]), np.column_stack(m)",
    "np.column_stack((a, b[1:]))",
    "np.stack((a, b)), np.stack([a, b, a], k), np.stack((x, y)), np.block([[s, s], [s, s * 2]]), np.block([a, b])",
    "np.c_[a, b], np.c_[s, a], np.c_[a], np.r_[a, b], np.r_[0, a, 1.5], np.r_[m, w], np.r_[1:i, x]",
    "np.append(V, U), np.append(V, x), np.append(V, U, axis=k), np.append(x, a)",
    "np.insert(a, 0, y), np.insert(a, i, b), np.insert(m, 0, 1, axis=k), np.insert(s, 0, a, axis=1)",
    "np.delete(V, i), np.delete(V, 0, k)",
    "np.delete(a, idx), np.delete(m, slice(1, None), axis=k), np.delete(s, a > 0, 0)",
    "np.pad(a, i), np.pad(a, (1, 2), constant_values=x), np.pad(a, (i, 0), 'edge'), np.pad(a, 2, mode='wrap')",
    "np.array_split(V, 2, k)[1], np.array_split(a, [1, i])[1], np.split(V, i)[0]",
]

_REDUCTIONS = "sum prod mean var std min max argmin argmax any all"
REDUCTIONS = [
    *each("np.F(a), a.F(), np.F(m), np.F(x), np.F([p, q]), np.F(a, keepdims=True)", _REDUCTIONS),
    *each("np.F(m, k), m.F(axis=k, keepdims=True), m.F(0)", _REDUCTIONS),
    *each(
        "np.F(V), np.F(m, axis=k)",
        "amin amax ptp count_nonzero nansum nanmean nanvar nanstd nanmin nanmax nanargmin nanargmax",
    ),
    *each("np.F(V), np.F(m, axis=k), np.F(m, k, keepdims=True)", "median nanmedian"),
    "np.sum(a, k), np.sum(m, (0, 1)), np.sum(a, dtype=float), np.max(a, initial=0), np.var(V, ddof=1), m.std(k, ddof=2), np.nanstd(a, ddof=1)",
    "np.trace(m), m.trace(k)",
    *each("np.F(V), V.F(k), np.F(V, axis=k, dtype=float)", "cumsum cumprod"),
    *each("np.F.accumulate(V), np.F.accumulate(m, axis=k)", "maximum minimum add multiply"),
    *each("np.F.reduce(V), np.F.reduce([a, b]), np.F.reduce(m, k)", "maximum minimum add"),
    "np.diff(V), np.diff(V, i), np.diff(m, axis=k), np.diff(V, prepend=0), np.diff(m, 2, k, append=w)",
    "np.diff(a > 0).sum()",
    "np.ediff1d(V)",
    "TRAPEZOID(V), TRAPEZOID(a, b + 0.0), TRAPEZOID(m, dx=0.5, axis=k)",
]

ORDERING = [
    "np.sort(V), np.sort(V, k), np.sort(m, axis=None), np.sort([p, q])",
    "V.sort(); s.sort(axis=0); V, s",
    "np.argsort(V), V.argsort(k), np.argsort(V, kind='stable'), np.lexsort((a, b))",
    "np.partition(a, i), np.argpartition(a, i)",
    *each("stats.rankdata(V, 'F') * 1.0, stats.rankdata(m, 'F', axis=k) * 1.0", "average min max dense ordinal"),
    "np.quantile(V, 0.3), np.quantile(V, [0.1, 1.0]), np.percentile(m, 95, axis=k), np.quantile(m, [0.25, 0.5], k), np.quantile(m, 0.5, k, keepdims=True)",
    "np.quantile(a, i / 2), np.percentile(a, 30, method='higher') * 1.0",
]

SEARCHING = [
    "*np.nonzero(V), *V.nonzero(), np.flatnonzero(V), *np.where(V > 0), np.argwhere(V)",
    "np.where(V, V, U), np.where(m > 0, 1, 0.5), np.where(x, p, q), np.select([a > 1, b > 0], [a, 2.5], -1)",
    "np.searchsorted(np.sort(a), U), np.sort(a).searchsorted(y, side='right'), np.searchsorted(np.sort(a), b, 'right')",
    "np.digitize(V, [-1, 0, 2]), np.digitize(a, [2, 0, -1], right=True)",
    "np.unique(V), *np.unique(a, return_index=True, return_inverse=True, return_counts=True)",
    "np.isin(V, b), np.isin(a, [0, 1], invert=True), np.setdiff1d(idx, a > 0), np.union1d(a, b), np.intersect1d(idx, a > 0)",
    "np.bincount(abs(a))",
    "np.bincount(idx)",
    "*np.histogram(V + 0, 3), *np.histogram(a + 0, [-1, 0, 2], density=True), *np.histogram(a + 0, 2, (0, 2), weights=np.ones(len(a)))",
    "np.interp(V, [-1, 0, 2], [3, 1, 4]), np.interp(x, np.arange(len(b)), np.arange(len(b)) ** 2, left=-1, right=-2)",
    "np.add.at(a, idx, y); np.add.at(s, (idx, idx[::-1]), x); np.add.at(m.T, 0, x); a, s, m",
]

_ONE = (
    "sqrt log exp log1p expm1 sin cos tan sinh cosh tanh log2 log10 exp2 cbrt fabs degrees radians isnan isinf isfinite"
)
ELEMENTS = [
    *each("np.F(a), np.F(x)", f"{_ONE} arcsin arccos arctan arcsinh arccosh arctanh floor ceil trunc rint sign"),
    *each("np.F(m), np.F(p), np.F([p, q])", "abs square negative invert logical_not"),
    *each(
        "np.F(a, b), np.F(m, p)",
        "add subtract multiply divide floor_divide mod float_power bitwise_and bitwise_or bitwise_xor",
    ),
    *each(
        "np.F(a, b), np.F(m, p)",
        "equal not_equal less less_equal greater greater_equal logical_and logical_or logical_xor",
    ),
    *each("np.F(a, b), np.F(m, p)", "maximum minimum fmax fmin copysign hypot arctan2 fmod heaviside logaddexp"),
    *each("np.F.outer(a, b), np.F.outer(x, b)", "add subtract multiply maximum minimum equal less less_equal greater"),
    "np.power(abs(a), b > 0), np.power(2.0, m), np.divide(a, b, out=np.zeros(len(a)), where=b != 0)",
    "np.clip(V, 0, 1), V.clip(y, None), np.clip(x, -0.5, b), V.clip(max=0)",
    "np.round(V), np.round(V, 1), V.round(k), np.around(x, -1)",
    "np.nan_to_num(V), np.nan_to_num(a, nan=1.0, posinf=2.0), np.real(V), np.imag(V)",
    "np.isclose(V, U), np.isclose(a, a, equal_nan=True), np.allclose(V, U, atol=2), np.array_equal(V, U), np.array_equal(a, m)",
    *each("math.F(p)", f"{_ONE} asin acos atan asinh acosh atanh erf erfc gamma lgamma floor ceil trunc"),
    *each("math.F(p, q)", "pow atan2 hypot fmod copysign log"),
    "special.ndtr(a + 0.0), special.expit(m + 0.0), special.xlogy(a + 0.0, b), special.xlog1py(a + 0.0, b)",
    "special.logsumexp(V + 0.0), special.logsumexp(m + 0.0, axis=k), special.softmax(V + 0.0), special.softmax(m + 0.0, k)",
    "special.comb(5, idx), special.factorial(idx), special.polygamma(1, abs(a) + 1.0)",
]

PYTHON = [
    "abs(p), abs(x), abs(a), float(x), bool(p), pow(p, 2), len(a), min(p, q), max(p, q, 0) + 0.0",
    "int(x), round(p), round(x + 0)",
    "round(p + 0, 1), round(x + 0, 1), round(2.675, 2), round(p * 25, -1), round(p + 0.125, 2)",
    "divmod(p, q)",
    "sum(a) + 0.0, sum(m) + 0.0, sum([p, q], 1), sum(v * 2 for v in a) + 0.0, math.fsum(a), math.prod([p, q]), any(a), all(v > 0 for v in a)",
    "min(a), max(list(a)), max(range(len(a)), key=lambda t: a[t]), min((v, t) for t, v in enumerate(idx))",
    "max([], default=i), math.comb(5, i), math.factorial(i)",
    "np.array(sorted(idx)), np.array(sorted(range(len(idx)), key=lambda t: idx[t], reverse=True)), sorted(zip(idx, idx[::-1]))[0]",
    "np.array([u * v for u, v in zip(a, reversed(b)) if u > 0]), np.array(list(map(abs, a))), np.array(tuple(a))",
    "np.array([u - v for u, v in itertools.combinations(idx, 2)]), np.array([u * v for u, v in itertools.product(idx, (1, 2))])",
    "items = list(a); items.append(y); items.extend(b); items.insert(i, x); items.reverse(); items.pop(), items.pop(0), np.array(items)",
    "items = list(idx); other = items.copy(); items.sort(); items.count(1), np.array(items + other), np.array(items[::-1] * 2), other.index(1)",
    "u, v = set(idx), {0, i}; len(u), i in u, u == v, u != v, u <= v, u >= v, len(u & v), len(u | v), len(u - v), v.issubset(idx), 'a' in {'a'}",
    "(i, 1).count(1), (1, 2).index(i)",
    "d = dict(zip('uv', a), z=p); d.update(w=q); e = d.copy(); d.get('u', x), sum(e.values()), len(d.keys()), len(d.items())",
    "isinstance(a, np.ndarray), isinstance(p, float), isinstance(x, int), isinstance((p,), tuple)",
    "len(str(12) + '{}'.format(3) + '-'.join('a b'.upper().lower().split())), 'ab'.startswith('a'), 'ab'.endswith('a')",
    "np.finfo(float).eps, np.iinfo(np.int32).max, np.polynomial.legendre.leggauss(3)[0], np.polynomial.hermite.hermgauss(3)[1], np.polynomial.hermite_e.hermegauss(2)[0]",
    "law = statistics.NormalDist(i, 2); law.cdf(p), law.pdf(p), law.inv_cdf(0.3)",
]

PRODUCTS = [
    "np.dot(a, b), s.dot(s), np.dot(2, m), np.matmul(m, w.T), np.inner(m, w), np.inner(a, b), np.vdot(m, w), np.outer(V, b)",
    "np.kron(a, b), np.kron(m[:2], w[:, :2]), np.kron(np.eye(2), a), np.linalg.multi_dot([m.T, w, m.T])",
    "np.einsum('ij,ij->i', m, w), np.einsum('i,ij,j', a, s, b), np.einsum('ji', m), np.einsum('ii', s), np.einsum('i,ij,ik->jk', a, s, s)",
]

STATISTICS = [
    "np.average(V), np.average(m, k), np.average(V, weights=abs(U) + 1), np.average(s, k, abs(a) + 1)",
    "np.average(a, weights=b > 0)",
    "np.cov(a), np.cov(a, b), np.cov(m), np.cov(m, rowvar=False, ddof=0), np.cov(m.T, bias=True)",
    "np.corrcoef(a, b), np.corrcoef(m, rowvar=False), np.corrcoef(a)",
    *each("stats.F(V + 0.0), stats.F(m + 0.0, k), stats.F(m + 0.0, axis=None, bias=False)", "skew kurtosis"),
    "stats.kurtosis(a + 0.0, fisher=False), stats.sem(V + 0.0), stats.trim_mean(V + 0.0, 0.25)",
    "stats.zscore(V + 0.0), stats.median_abs_deviation(V + 0.0), stats.median_abs_deviation(a + 0.0, scale='normal')",
    *each(
        "np.F(a, b[:i], 'full'), np.F(a, b[:i], 'same'), np.F(a[:i], b, 'same'), np.F(a[:i], b, mode='valid'), np.F(a, b)",
        "convolve correlate",
    ),
    "np.polyval(a, U), np.polyval([1, 2], x)",
]

NO_INFINITY = ["np.nanquantile(V, 0.3), np.nanpercentile(a, [10, 90]), stats.iqr(V + 0.0)"]

# On these, NaN and infinity spread in ways that depend on the algorithm, and a singular matrix on its rounding.
FINITE = [
    "np.bincount(a > 0, b, minlength=3)",
    "V.astype(int), np.int64(x)",  # NumPy makes a nonsense of NaN, which fails the replication here
    "np.linalg.matrix_power(s, i), np.linalg.matrix_power(s + 20 * np.eye(len(s)), -2)",
    "signal.lfilter([1], [1, -0.5], V), signal.lfilter([1, 0.4, 0.2], [2, -0.5, 0.1, 0.1], V, axis=k), signal.lfilter([1.0, 2], 1, a)",
    "*signal.lfilter([1, 0.3], [1, -0.5, 0.2], a, zi=[x, 1.0]),",
    "signal.detrend(V + 0.0), signal.detrend(m + 0.0, k, 'constant')",
    "np.linalg.norm(V), np.linalg.norm(m, axis=k), np.linalg.norm(V, 1), np.linalg.norm(V, np.inf), np.linalg.norm(m, 'fro'), linalg.norm(V, 2)",
    "np.linalg.solve(s, a), np.linalg.solve(s, s[:, :2]), np.linalg.inv(s)",
    "np.linalg.det(s), *np.linalg.slogdet(s)",
    "np.linalg.cholesky(s @ s.T + np.eye(len(s))), np.linalg.cholesky(s)",
    "np.linalg.cholesky(s @ s.T + np.eye(len(s)))",
    "*np.linalg.lstsq(m, w, rcond=None), *np.linalg.lstsq(s[:, :2], a, rcond=None)",
    "np.polyfit(np.arange(len(a)), a, 2), np.polyfit(np.arange(len(s)), s, 1, w=abs(b) + 1.0)",
    "*np.linalg.eigh(s), np.linalg.eigvalsh(s, 'U'), np.linalg.eigh(s).eigenvalues",
    "np.linalg.eigvals(s).real, np.abs(np.linalg.eigvals(s)), np.sort(np.linalg.eigvals(s))[::-1].real, np.real(np.linalg.eig(s)[1])",
    "*np.linalg.qr(m), *np.linalg.qr(m, 'complete'), np.linalg.qr(m, mode='r')",
    "*np.linalg.svd(m), *np.linalg.svd(m, full_matrices=False), np.linalg.svd(m, compute_uv=False)",
    "np.linalg.pinv(m), np.linalg.matrix_rank(m), np.linalg.cond(s)",
]

# SciPy refuses, or warns of, what is degenerate in ways that change with its version. These get ordinary samples.
_POSITIVE = "g = s @ s.T + np.eye(len(s)); "
ORDINARY = [
    f"{_POSITIVE}linalg.inv(s), linalg.solve(s, a), linalg.solve(g, a, assume_a='pos'), linalg.det(s), linalg.cholesky(g), linalg.cholesky(g, lower=True)",
    f"{_POSITIVE}linalg.solve_triangular(g, a), linalg.solve_triangular(g, a, 'T', lower=True), linalg.cho_solve(linalg.cho_factor(g), a)",
    f"{_POSITIVE}linalg.sqrtm(g), linalg.expm(s), linalg.pinv(m), linalg.solve_discrete_lyapunov(s / 9, g)",
    f"{_POSITIVE}*linalg.eigh(g), linalg.eigh(s, g, eigvals_only=True), linalg.eigvalsh(g), linalg.eigvals(s, g).real",
    "linalg.solve_toeplitz(a, s[0]), linalg.solve_toeplitz((a, s[0]), b), np.abs(np.fft.fft(a)), np.fft.rfft(a)[1:].imag",
    "*linalg.lstsq(s[:, :2], a),",
    "*stats.ttest_1samp(a, 0.2), *stats.ttest_rel(a, b[::-1] + 1), *stats.ttest_ind(a, b[1:]), *stats.ttest_ind(a, b[1:], equal_var=False, alternative='less')",
    "*stats.pearsonr(a, b**3), *stats.spearmanr(a, s[0]), *stats.jarque_bera(a), *stats.linregress(a, s[0]), stats.spearmanr(a, s[0]).correlation",
    *each(
        "*stats.F(a, s[0] + 1),", "mannwhitneyu wilcoxon ranksums kruskal kendalltau ks_2samp f_oneway levene bartlett"
    ),
    "*stats.kstest(a, 'norm'), stats.cramervonmises(a, 'norm').pvalue, *stats.shapiro(a), *stats.normaltest(s.ravel()), *stats.chisquare(abs(a))",
]

EVERY_INPUT = [
    *OPERATORS, *INDICES, *CREATION, *SHAPES, *JOINING, *REDUCTIONS, *ORDERING, *SEARCHING, *ELEMENTS, *PYTHON,
    *PRODUCTS, *STATISTICS,
]  # fmt: skip
