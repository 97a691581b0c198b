"""Ctrl-C and SIGTERM: telling them apart, and holding them back while a folder is written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn


class Terminated(KeyboardInterrupt):
    """SIGTERM, which stops the work just as Ctrl-C does."""


def stop(number: int, frame: FrameType | None) -> NoReturn:
    """A signal handler that raises what tells the two signals apart."""
    raise Terminated if number == signal.SIGTERM else KeyboardInterrupt


def cause_of(error: BaseException | None) -> str:
    """The name of the signal behind this interruption, or behind one that led to it."""
    while error is not None and not isinstance(error, Terminated):
        error = error.__context__
    return "Ctrl-C" if error is None else "SIGTERM"


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A second signal is not held back, in case the user's own rule never returns."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []

    def hold(number: int, frame: FrameType | None) -> None:
        if held:
            stop(number, frame)
        held.append(number)

    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if callable(signal.getsignal(n))]
    handlers = {number: signal.signal(number, hold) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if held:
        signal.raise_signal(held[0])
