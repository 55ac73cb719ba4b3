"""Holding Ctrl-C back while a library is being imported. Half of one would break every later fit."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from inspect import currentframe
from traceback import walk_stack
from types import FrameType


@contextmanager
def between_imports() -> Iterator[None]:
    """In this block, Ctrl-C takes effect once no import that the block began is under way."""
    usual, outer = signal.getsignal(signal.SIGINT), _imports(currentframe())
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[threading.Timer] = []

    def handle(number: int, frame: FrameType | None) -> None:
        while held:
            held.pop().cancel()
        if _imports(frame) > outer:
            held.append(threading.Timer(0.05, signal.raise_signal, [number]))
            held[-1].start()
        else:
            usual(number, frame)

    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            handle(signal.SIGINT, None)


def _imports(frame: FrameType | None) -> int:
    """How many of the calls that led to `frame` import a module, or are LLVM's, which swallows an error."""
    codes = [caller.f_code for caller, _ in walk_stack(frame)] if frame else []
    return sum(
        code.co_filename.startswith("<frozen importlib") or code.co_name.startswith("_raw_object_cache")
        for code in codes
    )
