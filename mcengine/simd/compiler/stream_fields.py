"""Writing to the random stream's fields, with as few masks as keep every lane's draws its own.

A field stays one number for all lanes until a write parts them. Lanes that have left the study's last loop with
draws never draw again, so their streams may run on with the others', which keeps a stopping rule fast.
"""

from collections.abc import Hashable

from mcengine.simd.compiler.emitter import TRUE, Emitter
from mcengine.simd.compiler.junctions import Knowledge
from mcengine.simd.compiler.values import Mutable, Scalar


class StreamFields:
    def __init__(self, emit: Emitter, knowledge: Knowledge) -> None:
        self._emit, self._knowledge = emit, knowledge
        self._ended_loops: set[Hashable] = set()
        self._all_that_draw: list[Scalar] = [TRUE]  # masks outside which no lane draws again

    def is_last_loop(self, site: Hashable) -> bool:
        """Of a loop that begins here."""
        outermost = self._emit.open_loops == 1  # that over the packs
        return outermost and self._emit.mask is TRUE and site not in self._knowledge.draws_after

    def has_all_that_draw(self, mask: Scalar) -> bool:
        return any(mask is known for known in self._all_that_draw)

    def note_all_that_draw(self) -> None:
        self._all_that_draw.append(self._emit.mask)

    def note_end_of_loop(self, site: Hashable) -> None:
        self._ended_loops.add(site)

    def write(self, stream: Mutable, name: str, value: Scalar) -> None:
        knowledge = self._knowledge
        if not self._ended_loops <= knowledge.draws_after:
            knowledge.draws_after |= self._ended_loops
            knowledge.grew = True
        mask = TRUE if self.has_all_that_draw(self._emit.mask) else self._emit.mask
        variable, held = stream.fields[name]
        if held.varying or not (value.varying or mask.varying):
            self._emit.put(variable, held, value, mask)
        else:
            knowledge.varying_fields.add(name)
            knowledge.grew = True
