"""What to write in the place of a function that is not compiled."""

from typing import Any

import numpy as np

_BY_MODULE = {
    "scipy.optimize": "for a minimum use mcengine.kernels.minimize(f, x0, args, bounds); for a root, bisect in a loop",
    "scipy.integrate": "sum over fixed nodes, such as those of np.polynomial.legendre.leggauss",
    "scipy.fft": "use np.fft.fft",
    "numpy.fft": "only the parts of np.fft.fft and rfft are, so write the sums with np.cos and np.sin",
    "scipy.sparse": "use a dense array",
    "scipy.linalg": "use np.linalg",
    "statsmodels": "for a regression use np.linalg.lstsq, or mcengine.kernels.least_squares(x, y)",
    "sklearn": "for a regression use np.linalg.lstsq, or mcengine.kernels.least_squares(x, y)",
    "arch": "use mcengine.kernels.fit_arch, or write the likelihood for mcengine.kernels.minimize",
    "pandas": "work on NumPy arrays, and return a dict",
    "time": "eight replications run at once, so none has a time of its own",
    "mcengine": "it works on many replications at once, so call it from a batch study",
}
_OTHERWISE = "write it with other NumPy functions or a loop, or compute it outside and pass it as a parameter"


def advice_for(function: Any, name: str) -> str:
    owner = getattr(function, "__self__", None)
    module = getattr(function, "__module__", None)
    if not module:  # a method of a built-in class, or an object that can be called
        module = type(function if owner is None else owner).__module__
    if isinstance(owner, np.random.Generator) or module.startswith(("numpy.random", "random", "_random")):
        return f"{name} does not draw from the study's generator; use a method of rng"
    if function is print:
        return "print is not compiled; run without it, then add it and use `mcengine replay`, which runs plain Python"
    return f"{name} is not compiled; {_instead_of(module)}"


def _instead_of(module: str) -> str:
    for package, advice in _BY_MODULE.items():
        if module == package or module.startswith(f"{package}."):
            return advice
    return _OTHERWISE
