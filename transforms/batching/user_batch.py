"""The element that carries grouped users from one step to the next."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from ldp.arrays import Integers, Mask
from ldp.mechanisms.randomness import Random
from ldp.string_users import StringUsers
from ldp.users import Users
from userldp.transforms.batching.parcels import Parcel, wrap
from userldp.transforms.batching.string_columns import as_strings, held_strings

# These bound an element to about 12 MB, and the arrays that a round makes from it.
MOST_USERS = 2**16
MOST_ENTRIES = 2**20
MOST_STRING_ENTRIES = 2**17


@dataclass(frozen=True, eq=False)
class UserBatch:
    """Some users' own histograms, without their ids. This is still raw data."""

    parcel: Parcel
    present: Mask  # a user who has reported is masked out, which saves writing the others again
    number: int  # tells batches apart, to spread them over keys and to vary a seeded run's noise
    salt: bytes = (
        b""  # differs each time that users are grouped, as their order may; empty in old saved state
    )

    @classmethod
    def all_of(cls, users: Users, shard: int, spill: str | None = None) -> list[UserBatch]:
        most_entries = MOST_STRING_ENTRIES if isinstance(users, StringUsers) else MOST_ENTRIES
        parts = list(users.batches(MOST_USERS, most_entries))
        parcels = wrap([_to_arrow(part) for part in parts], spill)
        return [
            cls(
                parcel,
                np.ones(len(part), np.bool_),
                (index << 32) + shard + index,
                Random().words(2).tobytes(),
            )
            for index, (part, parcel) in enumerate(zip(parts, parcels, strict=True))
        ]

    def __len__(self) -> int:
        return int(np.count_nonzero(self.present))

    @property
    def checksum(self) -> int:
        """Of who is present. It is 0 for nobody, and for a batch saved without a salt."""
        if not (self.salt and self.present.any()):
            return 0
        return int.from_bytes(hashlib.blake2b(np.packbits(self.present).tobytes(), salt=self.salt).digest())

    def only(self, chosen: Mask) -> UserBatch:
        """Keep those of the users present for whom `chosen` is true."""
        present = self.present.copy()
        present[self.present] = chosen
        return replace(self, present=present)

    def categories(self) -> Integers:
        """One entry for each category of each user, present or not. It is far cheaper than `load`."""
        return self.parcel.open()["items"].values.to_numpy()

    def load(self) -> Users:
        items, counts = self.parcel.open().columns
        is_text = pa.types.is_dictionary(items.values.type)
        codes = items.values.indices if is_text else items.values
        users = Users(items.offsets.to_numpy(), codes.to_numpy(), counts.values.to_numpy())
        if not self.present.all():
            users = users.select(self.present)
        users = Users(users.offsets, users.items.astype(np.int32), users.counts.astype(np.int64))
        return StringUsers.holding(users, as_strings(items.values.dictionary)) if is_text else users


def narrow(values: Integers) -> Integers:
    """The same non-negative values in the smallest type that holds them."""
    return values.astype(np.min_scalar_type(int(values.max(initial=0))), copy=False)


def _to_arrow(users: Users) -> pa.RecordBatch:
    items = held_strings(users) if isinstance(users, StringUsers) else narrow(users.items)
    columns = {"items": items, "counts": narrow(users.counts)}
    return pa.record_batch(
        {name: pa.LargeListArray.from_arrays(users.offsets, flat) for name, flat in columns.items()}
    )
