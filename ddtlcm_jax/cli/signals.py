"""Ctrl-C and SIGTERM: both unwind the command, so that it can tidy up and say how to go on."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class Stopped(KeyboardInterrupt):
    def __init__(self, signal: int) -> None:
        self.signal = signal


@contextmanager
def stoppable() -> Iterator[None]:
    """Leave the block with `Stopped` on a signal, whatever a library turns it into on the way."""
    received = []
    report = sys.unraisablehook

    def stop(number: int, frame: Any) -> None:
        received.append(number)
        raise Stopped(number)

    def stop_again(event: Any) -> None:
        # Python drops what is raised inside a garbage collection callback, and JAX has one.
        if isinstance(event.exc_value, Stopped):
            threading.Timer(0.02, _thread.interrupt_main, [event.exc_value.signal]).start()
        else:
            report(event)

    sys.unraisablehook = stop_again
    try:
        with _handled(stop):
            yield
    except (Exception, KeyboardInterrupt) as error:
        if received or isinstance(error, KeyboardInterrupt):
            raise Stopped(received[0] if received else signal.SIGINT) from None
        raise
    finally:
        sys.unraisablehook = report


@contextmanager
def unstoppable() -> Iterator[None]:
    """Keep a signal waiting until the block is done."""
    received = []
    try:
        with _handled(lambda number, frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _handled(handler: Callable[[int, Any], None]) -> Iterator[None]:
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
