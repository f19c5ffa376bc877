"""Replaces one of Beam's functions for one thread, and puts it back."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Function = Callable[..., Any]

_changing = threading.Lock()


class _Switch:
    """Stands in a module or class while any thread has a replacement. All other threads get Beam's own."""

    def __init__(self, original: Function, stored: object) -> None:
        self.original = original
        self.stored = stored  # a class holds a classmethod, and hands out something else
        self.by_thread: dict[int, Function] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.by_thread.get(threading.get_ident(), self.original)(*arguments, **keywords)


@contextmanager
def replaced(module: Any, name: str, wrap: Callable[[Function], Function]) -> Iterator[None]:
    """Within the block, this thread's calls of `module.name` go to `wrap(original)`."""
    thread = threading.get_ident()
    with _changing:
        present = getattr(module, name)
        switch = present if isinstance(present, _Switch) else _Switch(present, vars(module)[name])
        is_outermost = thread not in switch.by_thread
        if is_outermost:
            switch.by_thread[thread] = wrap(switch.original)
            setattr(module, name, switch)
    try:
        yield
    finally:
        if is_outermost:
            with _changing:
                del switch.by_thread[thread]
                if not switch.by_thread:
                    setattr(module, name, switch.stored)
