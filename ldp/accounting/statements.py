"""A guarantee in words: one plain sentence, and then a labelled line for each part of the promise."""

from __future__ import annotations

import math
from collections.abc import Set
from decimal import Decimal

from ldp.accounting.rounding import figure, round_down, round_up

NOT_PRIVATE = (
    "NOT PRIVATE: this run was seeded, so anyone who knows or guesses the seed can remove its "
    "noise. Its ε and δ promise nothing. Do not publish it."
)
NO_LOCAL_GUARANTEE = (
    "There is no local guarantee: whoever ran the job saw the raw records, and must be trusted."
)
_CONDITIONS = {
    "users": "the shuffler is honest and the other users add their noise and keep it secret",
    "shuffler": "the shuffler is honest and keeps its dummy reports secret",
    "curator": "whoever runs the job keeps the records and the noise secret",
}
# Beyond this, e^ε has too many digits to tell a reader anything.
_LARGEST_SPELT_EPSILON = 20.0


def in_short(subject: str, central_epsilon: float, delta: float) -> str:
    """What (ε′, δ) means for one person, where `subject` names what was published. A δ of 0 is left out."""
    if central_epsilon > _LARGEST_SPELT_EPSILON:
        return f"So much was spent on {subject} that the guarantee says next to nothing about any one user."
    gain = Decimal(repr(round_up(math.expm1(central_epsilon), 2)))
    factor = f"{1 + gain:,.12f}".rstrip("0").rstrip(".") if gain < 10 else _whole(math.exp(central_epsilon))
    exception = f", apart from a chance of {_odds(delta)}" if delta else ""
    return (
        f"Nothing that any one user did can make an outcome of {subject} more than {factor} times as "
        f"likely{exception}."
    )


def _whole(number: float) -> str:
    return f"{round_up(number, 2):,.0f}"


def _odds(chance: float) -> str:
    return f"1 in {round_down(1 / chance + 1e-6, 2):,.0f}" if 1e-12 <= chance <= 0.1 else figure(chance)


def who_is_trusted(sources: Set[str]) -> str:
    """Against whom, and on what condition, a central guarantee holds that rests on these parties' noise."""
    seen = "what is released" if "curator" in sources else "the shuffled reports or what is released"
    conditions = ", and if ".join(words for source, words in _CONDITIONS.items() if source in sources)
    return f"against anyone who sees only {seen}, if {conditions}"


def not_hidden(*, windowed: bool, population: bool) -> str:
    """With a `population`, a public number stands in for the users, and so taking part is hidden."""
    exposed = "what holds for users at large"
    if not population:
        windows = "which windows a user was active in, " if windowed else ""
        exposed = f"{windows}the number of users, that a user took part, and {exposed}"
    further = "window" if windowed else "release"
    return (
        f"Not hidden: The guarantee does not cover {exposed}. Each further {further} about the same people "
        "adds to the cost."
    )
