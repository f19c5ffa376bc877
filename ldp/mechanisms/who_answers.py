"""Who answers a round: the one rule of the job, the simulator, devices, holders and the audit.

A user's ticket is a uniform 64-bit number, and a round asks those whose ticket lies in its range. The rule
is never shown a record, which is what the accounting over all rounds rests on.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from ldp.arrays import Mask, Words
from ldp.mechanisms.randomness import Random

TICKETS = 2**64


def asked_range(share: float, start: int = 0) -> range:
    """The tickets that a round asks, given its share of those from `start` on."""
    return range(start, start + math.floor((TICKETS - start) * Fraction(share)))


def is_asked(tickets: Words, asked: range) -> Mask:
    return (tickets >= asked.start) & (tickets < asked.stop)


def draw_asked(share: float, users: int, random: Random) -> Mask:
    """Which of so many users answer, when each draws a ticket secretly and afresh."""
    if share == 1:
        return np.ones(users, dtype=np.bool_)
    return is_asked(random.words(users), asked_range(share))
