"""Writing LLVM IR for scalars, the same in all lanes or one a lane, under a mask of the lanes that are on."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir

from mcengine.simd import internals
from mcengine.simd.compiler import layout
from mcengine.simd.compiler.layout import WIDTH
from mcengine.simd.compiler.values import Scalar, Type, widest

WORD, REAL, FLAG, INDEX = ir.IntType(64), ir.DoubleType(), ir.IntType(1), ir.IntType(32)
_LANE_BITS = ir.IntType(WIDTH)
_SERVICE = ir.FunctionType(ir.VoidType(), [WORD, WORD, WORD])
_ELEMENTS = {"bool": FLAG, "int": WORD, "text": WORD, "float": REAL}
_FOLDED = {"add": operator.add, "sub": operator.sub, "mul": operator.mul, "and_": operator.and_, "or_": operator.or_}
_NEUTRAL = {"add": 0, "mul": 1}
_COMPARED = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_MOST_UNROLLED = 4
_RARELY = [1, 2000]  # the weights of a branch's two sides
_POLL_EVERY = 2**20  # turns of `while` loops, so that Ctrl-C stops one that never ends


def llvm_type(kind: str, varying: bool) -> Any:
    return ir.VectorType(_ELEMENTS[kind], WIDTH) if varying else _ELEMENTS[kind]


@functools.lru_cache(maxsize=4096)
def _word(value: int) -> Any:
    return WORD(value)


def constant(value: bool | int | float | str, numpy: bool | Scalar = False) -> Scalar:
    if isinstance(value, str):
        return Scalar(_word(layout.text_code(value)), "text", known=value)
    kind = type(value).__name__
    if kind != "int":
        return Scalar(_ELEMENTS[kind](value), kind, known=value, numpy=numpy)
    held = (int(value) + 2**63) % 2**64 - 2**63
    return Scalar(_word(held), kind, known=held, numpy=numpy)


TRUE, FALSE, ZERO, ONE = constant(True), constant(False), constant(0), constant(1)


class _Nothing:
    """Takes the place of LLVM's builder, and of all that it builds, in the passes that only learn types."""

    def __getattr__(self, name: str) -> "_Nothing":
        return self

    def __call__(self, *arguments: Any, **keywords: Any) -> "_Nothing":
        return _Nothing()


class Emitter:
    """One function, which loops over packs. Variables in memory are left for LLVM to put into registers."""

    def __init__(self, for_real: bool) -> None:
        self.for_real = for_real
        self.module = ir.Module()
        self._function = ir.Function(self.module, ir.FunctionType(WORD, [internals.pointer_to(WORD)]), "study")
        self._start = ir.IRBuilder(self.block()) if for_real else _Nothing()
        self.build = ir.IRBuilder(self.block()) if for_real else _Nothing()
        self._first_block, self.after_failure = self.build.block, self.block()
        self.mask = TRUE
        self.loops: list[object] = []  # those that are open
        self.place = ""  # the user's file and line
        self.failures: list[str] = []
        self.open_tries = 0
        self.checks = 0  # how many have been written
        self.fields = layout.FIELDS
        self.in_library = False  # where whole numbers wrap, and a multiplication and an addition may be fused
        self._failing = self._start.alloca(_LANE_BITS)
        self.failure = self.variable(Type("int"))
        self._given: dict[tuple[int, str], Scalar] = {}
        self._turns = self.variable(Type("int"))
        self._start.store(WORD(0), self._turns)

    def finish(self) -> str:
        self._start.branch(self._first_block)
        for block in self._function.blocks:
            if not block.is_terminated:
                ir.IRBuilder(block).unreachable()
        return str(self.module)

    # Scalars

    def code(self, value: Scalar, kind: str, varying: bool) -> Any:
        """The value as a kind that holds it, and spread over the lanes if need be."""
        code = value.code
        if value.known is not None and kind != value.kind:
            code = _ELEMENTS[kind](float(value.known) if kind == "float" else int(value.known))
        elif value.kind == "bool" and kind != "bool":
            widen = self.build.uitofp if kind == "float" else self.build.zext
            code = widen(code, llvm_type(kind, value.varying))
        elif value.kind == "int" and kind == "float":
            code = self.build.sitofp(code, llvm_type(kind, value.varying))
        if value.varying or not varying:
            return code
        blank = ir.Constant(llvm_type(kind, True), ir.Undefined)
        first = self.build.insert_element(blank, code, INDEX(0))
        return self.build.shuffle_vector(first, blank, ir.Constant(ir.VectorType(INDEX, WIDTH), None))

    def cast(self, value: Scalar, kind: str) -> Scalar:
        if value.kind == kind:
            return value
        if value.known is not None:
            return constant(float(value.known) if kind == "float" else int(value.known), value.numpy)
        return Scalar(self.code(value, kind, value.varying), kind, value.varying, numpy=value.numpy)

    def _alike(self, *values: Scalar, varying: bool = False) -> tuple[str, bool, list[Any]]:
        kinds = {value.kind for value in values}
        kind = kinds.pop() if len(kinds) == 1 else widest(kinds)
        varying = varying or any(value.varying for value in values)
        return kind, varying, [self.code(value, kind, varying) for value in values]

    def apply(self, instruction: str, first: Scalar, second: Scalar) -> Scalar:
        """An instruction by its name for integers, such as "add"; for floats, "fadd" is used."""
        numpy = self.from_numpy(first, second)
        if instruction in _FOLDED and first.known is not None and second.known is not None:
            return constant(_FOLDED[instruction](first.known, second.known), numpy)
        for one, other in ((first, second), (second, first)):
            if one.kind == other.kind == "int" and one.known is not None and one.known == _NEUTRAL.get(instruction):
                return other.with_numpy(numpy)
        if instruction == "sub" and first.kind == second.kind == "int" and second.known == 0:
            return first.with_numpy(numpy)
        kind, varying, codes = self._alike(first, second)
        if kind != "float":
            return Scalar(getattr(self.build, instruction)(*codes), kind, varying, numpy=numpy)
        code = getattr(self.build, f"f{instruction}")(*codes, flags=["contract"] if self.in_library else [])
        return Scalar(code, kind, varying, numpy=numpy)

    def compare(self, symbol: str, first: Scalar, second: Scalar, signed: bool = True) -> Scalar:
        numpy = self.from_numpy(first, second)
        both_known = first.known is not None and second.known is not None
        if both_known and (signed or min(first.known, second.known) >= 0):
            return constant(_COMPARED[symbol](first.known, second.known), numpy)
        if first.code is second.code and first.kind == second.kind != "float":
            return constant(_COMPARED[symbol](0, 0), numpy)
        kind, varying, codes = self._alike(first, second)
        if kind == "float":
            emit = self.build.fcmp_unordered if symbol == "!=" else self.build.fcmp_ordered
        else:
            emit = self.build.icmp_signed if signed and kind != "bool" else self.build.icmp_unsigned
        return Scalar(emit(symbol, *codes), "bool", varying, numpy=numpy)

    def select(self, condition: Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
        if condition.known is not None:
            kind = if_true.kind if if_true.kind == if_false.kind else widest((if_true.kind, if_false.kind))
            return self.cast(if_true if condition.known else if_false, kind)
        kind, varying, codes = self._alike(if_true, if_false, varying=condition.varying)
        chosen = Scalar(self.build.select(condition.code, *codes), kind, varying, numpy=if_true.numpy)
        if if_true.numpy is if_false.numpy or self.in_library:
            return chosen
        return chosen.with_numpy(self.select(condition, if_true.is_numpy, if_false.is_numpy))

    def select_equal(self, value: Scalar, wanted: int, if_so: Scalar, otherwise: Scalar) -> Scalar:
        return self.select(self.compare("==", value, constant(wanted)), if_so, otherwise)

    def from_numpy(self, *operands: Scalar) -> bool | Scalar:
        """Whether an operation on these gives a NumPy scalar. The library's callers say that of its results."""
        flags = [operand.numpy for operand in operands if operand.numpy is not False]
        if not flags or self.in_library:
            return False
        if any(flag is True for flag in flags):
            return True
        scalars = [flag.with_numpy(False) for flag in flags if isinstance(flag, Scalar)]
        return functools.reduce(functools.partial(self.apply, "or_"), scalars)

    def both(self, first: Scalar, second: Scalar) -> Scalar:
        for one, other in ((first, second), (second, first)):
            if one.known is not None:
                return other if one.known else FALSE
        return self.apply("and_", first, second)

    def either(self, first: Scalar, second: Scalar) -> Scalar:
        for one, other in ((first, second), (second, first)):
            if one.known is not None:
                return TRUE if one.known else other
        return self.apply("or_", first, second)

    def negated(self, flag: Scalar) -> Scalar:
        return constant(not flag.known) if flag.known is not None else self.apply("xor", flag, TRUE)

    def any(self, flags: Scalar) -> Scalar:
        if not flags.varying:
            return flags
        return Scalar(self.build.icmp_unsigned("!=", self.lane_bits(flags), _LANE_BITS(0)), "bool")

    def lane_bits(self, flags: Scalar) -> Any:
        return self.build.bitcast(self.code(flags, "bool", True), _LANE_BITS)

    def lane_numbers(self) -> Scalar:
        return Scalar(ir.Constant(llvm_type("int", True), list(range(WIDTH))), "int", True)

    def lanes_of(self, bits: Any) -> Scalar:
        return Scalar(self.build.bitcast(self.build.trunc(bits, _LANE_BITS), llvm_type("bool", True)), "bool", True)

    def reinterpret(self, value: Scalar, kind: str) -> Scalar:
        return Scalar(self.build.bitcast(value.code, llvm_type(kind, value.varying)), kind, value.varying)

    def declared(self, name: str, result: Any, arguments: list[Any]) -> Any:
        return self.module.globals.get(name) or ir.Function(self.module, ir.FunctionType(result, arguments), name)

    def intrinsic(self, name: str, *values: Scalar) -> Scalar:
        """One of LLVM's, on floats."""
        kind, varying, codes = self._alike(*(self.cast(value, "float") for value in values))
        suffix = f"v{WIDTH}f64" if varying else "f64"
        held = llvm_type(kind, varying)
        function = self.declared(f"llvm.{name}.{suffix}", held, [held] * len(codes))
        return Scalar(self.build.call(function, codes), kind, varying, numpy=self.from_numpy(*values))

    def largest(self, value: Scalar) -> Scalar:
        """Over the lanes that are on, of whole numbers that are not negative."""
        if not value.varying:
            return value
        function = self.declared(f"llvm.vector.reduce.smax.v{WIDTH}i64", WORD, [llvm_type("int", True)])
        return Scalar(self.build.call(function, [self.select(self.mask, value, ZERO).code]), "int")

    def same_in_lanes(self, value: Scalar) -> Scalar:
        """Of a whole number that is known to be the same in the lanes that are on."""
        lane = self.build.cttz(self.lane_bits(self.mask), FLAG(1))
        return Scalar(self.build.extract_element(value.code, lane), "int")

    def by_lane(self, kind: str, emit: Callable[..., Any], *values: Scalar) -> Scalar:
        """What has no instruction on vectors: `emit` takes one lane's codes."""
        if not any(value.varying for value in values):
            return Scalar(emit(*(value.code for value in values)), kind)
        result = ir.Constant(llvm_type(kind, True), ir.Undefined)
        for lane in map(INDEX, range(WIDTH)):
            codes = [self.build.extract_element(v.code, lane) if v.varying else v.code for v in values]
            result = self.build.insert_element(result, emit(*codes), lane)
        return Scalar(result, kind, True)

    # Memory

    def variable(self, held: Type) -> Any:
        return self._start.alloca(llvm_type(held.kind, held.varying))

    def cleared(self, held: Type) -> Any:
        variable = self.variable(held)
        self.build.store(ir.Constant(llvm_type(held.kind, held.varying), None), variable)
        return variable

    def get(self, variable: Any, held: Type) -> Scalar:
        code = internals.load(self.build, variable, llvm_type(held.kind, held.varying))
        return Scalar(code, held.kind, held.varying)

    def put(self, variable: Any, held: Type, value: Scalar, mask: Scalar = TRUE) -> None:
        if not self.for_real:
            return
        if mask is not TRUE:
            value = self.select(mask, value, self.get(variable, held))
        self.build.store(self.code(value, held.kind, held.varying), variable)

    def field(self, index: int) -> Any:
        """A word that is shared with Python, as a variable."""
        return internals.element_pointer(self._start, self._function.args[0], WORD, WORD(index))

    def given(self, index: int, kind: str = "int") -> Scalar:
        """Such a word, if it stays the same during a call."""
        if (index, kind) not in self._given:
            convert = self._start.trunc if kind == "bool" else self._start.bitcast
            word = internals.load(self._start, self.field(index), WORD)
            self._given[index, kind] = Scalar(convert(word, _ELEMENTS[kind]), kind)
        return self._given[index, kind]

    def new_fields(self, count: int) -> int:
        self.fields += count
        return self.fields - count

    def read(self, address: Any, kind: str, varying: bool) -> Any:
        held = llvm_type(kind, varying)
        pointer = self.build.inttoptr(address, internals.pointer_to(held))
        return internals.load(self.build, pointer, held, align=8)

    def write(self, address: Any, code: Any) -> Any:
        pointer = self.build.inttoptr(address, internals.pointer_to(code.type))
        self.build.store(code, pointer, align=8)
        return code

    # Control

    def block(self) -> Any:
        return self._function.append_basic_block() if self.for_real else None

    def jump(self, block: Any) -> None:
        self.build.branch(block)
        self.build.position_at_end(self.block())

    def leave(self, status: int) -> None:
        self.build.ret(WORD(status))
        self.build.position_at_end(self.block())

    @contextlib.contextmanager
    def only_if(self, condition: Scalar, rare: bool = False) -> Iterator[None]:
        """A real branch, which is taken if the condition holds in any lane."""
        if not self.for_real:
            yield
            return
        inside, after = self.block(), self.block()
        branch = self.build.cbranch(self.any(condition).code, inside, after)
        if rare:
            branch.set_weights(_RARELY)
        self.build.position_at_end(inside)
        try:
            yield
        finally:
            self.build.branch(after)
            self.build.position_at_end(after)

    @contextlib.contextmanager
    def where(self, condition: Scalar, skip: bool = True) -> Iterator[None]:
        """For the lanes in which the condition holds. Without `skip`, the code also runs if there are none."""
        if condition.known:
            yield
            return
        outer = self.mask
        branch: contextlib.AbstractContextManager[None]
        if condition.varying:
            inner = self.both(outer, condition)
            branch = self.only_if(inner) if skip else contextlib.nullcontext()
        else:
            inner = outer
            branch = self.only_if(condition)
        with branch:
            self.mask = inner
            try:
                yield
            finally:
                self.mask = outer

    @contextlib.contextmanager
    def in_loop(self) -> Iterator[None]:
        self.loops.append(object())
        try:
            yield
        finally:
            self.loops.pop()

    @contextlib.contextmanager
    def counting(self, count: Scalar) -> Iterator[Scalar]:
        counter, top = self.cleared(Type("int")), self.block()
        self.build.branch(top)
        self.build.position_at_end(top)
        index = self.get(counter, Type("int"))
        with self.where(self.compare("<", index, count)), self.in_loop():
            yield index
            self.put(counter, Type("int"), self.apply("add", index, ONE))
            self.go_round(top, count)

    def go_round(self, top: Any, count: Scalar | None) -> None:
        """LLVM unrolls a loop only if it is told to."""
        branch = self.build.branch(top)
        if self.for_real and count is not None and count.known is not None and count.known <= _MOST_UNROLLED:
            internals.unroll_fully(self.module, branch)
        self.build.position_at_end(self.block())

    def fail_if(self, condition: Scalar, error: str) -> None:
        """Those replications fail, and the others begin again without them. So no lane goes on with a bad value."""
        if condition.known is False:
            return
        if self.open_tries:
            text = layout.CAUGHT
        elif self.place:
            text = f"{error} ({self.place})"
        else:
            text = error
        if text not in self.failures:
            self.failures.append(text)
        self.fail_with(self.both(self.mask, condition), constant(self.failures.index(text) + 1))

    def fail_with(self, lanes: Scalar, code: Scalar) -> None:
        self.checks += 1
        if not self.for_real:
            return
        failed, sound = self.block(), self.block()
        self.build.cbranch(self.any(lanes).code, failed, sound).set_weights(_RARELY)
        self.build.position_at_end(failed)
        self.build.store(self.lane_bits(lanes), self._failing)
        self.build.store(code.code, self.failure)
        self.build.branch(self.after_failure)
        self.build.position_at_end(sound)

    def failing_lanes(self) -> Scalar:
        """Those of the failure that led to `after_failure`."""
        return self.lanes_of(internals.load(self.build, self._failing, _LANE_BITS))

    def ask(self, service: int, first: Scalar = ZERO, second: Scalar = ZERO) -> Scalar:
        """Call back into Python. If that raises, as at Ctrl-C, it leaves no answer, and the run stops."""
        self.put(self.field(layout.ANSWER), Type("int"), constant(-1))
        address = self.given(layout.SERVICE).code
        internals.call_address(self.build, address, _SERVICE, [WORD(service), first.code, second.code])
        answer = self.get(self.field(layout.ANSWER), Type("int"))
        with self.only_if(self.compare("<", answer, ZERO), rare=True):
            self.leave(layout.STOPPED)
        return answer

    def poll(self) -> None:
        turns = self.apply("add", self.get(self._turns, Type("int")), ONE)
        self.put(self._turns, Type("int"), turns)
        since_last_poll = self.apply("and_", turns, constant(_POLL_EVERY - 1))
        with self.only_if(self.compare("==", since_last_poll, ZERO), rare=True):
            self.ask(layout.POLL)
