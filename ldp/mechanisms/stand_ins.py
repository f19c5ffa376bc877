"""What a user with nothing to report holds instead. Silence or an error would tell of their records."""

from __future__ import annotations

import numpy as np

from ldp.arrays import Integers
from ldp.mechanisms.randomness import Random
from ldp.questions.question import Question


def stand_ins(question: Question, users: int, random: Random) -> Integers:
    """A category for each: the question's blank one, or a uniformly drawn one where it has none."""
    if question.blank is not None:
        return np.full(users, question.blank)
    return random.integers(question.categories, users)
