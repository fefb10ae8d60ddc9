"""A slot holds any of the values that come to one place: a variable where paths meet, or the items of a list."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from mcengine.simd.compiler.emitter import constant
from mcengine.simd.compiler.knowledge import Knowledge
from mcengine.simd.compiler.values import (
    REFUSED,
    Array,
    Either,
    Origins,
    Record,
    Scalar,
    Type,
    Unusable,
    Value,
    form_of,
    leaves_of,
    options_of,
    rebuilt,
    walk,
)

WHICH = "which"  # the key of the word that says which form the slot holds
_MOST_FORMS = 12


@dataclass(eq=False)
class Form:
    """`leaves` has a type for each scalar, and the origins of each array."""

    number: int
    like: Value
    leaves: list[Any]
    last_seen: int = 0


_REFUSED = Form(0, REFUSED, [])


class Slot:
    def __init__(self) -> None:
        self.forms: dict[Hashable, Form] = {}
        self._which: Type | None = None
        self._made = 0
        self.widenings = 0

    def take(self, value: Value, knowledge: Knowledge) -> list[Form]:
        """Widen the slot until it holds the value. Returns the form of each of the value's options."""
        forms = [self._widen(option, knowledge) for option in options_of(value)]
        which = Type("int", isinstance(value, Either) and value.which.varying)
        if self._which is None or self._which.joined(which) is not self._which:
            self._which = which
            self.widenings += 1
        knowledge.at_end_of_pass[self] = lambda: self._forget_unseen(knowledge)
        return forms

    def _widen(self, value: Value, knowledge: Knowledge) -> Form:
        if knowledge.refusals and any(part is REFUSED for part in walk(value)):
            return _REFUSED  # which is not kept, or it would hide its own cause from the next pass
        key = form_of(value)
        if key not in self.forms and len(self.forms) >= _MOST_FORMS:
            value = Unusable("takes too many forms; collect the items in a list, and not in a tuple or dict")
            key = form_of(value)
        leaves: list[Any] = [leaf.type if isinstance(leaf, Scalar) else leaf for leaf in leaves_of(value)]
        if key not in self.forms:
            self._made += 1
            self.forms[key] = Form(self._made, value, leaves)
            self.widenings += 1
        form = self.forms[key]
        form.like, form.last_seen = value, knowledge.passes
        for index, (held, new) in enumerate(zip(form.leaves, leaves, strict=True)):
            if isinstance(held, Type):
                form.leaves[index] = held.joined(new)
            elif not new <= held:
                form.leaves[index] = held | new
            if form.leaves[index] is not held:
                self.widenings += 1
        if not isinstance(value, Scalar):
            _lay_out_alike(form, knowledge)
        return form

    def _forget_unseen(self, knowledge: Knowledge) -> None:
        """A form that a narrower type once gave, such as an array of whole numbers that are now floats."""

        def is_current(form: Form) -> bool:
            outgrown = any(origin.growing for items in lists_in(form.like) for origin in items.origins)
            return form.last_seen == knowledge.passes and not outgrown

        knowledge.learn(self, "forms", {key: form for key, form in self.forms.items() if is_current(form)})

    def types(self) -> Iterator[tuple[Hashable, Type]]:
        """The words that it needs, each under a key."""
        if len(self.forms) > 1 and self._which:
            yield WHICH, self._which
        for form in self.forms.values():
            for index, held in enumerate(form.leaves):
                if isinstance(held, Type) and held.known is None:
                    yield (form.number, index), held

    def words(self, value: Value, forms: list[Form], select: Callable[..., Scalar]) -> dict[Hashable, Scalar]:
        """Of a value that was taken. `select(which, number, if_so, otherwise)` compares and chooses."""
        words: dict[Hashable, Scalar] = {WHICH: constant(forms[0].number)}
        for option, form in zip(options_of(value), forms, strict=True):
            if not isinstance(form.like, Unusable):
                leaves = enumerate(leaves_of(option))
                words |= {(form.number, index): leaf for index, leaf in leaves if isinstance(leaf, Scalar)}
        if isinstance(value, Either):
            for which, form in zip(value.options, forms, strict=True):
                words[WHICH] = select(value.which, which, constant(form.number), words[WHICH])
        return words

    def value(self, forms: Iterable[Form], read: Callable[[Hashable, Type], Scalar]) -> Value:
        """The value that it holds, which has one of these forms."""

        def leaf(key: Hashable, held: Type | Origins) -> Scalar | Origins:
            if not isinstance(held, Type):
                return held
            return read(key, held) if held.known is None else constant(held.known)

        options: dict[int, Value] = {}
        for form in sorted(forms, key=lambda form: form.number):
            leaves = (leaf((form.number, index), held) for index, held in enumerate(form.leaves))
            options[form.number] = rebuilt(form.like, leaves)
        for option in options.values():
            if isinstance(option, Unusable) or len(options) == 1:
                return option
        assert self._which is not None
        return Either(read(WHICH, self._which), options)


def _lay_out_alike(form: Form, knowledge: Knowledge) -> None:
    """Arrays that one variable may hold all have a number for each lane, or none. Such lists share their columns."""
    for origins in form.leaves:
        if isinstance(origins, Type) or len(origins) < 2:
            continue
        varying = any(origin.varying for origin in origins)
        listed = [origin.items for origin in origins if origin.items]
        items = min(listed, key=lambda items: items.number, default=None)
        for origin in origins:
            knowledge.learn(origin, "varying", varying)
            knowledge.learn(origin, "items", items)


def arrays_in(value: Value) -> list[Array]:
    return [] if isinstance(value, Scalar) else [part for part in walk(value) if isinstance(part, Array)]


def lists_in(value: Value) -> list[Record]:
    """Those that the study made, and whose length is known."""
    return [part for part in walk(value) if isinstance(part, Record) and part.kind is list and part.origins]
