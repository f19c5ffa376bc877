"""Beam searches every method of a DoFn for state and timers, some 15 times over: a sixth of a short job."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from apache_beam.transforms import userstate

_replacing = threading.Lock()


@contextmanager
def inspecting_once() -> Iterator[None]:
    """Within the block, Beam's answer for each DoFn is kept. Other threads are left alone."""
    if not hasattr(userstate, "get_dofn_specs") or not _replacing.acquire(blocking=False):
        yield
        return
    inspect, owner = userstate.get_dofn_specs, threading.get_ident()
    known: dict[int, tuple[Any, Any]] = {}  # holds the DoFn too, so that its id is never reused

    def remembered(dofn: Any) -> Any:
        if threading.get_ident() != owner:
            return inspect(dofn)
        if id(dofn) not in known:
            known[id(dofn)] = dofn, inspect(dofn)
        return known[id(dofn)][1]

    userstate.get_dofn_specs = remembered
    try:
        yield
    finally:
        userstate.get_dofn_specs = inspect
        known.clear()
        _replacing.release()
