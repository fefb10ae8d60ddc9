"""Values from outside the study: its parameters, and the globals and defaults that it reads."""

import copy
from collections.abc import Hashable
from typing import Any

import numpy as np

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.arithmetic import LARGEST
from mcengine.simd.compiler.arrays import Arrays
from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import ONE, constant
from mcengine.simd.compiler.lists import Lists
from mcengine.simd.compiler.refusals import Unsupported
from mcengine.simd.compiler.values import NONE, Array, Origin, Record, Static, Steps, Value


class Outside:
    def __init__(self, control: Control, arrays: Arrays, lists: Lists) -> None:
        self._emit, self._knowledge, self._arrays, self._lists = control.emit, control.knowledge, arrays, lists
        self.data: dict[int, Any] = {}  # the global arrays, by their first fields
        self._lifted: dict[int, tuple[Any, Array]] = {}

    def lift(self, item: Any) -> Value:
        """An object that is fixed when compiling."""
        if type(item) in (bool, int, float, str):
            if type(item) is int and abs(item) > LARGEST and not self._emit.in_library:
                raise Unsupported("a whole number must be under 2**62; write it as a float")
            return constant(item)
        if isinstance(item, np.generic | np.ndarray) and item.ndim == 0 and item.dtype.kind in "biuf":
            return constant(item.item(), numpy=True)
        if layout.as_data(item):
            if id(item) not in self._lifted:
                self.data[self._emit.fields] = copy.copy(item)
                self._lifted[id(item)] = item, self._array(layout.signature(item), self._knowledge.global_data)
            return self._lifted[id(item)][1]
        if isinstance(item, tuple) and hasattr(item, "_fields"):
            return Record(type(item), dict(zip(item._fields, map(self.lift, item), strict=True)))
        if type(item) in (tuple, list, dict):
            items = item.items() if isinstance(item, dict) else enumerate(item)
            return Record(type(item), {key: self.lift(inner) for key, inner in items})
        if type(item) is range:
            return self._steps(item)
        if type(item) is slice:
            return Record(slice, {name: self.lift(getattr(item, name)) for name in ("start", "stop", "step")})
        return Static(item)

    def _steps(self, item: range) -> Steps:
        start, step, emit = constant(item.start), constant(item.step), self._emit
        return Steps(
            constant(len(item)), lambda turn: emit.apply("add", start, emit.apply("mul", turn, step)), len(item)
        )

    def _array(self, signature: Any, origin: Origin) -> Array:
        _, kind, dimensions, sequence = signature
        if dimensions > layout.MOST_DIMENSIONS:
            raise Unsupported("an array of data must have one or two dimensions; reshape it")
        first = self._emit.new_fields(1 + dimensions)
        address, *shape = (self._emit.given(first + offset) for offset in range(1 + dimensions))
        origin.outside = True
        return Array(kind, address, tuple(shape), (*shape[1:], ONE), frozenset([origin]), sequence)

    def parameter(self, signature: Any) -> Value:
        """A value whose words are given when the program runs. Each replication may change a copy of its own."""
        if signature is None:
            return NONE
        if signature == layout.HUGE:
            raise Unsupported("a whole number among the parameters is too large; give it as a float")
        if isinstance(signature, str):
            return self._emit.given(self._emit.new_fields(1), signature)
        if signature[0] == "array":
            origin = self._knowledge.site("parameter").facts(Origin)
            array = self._array(signature, origin)
            return self._arrays.copy(array) if origin.written else array
        container, contents = signature
        items: dict[Hashable, Value] = {key: self.parameter(inner) for key, inner in contents}
        if container is list:
            return self._lists.new(list(items.values()))
        if container is dict:
            return self._lists.new_dict(items)
        return Record(container, items)
