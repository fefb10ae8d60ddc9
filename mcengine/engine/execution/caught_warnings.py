"""Catching every warning of a study, in each thread apart, where `warnings.catch_warnings` serves only one."""

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

from mcengine.engine.store.draws import Warned, storable_text

Caught: TypeAlias = list[tuple[type[Warning], str]]

# These speak of libraries' versions or of the garbage collector, not of a replication.
_NOT_THE_STUDYS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

_thread = threading.local()


def strict_filters() -> list[Any]:
    """The caller's filters, as far as they decide which warnings are errors: workers must follow these too."""
    strict = [index for index, (action, *_) in enumerate(warnings.filters) if action == "error"]
    deciding = warnings.filters[: max(strict, default=-1) + 1]
    return [("error" if action == "error" else "always", *rest) for action, *rest in deciding]


class _Catcher:
    def __init__(self) -> None:
        self._lock, self._threads = threading.Lock(), 0
        self._restore = contextlib.ExitStack()

    def enter(self, filters: list[Any]) -> None:
        with self._lock:
            self._threads += 1
            if self._threads > 1:
                return
            self._restore.enter_context(warnings.catch_warnings())
            self._show = warnings.showwarning
            warnings.resetwarnings()
            warnings.simplefilter("always")
            warnings.filters[:0] = filters  # type: ignore[index]
            warnings.showwarning = self._catch

    def leave(self) -> None:
        with self._lock:
            self._threads -= 1
            if not self._threads:
                self._restore.close()

    def _catch(self, message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if issubclass(category, _NOT_THE_STUDYS):
            return
        if hasattr(_thread, "caught"):
            _thread.caught.append((category, str(message)))
        else:
            self._show(message, category, *rest, **more)


_catcher = _Catcher()


@contextlib.contextmanager
def catching(filters: list[Any]) -> Iterator[Caught]:
    _catcher.enter(filters)
    _thread.caught = []
    try:
        yield _thread.caught
    finally:
        del _thread.caught
        _catcher.leave()


def tally(caught: Caught) -> list[Warned]:
    """Empty the list, and return one entry for each kind."""
    kinds: dict[tuple[str, str], Warned] = {}
    for category, message in caught:
        entry = Warned(0, category.__name__, storable_text(" ".join(message.split())), 0)
        first = kinds.setdefault(entry.kind, entry)
        kinds[entry.kind] = first._replace(times=first.times + 1)
    caught.clear()
    return list(kinds.values())
