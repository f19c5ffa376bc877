"""Records as Arrow batches of (user, item code or text[, count]): cut by shard, and counted."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa

from ldp.arrays import Integers
from ldp.string_users import StringUsers
from ldp.users import Users
from userldp.transforms.batching.string_columns import as_strings, numbered_strings
from userldp.transforms.batching.user_batch import narrow
from userldp.transforms.records.uuids import PACKED, words_of

# A shard is counted whenever this many rows wait, so its memory follows its users and not its rows.
_MOST_WAITING_ROWS = 2**22
_LEAST_ROWS_WORTH_COUNTING = 2**12
_MOST_ID_SPAN = 2**32  # what `Users.from_records` takes


def cut(records: pa.RecordBatch, keys: Integers, key_count: int) -> dict[int, pa.RecordBatch]:
    """The rows of each key. A piece far above its share, as a very active user makes it, is counted up."""
    if len(records) == 0:
        return {}
    sizes = np.bincount(keys)
    ordered = records.take(np.argsort(narrow(keys), kind="stable")) if key_count > 1 else records
    starts = np.cumsum(sizes) - sizes
    pieces = {int(key): ordered.slice(starts[key], sizes[key]) for key in np.flatnonzero(sizes)}
    if "window" in records.schema.names:  # counting up would mix them
        return pieces
    crowded = max(1.5 * len(records) / len(pieces), _LEAST_ROWS_WORTH_COUNTING)
    return {key: compact([piece]) if len(piece) > crowded else piece for key, piece in pieces.items()}


def compact(pieces: Sequence[pa.RecordBatch]) -> pa.RecordBatch:
    """One row for each user and item of pieces that share a kind of id."""
    [pieces], strings = numbered_strings([pieces])
    ids, owners = _numbered(pieces)
    users = _count(pieces, owners)
    items = narrow(users.items) if strings is None else strings.take(users.items)
    return pa.record_batch({"user": ids.take(users.owners), "item": items, "count": narrow(users.counts)})


class Pile:
    """The pieces of each kind of id, compacted along the way where they are many."""

    def __init__(self) -> None:
        self.kinds: dict[pa.DataType, list[pa.RecordBatch]] = {}
        self._fresh_rows = self._settled_rows = 0

    def add(self, piece: pa.RecordBatch) -> None:
        self.kinds.setdefault(piece["user"].type, []).append(piece)
        self._fresh_rows += len(piece)
        if self._fresh_rows > max(_MOST_WAITING_ROWS, self._settled_rows):
            self.kinds = {kind: [compact(alike)] for kind, alike in self.kinds.items()}
            self._fresh_rows, self._settled_rows = 0, sum(len(alike[0]) for alike in self.kinds.values())

    def users(self) -> Users:
        """Every user's histogram."""
        kinds, strings = numbered_strings(list(self.kinds.values()))
        users = Users.concatenate([_count(alike, _owners(alike)) for alike in kinds]).without_zeros()
        return users if strings is None else StringUsers.holding(users, as_strings(strings))


def piled(pieces: Iterable[pa.RecordBatch]) -> Pile:
    pile = Pile()
    for piece in pieces:
        pile.add(piece)
    return pile


def _numbered(pieces: Sequence[pa.RecordBatch]) -> tuple[pa.Array, Integers]:
    """The distinct ids, and which of them each row has."""
    encoded = pa.chunked_array([piece["user"] for piece in pieces]).dictionary_encode()
    owners = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return encoded.chunks[-1].dictionary, owners


def _owners(pieces: Sequence[pa.RecordBatch]) -> Integers:
    """A number for each row's user. Ids that lie close together, as a database's keys do, need no hashing."""
    if pa.types.is_integer(pieces[0]["user"].type):
        ids = np.concatenate([piece["user"].to_numpy() for piece in pieces])
        ids -= ids.min()
        if ids.max() < _MOST_ID_SPAN:
            return ids
    elif pieces[0]["user"].type == PACKED:
        first, second = (
            np.concatenate([words_of(piece["user"])[:, at] for piece in pieces]) for at in (0, 1)
        )
        owners = pa.array(first).dictionary_encode().indices.to_numpy().astype(np.intp)
        seconds = np.empty(owners.max() + 1, np.uint64)
        seconds[owners] = second
        if np.array_equal(seconds.take(owners), second):  # no two UUIDs share their first word
            return owners
    return _numbered(pieces)[1]


def _count(pieces: Sequence[pa.RecordBatch], owners: Integers) -> Users:
    items = np.concatenate([piece["item"].to_numpy() for piece in pieces])
    counts = None
    if any("count" in piece.schema.names for piece in pieces):
        counts = np.concatenate([_counts(piece) for piece in pieces], dtype=np.int64, casting="unsafe")
    return Users.from_records(owners, items, counts)


def _counts(piece: pa.RecordBatch) -> Integers:
    return piece["count"].to_numpy() if "count" in piece.schema.names else np.ones(len(piece), np.uint8)


def merged(pieces: Iterable[pa.RecordBatch], rows: int) -> Iterator[pa.RecordBatch]:
    """Small pieces joined into batches of about this many rows."""
    waiting: dict[pa.Schema, list[pa.RecordBatch]] = {}
    waiting_rows = 0
    for piece in pieces:
        waiting.setdefault(piece.schema, []).append(piece)
        waiting_rows += len(piece)
        if waiting_rows >= rows:
            yield from map(pa.concat_batches, waiting.values())
            waiting, waiting_rows = {}, 0
    yield from map(pa.concat_batches, waiting.values())
