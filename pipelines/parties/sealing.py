"""From a collector's store to the one batch of a round.

The batch is drawn into the store, whole or not at all, and only copies of it leave. So whatever crashes or
overlaps, no second draw of the order or of any dummies is ever seen.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing

from ldp.accounting import Guarantee
from ldp.errors import BudgetError, InputError
from ldp.parties.plan import Plan
from ldp.parties.shuffler_terms import ShufflerTerms
from userldp.pipelines.collector.store import Store
from userldp.pipelines.notices import notify
from userldp.pipelines.parties.batches import (
    Output,
    check_batch_destination,
    copy_batch,
    is_copy,
    manifest_in,
)
from userldp.pipelines.parties.inputs import identity
from userldp.pipelines.parties.report_files import report_lines
from userldp.pipelines.publishing.content import Content

_MOST_LINES = 2**16


def shuffle_store(
    folder: str,
    plan: Plan,
    terms: ShufflerTerms,
    output: Output,
    shuffle: Callable[[Content, Output], object],
) -> Guarantee:
    """Seal the plan's round and write its batch. `shuffle` turns the lines of a report file into a batch."""
    if (identity(output.folder) + "/").startswith(identity(folder) + "/"):
        raise InputError("the batch is handed on, and the store must not be; choose an `output` outside it")
    with closing(Store(folder)) as store:
        try:
            terms.price(plan, store.count(plan))
        except BudgetError as refusal:
            advice = (
                "nothing was written" if store.is_sealed(plan) else "the round stays open, so wait for more"
            )
            raise BudgetError(f"{refusal}; {advice}") from None
        kept = str(store.folder / "batches" / plan.fingerprint)
        if (manifest := manifest_in(kept)) is not None:
            notify("this round was sealed before, so this is the same batch; pass it on only once")
        else:
            _require_whole(store, plan, kept)
            check_batch_destination(output.folder, output.overwrite)
            store.seal(plan)
            shuffle(_lines(store, plan), Output(kept, overwrite=False))
            manifest = manifest_in(kept)
            assert manifest is not None
        store.forget_reports(plan)
        if not is_copy(output.folder, kept, manifest):
            copy_batch(kept, manifest, output)
        return terms.price(plan, store.count(plan))


def _require_whole(store: Store, plan: Plan, kept: str) -> None:
    if next(store.reports(plan), None) is None:
        raise BudgetError(f"this round's batch was made, and is gone from {kept}; use the copy written then")


def _lines(store: Store, plan: Plan) -> Iterator[bytes]:
    for report, copies in store.reports(plan):
        for done in range(0, copies, _MOST_LINES):
            yield report_lines([report]) * min(copies - done, _MOST_LINES)
