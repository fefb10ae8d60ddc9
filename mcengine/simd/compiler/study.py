"""From a study to a program: a loop over packs that seeds each lane, calls the study, and stores its result."""

import types
from collections.abc import Callable, Hashable
from typing import Any

from mcengine.simd.compiler import layout
from mcengine.simd.compiler.emitter import TRUE, ZERO, Emitter, constant
from mcengine.simd.compiler.expressions import Unreachable
from mcengine.simd.compiler.junctions import Knowledge
from mcengine.simd.compiler.layout import WIDTH, Output, Program
from mcengine.simd.compiler.statements import Definition, Translator
from mcengine.simd.compiler.values import Array, Mutable, Record, Scalar, Static, Type, Unsupported, Value, describe
from mcengine.simd.library.stream import RING, WORDS, Stream

_WHOLE, _LANES = Type("int"), Type("int", True)
_MOST_PASSES = 200


def compile_study(
    function: Callable[..., Any], signature: Hashable, source_of: Callable[[types.FunctionType], Definition]
) -> Program:
    """`signature` is that of the dict of its parameters."""
    knowledge = Knowledge()
    for _ in range(_MOST_PASSES):
        try:
            _Pass(Translator(Emitter(for_real=False), knowledge, source_of)).translate(function, signature)
        except Unsupported:
            if knowledge.settled():  # until then, a constant may have hidden the path that makes it right
                raise
        else:
            if knowledge.settled():
                last = _Pass(Translator(Emitter(for_real=True), knowledge, source_of))
                last.translate(function, signature)
                return last.program()
    raise Unsupported("the types of its variables do not settle; give each one type from the start")


class _Pass:
    def __init__(self, translator: Translator) -> None:
        self._translator, self._emit = translator, translator.emit
        self._outputs: list[Output] = []

    def translate(self, function: Callable[..., Any], signature: Hashable) -> None:
        translator, emit = self._translator, self._emit
        parameters: Any = translator.parameter(signature)
        free, end = (emit.given(field) for field in (layout.FREE, layout.END))
        with emit.counting(emit.apply("lshr", emit.given(layout.COUNT), constant(WIDTH.bit_length() - 1))) as pack:
            self._row = emit.apply("mul", pack, constant(WIDTH))
            emit.write(
                emit.given(layout.POSITION).code, emit.read(self._column(layout.REPLICATIONS).code, "int", False)
            )
            emit.put(emit.field(layout.FREE), _WHOLE, free)
            emit.put(emit.field(layout.END), _WHOLE, end)
            emit.put(emit.alive, Type("bool", True), TRUE)
            emit.put(emit.codes, _LANES, ZERO)
            stream, failures = self._stream(), len(emit.failures)
            try:
                self._store(translator.call(Static(function), [stream], parameters.items))
            except Unreachable:
                if len(emit.failures) == failures:
                    raise Unsupported("the study never returns; give its loop a way out") from None
            emit.build.branch(emit.end_of_pack)
            emit.build.position_at_end(emit.end_of_pack)
            emit.write(self._column(layout.FAILURES).code, emit.get(emit.codes, _LANES).code)
        emit.build.ret(constant(layout.FINISHED).code)

    def program(self) -> Program:
        translator, emit = self._translator, self._emit
        return Program(
            text=emit.finish(),
            fields=emit.fields,
            data=translator.data,
            outputs=self._outputs,
            failures=emit.failures,
            roots=translator.memory.roots,
            row_functions=translator.row_functions,
        )

    def _column(self, field: int) -> Scalar:
        """This pack's place in an array with one word a replication."""
        return self._emit.apply("add", self._emit.given(field), self._emit.apply("mul", self._row, constant(8)))

    def _stream(self) -> Mutable:
        translator, emit = self._translator, self._emit
        types_held = {name: Type("int", name in translator.knowledge.varying_fields) for name in WORDS}
        fields = {name: (emit.variable(held), held) for name, held in types_held.items()}
        stream = Mutable(Stream, fields, {"_ring": translator.memory.allocate("float", [constant(RING)])})
        replication = Scalar(emit.read(self._column(layout.REPLICATIONS).code, "int", True), "int", True)
        translator.call_library(
            Stream._begin, stream, emit.given(layout.LOW_KEY), emit.given(layout.HIGH_KEY), replication
        )
        return stream

    def _store(self, result: Value) -> None:
        if not isinstance(result, Record) or result.kind in (tuple, list) or not result.items:
            raise Unsupported(f'a study must return a dict such as {{"reject": x}}, not {describe(result)}')
        for name, value in result.items.items():
            labelled = isinstance(value, Record) and value.kind is dict
            for label, item in value.items.items() if isinstance(value, Record) and labelled else [(None, value)]:
                if not isinstance(item, Scalar | Array | Record) or getattr(item, "kind", "") in ("text", dict):
                    raise Unsupported(f"output {name} must be a number or an array, not {describe(item)}")
                self._store_output(
                    name, label, item if isinstance(item, Scalar) else self._translator.arrays.as_array(item)
                )

    def _store_output(self, name: str, label: Any, value: Scalar | Array) -> None:
        """Its values lie element by element, each with one number a replication."""
        emit, memory = self._emit, self._translator.memory
        shape = value.shape if isinstance(value, Array) else ()
        field = emit.new_fields(1 + len(shape))
        self._outputs.append(Output(name, None if label is None else str(label), len(shape), field))
        expected = [emit.given(field + 1 + axis) for axis in range(len(shape))]
        for axis, length in enumerate(shape):
            other = emit.both(emit.at_work(), emit.compare("!=", length, expected[axis]))
            with emit.only_if(other, rare=True):
                emit.put(emit.field(field + 1 + axis), _WHOLE, emit.largest(emit.select(other, length, ZERO)))
                emit.leave(layout.OTHER_SHAPE)

        def store(index: list[Scalar]) -> None:
            position = ZERO
            for at, length in zip(index, expected, strict=True):
                position = emit.apply("add", emit.apply("mul", position, length), at)
            offset = emit.apply("mul", position, emit.given(layout.COUNT, times=8))
            item = memory.element(value, index) if isinstance(value, Array) else value
            emit.write(emit.apply("add", self._column(field), offset).code, emit.code(item, "float", True))

        with emit.only_if(emit.at_work()):
            memory.each(expected, store)
