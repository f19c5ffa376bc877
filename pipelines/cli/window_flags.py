"""The flags that cut a log or a stream into windows, and share a total budget among them."""

from __future__ import annotations

import argparse


def add_window_flags(parser: argparse.ArgumentParser, *, stream: bool) -> argparse._ArgumentGroup:
    flags = parser.add_argument_group("windows")
    each = (
        "" if stream else " Unless you give a total, the epsilon is for each window, and the windows add up."
    )
    flags.add_argument(
        "--window",
        required=stream,
        metavar="LENGTH",
        help=f"Make one release for each stretch of time, such as 15m, 1h, 1d, 1w, 1mo, 3mo or 1y.{each}",
    )
    flags.add_argument(
        "--timezone",
        metavar="ZONE",
        help="Start days and months at midnight in this zone, such as Europe/Paris.",
    )
    flags.add_argument(
        "--first-window",
        required=stream,
        metavar="TIME",
        help="The first window to release is the one that holds this ISO 8601 date or time.",
    )
    flags.add_argument(
        "--windows",
        required=stream,
        type=int,
        metavar="N",
        help="Release at most this many windows, from the first on. They share the total.",
    )
    flags.add_argument(
        "--total-local-epsilon",
        type=float,
        metavar="E",
        help="The local cost of all those windows together, for a user who is in every one.",
    )
    flags.add_argument(
        "--total-central-epsilon",
        type=float,
        metavar="E",
        help="The cost of all those windows' published results together. You may give both totals.",
    )
    flags.add_argument(
        "--release-unfinished",
        action="store_true",
        help="Release windows of a log that have not ended yet, too. Their later records can never be added.",
    )
    return flags
