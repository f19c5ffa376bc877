"""The flags that choose a protocol and its options."""

from __future__ import annotations

import argparse

from ldp.protocols import DEFAULT_PROTOCOL, protocol_names


def add_method_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("protocol")
    flags.add_argument(
        "--protocol",
        choices=protocol_names(),
        default=DEFAULT_PROTOCOL,
        help="The way in which users add their noise. The default, auto, picks one from a private pilot.",
    )
    flags.add_argument(
        "--weight",
        choices=("users", "records"),
        default="users",
        help="Estimate the mean user's shares, which is the default, or the shares of all records.",
    )
    flags.add_argument(
        "--max-records",
        type=int,
        metavar="N",
        help="With --weight records, one user counts for at most this many records.",
    )
    flags.add_argument(
        "--prior",
        metavar="RELEASE",
        help="Use this earlier release, or the latest in this folder of windows, in place of the pilot.",
    )
    flags.add_argument(
        "--assume-iid",
        action="store_true",
        help="Assume that all users are alike, with records drawn independently from one distribution.",
    )
    flags.add_argument(
        "--records-per-user",
        type=int,
        metavar="M",
        help="The number of records that each user is taken to have, for als and --assume-iid.",
    )
    flags.add_argument("--regime", help="Force one of the paper's regimes on als and als-one-round.")
