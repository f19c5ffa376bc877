"""A holder of records, who privatizes on behalf of the users."""

from __future__ import annotations

from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp.errors import InputError
from ldp.mechanisms.randomness import checked_seed
from ldp.parties.client import check_consent
from ldp.parties.plan import Plan
from ldp.parties.turns import Turn, next_turn
from userldp.transforms.batching.gather_users import GatherUsers
from userldp.transforms.fill_population import FillPopulation
from userldp.transforms.group import DEFAULT_SHARDS, AddFigures, EncodeRecords, WithFigures
from userldp.transforms.parties.chunks import framed_chunks
from userldp.transforms.privatize import Privatize
from userldp.transforms.records.rows import RecordBatches, record_columns
from userldp.transforms.run_protocol import require_one_pane
from userldp.transforms.shuffle import Shuffle, buckets_for


class PrivatizeRecords(beam.PTransform):
    """Records, in any form that `GroupByUser` takes, to `ReportChunk`s with one report for each user.

    An item that the plan does not list never fails the job, since the plan's author would learn of it: it
    counts as (other) or, under a plan without that, is left out. Under a plan with a population there
    are exactly that many reports. A runner that retries a step draws fresh noise, so let only the committed
    result of one run leave.

    Args:
        plan: The analyst's plan for this round.
        max_local_epsilon: The most that the holder lets a report cost.
        turn: Who answers, from `ldp.parties.turns.next_turn`. A plan of several rounds needs it.
        user_column: The field that holds the user's id.
        item_column: The field that holds the item.
        count_column: The field that says how many records a row stands for.
        shards: Give about one for each million records.
        spill_folder: Where records wait, as in `GroupByUser`.
        seed: For tests only, under a plan made with a seed.
        with_figures: Gives the pair (chunks, figures). The figures are exact, and for the holder alone.

    Raises:
        BudgetError: If the plan costs more than `max_local_epsilon`.
        InputError: For an unsound plan, a missing or foreign turn, or windows that can fire twice. While
            the job runs, for a record that lacks a named field or an id that cannot be compared exactly.
    """

    def __init__(
        self,
        plan: Plan,
        *,
        max_local_epsilon: float,
        turn: Turn | None = None,
        user_column: str = "user_id",
        item_column: str = "item",
        count_column: str | None = None,
        shards: int = DEFAULT_SHARDS,
        spill_folder: str | None = None,
        seed: int | None = None,
        with_figures: bool = False,
    ) -> None:
        super().__init__()
        self._report = ReportUsers(plan, max_local_epsilon, buckets_for(shards), seed)
        parts = plan.question.columns_by_role(item_column)
        self._batch = RecordBatches(record_columns(user_column, parts, count_column))
        self._encode = EncodeTurn(plan, turn or next_turn(plan, None))
        self._gather = GatherUsers(shards, spill_folder)
        self._with_figures = with_figures

    def expand(self, records: beam.PCollection[Any]) -> Any:
        require_one_pane(records.windowing)
        keyed, figures = records | self._batch | self._encode
        chunks = keyed | self._gather | self._report
        return WithFigures(chunks, figures | AddFigures()) if self._with_figures else chunks


class EncodeTurn(beam.PTransform):
    """`EncodeRecords` for a holder: no item is refused, and only the users whose turn it is are kept."""

    def __init__(self, plan: Plan, turn: Turn) -> None:
        super().__init__()
        if turn.plan != plan.fingerprint:
            raise InputError("the turn belongs to another plan; get this plan's from next_turn")
        self._encode = EncodeRecords(plan.domain, refuse_unknown=False)
        self._turn = turn

    def expand(self, batches: beam.PCollection) -> Any:
        keyed, figures = batches | self._encode
        if not self._turn.is_everyone:
            keyed |= "Select" >> beam.FlatMap(_select, self._turn)
        return keyed, figures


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
        self._seed = checked_seed(seed)

    def display_data(self) -> dict[str, Any]:
        return {"plan": self._plan.fingerprint, "local_epsilon": self._plan.round.local_epsilon}

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        if self._plan.question.population is not None:
            users |= FillPopulation(self._plan.question, seed=self._seed)
        return (
            users
            | Privatize(self._plan.round, seed=self._seed)
            | Shuffle(self._buckets, seed=self._seed)
            | "Frame" >> beam.FlatMap(framed_chunks, self._plan.header)
        )


def _select(keyed: pa.RecordBatch, turn: Turn) -> list[pa.RecordBatch]:
    ids = keyed["user"].dictionary_encode()
    kept = keyed.filter(turn.includes(ids.dictionary.cast(pa.string()).to_pylist())[ids.indices.to_numpy()])
    return [kept] if len(kept) else []
