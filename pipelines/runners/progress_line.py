"""One line on the terminal that shows how far a long run has come."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from userldp.transforms.batching.counters import listeners

_CLEAR_LINE = "\r\x1b[K"


@contextmanager
def progress_line() -> Iterator[None]:
    """Shows nothing in a pipe, or in the first second."""
    if not sys.stderr.isatty():
        yield
        return
    counts: dict[str, int] = {}
    finished = threading.Event()
    started = time.monotonic()

    def listen(name: str, count: int) -> None:
        counts[name] = counts.get(name, 0) + count

    def show() -> None:
        while not finished.wait(1):
            done = [f"{count:,} {name.replace('_', ' ')}" for name, count in list(counts.items())[-2:]]
            line = ", ".join([f"{time.monotonic() - started:.0f} s", *done])
            print(_CLEAR_LINE + line, end="", file=sys.stderr, flush=True)
        print(_CLEAR_LINE, end="", file=sys.stderr, flush=True)

    display = threading.Thread(target=show, daemon=True)
    listeners.append(listen)
    display.start()
    try:
        yield
    finally:
        listeners.remove(listen)
        finished.set()
        display.join()
