"""Which byte tends to follow which, learnt from the strings that have been spelt so far."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

_LONGEST_CONTEXT = 6  # bytes: two letters of the scripts that take three
_MOST_STATES = 2**13
_START = b"\xff"  # no text has this byte
_DOUBT = 2.0  # how many sightings a shorter context's guess weighs, besides one for each byte seen
_BYTES = np.arange(256)
# In UTF-8, a letter's first byte tells how many more it owes.
_OWED = np.searchsorted([0xC0, 0xE0, 0xF0], _BYTES, side="right")

_Context = tuple[int, bytes]  # how many bytes the last letter owes, and the last few bytes


class ByteModel:
    """An automaton whose state is the longest context that the texts have shown.

    Each context's counts are blended with the guess of the one that is a byte shorter. A byte counts there
    only when it is new to the longer one, so that a prefix which all texts share does not pass for the
    alphabet.

    Attributes:
        log_chances: By state, the logarithm of each next byte's chance. UTF-8 rules some out.
        following: By state, the state after each next byte.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        self._states: dict[_Context, int] = {(owed, b""): owed for owed in range(4)} | {(0, _START): 4}
        self._counts: Counter[tuple[int, int]] = Counter()
        self._steps: dict[tuple[int, int], int] = {}
        for text in texts:
            if len(self._states) < _MOST_STATES:
                self._learn(text.encode())
        self._tabulate()

    def state_after(self, prefix: bytes) -> int:
        state = self._states[0, _START]
        for value in prefix:
            state = self.following[state, value]
        return state

    def _learn(self, text: bytes) -> None:
        owed, recent, states = 0, _START, [0, self._states[0, _START]]
        for value in text:
            for state in reversed(states):
                self._counts[state, value] += 1
                if self._counts[state, value] > 1:
                    break
            owed, recent = (
                owed - 1 if owed else int(_OWED[value]),
                recent[1 - _LONGEST_CONTEXT :] + bytes([value]),
            )
            contexts = [(owed, recent[start:]) for start in reversed(range(len(recent)))]
            longer = [self._states.setdefault(context, len(self._states)) for context in contexts]
            self._steps.update({(state, value): after for state, after in zip(states, longer, strict=False)})
            states = [owed, *longer]

    def _tabulate(self) -> None:
        chances = np.zeros((len(self._states), 256), np.float32)
        self.following = np.zeros(chances.shape, np.int16)
        for (state, value), count in self._counts.items():
            chances[state, value] = count
        for (state, value), after in self._steps.items():
            self.following[state, value] = after
        lengths = np.array([len(recent) for _, recent in self._states])
        shorter = np.array([self._states[owed, recent[1:]] for owed, recent in self._states])
        guess = np.array([_untrained(owed) for owed in range(4)])
        fallback = np.array([_OWED, *np.full((256, 3), range(3)).T])
        for length in range(_LONGEST_CONTEXT + 1):
            rows = np.flatnonzero(lengths == length)
            if length:
                guess, fallback = chances[shorter[rows]], self.following[shorter[rows]]
            blend = chances[rows]
            blend += (_DOUBT + np.count_nonzero(blend, axis=1, keepdims=True)) * guess
            chances[rows] = blend / blend.sum(axis=1, keepdims=True)
            self.following[rows] = np.where(self.following[rows] > 0, self.following[rows], fallback)
        with np.errstate(divide="ignore"):
            self.log_chances = np.log(chances)


def _untrained(owed: int) -> list[float]:
    chances = np.zeros(256)
    if owed:
        chances[0x80:0xC0] = 1
    else:
        chances[:0x80], chances[0x20:0x7F], chances[0xC2:0xF5] = 0.02, 1, 0.4
    return list(chances / chances.sum())
