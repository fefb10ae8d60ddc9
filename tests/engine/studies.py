import numpy as np

import mcengine


@mcengine.study
def t_test(rng, n: int, mean: float):
    x = rng.normal(mean, 1.0, n)
    return {"reject": abs(x.mean()) * n**0.5 / x.std(ddof=1) > 1.96, "estimate": x.mean()}


@mcengine.study
def normal(rng, shift: float = 0.0):
    return {"x": shift + rng.normal()}


@mcengine.study(batch=True, block=50)
def normals(rng, size, shift: float = 0.0):
    return {"x": shift + rng.normal(size=size), "pair": rng.normal(size=(size, 2))}


@mcengine.study
def fragile(rng, shift: float = 0.0):
    u = rng.random()
    if u < 0.1:
        raise ZeroDivisionError(f"naïve {u:.3f}")
    return {"u": u, "x": np.nan if u < 0.2 else shift + u}
