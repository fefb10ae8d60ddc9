"""Catching every warning of a study."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

from mcengine.engine.store.draws import Warned, storable_text

Caught: TypeAlias = list[tuple[type[Warning], str]]

# These speak of libraries' versions or of the garbage collector, not of a replication.
_NOT_THE_STUDYS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def strict_filters() -> list[Any]:
    """The caller's filters, as far as they decide which warnings are errors."""
    strict = [index for index, (action, *_) in enumerate(warnings.filters) if action == "error"]
    deciding = warnings.filters[: max(strict, default=-1) + 1]
    return [("error" if action == "error" else "always", *rest) for action, *rest in deciding]


@contextlib.contextmanager
def catching() -> Iterator[Caught]:
    caught: Caught = []
    filters = strict_filters()

    def catch(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if not issubclass(category, _NOT_THE_STUDYS):
            caught.append((category, str(message)))

    with warnings.catch_warnings():
        warnings.resetwarnings()
        warnings.simplefilter("always")
        warnings.filters[:0] = filters  # type: ignore[index]
        warnings.showwarning = catch
        yield caught


def tally(caught: Caught) -> list[Warned]:
    """Empty the list, and return one entry for each kind."""
    kinds: dict[tuple[str, str], Warned] = {}
    for category, message in caught:
        entry = Warned(0, category.__name__, storable_text(" ".join(message.split())), 0)
        first = kinds.setdefault(entry.kind, entry)
        kinds[entry.kind] = first._replace(times=first.times + 1)
    caught.clear()
    return list(kinds.values())
