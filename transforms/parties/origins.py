"""Which reports a party was given. A report holds no id, so only the batches and files can be told apart."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field

from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.reports import Packed, frame_reports

_OPENING_REPORTS = 256
# Honest reports that fall this often from one to the next come in one order twice with a chance below 2^-60.
_LEAST_FALLS = 24


@dataclass
class Origins:
    """Adds up in any order of the chunks."""

    unshuffled: int = 0  # the sum of the digests of the chunks that passed no shuffler
    openings: dict[bytes, str] = field(default_factory=dict)  # how each source's chunks begin

    @classmethod
    def of(cls, packed: Packed, source: str, is_shuffled: bool) -> Origins:
        """Reports from no named source cannot be known again, so they never pass for the same."""
        if not len(packed):
            return cls()
        if not source:
            return cls(0 if is_shuffled else int.from_bytes(Random().words(2).tobytes()))
        opening = frame_reports(packed[:_OPENING_REPORTS], b"")
        return cls(
            0 if is_shuffled else int.from_bytes(_digest([ascii(source).encode(), packed.tobytes()])),
            {_digest(opening): source} if sum(map(operator.gt, opening, opening[1:])) >= _LEAST_FALLS else {},
        )

    def add(self, other: Origins) -> None:
        """Raises InputError if both hold one run of reports, as a file and its copy do."""
        for opening in other.openings.keys() & self.openings.keys():
            first, second = sorted([self.openings[opening], other.openings[opening]])
            raise InputError(
                f"{first} and {second} hold the same reports, so their users would count twice; give one"
            )
        self.unshuffled += other.unshuffled
        self.openings.update(other.openings)

    def name(self, shuffled_batches: Sequence[str]) -> str:
        """The same for the same reports, and another for a fresh collection whatever its tally."""
        return _digest([" ".join([*sorted(shuffled_batches), str(self.unshuffled)]).encode()]).hex()


def _digest(parts: Sequence[bytes]) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()[:16]
