"""The flags that say how much privacy one release may spend."""

from __future__ import annotations

import argparse

from ldp.accounting import BOUNDS, DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON


def add_budget_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("privacy budget (give --local-epsilon or --central-epsilon)")
    flags.add_argument(
        "--local-epsilon", type=float, metavar="E", help="what each user's report costs, shuffled or not"
    )
    flags.add_argument(
        "--central-epsilon",
        type=float,
        metavar="E",
        help="the target after shuffling; the largest local epsilon that meets it is used",
    )
    flags.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        metavar="D",
        help="the delta of the central guarantee (default: %(default)s)",
    )
    flags.add_argument(
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help="the most that a central target may raise the local epsilon to, which is all that holds if "
        f"the shuffler fails (default: {DEFAULT_MAX_LOCAL_EPSILON:g})",
    )
    flags.add_argument(
        "--bound", choices=BOUNDS, default="clones", help="the shuffle bound (default: %(default)s)"
    )
