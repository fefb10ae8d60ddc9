"""Local arrays: making them, and reading and writing their elements.

An element is one number a lane, or a single number while the array is the same in all lanes. Each depth of loops has
a region of memory, which every turn uses again. What a later turn needs is cut from a pool: when a chunk of that is
used up, Python gives another, and reuses those that no root points into. Each place that makes such an array, and each
junction that holds one, keeps its address as a root.
"""

import contextlib
import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.emitter import ONE, ZERO, Emitter, constant
from mcengine.simd.compiler.fusion import Formula, Fusion
from mcengine.simd.compiler.knowledge import Knowledge, Site
from mcengine.simd.compiler.layout import ELEMENT, MOST_DIMENSIONS
from mcengine.simd.compiler.refusals import Unreachable, Unsupported
from mcengine.simd.compiler.values import Array, Origin, Scalar

Element = Callable[[list[Scalar]], Scalar]
_LONGEST_AXIS = 2**27  # so that a size in bytes cannot overflow
_MOST_ELEMENTS = 2**32


class Memory:
    """`context()` notes where the translation is, and gives a function that goes back there for a while."""

    def __init__(
        self, emit: Emitter, knowledge: Knowledge, context: Callable[[], Callable[[], AbstractContextManager[None]]]
    ) -> None:
        self.emit, self.knowledge, self._context = emit, knowledge, context
        self.fusion = Fusion(emit)
        self.roots = 0
        self.regions_used: list[int] = []
        self._made_under: dict[Origin, Scalar] = {}

    # How long an array lasts

    def origin(self, site: Site) -> Origin:
        origin, depth = site.facts(Origin), len(self.emit.loops)
        if origin.depth != depth:
            origin.depth = origin.lasts = depth
        return origin

    def stored(self, array: Array) -> Array:
        """The array, for a use that needs its address."""
        if array.formula is None:
            return array
        self.fusion.store(array.formula)
        return replace(array, formula=None)

    def keep_for(self, array: Array, depth: int) -> None:
        """It is needed until the turn of the loop at that depth ends."""
        self.fusion.store(array.formula)
        for origin in array.origins:
            self.knowledge.learn(origin, "lasts", min(origin.lasts, depth))

    def is_pooled(self, array: Array) -> bool:
        return any(_region(origin) == layout.POOL for origin in array.origins if not origin.outside)

    def new_root(self) -> int:
        self.roots += 1
        return self.roots - 1

    def keep(self, root: int, address: Scalar) -> None:
        row = self.emit.apply("add", self.emit.given(layout.ROOTS), constant(root * ELEMENT))
        self.emit.write(row.code, self.emit.code(address, "int", address.varying))

    def _word(self, region: int, which: int) -> Scalar:
        return self.emit.apply("add", self.emit.given(layout.REGIONS), constant(8 * (3 * region + which)))

    def _get(self, region: int, which: int) -> Scalar:
        return Scalar(self.emit.read(self._word(region, which).code, "int", False), "int")

    def release(self, since: int) -> None:
        """At the end of a turn, which began when `regions_used` was that long."""
        depth = len(self.emit.loops)
        for region in sorted(set(self.regions_used[since:])):
            if region >= depth or depth == 1:  # the pool lasts as long as a pack
                self.emit.write(self._word(region, layout.FREE).code, self._get(region, layout.BASE).code)

    # Making arrays

    def _laid_out(self, kind: str, shape: Sequence[Scalar], origin: Origin) -> tuple[Array, Scalar]:
        """With no address yet, and its number of elements. Each lane gets the room of the largest."""
        emit = self.emit
        if not 1 <= len(shape) <= MOST_DIMENSIONS:
            raise Unsupported("an array must have one or two dimensions; use a list of arrays")
        strides: list[Scalar] = []
        size = ONE
        for length in reversed(shape):
            self._check_length(length)
            strides.insert(0, size)
            size = emit.apply("mul", size, emit.largest(length))
        if len(shape) > 1:
            emit.fail_if(emit.compare(">", size, constant(_MOST_ELEMENTS)), "MemoryError: the array is too large")
        address = replace(ZERO, known=None)
        return Array(kind, address, tuple(shape), tuple(strides), frozenset([origin])), size

    def _check_length(self, length: Scalar) -> None:
        emit = self.emit
        odd = emit.compare(">", length, constant(_LONGEST_AXIS), signed=False)
        if odd.known is not False:
            with emit.only_if(emit.both(emit.mask, odd), rare=True):
                emit.fail_if(emit.compare("<", length, ZERO), "ValueError: negative dimensions are not allowed")
                emit.fail_if(odd, "MemoryError: the array is too large")

    def allocate(self, kind: str, shape: Sequence[Scalar], origin: Origin | None = None) -> Array:
        """Its elements are not set."""
        emit = self.emit
        origin = origin or self.origin(self.knowledge.site("array"))
        array, count = self._laid_out(kind, shape, origin)
        size = emit.apply("mul", count, element_size(array))
        if not array.varying:  # so that the next array, too, begins on a cache line
            size = emit.apply("and_", emit.apply("add", size, constant(ELEMENT - 1)), constant(-ELEMENT))
        region = _region(origin)
        room = emit.apply("sub", self._get(region, layout.END), self._get(region, layout.FREE))
        with emit.only_if(emit.compare(">", size, room), rare=True):
            refused = emit.compare("==", emit.ask(layout.ALLOCATE, size, constant(region)), ZERO)
            emit.fail_if(refused, "MemoryError: there is no room for the array")
        address = self._get(region, layout.FREE)
        emit.write(self._word(region, layout.FREE).code, emit.apply("add", address, size).code)
        if region == layout.POOL:
            self.keep(self.new_root(), address)
        self.regions_used.append(region)
        self.fusion.note_effect()
        self._made_under[origin] = emit.mask
        return replace(array, address=address)

    def tabulate(self, shape: Sequence[Scalar], element: Element) -> Array:
        """A new array, of whichever kind its elements turn out to be."""
        site = self.knowledge.site("formula")
        origin = self.origin(site)
        if self.emit.for_real and origin in self.knowledge.fused:
            formula = Formula(origin, origin.depth, self._deferred(site, element))
            return replace(self._laid_out(origin.kind, shape, origin)[0], formula=formula)
        array = self.allocate("float", shape, origin)

        def fill(index: list[Scalar]) -> None:
            with self.knowledge.inside(site):
                value = element(index)
                origin.kind = value.kind
                self.knowledge.learn(origin, "varying", origin.varying or value.varying)
                self.write(array, index, value)

        with self.fusion.filling(origin) as formula:
            self.each(array.shape, fill)
        return replace(array, kind=origin.kind, formula=formula)

    def _deferred(self, site: Site, element: Element) -> Element:
        """Its result has the type that a stored element would have."""
        origin, go_back = site.facts(Origin), self._context()

        def compute(index: list[Scalar]) -> Scalar:
            value = self.emit.cast(constant(False), origin.kind)
            with go_back(), self.knowledge.inside(site), contextlib.suppress(Unreachable):
                value = element([Scalar(copy.copy(at.code), "int") for at in index])
            code = self.emit.code(value, origin.kind, origin.varying)
            return Scalar(copy.copy(code), origin.kind, origin.varying, numpy=True)

        return compute

    # Elements

    def address(self, array: Array, index: Sequence[Scalar]) -> Scalar:
        emit, offset = self.emit, ZERO
        for position, stride in zip(index, array.strides, strict=True):
            offset = emit.apply("add", offset, emit.apply("mul", position, stride))
        return emit.apply("add", array.address, emit.apply("mul", offset, element_size(array)))

    def _by_lane(self, array: Array, address: Scalar) -> Scalar:
        """Lanes that are off get a harmless place."""
        emit = self.emit
        if array.varying:
            address = emit.apply("add", address, emit.apply("mul", emit.lane_numbers(), constant(8)))
        return emit.select(emit.mask, address, emit.given(layout.SCRATCH))

    def element(self, array: Array, index: Sequence[Scalar]) -> Scalar:
        """At an index that lies inside, in the lanes that are on."""
        self.fusion.note_read(array, index)
        if array.formula is not None and array.formula.element is not None:
            found: Scalar = array.formula.element(list(index))
            return found
        emit = self.emit
        held = "float" if array.kind == "float" else "int"
        address = self.address(array, index)
        if address.varying:
            value = emit.by_lane(held, lambda one: emit.read(one, held, False), self._by_lane(array, address))
        else:
            value = Scalar(emit.read(address.code, held, array.varying), held, array.varying)
        value = emit.compare("!=", value, ZERO) if array.kind == "bool" else value
        return value.with_numpy(not array.sequence)

    def has_other_lanes(self, array: Array) -> bool:
        """Whether a lane that is off may hold this array."""
        return self.emit.mask.varying and not all(
            self._made_under.get(origin) is self.emit.mask and origin.lasts == origin.depth for origin in array.origins
        )

    def note_write(self, array: Array, varying: bool) -> None:
        self.fusion.store(array.formula)
        self.fusion.note_write(array)
        for origin in array.origins:
            if origin.outside:
                self.knowledge.learn(origin, "written")
                raise Unsupported("a global array cannot be changed; work on a copy, such as x = x.copy()")
            if varying:
                self.knowledge.learn(origin, "varying")

    def store(self, array: Array, index: Sequence[Scalar], value: Scalar) -> None:
        """In the lanes that are on."""
        masked = self.has_other_lanes(array)
        lanes_differ = any(part.varying for part in (value, array.address, *array.strides, *index))
        self.note_write(array, masked or lanes_differ)
        self.write(array, index, value, masked)

    def write(self, array: Array, index: Sequence[Scalar], value: Scalar, masked: bool = False) -> None:
        """To an array that is being made."""
        emit, address = self.emit, self.address(array, index)
        value = emit.cast(value, "float" if value.kind == "float" else "int")
        if address.varying:
            emit.by_lane(value.kind, emit.write, self._by_lane(array, address), value)
            return
        if masked:
            old = Scalar(emit.read(address.code, value.kind, True), value.kind, True)
            value = emit.select(emit.mask, value, old)
        emit.write(address.code, emit.code(value, value.kind, array.varying))

    @contextlib.contextmanager
    def counting(self, count: Scalar) -> Iterator[Scalar]:
        """A loop whose body changes only memory."""
        since = len(self.regions_used)
        with self.emit.counting(count) as position:
            with contextlib.suppress(Unreachable):
                yield position
            self.release(since)

    def each(
        self, shape: Sequence[Scalar], visit: Callable[[list[Scalar]], None], index: Sequence[Scalar] = ()
    ) -> None:
        """Visit every index, the last axis fastest."""
        if len(index) == len(shape):
            visit(list(index))
            return
        with self.counting(shape[len(index)]) as position:
            self.each(shape, visit, [*index, position])


def element_size(array: Array) -> Scalar:
    return constant(ELEMENT if array.varying else 8)


def _region(origin: Origin) -> int:
    return origin.lasts if origin.listed or origin.lasts == origin.depth else layout.POOL
