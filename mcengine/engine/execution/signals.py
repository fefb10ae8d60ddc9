"""Turning Ctrl-C and SIGTERM into one exception, after which finished work can be stored in peace."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from mcengine.errors import Interrupted


@contextlib.contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Yield a function that raises again if a signal came: studies and compilers can swallow the first."""
    received: list[int] = []

    def raise_if_received() -> None:
        if received:
            raise Interrupted(received[0])

    def handle(number: int, frame: Any) -> None:
        received.append(number)
        if len(received) != 2:  # a second one is often the same signal, sent again to the whole group
            raise_if_received()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield raise_if_received
    except Exception:
        raise_if_received()  # workers that got the signal too die first
        raise
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
