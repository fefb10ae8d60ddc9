"""What a compiled study may contain means what it means in Python, and the rest is refused in one line."""

import re
import textwrap

import numpy as np
import pytest

import mcengine
from mcengine import StudyError
from tests.compiled.twin import assert_twins_agree, compiled_rows, define
from tests.speed import slow_for

DATA = np.random.default_rng(0).normal(size=(12, 3))


def study_of(body, helpers=""):
    lines = textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
    return define(f"{textwrap.dedent(helpers)}\ndef study(rng, n=9, data=DATA):\n{lines}\n", DATA=DATA)


PROGRAMS = {
    "tuples of random length": """
        chosen = tuple(np.flatnonzero(rng.random(3) < 0.7))
        return {
            "tuple": [chosen == (0, 1, 2), chosen[:1] == (0,), chosen + (5,) == (0, 2, 5), chosen * 2 == (1, 1)],
            "list": [chosen == [0, 1, 2], list(chosen)[1:] == [2], isinstance(chosen, list)],
        }
    """,
    "truth values beside numbers": """
        x = rng.normal(size=3)
        rejects = (x[0] > 0) if x[1] > 0 else 0
        picked = (x[0] > 0, 1)[rng.integers(2)]
        return {"sums": [rejects + (x[2] > 0), picked + (x[2] > 0), max(x[0] > 0, 0.5) + (x[2] > 0)], "r": rejects}
    """,
    "whole numbers": """
        a, b = int(rng.integers(-50, 50)), int(rng.integers(-4, 5))
        big = int(rng.integers(2**53, 2**54))
        return dict(q=a // b, r=a % b, t=a / b, p=a ** abs(b), exact=(big + 1) - big, bits=(a & 12 | b ^ 3) >> 1 << 2,
                    c=a // 4 + a % 8 + ~a + -b, m=min(a, b, 3) + max(a, 0.5), flags=(a > 0) + (b > 0), lcg=big % 2**31 * 48271 % 7)
    """,
    "floats": """
        x, y = rng.normal(0, 5), float(rng.integers(-3, 4))
        return dict(q=x // y, r=x % y, p=abs(x) ** y, s=x**2 + x**3 + 2**x, i=int(x), f=math.floor(x), c=math.ceil(x),
                    half=round(y + 0.5), b=bool(y), chain=-1 < x <= y < 3, either=y or x, both=y and x)
    """,
    "numbers that come from NumPy on some paths": """
        x, s, c = rng.normal(size=3), 0.0, 0.0
        for t in range(rng.integers(3)):
            s += x[t] + 5
            c += x[t] > 0
        k = rng.integers(2)
        return {"ratio": s / c, "k": [~(k > 0), (k > 0) + (k > 0), 1 / k, 7 // k]} if k else {"k": [0, 1 / k, 7 % k, 3], "ratio": s / c}
    """,
    "comprehensions and matrices": """
        i, a, b = 7, rng.normal(size=(3, 3)), rng.normal(size=6)
        squares = [i * x * x for i, x in enumerate(b)]
        b.reshape(2, -1)[1, 0] = 9
        return dict(i=i, squares=np.array(squares), total=sum(rng.random() for _ in range(n)) + max(squares), rows=sum(a), b=b,
                    x=np.linalg.solve(a + np.eye(3), b[:3]), inverse=np.linalg.inv(a), outer=np.outer(b[:2], b).reshape(-1),
                    picked=a[[2, 0], 1], column=a[:, 1:2].reshape(3), median=np.median(b[:3][b[:3] > 0]))
    """,
    "short circuits": """
        x, a = rng.normal(), rng.random(3)
        i = rng.integers(0, 6)
        return dict(a=x > 0 and math.log(x) > -1, b=i >= 3 or a[i] > 0.5, c=math.sqrt(x) if x > 0 else rng.random(), d=rng.random())
    """,
    "jumps": """
        total = 0
        for i in range(rng.integers(0, 9)):
            if rng.random() < 0.2:
                continue
            j = 0
            while True:
                j += 1
                if rng.normal() > 0.5:
                    break
                if j > 3:
                    return {"total": -total, "last": rng.normal()}
            total += j * i
            if total > 12:
                break
        return {"total": total, "last": rng.normal()}
    """,
    "a stopping rule": """
        s, t = 0.0, 0
        while t < 400:
            s += rng.normal()
            if abs(s) > 9:
                break
            t += 1
            s *= rng.uniform(0.99, 1.01)
        return {"t": t, "s": s}
    """,
    "draws after a stopping rule": """
        s = 0.0
        while abs(s) < 3:
            s += rng.normal() + rng.random() - 0.5
        return {"s": s, "next": [rng.normal(), rng.random()]}
    """,
    "rare draws": """
        y = 0.0
        for _ in range(300):
            y = 0.5 * y + rng.normal()
            if rng.random() < 0.1:
                y += rng.normal(0, 3)
        return {"y": y}
    """,
    "ranges": """
        total, a, b = 0, rng.integers(-5, 6), rng.integers(-3, 4)
        for k in range(a, -a, b):
            total = 3 * total + k
        for k, (u, v) in enumerate(zip(reversed(range(n)), (0.5, 2, 3)), 1):
            total += k * u * v
        return {"total": total}
    """,
    "unassigned": """
        for i in range(rng.integers(0, 3)):
            last = i
        return {"last": last}
    """,
    "failures": """
        u = rng.random()
        assert u > 0.1, "too small"
        if u > 0.9:
            raise ArithmeticError(f"{u} is too large")
        while math.log(u - 0.3) < 0:
            u += 1
        return {"x": 1 / int(4 * rng.random()), "e": math.exp(900 * rng.random()), "np": np.log(u - 1.5) + 1 / np.floor(u / 9)}
    """,
    "indices": """
        a, m = np.zeros(5), np.ones((3, 4), dtype=int)
        for _ in range(6):
            a[rng.integers(-5, 5)] += rng.normal()
            m[rng.integers(3), -1 - rng.integers(4)] *= 2.6
        return {"a": a, "m": m, "row": m[rng.integers(3)], "wild": a[rng.integers(-6, 6)], "d": data[rng.integers(12), 1]}
    """,
    "slices": """
        a, k = rng.normal(size=n), rng.integers(-12, 12)
        view = a[1::2]
        view[0] = 7
        a[1:] = a[:-1]
        a[:3] += a[1:4]
        return dict(a=a, back=a[::-2], head=a[:k].sum(), tail=len(a[k:]), both=a[k : k + 4 : 1].sum(), rev=a[k::-1].sum(), col=data[2:5, -1])
    """,
    "reductions": """
        a, m = rng.normal(size=n), rng.integers(0, 9, (3, 4))
        return dict(
            a=[a.sum(), a.mean(), a.var(), a.std(ddof=1), a.min(), a.max(), np.mean(a > 0), a.argmax(), np.argmin(a), sum(a), max(a)],
            m=[m.sum(), m.var(), m.max(), (m > 7).any(), np.all(m > 0), np.count_nonzero(m), np.prod(m[0]), m.size],
            rows=m.mean(axis=1), columns=np.std(m, axis=0, ddof=1), sorted=np.sort(a), q=np.quantile(a, [0.1, 0.95]),
            median=np.median(m) + np.percentile(a, 30), sums=np.cumsum(a), steps=np.diff(a),
        )
    """,
    "whole arrays": """
        x, beta = rng.normal(size=(n, 3)) + data[:n], np.array([1, -2.0, 0.5])
        y = x @ beta + rng.standard_t(5, n) * np.exp(x[:, 0] / 4)
        design = np.column_stack((np.ones(n), x[:, :2], np.arange(n)))
        y[y < -2] = -2
        return dict(y=np.where(y > 0, y, -(y**2)), xx=design.T @ design, boot=y[rng.integers(0, n, size=n)], kept=y[y > 0].sum(),
                    joined=np.concatenate([y[:2], beta]), rows=x[[2, 0]], flags=~(y > 0) + (y > 1), scaled=rng.normal(beta, [1, 2, 3]))
    """,
    "arrays that differ by lane": """
        a, b = np.zeros(4), np.ones(rng.integers(1, 6))
        if rng.random() < 0.5:
            a, b = b, a
        a += rng.random(len(a))
        return {"a": a.sum(), "b": b.mean(), "fits": (a + b).sum()}
    """,
    "arrays made in a long loop": """
        x, best = np.zeros(400), np.zeros(400)
        for _ in range(700):
            x = 0.9 * x + (rng.random() - 0.5)
            if x[0] > best[0]:
                best = x * 1
        return {"best": best[-1], "x": x[-1]}
    """,
    "dicts and nested functions": """
        scale = rng.random()
        def scaled(x, by=2):
            return by * scale * x
        out = {"a": scaled(3)}
        scale = 5
        out["b"] = (lambda x: x + scaled(1, by=x))(rng.random())
        return out
    """,
    "lists that grow": """
        kept, rows, by_sign = [], [np.ones(3)], {"up": [], "down": []}
        for t in range(n):
            e = rng.normal(size=3)
            by_sign["up" if e[0] > 0 else "down"].append(t)
            if e[1] > 0:
                kept.append(e[1])
                rows += [e, np.arange(3)]
            e[2] = 7
        grid = [[0.0] * 2 for _ in range(3)]
        grid[rng.integers(3)][1] += 1.5
        same = [[1]] * 2
        same[0].append(2)
        for value in kept:
            if value > 1:
                kept.append(value - 1)
        return dict(kept=sum(kept), last=rows[-1], all=np.vstack(rows).sum(0), up=np.sum(by_sign["up"]), grid=grid, same=same)
    """,
    "lists that helpers change, and lists that differ by lane": """
        def push(items, value):
            items.append(value)
        best, lags = [0.5], [data[:, 0]]
        for t in range(40):
            fresh = [rng.random() for _ in range(t % 5)]
            push(fresh, t)
            if sum(fresh) - t > sum(best) - best[-1]:
                best = fresh
        for j in range(1, rng.integers(1, 4)):
            lags = lags + [data * j]
        return {"best": best[0] + len(best), "lags": np.column_stack(lags).sum(axis=1)}
    """,
    "variables of several forms": """
        best, total, x = None, 0, data[:, 0]
        for t in range(rng.integers(3)):
            fit = (rng.normal(), t)
            if best is None or fit[0] < best[0]:
                best = fit
            total += np.outer(x[:2], x[:2]) * t
        if rng.random() < 0.5:
            x = np.column_stack((x, x - x.mean()))
        counts = np.array([1, 2])
        for _ in range(rng.integers(2)):
            counts = counts / 3
        return {"lag": best[1], "total": total + np.zeros((2, 2)), "x": x.sum(), "counts": counts}
    """,
    "loops that are written out": """
        rules = {"mean": np.mean, "median": np.median, "range": lambda x: x.max() - x.min()}
        x, out = rng.normal(size=n), {"by": {}}
        for name, rule in rules.items():
            out["by"][name] = rule(x)
        for h in range(1, 3):
            out[f"lag {h:02d}"] = x[h:] @ x[:-h]
        for level, name in [(1.0, "low"), (0.2, "high")]:
            if x[0] > level:
                break
        else:
            level = -1
        out.update({f"over {c}": (x > c).mean() for c in (0, 0.5)}, level=level)
        return {**out, "named": dict(zip(("first", "second"), x)), "picked": rules["mean" if x[1] > 0 else "range"](x)}
    """,
    "arrays that are read later than they are made": """
        a, b = rng.normal(size=n), rng.normal(size=n)
        before, doubled, once = a + b, 2 * a, np.exp(b)
        a[0] = 9
        for t in range(3):
            b += once.sum() * 0.1
            moved = b * 2
            b[t] = moved.sum()
        risky = a[rng.integers(0, n + 1, size=2)]
        with np.errstate(all="ignore"):
            total = risky.sum() if (u := rng.random()) < 0.5 else u
        return {"before": before.sum(), "twice": doubled @ doubled, "b": b, "total": total}
    """,
    "arrays that are the same in all lanes until some write": """
        groups, weights, old = np.arange(n) % 3, np.ones(n), np.zeros(2)
        while rng.random() < 0.7:
            new = np.zeros(2)
            old[0] += 1
            old = new
        if rng.random() < 0.5:
            weights[groups == 1] = 2
        return {"sums": [weights[groups == g].sum() for g in np.unique(groups)], "old": old}
    """,
    "many temporary arrays beside a list of them": """
        kept = []
        for t in range(300):
            x = np.sort(rng.random(60))[::-1].repeat(20)
            kept.append(x[:2].copy())
        return {"kept": np.array(kept)}
    """,
    "dicts with numbered keys, and spread arguments": """
        def between(low, high):
            return high - low
        fits, rows = {}, []
        for t in range(n):
            k = rng.integers(5)
            fits[k] = fits.get(k, 0.0) + rng.normal()
            rows.append((t, rng.random(2)))
        best = min(fits, key=fits.get)
        times, pairs = zip(*rows)
        blocks = linalg.block_diag(*[pair[: 1 + t % 2] for t, pair in rows])
        return dict(best=best, value=fits[best], count=len(fits), three=3 in fits, total=sum(k * v for k, v in fits.items()),
                    times=np.mean(times), width=between(*np.sort(pairs[-1])[: rng.integers(1, 9)]), blocks=blocks.sum(0))
    """,
    "normal law": """
        from statistics import NormalDist
        x = rng.normal(0, 4) + NormalDist().inv_cdf(rng.uniform(-0.1, 1)) + NormalDist(1, 2).cdf(0.5)
        return dict(a=special.ndtr(x), b=special.ndtri(rng.random()), c=stats.norm.cdf(x, 1, scale=2), d=stats.norm.ppf(0.01),
                    e=stats.norm.sf(x), f=stats.norm.pdf(x), g=stats.norm.isf(rng.random(2)))
    """,
    "least squares": """
        x = np.column_stack((np.ones(30), rng.normal(size=(30, 2))))
        y, w = x[:, 1] + rng.normal(size=30), rng.random(30)
        fit = kernels.least_squares(x, y)
        b, explained, residual = kernels.least_squares(x, y, w)
        x[:, 2] = 2 * x[:, 1]
        return dict(b=fit.coefficients, se=fit.standard_errors, w=b, sums=(explained, residual), none=kernels.least_squares(x, y)[0])
    """,
    "time-series fits": """
        y = 3 + rng.standard_t(4, 120)
        ar, g = kernels.fit_ar(y, 2), 0.0
        if y[0] > 3:
            g = kernels.fit_arch(y - 3, 1).log_likelihood
        return dict(ar=ar.parameters, variance=ar.variance, arch=kernels.fit_arch(y - 3).parameters, g=g)
    """,
}


@pytest.mark.parametrize(
    "name",
    slow_for(
        PROGRAMS,
        "comprehensions and matrices",
        "lists that helpers change, and lists that differ by lane",
        "many temporary arrays beside a list of them",
        "dicts with numbered keys, and spread arguments",
        "least squares",
        "time-series fits",
    ),
)
def test_compiled_code_means_what_python_means(name):
    # The ARCH fit stops within 1e-6 standard errors of its optimum.
    function = study_of(PROGRAMS[name])
    rows = assert_twins_agree(function, count=61, rtol=1e-6 if name == "time-series fits" else 1e-9)
    np.testing.assert_equal(compiled_rows(function, np.arange(61)[::-3]), rows[::-3])
    assert any(isinstance(row, dict) for row in rows)


def test_helpers_constants_and_parameters_of_every_kind():
    helpers = """
        import collections, dataclasses, numba
        Pair = collections.namedtuple("Pair", "low high")
        WEIGHTS, LEVELS = np.arange(4.0), {"a": 1, "b": 2.5}
        @dataclasses.dataclass
        class Model:
            rho: float
            def step(self, y, e): return self.rho * y + e
        model = Model(0.5)
        @numba.njit
        def fill(out, value):
            for i in range(len(out)):
                out[i] = value * i
        def bounds(rng, *, law, shift=None):
            e = rng.normal() if law == "normal" else rng.laplace()
            if shift is not None:
                e += shift
            return Pair(e - 1, high=e + 1)
        def study(rng, law, lags, options, flag, table, missing=None):
            pair, out = bounds(rng, law=law, shift=missing), np.empty(3)
            fill(out, pair.low)
            y = 0.0
            for i in range(len(lags)):
                y = model.step(y, lags[i] * WEIGHTS[i])
            return {"out": out, "y": y + pair[1] + LEVELS[options["key"]] + flag + table[1, 0], "in": law in ("t", "laplace")}
    """
    parameters = {"lags": [0.5, 1, 0.2], "options": {"key": "b"}, "flag": True, "table": np.eye(2, dtype=int)[::-1]}
    for law in ("normal", "laplace"):
        assert_twins_agree(define(textwrap.dedent(helpers)), law=law, **parameters)


EDGES = [0.0, -0.0, 1.0, -1.0, 0.5, -0.29, 2.0, 1e-9, -1e-17, 5e-324, 1e-310, 17.3, -40.0, 700.5, 710.0, -740.0, -800.0]
EDGES += [1e300, -1e300, np.inf, -np.inf, np.nan]
NAMESAKES = "sqrt log exp log1p expm1 tanh sin cos tan sinh cosh log2 log10 fabs isnan isinf isfinite"


@pytest.mark.parametrize(
    "expression",
    [
        *(f"math.{name}(x)" for name in f"{NAMESAKES} asin acos atan atanh erf erfc lgamma gamma".split()),
        "[" + ", ".join(f"np.{name}(x)" for name in f"{NAMESAKES} arcsin arctan sign floor rint".split()) + "]",
        "[np.maximum(x, y), np.minimum(x, y), max(x, y), min(x, y), np.power(abs(x), y), np.float64(x) / y, special.ndtr(x)]",
        *("math.pow(x, y)", "math.atan2(x, y)", "math.log(x, y)", "x / y", "x % y", "abs(x) ** y"),
    ],
    ids=lambda text: text[:20],
)
@pytest.mark.slow
def test_functions_on_the_whole_line(expression):
    body = f"x, y = float(EDGES[rng.integers({len(EDGES)})]), float(EDGES[rng.integers({len(EDGES)})])\n"
    function = study_of(f"{body}return {{'value': {expression}}}")
    function.__globals__["EDGES"] = np.array(EDGES)
    assert_twins_agree(
        function, count=1500 if ", y" in expression or " y" in expression else 150, rtol=2e-13, atol=1e-320
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x = ~((data[0, 0] if rng.random() < 0.5 else 0.0) > 0)", "write `not`"),
        ("x = np.cumsum(data, out=data)", "np.cumsum is not compiled with these arguments.*'out'"),
        ("x = [0.0] * 0.5", r"whole number of times.*np.array"),
        ("x = [lambda y: y**p for p in (1, 2)]", "would see the last p"),
        ("x = np.random.normal()", "use a method of rng"),
        ("x = stats.t.rvs(5)", "random_state=rng"),
        ("x = rng.zipf(3)", "rng.zipf is not compiled; build it from"),
        ("x = optimize.minimize(abs, 1.0).x", "mcengine.kernels.minimize"),
        ("x = optimize.brentq(abs, 0, 1)", "bisect in a loop"),
        ("x = np.fft.ifft(data)", "np.cos and np.sin"),
        ("x = np.linalg.eigvals(data[:3]) * 2", r"take .real"),
        ("x = np.exp(data > 0)", r"float16; use .astype\(float\)"),
        ("x = np.zeros(3, np.float32)", "dtype must be"),
        ("x = print(n)", "replay"),
        ("x = data[n / 2, 0]", r"write int\(...\)"),
        ("x = data[0, 0] = 1", "copy"),
        ("x = np.zeros((2, 2, 2))", "one or two dimensions"),
        ("x = 1 if data[0] else 2", "neither true nor false"),
        ("x = typo", "typo is not defined"),
        ("x = study(rng)", "calls itself"),
        ("x = np.zeros(3, int); x += 0.5", "begin with floats"),
        ("x = rng.normal(sd=2)", "unexpected keyword argument 'sd'"),
        ("x = {'a': 1}; y = x; y['a'] = 2", "under one name"),
        ("x = {rng.random(): 1}", "key must not depend on the draws"),
        ("x = [v for v in set(data[0])]", "use np.unique"),
    ],
)
def test_the_rest_is_refused_with_its_line_and_a_way_out(line, words):
    study = mcengine.Study(study_of(f"{line}\nreturn {{'x': x}}"), compiled=True)
    with pytest.raises(StudyError, match=rf"^<cell \d+>, line 7: .*{words}.*leave out compiled=True$") as refusal:
        mcengine.run(study, replications=1)
    assert "\n" not in str(refusal.value)


def test_all_that_is_refused_is_listed_at_once_and_nothing_else():
    body = """
        fit = optimize.minimize(abs, [1.0])
        x = np.sum(np.fft.ifft(fit.x * 2)) + np.random.rand()
        for value in fit.x:
            if value > x:
                print(value)
        return {"x": helper(x), "y": np.zeros(3)[x]}
    """
    study = mcengine.Study(study_of(body, "def helper(x):\n    return (yield x)"), compiled=True)
    with pytest.raises(StudyError) as refusal:
        mcengine.run(study, replications=1)
    found = re.findall(r"line (\d+): (\S+)", str(refusal.value))
    assert found == [
        ("6", "yield"),
        ("8", "optimize.minimize"),
        ("9", "np.fft.ifft"),
        ("9", "np.random.rand"),
        ("12", "print"),
    ]


@pytest.mark.parametrize("error_model", ["numpy", "python"])
def test_a_helper_under_njit_has_numbas_meaning(error_model):
    helpers = f"""
        import numba
        @numba.njit(error_model="{error_model}")
        def ratio(x, y):
            return x / y + math.log(x)
    """
    function = study_of("return {'r': ratio(float(rng.integers(-1, 3)), rng.integers(0, 3, 1)[0] * 1.0)}", helpers)
    rows = assert_twins_agree(function)
    assert ("ZeroDivisionError" in rows) == (error_model == "python") and "ValueError" not in rows


def test_plain_classes_and_tables_of_data():
    helpers = """
        import pandas as pd
        TABLE = pd.DataFrame({"a": [1.0, np.nan, 4.0], "b": [2, 3, 5]})
        class Fit:
            level = 1.96
            def __init__(self, y, centred):
                self.y = y
                if centred:
                    self.y = y - y.mean()
                self.squares = 0.0
                for value in self.y:
                    self.squares += value**2
            def scaled(self):
                return self.level * self.y / self.squares
    """
    body = "y = TABLE['a'].dropna().to_numpy() + TABLE.b.values[1:] * np.asarray(TABLE['b'].iloc[:2]) * rng.random()\n"
    assert_twins_agree(study_of(body + "return {'z': Fit(y, rng.random() < 0.5).scaled(), 'n': len(TABLE)}", helpers))


def test_a_parameter_may_be_changed_since_each_replication_has_its_own():
    function = define(
        "def study(rng, x, items):\n    x[0] += rng.random()\n    items.append(x[0])\n    return {'x': x, 'items': items}"
    )
    assert_twins_agree(function, x=np.ones(2), items=[1.5])


def test_a_whole_number_that_would_wrap_fails_its_replication():
    study = study_of("x = 3\nfor _ in range(rng.integers(5, 7)):\n    x *= x\nreturn {'x': x % 10}")
    with pytest.warns(mcengine.ResultWarning, match=r"OverflowError.*2\*\*62.*line 9"):
        result = mcengine.run(mcengine.Study(study, compiled=True), replications=30, jobs=1)
    assert set(result.draws("x")[~np.isnan(result.draws("x"))]) == {3**32 % 10}
