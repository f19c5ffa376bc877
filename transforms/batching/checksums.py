"""Shows that every user answered exactly once, whatever a runner computed twice.

A step that draws has several outputs, and a runner may take them from different attempts. So a round's
reports carry a checksum: that of the users who came to the round, less that of the users left for the next.
The shuffle splits it into random parts, one for each bucket. Over all rounds the parts add up to zero if
every output came from one attempt, and otherwise with a chance of 2^-63. The sum is never published.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ldp.mechanisms.randomness import Random

MODULUS = 2**63


@dataclass(frozen=True, eq=False)
class Checksummed:
    """Packed reports or their tally, in one element with their checksum so that no runner can part them."""

    content: Any
    checksum: int

    def __len__(self) -> int:
        return len(self.content)


def content_of(element: Any) -> Any:
    return element.content if isinstance(element, Checksummed) else element


def checksum_of(elements: Iterable[Any]) -> int | None:
    """The sum of the elements' checksums, or None if they carry none."""
    checksums = [element.checksum for element in elements if isinstance(element, Checksummed)]
    return sum(checksums) % MODULUS if checksums else None


def with_checksum(content: Any, checksum: int | None) -> Any:
    return content if checksum is None else Checksummed(content, checksum % MODULUS)


def spread_checksum(contents: list[Any], checksum: int | None) -> list[Any]:
    """Each content with a random part of the checksum. Only all parts of one call add up to it."""
    if checksum is None:
        return contents
    parts = Random().words(len(contents) - 1).tolist()
    return list(map(with_checksum, contents, [*parts, checksum - sum(parts)]))
