"""The random stream's fields, written with as few masks as keep every lane's draws its own.

A field stays one number for all lanes until a write parts them. Lanes that have left the study's last loop with
draws never draw again, so their streams may run on with the others', which keeps a stopping rule fast.
"""

from mcengine.simd.compiler.emitter import TRUE, constant
from mcengine.simd.compiler.knowledge import Site
from mcengine.simd.compiler.memory import Memory
from mcengine.simd.compiler.values import Scalar, Type, Value
from mcengine.simd.library.generator import RING, WORDS


class StreamFields:
    def __init__(self, memory: Memory) -> None:
        self._memory, self._emit, self._knowledge = memory, memory.emit, memory.knowledge
        self._variables = {name: self._emit.variable(self._type(name)) for name in WORDS}
        self._ended_loops: set[Site] = set()
        self._all_that_draw: list[Scalar] = [TRUE]  # masks outside which no lane draws again

    def begin_pack(self) -> None:
        self._ring = self._memory.allocate("float", [constant(RING)])

    def _type(self, name: str) -> Type:
        return Type("int", name in self._knowledge.varying_fields)

    def is_last_loop(self, site: Site) -> bool:
        """Of a loop that begins here."""
        outermost = len(self._emit.loops) == 1  # that over the packs
        return outermost and self._emit.mask is TRUE and site not in self._knowledge.draws_after

    def has_all_that_draw(self, mask: Scalar) -> bool:
        return any(mask is known for known in self._all_that_draw)

    def note_all_that_draw(self) -> None:
        self._all_that_draw.append(self._emit.mask)

    def note_end_of_loop(self, site: Site) -> None:
        if len(self._emit.loops) == 1:
            self._ended_loops.add(site)

    def read(self, name: str) -> Value | None:
        if name == "_ring":
            return self._ring
        return self._emit.get(self._variables[name], self._type(name)) if name in WORDS else None

    def write(self, name: str, value: Scalar) -> None:
        knowledge = self._knowledge
        self._memory.fusion.note_effect()
        knowledge.learn(knowledge, "draws_after", knowledge.draws_after | self._ended_loops)
        mask = TRUE if self.has_all_that_draw(self._emit.mask) else self._emit.mask
        if value.varying or mask.varying:
            knowledge.learn(knowledge, "varying_fields", knowledge.varying_fields | {name})
        self._emit.put(self._variables[name], self._type(name), value, mask)
