"""Reports as bytes.

Each field is big-endian, in the fewest of 1, 2 or 4 bytes that hold its bound. A report that leaves a device
has a header before its fields: the format's version, and the start of the plan's fingerprint.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ldp.arrays import Integers, Mask
from ldp.mechanisms.round import Round

Packed = NDArray[np.uint8]  # one row of bytes for each report

VERSION = 1
# With a short header, a plan's author could find two plans that share it, and give one device its own.
HEADER_BYTES = 16
MOST_REPORT_BYTES = 1024
_LAST_VERSION = 8  # later first bytes are more likely to be text than a report


class ReportFormat(Protocol):
    """What a plan says of its reports."""

    @property
    def round(self) -> Round: ...

    @property
    def header(self) -> bytes: ...


class Verdict(IntEnum):
    ACCEPTED = 0
    MALFORMED = 1
    NEWER_VERSION = 2
    OTHER_PLAN = 3
    OUT_OF_RANGE = 4


@dataclass(frozen=True, eq=False)
class Parsed:
    packed: Packed  # the accepted reports in their order, without headers
    verdicts: NDArray[np.uint8]  # one `Verdict` for each message

    @property
    def accepted(self) -> Mask:
        return self.verdicts == Verdict.ACCEPTED

    @property
    def set_aside(self) -> Counter[str]:
        """How many messages were refused, by the lower-case name of their verdict."""
        counts = np.bincount(self.verdicts).tolist()
        return Counter(
            {Verdict(code).name.lower(): count for code, count in enumerate(counts) if code and count}
        )


@lru_cache(maxsize=16)
def _layout(bounds: tuple[int, ...]) -> np.dtype[np.void]:
    types = [">u1" if bound <= 2**8 else ">u2" if bound <= 2**16 else ">u4" for bound in bounds]
    return np.dtype([(f"f{position}", field_type) for position, field_type in enumerate(types)])


def report_size(bounds: tuple[int, ...]) -> int:
    """Without the header."""
    return _layout(bounds).itemsize


def wire_size(bounds: tuple[int, ...]) -> int:
    return HEADER_BYTES + report_size(bounds)


def pack(reports: Integers, bounds: tuple[int, ...]) -> Packed:
    rows = np.empty(len(reports), dtype=_layout(bounds))
    for position in range(len(bounds)):
        rows[f"f{position}"] = reports[:, position]
    return rows.view(np.uint8).reshape(len(reports), rows.itemsize)


def unpack(packed: Packed, bounds: tuple[int, ...]) -> Integers:
    rows = np.ascontiguousarray(packed).reshape(-1).view(_layout(bounds))
    return np.stack([rows[f"f{position}"] for position in range(len(bounds))], axis=1).astype(np.int64)


def report_header(fingerprint: str) -> bytes:
    return bytes([VERSION]) + bytes.fromhex(fingerprint)[: HEADER_BYTES - 1]


def frame_reports(packed: Packed, header: bytes) -> list[bytes]:
    """Each packed report as a device would send it."""
    fields, size = packed.tobytes(), packed.shape[1]
    return [header + fields[start : start + size] for start in range(0, len(fields), size)]


def parse_reports(messages: Sequence[bytes], plan: ReportFormat) -> Parsed:
    """Keep the messages that an honest device could have sent under the plan. No message makes it raise."""
    bounds, header = plan.round.report_bounds, plan.header
    size = wire_size(bounds)
    verdicts = np.frombuffer(bytearray(_judge_frame(each, header, size) for each in messages), dtype=np.uint8)
    framed = np.flatnonzero(verdicts == Verdict.ACCEPTED)
    joined = b"".join([messages[position] for position in framed.tolist()])
    packed = np.frombuffer(joined, dtype=np.uint8).reshape(-1, size)[:, HEADER_BYTES:]
    rows = unpack(packed, bounds)
    # A round may look fields up in a table, so it is shown only rows within their bounds.
    possible = np.all(rows < np.array(bounds), axis=1)
    possible[possible] = plan.round.accepts(rows[possible])
    verdicts[framed[~possible]] = Verdict.OUT_OF_RANGE
    return Parsed(packed[possible], verdicts)


def _judge_frame(message: bytes, header: bytes, size: int) -> Verdict:
    if not isinstance(message, bytes) or not HEADER_BYTES < len(message) <= MOST_REPORT_BYTES:
        return Verdict.MALFORMED
    if message.startswith(header):
        return Verdict.ACCEPTED if len(message) == size else Verdict.MALFORMED
    if message[0] == VERSION:
        return Verdict.OTHER_PLAN
    return Verdict.NEWER_VERSION if VERSION < message[0] <= _LAST_VERSION else Verdict.MALFORMED
