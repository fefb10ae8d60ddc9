"""Turning Ctrl-C and SIGTERM into one exception, after which finished work can be stored in peace."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from mcengine.errors import Interrupted


class _Signals:
    def __init__(self) -> None:
        self.first, self.count = 0, 0

    def raise_if_received(self) -> None:
        if self.count:
            raise Interrupted(self.first)

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.first = self.first or number
        self.count += 1
        if self.count != 2:  # a second one is often the same signal, sent again to the whole group
            self.raise_if_received()


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Yield a function that raises again if a signal came: studies and compilers can swallow the first."""
    signals = _Signals()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, signals.handle) for number in numbers}
    report = sys.unraisablehook

    def report_others(unraisable: Any) -> None:
        if not isinstance(unraisable.exc_value, Interrupted):  # raised in a destructor, and raised again below
            report(unraisable)

    sys.unraisablehook = report_others
    try:
        yield signals.raise_if_received
    except Exception:
        signals.raise_if_received()  # workers that got the signal too die first
        raise
    finally:
        sys.unraisablehook = report
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    signals.raise_if_received()
