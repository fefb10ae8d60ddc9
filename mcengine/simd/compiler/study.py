"""From a study to a program: a loop over packs that seeds each lane, calls the study, and stores its result."""

import math
import types
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from mcengine.simd.cache import collector_paused
from mcengine.simd.compiler import layout
from mcengine.simd.compiler.arrays import is_array_like
from mcengine.simd.compiler.calls import Translator
from mcengine.simd.compiler.emitter import ONE, TRUE, ZERO, Emitter, constant
from mcengine.simd.compiler.functions import Definition
from mcengine.simd.compiler.knowledge import Knowledge
from mcengine.simd.compiler.layout import WIDTH, Output, Program
from mcengine.simd.compiler.refusals import Invalid, NeedsConstant, Refused, Unreachable, Unsupported
from mcengine.simd.compiler.values import (
    NONE,
    Array,
    Generator,
    Record,
    Scalar,
    Static,
    Type,
    Value,
    describe,
    is_dict,
)
from mcengine.simd.library.containers import NumberedDict
from mcengine.simd.library.stream import Stream

_WHOLE, _LANES = Type("int"), Type("int", True)
_MOST_PASSES = 100
_MOST_LINES = 200_000  # of IR, beyond which LLVM takes minutes


@collector_paused()
def compile_study(
    function: Callable[..., Any],
    signature: Any,
    constants: dict[str, Any],
    source_of: Callable[[types.FunctionType], Definition],
) -> Program:
    """`signature` is that of the dict of the parameters that are given when it runs; `constants` are compiled in."""
    knowledge = Knowledge()

    def translate(for_real: bool) -> tuple[Translator, list[Output], bool]:
        changes = knowledge.changes
        knowledge.begin_pass()
        translator = Translator(Emitter(for_real), knowledge, source_of)
        outputs = _Pass(translator).translate(function, signature, constants)
        knowledge.end_pass()
        return translator, outputs, knowledge.changes == changes

    for _ in range(_MOST_PASSES):
        translator, _, settled = translate(for_real=False)
        if settled:  # until then, a constant may have hidden the path that makes it right
            break
    else:
        raise Refused([Unsupported("the types of its variables do not settle; give each one type from the start")])
    if knowledge.refusals:
        raise Refused(list(knowledge.refusals.values()))
    knowledge.fused, knowledge.unread = translator.memory.fusion.fused(), translator.memory.fusion.unread()
    translator, outputs, settled = translate(for_real=True)
    assert settled and not knowledge.refusals, f"the last pass differs from the one before: {knowledge.refusals}"
    text = translator.emit.finish()
    if text.count("\n") > _MOST_LINES:
        raise Refused(
            [Unsupported("it is too long with its calls written out; repeat the work in a loop over a range")]
        )
    return Program(
        text=text,
        fields=translator.emit.fields,
        data=translator.outside.data,
        outputs=outputs,
        failures=translator.emit.failures,
        roots=translator.memory.roots,
        regions=max(translator.memory.regions_used) + 1,
        calls=translator.callbacks.calls,
    )


def _has_named_items(record: Record) -> bool:
    """As a dict or a named tuple has, unless it is empty."""
    return bool(record.items) and (is_dict(record) or hasattr(record.kind, "_fields"))


class _Pass:
    def __init__(self, translator: Translator) -> None:
        self._translator, self._emit = translator, translator.emit
        self._outputs: dict[Hashable, Output] = {}
        self._replications, self._codes = self._emit.variable(_LANES), self._emit.variable(_LANES)

    def translate(self, function: Callable[..., Any], signature: Any, constants: dict[str, Any]) -> list[Output]:
        emit = self._emit
        packs = emit.apply("lshr", emit.given(layout.COUNT), constant(WIDTH.bit_length() - 1))
        with emit.counting(packs) as pack:
            self._row = emit.apply("mul", pack, constant(WIDTH))
            numbers = self._column(layout.REPLICATIONS).code
            emit.write(emit.given(layout.POSITION).code, emit.read(numbers, "int", False))
            emit.put(self._replications, _LANES, Scalar(emit.read(numbers, "int", True), "int", True))
            emit.put(self._codes, _LANES, ZERO)
            begin, end = emit.block(), emit.block()
            emit.build.branch(begin)
            emit.build.position_at_end(begin)
            self._replicate(function, signature, constants)
            emit.build.branch(end)
            self._after_failure(begin, end)
            emit.build.position_at_end(end)
            self._translator.memory.release(0)
            emit.write(self._column(layout.FAILURES).code, emit.get(self._codes, _LANES).code)
        emit.build.ret(constant(layout.FINISHED).code)
        return list(self._outputs.values())

    def _replicate(self, function: Callable[..., Any], signature: Any, constants: dict[str, Any]) -> None:
        translator, emit = self._translator, self._emit
        try:
            given: Any = translator.outside.parameter(signature)
            parameters = given.items | {name: translator.outside.lift(item) for name, item in constants.items()}
            translator.stream.begin_pack()
            keys = emit.given(layout.LOW_KEY), emit.given(layout.HIGH_KEY)
            translator.call_library(Stream._begin, Generator(), *keys, emit.get(self._replications, _LANES))
            result = translator.call(Static(function), [Generator()], parameters)
            self._stored = emit.cleared(_LANES)
            translator.cases(self._store, result)
            other_outputs = emit.compare("!=", emit.get(self._stored, _LANES), emit.given(layout.OUTPUTS))
            with emit.only_if(other_outputs, rare=True):
                emit.leave(layout.OTHER_OUTPUTS)
        except Unreachable:
            if not emit.failures:
                translator.refuse(Unsupported("the study never returns; give its loop a way out"))
        except Unsupported as error:
            translator.refuse(error)

    def _after_failure(self, begin: Any, end: Any) -> None:
        """The pack begins again, with a replication that has not failed in the place of each that has."""
        emit = self._emit
        emit.build.position_at_end(emit.after_failure)
        codes, replications = emit.get(self._codes, _LANES), emit.get(self._replications, _LANES)
        failing = emit.failing_lanes()
        failing = emit.either(failing, emit.compare("==", replications, self._one_of(replications, failing)))
        first_time = emit.both(failing, emit.compare("==", codes, ZERO))
        codes = emit.select(first_time, emit.get(emit.failure, _WHOLE), codes)
        sound = emit.compare("==", codes, ZERO)
        emit.put(self._codes, _LANES, codes)
        emit.put(self._replications, _LANES, emit.select(sound, replications, self._one_of(replications, sound)))
        self._translator.memory.release(0)
        emit.build.cbranch(emit.any(sound).code, begin, end)

    def _one_of(self, numbers: Scalar, lanes: Scalar) -> Scalar:
        return self._emit.largest(self._emit.select(lanes, numbers, ZERO))

    def _column(self, field: int) -> Scalar:
        """This pack's place in an array with one word a replication."""
        return self._emit.apply("add", self._emit.given(field), self._emit.apply("mul", self._row, constant(8)))

    def _store(self, result: Value) -> Value:
        if isinstance(result, Scalar) and isinstance(result.known, float) and math.isnan(result.known):
            self._emit.fail_if(TRUE, "the study returned NaN")
            raise Unreachable
        if not isinstance(result, Record) or not _has_named_items(result):
            raise Invalid(f'a study must return a dict such as {{"reject": x}}, not {describe(result)}')
        for name, value in result.items.items():
            self._store_each(name, (), value)
        return NONE

    def _store_each(self, name: str, labels: tuple[str, ...], value: Value) -> None:
        def store(value: Value) -> Value:
            if isinstance(value, Record) and is_dict(value):
                for label, item in value.items.items():
                    self._store_each(name, (*labels, str(label)), item)
            elif isinstance(value, Record) and value.kind is NumberedDict:
                raise NeedsConstant(f"the labels of output {name} must be known when compiling; return an array")
            elif is_array_like(value):
                self._store_output(name, labels, self._translator.arrays.as_array(value))
            elif isinstance(value, Scalar) and value.kind != "text":
                self._store_output(name, labels, value)
            else:
                raise Invalid(f"output {name} must be a number or an array, not {describe(value)}")
            return NONE

        self._translator.cases(store, value)

    def _expected(self, output: Output, found: tuple[Scalar, ...]) -> Iterator[Scalar]:
        """Python learns each word from the first pack that differs from it."""
        emit = self._emit
        for field, length in enumerate(found, output.field + 1):
            other = emit.both(emit.mask, emit.compare("!=", length, emit.given(field)))
            with emit.only_if(other, rare=True):
                emit.put(emit.field(field), _WHOLE, self._one_of(length, other))
                emit.leave(layout.OTHER_SHAPE)
            yield emit.given(field)

    def _store_output(self, name: str, labels: tuple[str, ...], value: Scalar | Array) -> None:
        """Its values lie element by element, each with one number a replication."""
        emit, memory = self._emit, self._translator.memory
        shape = value.shape if isinstance(value, Array) else ()
        key = name, labels, len(shape)
        if key not in self._outputs:
            self._outputs[key] = Output(name, labels, len(shape), emit.new_fields(2 + len(shape)))
        output = self._outputs[key]
        _, *expected = self._expected(output, (ONE, *shape))
        emit.put(self._stored, _LANES, emit.apply("add", emit.get(self._stored, _LANES), emit.mask))

        def store(index: list[Scalar]) -> None:
            position = ZERO
            for at, length in zip(index, expected, strict=True):
                position = emit.apply("add", emit.apply("mul", position, length), at)
            offset = emit.apply("mul", emit.apply("mul", position, emit.given(layout.COUNT)), constant(8))
            address = emit.apply("add", self._column(output.field), offset).code
            item = emit.cast(memory.element(value, index) if isinstance(value, Array) else value, "float")
            if emit.mask.varying:
                item = emit.select(emit.mask, item, Scalar(emit.read(address, "float", True), "float", True))
            emit.write(address, emit.code(item, "float", True))

        memory.each(expected, store)
