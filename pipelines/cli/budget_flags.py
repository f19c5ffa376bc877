"""The flags that say how much privacy one release may spend."""

from __future__ import annotations

import argparse

from ldp.accounting import BOUND_CHOICES, DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON, NOISE_SOURCES


def add_budget_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("privacy budget (give --local-epsilon or --central-epsilon)")
    flags.add_argument(
        "--local-epsilon",
        type=float,
        metavar="E",
        help="The privacy cost of each user's report. Smaller is more private and less accurate; values "
        "from 1 to 8 are usual.",
    )
    flags.add_argument(
        "--central-epsilon",
        type=float,
        metavar="E",
        help="The privacy cost of the published result. The job adds the least noise that meets it.",
    )
    flags.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        metavar="D",
        help="The tiny chance that the central guarantee allows to go beyond its epsilon. The default is"
        " %(default)s.",
    )
    flags.add_argument(
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help="A central target never raises the local epsilon above this, which is all that holds if the"
        f" shuffler fails. The default is {DEFAULT_MAX_LOCAL_EPSILON:g}.",
    )
    add_trust_flags(flags)


def add_trust_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--noise-by",
        choices=NOISE_SOURCES,
        default="users",
        help="Whose noise the central guarantee rests on. The users' own needs a large crowd. A shuffler "
        "adds dummy reports. A curator adds noise to the exact sums, which is the most accurate and gives no "
        "local guarantee. The last two need a central epsilon. The default is %(default)s.",
    )
    flags.add_argument(
        "--bound",
        choices=BOUND_CHOICES,
        help="The theorem that says how much privacy the shuffle adds to the users' noise. Clones holds for "
        "any protocol; blanket is tighter, and holds for a single round of one-record. The default is "
        "clones, or blanket where that meets a central target with less error.",
    )
