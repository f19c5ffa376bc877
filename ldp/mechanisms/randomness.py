"""The only source of randomness: secret draws from the operating system, public ones from a seed."""

from __future__ import annotations

import math
import os
from fractions import Fraction
from numbers import Integral

import numpy as np

from ldp.arrays import Floats, Integers, Mask, Words
from ldp.errors import InputError

Shape = int | tuple[int, ...]
_LEAST_BYTES_WORTH_A_CIPHER = 2**16


def _secret_bytes(count: int) -> bytes:
    if count < _LEAST_BYTES_WORTH_A_CIPHER:
        return os.urandom(count)
    from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes  # a device never gets here

    # Several times the system's speed. The key is used once, so the counter may start at zero.
    return Cipher(algorithms.AES256(os.urandom(32)), modes.CTR(bytes(16))).encryptor().update(bytes(count))


class Random:
    """Exact draws from the operating system's generator, or from a cipher that it keys for one draw.

    It keeps no state, so a copy made by pickling or forking cannot repeat another's numbers.
    """

    def words(self, shape: Shape) -> Words:
        """Uniform 64-bit words."""
        count = shape if isinstance(shape, int) else math.prod(shape)
        return np.frombuffer(_secret_bytes(8 * count), dtype=np.uint64).reshape(shape)

    def integers(self, bound: int | Integers, shape: Shape) -> Integers:
        """Integers in [0, bound), with no modulo bias. An array of bounds is broadcast to `shape`."""
        bounds = np.asarray(bound).astype(np.uint64)
        words = self.words(shape)
        run_starts = words // bounds * bounds  # numpy divides several times faster than it takes remainders
        # A word in the last, incomplete run of `bound` values would favour the small remainders.
        redraw = run_starts > ~bounds + np.uint64(1)
        result = (words - run_starts).view(np.int64)
        if redraw.any():
            left = np.broadcast_to(bounds, words.shape)[redraw]
            result[redraw] = self.integers(left, len(left))
        return result

    def bernoulli(self, chance: Fraction | float, shape: Shape) -> Mask:
        """True with exactly this chance, however many bits it takes to write."""
        threshold, rest = divmod(Fraction(chance) * 2**64, 1)
        if threshold >= 2**64:
            return np.ones(shape, dtype=np.bool_)
        words = self.words(shape)
        result = words < np.uint64(threshold)
        ties = words == np.uint64(threshold)
        if rest and ties.any():
            result[ties] = self.bernoulli(rest, int(ties.sum()))
        return result

    def uniform(self, shape: Shape) -> Floats:
        """Multiples of 2^-53 in [0, 1). For draws that no privacy claim rests on."""
        return (self.words(shape) >> np.uint64(11)) * 2.0**-53


class SeededRandom(Random):
    """Repeatable draws for tests and simulations. Whatever is made with them is not private."""

    def __init__(self, *seed: int) -> None:
        self._bits = np.random.PCG64(seed)

    def words(self, shape: Shape) -> Words:
        return self._bits.random_raw(shape)


def checked_seed(seed: int | None) -> int | None:
    """As Python's own integer, which Beam's type checks insist on."""
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"`seed` is {seed}; give 0 or more")
    return None if seed is None else int(seed)


def random_source(seed: int | None, *labels: int) -> Random:
    """Secret randomness or, given a seed, a repeatable stream that differs for each set of labels."""
    return Random() if seed is None else SeededRandom(seed, len(labels), *labels)


def public_words(seed: int | Words, positions: Integers) -> Words:
    """The outputs of SplitMix64 from state `seed`, at these positions (the first is 0).

    Public hash functions and directions come from here, so every version and language derives the same.
    """
    state = (positions.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15) + np.asarray(
        seed, np.uint64
    )
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))
