"""The flags that say how much privacy one release may spend."""

from __future__ import annotations

import argparse

from ldp.accounting import BOUNDS, DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON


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
        help="The privacy cost of the published result. The job picks the largest local epsilon that "
        "meets it.",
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
    flags.add_argument(
        "--bound",
        choices=BOUNDS,
        default="clones",
        help="The theorem that says how much privacy the shuffle adds. The default is %(default)s.",
    )
