"""Lists and dicts that the study changes.

While one variable holds it and its length is known, a change just gives that variable a new record. Otherwise a list
is kept in memory, as a row of words for each item.
"""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from mcengine.simd.compiler.control import Control
from mcengine.simd.compiler.emitter import ONE, TRUE, ZERO, constant
from mcengine.simd.compiler.refusals import Unreachable, Unsupported
from mcengine.simd.compiler.slots import Slot, arrays_in
from mcengine.simd.compiler.values import (
    REFUSED,
    Array,
    GrowingList,
    Origin,
    Record,
    Scalar,
    Type,
    Value,
    describe,
    walk,
    whole,
)
from mcengine.simd.library.containers import NumberedDict

_COUNT, _ROOM, _ROWS = map(constant, range(3))  # the words of a list's header


@dataclass(eq=False)
class _Items:
    number: int = field(default_factory=itertools.count().__next__)
    slot: Slot = field(default_factory=Slot)
    rows: Origin = field(default_factory=lambda: Origin(varying=True, listed=True))
    refused_in: int = 0  # the last pass in which an item was
    parted: bool = False  # may an item have been put there in only some of the lanes?

    def columns(self) -> dict[Hashable, int]:
        return {key: column for column, (key, _) in enumerate(self.slot.types())}


class Lists:
    def __init__(self, control: Control) -> None:
        self._control, self._emit, self._memory = control, control.emit, control.memory
        self._knowledge = control.knowledge

    def new_dict(self, items: dict[Hashable, Value], kind: type = dict) -> Record:
        """Or an object of that class, whose attributes may be set."""
        origin = self._memory.origin(self._knowledge.site("dict"))
        if not origin.growing or items:
            return Record(kind, items, frozenset([origin]))
        return Record(NumberedDict, {"numbers": self.new([]), "entries": self.new([])})

    def new(self, values: list[Value]) -> Record | GrowingList:
        origin = self._memory.origin(self._knowledge.site("list"))
        if not origin.growing:
            return Record(list, dict(enumerate(values)), frozenset([origin]))
        origin.listed = True
        origin.items = origin.items or _Items()
        made = GrowingList(self._memory.allocate("int", [constant(3)], origin))
        for word in (_COUNT, _ROOM, _ROWS):
            self._memory.store(made.header, [word], ZERO)
        for value in values:
            self.append(made, value)
        return made

    # Those of known length

    def change(self, record: Record, items: dict[Hashable, Value]) -> None:
        """Give it these items."""
        if not record.origins:
            raise Unsupported(f"a {record.kind.__name__} from outside the study cannot be changed; work on a copy")
        if any(origin.growing for origin in record.origins):  # this pass has only just learnt so
            return
        name = self._only_holder(record)
        if name is not None:
            variables = self._control.frame.variables
            held = variables[name].value
            changed = _replaced(held, record, replace(record, items=items))
            if changed is not held:
                variables[name] = variables[name]._replace(value=changed)
                return
        self.must_grow(record)

    def _only_holder(self, record: Record) -> str | None:
        """The variable of the current function that holds it, if nothing else does."""
        if any(origin.listed for origin in record.origins):
            return None
        holders = [
            (frame, name)
            for frame in self._control.frames
            for name, binding in frame.variables.items()
            for part in walk(binding.value)
            if isinstance(part, Record) and part.origins & record.origins
        ]
        if len(holders) != 1:
            return None
        frame, name = holders[0]
        return name if frame is self._control.frame else None

    def must_grow(self, record: Record) -> None:
        """From the next pass on."""
        if record.kind is not list:
            raise Unsupported(
                f"{describe(record)} can be changed only where it is made, and under one name; build it in one go"
            )
        if not record.origins:
            raise Unsupported("a list from outside the study cannot be changed; work on a copy")
        for origin in record.origins:
            self._knowledge.learn(origin, "growing")

    # Those in memory

    def length(self, items: GrowingList) -> Scalar:
        return self._memory.element(items.header, [_COUNT]).with_numpy(False)

    def _rows(self, items: GrowingList, address: Scalar | None = None) -> Array:
        facts = _facts(items)
        width = constant(max(1, len(facts.columns())))
        address = address or self._memory.element(items.header, [_ROWS])
        return Array("int", address, (self.length(items), width), (width, ONE), frozenset([facts.rows]))

    def _make_room(self, items: GrowingList) -> None:
        emit, memory, count = self._emit, self._memory, self.length(items)
        with emit.where(emit.compare("==", count, memory.element(items.header, [_ROOM]))):
            old, origin = self._rows(items), _facts(items).rows
            origin.depth, origin.lasts = len(emit.loops), _lasts(items)
            room = emit.apply("add", emit.apply("mul", count, constant(4)), constant(8))
            new = memory.allocate("int", [room, old.shape[1]], origin)
            memory.each(old.shape, lambda at: memory.store(new, at, memory.element(old, at)))
            memory.store(items.header, [_ROWS], new.address)
            memory.store(items.header, [_ROOM], room)

    def append(self, items: GrowingList, value: Value) -> None:
        count = self.length(items)
        self._make_room(items)
        self.put(items, count, value)
        self.cut(items, self._emit.apply("add", count, ONE))

    def cut(self, items: GrowingList, count: Scalar) -> None:
        self._memory.store(items.header, [_COUNT], count)

    def put(self, items: GrowingList, position: Scalar, value: Value) -> None:
        emit, knowledge, facts = self._emit, self._knowledge, _facts(items)
        if position.varying or items.header.address.varying or self._memory.has_other_lanes(items.header):
            knowledge.learn(facts, "parted")
        self._keep(value, _lasts(items))
        widenings = facts.slot.widenings
        forms = facts.slot.take(value, knowledge)
        knowledge.changes += facts.slot.widenings - widenings
        if any(form.like is REFUSED for form in forms):
            facts.refused_in = knowledge.passes
        words, rows = facts.slot.words(value, forms, emit.select_equal), self._rows(items)
        self._memory.note_write(rows, True)
        for column, (key, held) in enumerate(facts.slot.types()):
            if key in words:
                word = emit.cast(words[key], held.kind)
                word = emit.reinterpret(word, "int") if held.kind in ("float", "text") else word
                self._memory.store(rows, [position, constant(column)], word)

    def _keep(self, value: Value, depth: int) -> None:
        """All that it holds must last as long as the list."""
        for array in arrays_in(value):
            self._memory.keep_for(array, depth)
        for part in walk(value):
            for origin in getattr(part, "origins", ()):
                self._knowledge.learn(origin, "listed")

    def item(self, items: GrowingList, position: Scalar) -> Value:
        """At a position that lies inside."""
        emit, facts, rows = self._emit, _facts(items), self._rows(items)
        if facts.refused_in == self._knowledge.passes:
            return REFUSED
        if not facts.slot.forms:
            emit.fail_if(TRUE, "IndexError: the list is empty")
            raise Unreachable
        columns = facts.columns()
        parted = facts.parted or position.varying or rows.address.varying

        def read(key: Hashable, held: Type) -> Scalar:
            word = self._memory.element(rows, [position, constant(columns[key])]).with_numpy(False)
            word = word if held.varying or parted else emit.same_in_lanes(word)
            return emit.compare("!=", word, ZERO) if held.kind == "bool" else emit.reinterpret(word, held.kind)

        return facts.slot.value(facts.slot.forms.values(), read)

    def position(self, index: Value, length: Scalar) -> Scalar:
        emit = self._emit
        position = emit.cast(whole(index), "int")
        position = emit.select(emit.compare("<", position, ZERO), emit.apply("add", position, length), position)
        emit.fail_if(emit.compare(">=", position, length, signed=False), "IndexError: list index out of range")
        return position

    def examples(self, items: GrowingList) -> list[Value]:
        """One for each form of its items, whose kinds may be looked at but which have no code."""
        slot = _facts(items).slot
        return [slot.value([form], lambda key, held: Scalar(None, held.kind)) for form in slot.forms.values()]


def _facts(items: GrowingList) -> _Items:
    found: _Items = min((origin.items for origin in items.header.origins), key=lambda facts: facts.number)
    return found


def _lasts(items: GrowingList) -> int:
    return min(origin.lasts for origin in items.header.origins)


def _replaced(value: Value, old: Record, new: Record) -> Value:
    """The same object if it does not hold `old`, or holds it only on some paths."""
    if value is old:
        return new
    if not isinstance(value, Record):
        return value
    items = {key: _replaced(item, old, new) for key, item in value.items.items()}
    return value if all(items[key] is item for key, item in value.items.items()) else replace(value, items=items)
