"""Publishes one draw of the noise for each round, whatever crashes or overlaps.

A draw is first written whole into the holder's memory folder. The memory then names it, which it does for one
draw only. Nothing but a copy of that draw is ever published, so a run that was cut short is finished from it.
"""

from __future__ import annotations

import fcntl
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ldp.errors import BudgetError
from ldp.mechanisms.randomness import Random
from ldp.parties.memory import FolderMemory
from ldp.parties.plan import Plan
from ldp.parties.turns import Draw, Turn, end_turn, next_turn, take_turn, unfinished_draw
from userldp.pipelines.parties.batches import (
    Manifest,
    Output,
    check_batch_destination,
    copy_batch,
    is_copy,
    manifest_in,
)
from userldp.pipelines.parties.inputs import identity
from userldp.pipelines.publishing import check_writable

Written = tuple[Manifest, list[str]]  # a batch, and notices for the terminal


def answer_once(
    plan: Plan, memory: FolderMemory, output: Output, write_reports: Callable[[Turn, Output], Written]
) -> Written:
    drafts = memory.folder / f".{plan.collection}.{plan.round_number}.draws"
    with _only_run(memory.folder / f".{plan.collection}.{plan.round_number}.lock"):
        turn, destination = next_turn(plan, memory), identity(output.folder)
        draw = unfinished_draw(plan, memory, destination)
        check_writable(output.folder)
        if draw is None:
            _refuse_another_answer(plan, output.folder)
            check_batch_destination(output.folder, output.overwrite)
            shutil.rmtree(drafts, ignore_errors=True)  # never named, so never published
            drafts.mkdir(mode=0o700)
            draw = Draw(Random().words(2).tobytes().hex(), destination)
            _, notices = write_reports(turn, Output(str(drafts / draw.name), overwrite=False))
            take_turn(plan, turn, memory, draw)
        else:
            notices = [
                "an earlier run was cut short, so these are its reports and the log was not read again; "
                "if they have been passed on already, do not send them twice"
            ]
        manifest = _publish(plan, str(drafts / draw.name), output)
        end_turn(plan, memory)
        shutil.rmtree(drafts, ignore_errors=True)
    return manifest, notices


def _publish(plan: Plan, kept: str, output: Output) -> Manifest:
    manifest = manifest_in(kept)
    if manifest is None:
        raise BudgetError(
            f"the reports of an earlier run are gone from {kept}, and new ones could cost their users again; "
            "restore that folder, or use what that run wrote"
        )
    if not is_copy(output.folder, kept, manifest):
        _refuse_another_answer(plan, output.folder)
        copy_batch(kept, manifest, output)
    return manifest


def _refuse_another_answer(plan: Plan, folder: str) -> None:
    present = manifest_in(folder)
    if present is not None and present.plan == plan.fingerprint:
        raise BudgetError(
            f"{folder} already holds reports under this plan, which `memory` never replaces; use those "
            "or, for other users, choose another output"
        )


@contextmanager
def _only_run(lock_path: Path) -> Iterator[None]:
    """Keeps a run from clearing away another's draw. The system frees the lock however its holder ends."""
    with open(lock_path, "ab") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BudgetError(
                "another run is answering this round with this memory; wait for it, and use its reports"
            ) from None
        yield
