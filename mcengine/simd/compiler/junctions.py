"""Where paths meet: after an `if`, at the top and the end of a loop, and after a call.

Inside a branch, variables are assigned freely, and lanes that are off hold rubbish. Each path that arrives at a
junction leaves its lanes' values there. So a variable becomes one number a lane only where lanes really part.

What a junction must hold is learnt by translating the whole study again until nothing widens.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir

from mcengine.simd.compiler.emitter import FALSE, TRUE, constant, llvm_type
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.values import (
    Record,
    Scalar,
    Type,
    Value,
    addresses_in,
    describe,
    form_of,
    rebuilt,
    scalars_of,
)


class Binding(NamedTuple):
    """A variable. It has no `value` if it is of different forms on different paths; `problem` then says so."""

    value: Value | None
    assigned: Scalar = TRUE
    problem: str = ""


Variables: TypeAlias = dict[str, Binding]


@dataclass
class _Slot:
    like: Value | None = None
    types: list[Type] = field(default_factory=list)
    assigned: Type | None = None
    problem: str = ""


@dataclass
class _Facts:
    slots: dict[str, _Slot] = field(default_factory=dict)  # of the variables that some path changes
    parted: bool = False  # may only some of the lanes arrive at a time?


class Knowledge:
    """What the passes so far have learnt of each junction."""

    def __init__(self) -> None:
        self.facts: dict[Hashable, _Facts] = {}
        self.varying_fields: set[str] = set()  # of the stream
        self.draws_after: set[Hashable] = set()  # the loops after which the study draws
        self.grew = True
        self.new_problems = False

    def settled(self) -> bool:
        """After a pass. A problem that was found while types were still widening may be none."""
        if self.grew:
            for facts in self.facts.values():
                for slot in facts.slots.values():
                    slot.problem = ""
        settled = not (self.grew or self.new_problems)
        self.grew = self.new_problems = False
        return settled


class Junction:
    """All lanes leave the `top` of a loop together. Paths may come to the `end` of one in many of its turns."""

    def __init__(
        self,
        memory: Memory,
        knowledge: Knowledge,
        site: Hashable,
        before: Variables,
        top: bool = False,
        end: bool = False,
    ) -> None:
        self._memory, self._emit, self._knowledge = memory, memory.emit, knowledge
        self._facts = knowledge.facts.setdefault(site, _Facts())
        self._before, self._mask = dict(before), self._emit.mask
        self.mask_before, self._top, self._end = self._mask, top, end
        self._places: dict[Hashable, Any] = {}
        self._roots: dict[Hashable, int] = {}
        self._formed: set[str] = set()  # the variables whose form this pass has seen
        self.arrivals: list[Variables] = []
        for name, slot in self._facts.slots.items():
            for index, held in enumerate(self._types(slot)):
                self._clear(self._place((name, index), held), held)
        self._lanes = Type("bool", self._facts.parted)
        self._arrived = self._emit.variable(self._lanes)
        self._clear(self._arrived, self._lanes)

    def _clear(self, variable: Any, held: Type) -> None:
        if held.known is None:
            self._emit.build.store(ir.Constant(llvm_type(held.kind, held.varying), None), variable)

    def _place(self, key: Hashable, held: Type) -> Any:
        if (key, held[:2]) not in self._places:
            self._places[key, held[:2]] = self._emit.variable(held)
        return self._places[key, held[:2]]

    def _types(self, slot: _Slot) -> list[Type]:
        """Of whether it is assigned, and of its scalars."""
        types = [slot.assigned or FALSE.type, *([] if slot.problem else slot.types)]
        mixed = self._facts.parted and not self._top
        return [held._replace(varying=True) if mixed and held.known is None else held for held in types]

    def _widen(self, name: str, binding: Binding | None) -> None:
        slot = self._facts.slots[name]
        before = replace(slot)
        assigned = (binding.assigned if binding else FALSE).type
        slot.assigned = slot.assigned.joined(assigned) if slot.assigned else assigned
        if binding is None or slot.problem:
            pass
        elif binding.value is None:
            slot.problem = binding.problem
        elif slot.like is None or (name not in self._formed and form_of(slot.like) != form_of(binding.value)):
            slot.like, slot.types = binding.value, [scalar.type for scalar in scalars_of(binding.value)]
        elif form_of(slot.like) == form_of(binding.value):
            slot.types = [
                held.joined(new.type) for held, new in zip(slot.types, scalars_of(binding.value), strict=True)
            ]
        else:
            slot.problem = _conflict(slot.like, binding.value)
        if binding is not None:
            self._formed.add(name)
        self._knowledge.new_problems |= slot.problem != before.problem
        self._knowledge.grew |= repr((before.types, before.assigned)) != repr((slot.types, slot.assigned))
        self._knowledge.grew |= _kinds(before.like) != _kinds(slot.like)

    def arrive(self, variables: Variables) -> None:
        emit, facts = self._emit, self._facts
        if emit.mask is not self._mask and not facts.parted:
            facts.parted = self._knowledge.grew = True
        for name in self._before | variables:
            if name not in facts.slots and variables.get(name) is not self._before.get(name):
                facts.slots[name] = _Slot()
                for earlier in self.arrivals:
                    self._widen(name, earlier.get(name))
        # Lanes that have not arrived yet may be overwritten.
        mask = emit.mask if facts.parted and not self._top and (self.arrivals or self._end) else TRUE
        for name, slot in facts.slots.items():
            self._widen(name, binding := variables.get(name))
            self._store(name, slot, binding, mask)
        if not self._lanes.varying:
            emit.put(self._arrived, self._lanes, TRUE)
        elif self._top:
            emit.put(self._arrived, self._lanes, emit.mask)
        else:
            emit.put(self._arrived, self._lanes, emit.apply("or_", emit.get(self._arrived, self._lanes), emit.mask))
        self.arrivals.append(dict(variables))

    def _store(self, name: str, slot: _Slot, binding: Binding | None, mask: Scalar) -> None:
        value = binding.value if binding and not slot.problem else None
        scalars = [binding.assigned if binding else FALSE, *(scalars_of(value) if value else [])]
        addresses = addresses_in(value) if value else []
        for index, (held, scalar) in enumerate(zip(self._types(slot), scalars, strict=False)):
            if held.known is None:
                place = self._place((name, index), held)
                self._emit.put(place, held, scalar, mask)
                if any(scalar is address for address in addresses):
                    root = self._roots.setdefault((name, index), self._memory.new_root())
                    self._memory.keep(root, self._emit.get(place, held))

    def arrived(self) -> Scalar:
        return self._emit.get(self._arrived, self._lanes)

    def go_on(self, all_lanes: bool) -> Variables:
        """The variables from here on. Sets the mask: as it was before, if `all_lanes` come here."""
        self._emit.mask = self._mask if all_lanes or not self._lanes.varying else self.arrived()
        if self._top:
            self._mask = self._emit.mask
        variables = dict(self._before)
        for name, slot in self._facts.slots.items():
            assigned, *scalars = (
                self._emit.get(self._place((name, index), held), held) if held.known is None else constant(held.known)
                for index, held in enumerate(self._types(slot))
            )
            if slot.problem:
                variables[name] = Binding(None, assigned, slot.problem)
            elif slot.like is not None:
                like = self._latest(name) or slot.like
                variables[name] = Binding(rebuilt(like, iter(scalars)), assigned)
        return variables

    def _latest(self, name: str) -> Value | None:
        """An example from this pass, since one from an earlier pass may hold that pass's code."""
        bindings = [arrival[name] for arrival in self.arrivals if name in arrival]
        return bindings[0].value if bindings else None


def _conflict(first: Value, second: Value) -> str:
    one, other = describe(first), describe(second)
    if one != other:
        return f"is {one} on one path and {other} on another; give it one type, such as np.nan or -1 for None"
    return f"is {one} that differs between paths in its keys, length or origin; make them alike, or copy the data"


def _kinds(value: Value | None) -> object:
    """Its form, as far as that is the same from pass to pass."""
    if isinstance(value, Record):
        return {key: _kinds(item) for key, item in value.items.items()}
    return value and describe(value) if not isinstance(value, Scalar) else "number"
