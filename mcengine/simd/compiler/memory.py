"""Local arrays: making them, and reading and writing their elements.

Arrays are cut from a chunk of memory. When it is used up, Python gives another, and reuses those that no root
points into. Each place that makes an array, and each junction that holds one, keeps its address as a root.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from llvmlite import ir

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.emitter import FALSE, ONE, TRUE, ZERO, Emitter, constant, llvm_type
from mcengine.simd.compiler.layout import ELEMENT, MOST_DIMENSIONS, WIDTH
from mcengine.simd.compiler.values import Array, Scalar, Type, Unsupported

_WHOLE = Type("int")
_LONGEST_AXIS = 2**27  # so that a size in bytes cannot overflow


class Memory:
    def __init__(self, emit: Emitter) -> None:
        self.emit, self.roots = emit, 0

    def new_root(self) -> int:
        self.roots += 1
        return self.roots - 1

    def keep(self, root: int, address: Scalar) -> None:
        row = self.emit.apply("add", self.emit.given(layout.ROOTS), constant(root * ELEMENT))
        self.emit.write(row.code, self.emit.code(address, "int", address.varying))

    def allocate(self, kind: str, shape: Sequence[Scalar]) -> Array:
        """Its elements are not set. Where lanes want different shapes, each gets the room of the largest."""
        emit = self.emit
        if not 1 <= len(shape) <= MOST_DIMENSIONS:
            raise Unsupported("an array must have one or two dimensions; use several arrays")
        lengths: list[Scalar] = []
        strides: list[Scalar] = []
        size = constant(ELEMENT)
        for length in reversed(shape):
            emit.fail_if(emit.compare("<", length, ZERO), "ValueError: negative dimensions are not allowed")
            emit.fail_if(emit.compare(">", length, constant(_LONGEST_AXIS)), "MemoryError: the array is too large")
            usable = emit.both(emit.compare(">=", length, ZERO), emit.compare("<=", length, constant(_LONGEST_AXIS)))
            lengths.insert(
                0, emit.select(emit.both(usable, emit.at_work()) if length.varying else usable, length, ZERO)
            )
            strides.insert(0, size)
            size = emit.apply("mul", size, emit.largest(lengths[0]))
        free, end = emit.field(layout.FREE), emit.field(layout.END)
        room = emit.apply("sub", emit.get(end, _WHOLE), emit.get(free, _WHOLE))
        with emit.only_if(emit.compare(">", size, room), rare=True):
            refused = emit.compare("==", emit.ask(layout.ALLOCATE, size), ZERO)
            emit.fail_if(refused, "MemoryError: there is no room for the array")
            with emit.only_if(refused):  # the other lanes, too, have nowhere to write
                mask, emit.mask = emit.mask, TRUE
                emit.fail_if(TRUE, "MemoryError: there is no room for another replication's array")
                emit.mask = mask
        address = emit.get(free, _WHOLE)
        emit.put(free, _WHOLE, emit.apply("add", address, size))
        self.keep(self.new_root(), address)
        return Array(kind, address, tuple(lengths), tuple(strides))

    def address(self, array: Array, index: Sequence[Scalar], valid: Scalar = TRUE) -> Scalar:
        """Of an element, or of a harmless place in the lanes where the index is not `valid`."""
        emit, address = self.emit, array.address
        for position, stride in zip(index, array.strides, strict=True):
            address = emit.apply("add", address, emit.apply("mul", position, stride))
        if address.varying:
            valid = emit.both(valid, emit.at_work())
        elif valid.varying:  # some lane's array is as long as that
            valid = emit.any(emit.both(valid, emit.mask))
        return emit.select(valid, address, emit.given(layout.SCRATCH))

    def _by_lane(self, array: Array, address: Scalar) -> Scalar:
        offsets = Scalar(ir.Constant(llvm_type("int", True), [8 * lane for lane in range(WIDTH)]), "int", True)
        return address if array.shared else self.emit.apply("add", address, offsets)

    def load(self, array: Array, address: Scalar) -> Scalar:
        emit, held = self.emit, "float" if array.kind == "float" else "int"
        if address.varying:
            value = emit.by_lane(held, lambda one: emit.read(one, held, False), self._by_lane(array, address))
        else:
            value = Scalar(emit.read(address.code, held, not array.shared), held, not array.shared)
        value = emit.compare("!=", value, ZERO) if array.kind == "bool" else value
        return replace(value, numpy=array.from_numpy)

    def store(self, array: Array, address: Scalar, value: Scalar, fresh: bool = False) -> None:
        """In the lanes that are on; or in all, if the array is so `fresh` that the others do not have it."""
        emit = self.emit
        if array.shared:
            raise Unsupported("data from outside the study cannot be changed; work on a copy, such as x = x.copy()")
        value = emit.cast(value, "float" if value.kind == "float" else "int")
        if address.varying:
            emit.by_lane(value.kind, emit.write, self._by_lane(array, address), value)
            return
        if emit.mask is not TRUE and not fresh:
            value = emit.select(emit.mask, value, Scalar(emit.read(address.code, value.kind, True), value.kind, True))
        emit.write(address.code, emit.code(value, value.kind, True))

    def element(self, array: Array, index: Sequence[Scalar]) -> Scalar:
        """At an index that is known to lie inside, in the lanes that are at work."""
        return self.load(array, self.address(array, index))

    def each(
        self, shape: Sequence[Scalar], visit: Callable[[list[Scalar]], None], index: Sequence[Scalar] = ()
    ) -> None:
        """Visit every index, the last axis fastest."""
        if len(index) == len(shape):
            visit(list(index))
            return
        length = shape[len(index)]
        if length.varying:
            length = self.emit.select(self.emit.at_work(), length, ZERO)
        with self.emit.counting(length) as position:
            self.each(shape, visit, [*index, position])

    def tabulate(self, shape: Sequence[Scalar], element: Callable[[list[Scalar]], Scalar]) -> Array:
        """A new array, of whichever kind its elements turn out to be."""
        array, kinds = self.allocate("float", shape), []

        def fill(index: list[Scalar]) -> None:
            value = element(index)
            kinds.append(value.kind)
            self.store(array, self.address(array, index), value, fresh=True)

        self.each(array.shape, fill)
        return replace(array, kind=kinds[0])

    def broadcast(
        self, arrays: Sequence[Array], shape: Sequence[Scalar] | None = None
    ) -> tuple[Sequence[Scalar], list[Array]]:
        """By NumPy's rules, to a common shape or to the given one."""
        emit = self.emit
        if shape is None:
            shape = [ONE] * max(len(array.shape) for array in arrays)
            for array in arrays:
                for axis, length in enumerate(array.shape, len(shape) - len(array.shape)):
                    shape[axis] = emit.select(emit.compare("==", shape[axis], ONE), length, shape[axis])
        views, fit = [], TRUE
        for array in arrays:
            if (extra := len(shape) - len(array.shape)) < 0:
                raise Unsupported("the value has more dimensions than the place that it goes to")
            strides = [ZERO] * extra
            for length, stride, wanted in zip(array.shape, array.strides, shape[extra:], strict=True):
                single = FALSE if length is wanted else emit.compare("==", length, ONE)
                fit = emit.both(
                    fit, TRUE if length is wanted else emit.apply("or_", single, emit.compare("==", length, wanted))
                )
                strides.append(emit.select(single, ZERO, stride))
            views.append(replace(array, strides=tuple(strides)))
        emit.fail_if(emit.negated(fit), "ValueError: operands could not be broadcast together")
        return [emit.select(fit, length, ZERO) for length in shape], views
