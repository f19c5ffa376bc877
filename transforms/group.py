"""From records in any order to batches of whole users."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import apache_beam as beam
import numpy as np
import pyarrow as pa

from ldp.arrays import Mask
from ldp.questions.question import Asked, Question
from userldp.transforms.batching.counters import advance
from userldp.transforms.batching.gather_users import GatherUsers
from userldp.transforms.batching.gather_windows import GatherWindows
from userldp.transforms.batching.user_batch import narrow
from userldp.transforms.discovery.string_matching import encode_strings
from userldp.transforms.records.arrow_text import one_array
from userldp.transforms.records.encoding import RowEncoder
from userldp.transforms.records.figures import LogFigures, add_figures
from userldp.transforms.records.ids import split_and_pack_ids, split_ids
from userldp.transforms.records.rows import RecordBatches, record_columns
from userldp.transforms.windows import Windows

DEFAULT_SHARDS = 16


class WithFigures(NamedTuple):
    """A transform's usual `result`, and one `LogFigures` for each window that has records.

    The figures are exact and quote raw items, so they are for the operator alone and must not be published.
    """

    result: beam.PCollection
    figures: beam.PCollection


class GroupByUser(beam.PTransform):
    """Records to batches that hold each user's whole histogram. They are still raw data.

    A record is a named tuple, `beam.Row`, dataclass or dict, which is read by name, or a plain (user, item)
    pair. Arrow batches and tables hold many. Ids and items are compared as text. Records without an id
    belong to nobody and are skipped. The Beam counters of the namespace `userldp` count such cases.

    Args:
        domain: The public items, as a `Domain` or a list, or a `Question`.
            It names the fields of its number and its slices. In a plain tuple, slices follow the user.
        user_column: The field that holds the user's id.
        item_column: The field that holds the item.
        count_column: The field that says how many records a row stands for. Plain tuples are then
            (user, item, count).
        windows: Puts the users in these windows by `time_column`, whatever Beam windows the records had.
            It is for a bounded log, and far faster than a timestamp on each row. The figures are then of
            all windows together.
        time_column: The field that holds a datetime or an Arrow timestamp, in UTC unless it has a zone.
            In a plain tuple it comes last.
        shards: Give about one for each million records.
        spill_folder: A private folder that all workers can read. Records wait there and not in the runner,
            which for Beam's local runner means not in memory. Delete it afterwards: they are raw data.
        with_figures: Gives `WithFigures`, whose figures tell of unknown items and skipped rows.

    Raises:
        InputError: For an unsound domain. While the job runs, for a record that lacks a named field, an id
            that cannot be compared exactly, or an unknown item under a domain without (other).
    """

    def __init__(
        self,
        domain: Asked,
        *,
        user_column: str = "user_id",
        item_column: str = "item",
        count_column: str | None = None,
        windows: Windows | None = None,
        time_column: str = "timestamp",
        shards: int = DEFAULT_SHARDS,
        spill_folder: str | None = None,
        with_figures: bool = False,
    ) -> None:
        super().__init__()
        shards = operator.index(shards)
        question = Question.of(domain)
        parts = question.columns_by_role(item_column)
        timed = {} if windows is None else {"time": time_column}
        self._batch = RecordBatches(record_columns(user_column, parts, count_column) | timed)
        self._encode = EncodeRecords(question, pack_uuids=True)
        self._gather = (
            GatherUsers(shards, spill_folder)
            if windows is None
            else GatherWindows(windows, shards, spill_folder)
        )
        self._with_figures = with_figures

    def expand(self, records: beam.PCollection[Any]) -> Any:
        if isinstance(self._gather, GatherWindows):
            records |= "Unwindow" >> beam.WindowInto(beam.window.GlobalWindows())
        keyed, figures = records | self._batch | self._encode
        users = keyed | self._gather
        return WithFigures(users, figures | AddFigures()) if self._with_figures else users


class AddFigures(beam.PTransform):
    """The figures of batches to one `LogFigures` for each window."""

    def expand(self, figures: beam.PCollection[LogFigures]) -> beam.PCollection[LogFigures]:
        return figures | "Add" >> beam.CombineGlobally(add_figures).without_defaults()


class EncodeRecords(beam.PTransform):
    """Batches with a column for each role to exact ids and category numbers, and figures.

    `refuse_unknown` is that of `RowEncoder`. With `pack_uuids` not every id can be read as text again.
    """

    def __init__(self, domain: Asked, refuse_unknown: bool = True, pack_uuids: bool = False) -> None:
        super().__init__()
        self._encode = _EncodeFn(domain, refuse_unknown, pack_uuids)

    def expand(self, batches: beam.PCollection) -> Any:
        outputs = batches | "Encode" >> beam.ParDo(self._encode).with_outputs("figures", main="keyed")
        return outputs.keyed, outputs.figures


class _EncodeFn(beam.DoFn):
    def __init__(self, domain: Asked, refuse_unknown: bool, pack_uuids: bool) -> None:
        super().__init__()
        self._domain = domain
        self._refuse_unknown = refuse_unknown
        self._split = split_and_pack_ids if pack_uuids else split_ids

    def setup(self) -> None:
        discovers = Question.of(self._domain).discovers
        self._encode = encode_strings if discovers else RowEncoder(self._domain, self._refuse_unknown).encode

    def process(self, batch: pa.RecordBatch) -> Iterator[Any]:
        total, values = LogFigures(), batch.drop_columns("user")
        for ids, rows in self._split(batch["user"]):
            own = values if rows is None else _only(values, rows)
            codes, counts, figures = self._encode(own)
            total += figures
            counted = {} if counts is None else {"count": narrow(counts)}
            items = narrow(codes) if isinstance(codes, np.ndarray) else codes
            timed = {"time": own["time"]} if "time" in own.schema.names else {}
            yield pa.record_batch({"user": ids, "item": items, **counted, **timed})
        total += LogFigures(without_id=len(batch) - total.rows)
        advance("rows_read", len(batch))
        for name, amount in total.troubles().items():
            advance(name, amount)
        yield beam.pvalue.TaggedOutput("figures", total)


def _only(batch: pa.RecordBatch, rows: Mask) -> pa.RecordBatch:
    return pa.record_batch({name: one_array(batch[name]).filter(rows) for name in batch.schema.names})
