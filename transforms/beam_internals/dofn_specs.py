"""Beam searches every method of a DoFn for state and timers, some 15 times over: a sixth of a short job."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from apache_beam.transforms import userstate

from userldp.transforms.beam_internals.replacing import Function, replaced


def inspecting_once() -> AbstractContextManager[None]:
    """Within the block, Beam's answer for each DoFn is kept. Other threads are left alone."""
    if not hasattr(userstate, "get_dofn_specs"):
        return nullcontext()
    return replaced(userstate, "get_dofn_specs", _remembering)


def _remembering(inspect: Function) -> Function:
    known: dict[int, tuple[Any, Any]] = {}  # holds the DoFn too, so that its id is never reused

    def remembered(dofn: Any) -> Any:
        if id(dofn) not in known:
            known[id(dofn)] = dofn, inspect(dofn)
        return known[id(dofn)][1]

    return remembered
