"""A holder of records, who privatizes on behalf of the users."""

from __future__ import annotations

from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.errors import InputError
from ldp.parties.client import check_consent
from ldp.parties.plan import Plan
from ldp.parties.turns import Turn, next_turn
from ldp.text import id_text
from userldp.transforms.group import DEFAULT_SHARDS, GroupByUser
from userldp.transforms.parties.chunks import framed_chunks
from userldp.transforms.privatize import Privatize
from userldp.transforms.records.arrow_text import as_text
from userldp.transforms.run_protocol import require_one_pane
from userldp.transforms.shuffle import Shuffle, buckets_for


class PrivatizeRecords(beam.PTransform):
    """(user, item) pairs, or Arrow batches and tables, to `ReportChunk`s with one report for each user.

    A plan of several rounds needs the `turn` from `ldp.parties.turns.next_turn`. A runner that retries a
    step draws fresh noise, so let only the committed result of one run leave.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        max_local_epsilon: float,
        turn: Turn | None = None,
        user_column: str = "user_id",
        item_column: str = "item",
        shards: int = DEFAULT_SHARDS,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        self._report = ReportUsers(plan, max_local_epsilon, buckets_for(shards), seed)
        turn = turn or next_turn(plan, None)
        if turn.plan != plan.fingerprint:
            raise InputError("the turn belongs to another plan; get this plan's from next_turn")
        self._select = SelectTurn(turn, user_column)
        self._group = GroupByUser(
            plan.domain, user_column=user_column, item_column=item_column, shards=shards
        )

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        require_one_pane(records.windowing)
        return records | self._select | self._group | self._report


class SelectTurn(beam.PTransform):
    """Keeps the records of the users whose turn it is."""

    def __init__(self, turn: Turn, user_column: str) -> None:
        super().__init__()
        self._turn = turn
        self._user_column = user_column

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        if self._turn.is_everyone:
            return records
        return records | "Select" >> beam.FlatMap(_select, self._turn, self._user_column)


class ReportUsers(beam.PTransform):
    """Batches of users to `ReportChunk`s, if the plan costs no more than the holder allows.

    The order of users and the sizes of their batches follow from the records, so the reports are permuted
    across all batches. The holder is not the shuffler, so its chunks claim no shuffled batch.
    """

    def __init__(self, plan: Plan, max_local_epsilon: float, buckets: int, seed: int | None) -> None:
        super().__init__()
        check_consent(plan, max_local_epsilon, seed)
        self._plan = plan
        self._buckets = buckets
        self._seed = seed

    def display_data(self) -> dict[str, Any]:
        return {"plan": self._plan.fingerprint, "local_epsilon": self._plan.round.local_epsilon}

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        return (
            users
            | Privatize(self._plan.round, seed=self._seed)
            | Shuffle(self._buckets, seed=self._seed)
            | "Frame" >> beam.FlatMap(framed_chunks, self._plan.header)
        )


def _select(element: Any, turn: Turn, user_column: str) -> list[Any]:
    if isinstance(element, tuple | list) and len(element) == 2:
        return [element] if turn.includes([id_text(element[0]) or ""])[0] else []
    if not (isinstance(element, pa.RecordBatch | pa.Table) and element.schema.names.count(user_column) == 1):
        return [element]  # for the next step to refuse
    ids = as_text(element[user_column]).fill_null("").dictionary_encode()
    kept = element.filter(turn.includes(ids.dictionary.to_pylist())[ids.indices.to_numpy()])
    return [kept] if len(kept) else []
