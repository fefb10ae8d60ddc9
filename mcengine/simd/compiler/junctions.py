"""Where paths meet: after an `if`, at the top and the end of a loop, and after a call.

Inside a branch, variables are assigned freely, and lanes that are off hold rubbish. Each path that arrives at a
junction leaves its lanes' values there. So a variable becomes one number a lane only where lanes really part.
"""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from mcengine.simd.compiler.emitter import FALSE, TRUE, constant
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.slots import Form, Slot, arrays_in, lists_in
from mcengine.simd.compiler.values import Record, Scalar, Type, Value, options_of

_ASSIGNED = "assigned"


class Binding(NamedTuple):
    value: Value
    assigned: Scalar = TRUE


Variables: TypeAlias = dict[str, Binding]


@dataclass
class _Facts:
    slots: dict[str, Slot] = field(default_factory=dict)  # of the variables that some path changes
    assigned: dict[str, Type] = field(default_factory=dict)
    parted: bool = False  # may only some of the lanes arrive at a time?


class Junction:
    """All lanes leave the `top` of a loop together. Paths may come to the `end` of one in many of its turns.

    The `dead` variables are not read again before they are assigned.
    """

    def __init__(
        self,
        memory: Memory,
        role: Hashable,
        before: Variables,
        dead: Collection[str] = (),
        top: bool = False,
        end: bool = False,
    ) -> None:
        self._memory, self._emit, self._knowledge = memory, memory.emit, memory.knowledge
        self._facts = self._knowledge.site(role).facts(_Facts)
        self._before, self._dead = dict(before), dead
        self._top, self._end = top, end
        self.mask_before = self._mask = self._emit.mask
        self._depth = len(self._emit.loops)
        self._places: dict[Hashable, Any] = {}
        self._roots: dict[Hashable, int] = {}
        self._forms: dict[str, set[Form]] = {}
        self._lists: dict[tuple[str, int], Record] = {}  # the first to arrive, by variable
        self._left = False  # has the translation gone on from here, and so relied on the facts?
        self.arrivals: list[Variables] = []
        if self._emit.for_real:
            for name in self._facts.slots:
                for key, held in self._types(name):
                    self._places[name, key] = self._emit.cleared(held)
        self._arrived = self._emit.cleared(self._lanes)

    @property
    def _lanes(self) -> Type:
        return Type("bool", self._facts.parted)

    def _held(self, held: Type) -> Type:
        return held._replace(varying=True) if self._facts.parted and not self._top else held

    def _types(self, name: str) -> list[tuple[Hashable, Type]]:
        types = list(self._facts.slots[name].types())
        if self._facts.assigned[name].known is None:
            types.append((_ASSIGNED, self._facts.assigned[name]))
        return [(key, self._held(held)) for key, held in types]

    def _widen(self, name: str, binding: Binding | None) -> list[Form]:
        facts = self._facts
        slot = facts.slots[name]
        assigned = binding.assigned if binding else FALSE
        widenings_before = slot.widenings
        assigned_before = facts.assigned.get(name, assigned.type)
        facts.assigned[name] = assigned_before.joined(assigned.type)
        forms = []
        if binding is not None:
            self._note_contents(name, binding.value)
            forms = slot.take(binding.value, self._knowledge)
            self._forms.setdefault(name, set()).update(forms)
        if slot.widenings != widenings_before or facts.assigned[name] != assigned_before:
            self._note_change()
        return forms

    def _note_change(self) -> None:
        if self._left:
            self._knowledge.changes += 1

    def _note_contents(self, name: str, value: Value) -> None:
        if isinstance(value, Scalar):
            return
        for array in arrays_in(value):
            self._memory.keep_for(array, self._depth)
        for option in options_of(value):
            for position, items in enumerate(lists_in(option)):
                earlier = self._lists.setdefault((name, position), items)
                if len(earlier.items) != len(items.items):
                    for origin in earlier.origins | items.origins:
                        self._knowledge.learn(origin, "growing")

    def arrive(self, variables: Variables) -> None:
        emit, facts = self._emit, self._facts
        if emit.mask is not self._mask and not facts.parted:
            facts.parted = True
            self._note_change()
        for name in self._before | variables:
            changed = variables.get(name) is not self._before.get(name)
            if changed and name not in facts.slots and name not in self._dead:
                facts.slots[name] = Slot()
                for earlier in self.arrivals:
                    self._widen(name, earlier.get(name))
        # Lanes that have not arrived yet may be overwritten.
        others_may_wait = facts.parted and not self._top and (self.arrivals or self._end)
        mask = emit.mask if others_may_wait else TRUE
        for name in facts.slots:
            forms = self._widen(name, variables.get(name))
            if emit.for_real:
                self._store(name, variables.get(name), forms, mask)
        if not facts.parted:
            emit.put(self._arrived, self._lanes, TRUE)
        elif self._top:
            emit.put(self._arrived, self._lanes, emit.mask)
        else:
            emit.put(self._arrived, self._lanes, emit.apply("or_", self.arrived(), emit.mask))
        self.arrivals.append(dict(variables))

    def _store(self, name: str, binding: Binding | None, forms: list[Form], mask: Scalar) -> None:
        words: dict[Hashable, Scalar] = {_ASSIGNED: FALSE}
        pooled: list[Scalar] = []
        if binding is not None:
            words = self._facts.slots[name].words(binding.value, forms, self._emit.select_equal)
            words[_ASSIGNED] = binding.assigned
            pooled = [array.address for array in arrays_in(binding.value) if self._memory.is_pooled(array)]
        for key, held in self._types(name):
            if key in words:
                self._emit.put(self._places[name, key], held, words[key], mask)
                if words[key] in pooled:
                    root = self._roots.setdefault((name, key), self._memory.new_root())
                    self._memory.keep(root, self._emit.get(self._places[name, key], held))

    def arrived(self) -> Scalar:
        return self._emit.get(self._arrived, self._lanes)

    def go_on(self, all_lanes: bool) -> Variables:
        """The variables from here on. Sets the mask: as it was before, if `all_lanes` come here."""
        self._emit.mask = self._mask if all_lanes or not self._facts.parted else self.arrived()
        self._left = True
        if self._top:
            self._mask = self._emit.mask
        variables = {name: binding for name, binding in self._before.items() if name not in self._dead}
        for name, slot in self._facts.slots.items():
            forms = list(slot.forms.values()) if self._top else self._forms.get(name)
            if forms:
                variables[name] = self._binding(name, forms)
        return variables

    def _binding(self, name: str, forms: Collection[Form]) -> Binding:
        def read(key: Hashable, held: Type) -> Scalar:
            if held.known is not None:
                return constant(held.known)
            return self._emit.get(self._places.get((name, key)), self._held(held))

        return Binding(self._facts.slots[name].value(forms, read), read(_ASSIGNED, self._facts.assigned[name]))
