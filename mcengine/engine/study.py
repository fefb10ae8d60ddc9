"""A study: the user's function for one replication, or for a block of them."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, overload

from mcengine.checks import one_of, whole_number
from mcengine.errors import InputError

DEFAULT_BLOCK = 1000

_KIND_NAMES = {"int": "a whole number", "float": "a number", "bool": "true or false", "str": "text"}


class Study:
    """What `study` returns. Calling it calls the function.

    Parameters
    ----------
    function
        The study's function.
    batch, block, check, compiled, measured
        As for `study`.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        batch: bool = False,
        block: int | None = None,
        check: Callable[..., object] | None = None,
        compiled: bool = False,
        measured: Iterable[str] = (),
    ) -> None:
        if not callable(function):
            raise InputError(f"a study must be a function, got {type(function).__name__}")
        if block is not None and not batch:
            raise InputError("block applies to batch studies only: add batch=True")
        if compiled and batch:
            raise InputError("a compiled study is written for one replication: leave out batch=True")
        functools.update_wrapper(self, function, updated=())
        self.function = function
        self.name: str = getattr(function, "__name__", type(function).__name__)
        self.batch = bool(batch)
        if block is None:
            block = DEFAULT_BLOCK if batch else 1
        self.block = whole_number("block", block)
        self.check = check
        self.compiled = bool(compiled)
        if not isinstance(measured, Iterable):
            raise InputError(f"measured must be a list of outputs or labels, got {measured!r}")
        self.measured = (measured,) if isinstance(measured, str) else tuple(map(str, measured))
        parameters = list(inspect.signature(getattr(function, "py_func", function)).parameters.values())
        leading = ("rng", "size") if batch else ("rng",)
        positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
        if len(positional) < len(leading) and not any(p.kind == p.VAR_POSITIONAL for p in parameters):
            raise InputError(f"study {self.name} must take ({', '.join(leading)}, ...)")
        rest = parameters[min(len(leading), len(positional)) :]
        self._takes_any = any(p.kind == p.VAR_KEYWORD for p in rest)
        self._parameters = {p.name: p for p in rest if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __repr__(self) -> str:
        return f"<study {self.name}({', '.join(self._parameters)})>"

    def convert(self, name: str, value: Any) -> Any:
        """Check a parameter's value against its annotation, if that is int, float, bool or str.

        Parameters
        ----------
        name
            The parameter's name.
        value
            Its value in a cell.

        Returns
        -------
        object
            The value, as that type.
        """
        if name not in self._parameters:
            if self._takes_any:
                return value
            one_of(f"parameter of {self.name}", name, self._parameters)
        parameter = self._parameters[name]
        kind = getattr(parameter.annotation, "__name__", parameter.annotation)
        if not isinstance(kind, str) or kind not in _KIND_NAMES or type(value).__name__ == kind:
            return value
        if value is None and parameter.default is None:
            return value
        if kind == "float" and type(value) is int and abs(value) < 1e308:
            return float(value)
        if kind == "int" and type(value) is float and value.is_integer():
            return int(value)
        raise InputError(f"parameter {name} of {self.name} must be {_KIND_NAMES[kind]}, got {value!r}")

    def check_cell(self, parameters: Mapping[str, Any]) -> None:
        """Raise InputError unless the study takes these parameters and its `check` accepts them.

        Parameters
        ----------
        parameters
            Those of one cell, with the fixed ones.
        """
        defaults = {name: p.default for name, p in self._parameters.items() if p.default is not p.empty}
        for name in self._parameters:
            if name not in parameters and name not in defaults:
                raise InputError(f"study {self.name} needs a value for {name}, in the grid or as fixed")
        if self.check is not None:
            try:
                self.check(**{**defaults, **parameters})
            except ValueError as error:
                raise InputError(f"study {self.name}: {error}") from error


@overload
def study(function: Callable[..., Any], /) -> Study: ...
@overload
def study(
    *,
    batch: bool = False,
    block: int | None = None,
    check: Callable[..., object] | None = None,
    compiled: bool = False,
    measured: Iterable[str] = (),
) -> Callable[[Callable[..., Any]], Study]: ...
def study(
    function: Callable[..., Any] | None = None,
    /,
    *,
    batch: bool = False,
    block: int | None = None,
    check: Callable[..., object] | None = None,
    compiled: bool = False,
    measured: Iterable[str] = (),
) -> Any:
    """Mark a function as a study.

    The function takes a NumPy generator and the cell's parameters, and returns a dict of numbers or arrays.

    Parameters
    ----------
    function
        The function; leave it out to give options, as in ``@study(batch=True)``.
    batch
        The function takes `(rng, size, ...)` and returns arrays of `size` rows.
    block
        The `size` of every call of a batch study, 1,000 by default. A last, partial block is computed in full and
        cut, so that draws do not depend on how many replications follow.
    check
        Called with each cell's parameters before any work starts; raises ValueError to refuse them.
    compiled
        Translate the function, which is one replication in ordinary NumPy, into machine code that runs many side by
        side. Its draws have the same laws as without, but are other numbers. See docs/compiled.md.
    measured
        Outputs or labels that need not repeat, such as a running time. All others must.

    Returns
    -------
    Study
        Or, without `function`, a decorator that makes one.

    Examples
    --------
    >>> @mcengine.study(compiled=True)
    ... def largest(rng, n):
    ...     return {"maximum": np.cumsum(rng.standard_normal(n)).max()}
    >>> summary = mcengine.run(largest, {"n": [100]}, replications=10_000).summary()
    """
    if function is None:
        return lambda function: Study(function, batch, block, check, compiled, measured)
    return Study(function, batch, block, check, compiled, measured)
