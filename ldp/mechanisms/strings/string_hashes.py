"""The public hashes of discovery. Devices and the analyst must derive the same, in any language."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Integers, Words
from ldp.mechanisms.randomness import public_words
from ldp.string_users import Strings


def extended(states: Words, values: Integers) -> Words:
    """The hash of each text after one more byte: the public word of that number, seeded by its hash."""
    return public_words(states, values)


def prefix_hashes(strings: Strings, chosen: Integers, lengths: Integers, seeds: Integers | int) -> Words:
    """The hash of the first `lengths` bytes of each chosen string. That of no bytes is the seed."""
    order = np.argsort(lengths.astype(np.uint8), kind="stable")
    starts, ascending = strings.offsets[chosen[order]], lengths[order]
    states = np.broadcast_to(seeds, len(order))[order].astype(np.uint64)
    for position in range(int(lengths.max(initial=0))):
        first = np.searchsorted(ascending, position, side="right")
        states[first:] = extended(states[first:], strings.data[starts[first:] + position])
    hashes = np.empty_like(states)
    hashes[order] = states
    return hashes


def string_keys(strings: Strings, chosen: Integers, salt: int, hashes: int) -> Integers:
    """A key tells a string's length, and one of `hashes` values. The empty string's is negative."""
    lengths = strings.lengths[chosen]
    own = prefix_hashes(strings, chosen, lengths, salt) % np.uint64(hashes)
    return (lengths - 1) * hashes + own.astype(np.int64)


def first_cells(states: Words, groups: Integers, cells: int) -> Integers:
    """After a prefix with this hash, the byte b is the cell b places on from this one, modulo `cells`."""
    return (public_words(states, groups + 256) % np.uint64(cells)).astype(np.int64)
