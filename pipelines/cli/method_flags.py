"""The flags that choose a protocol and its options."""

from __future__ import annotations

import argparse

from ldp.protocols import DEFAULT_PROTOCOL, protocol_names


def add_method_flags(parser: argparse.ArgumentParser) -> None:
    flags = parser.add_argument_group("protocol")
    flags.add_argument(
        "--protocol", choices=protocol_names(), default=DEFAULT_PROTOCOL, help="default: %(default)s"
    )
    flags.add_argument(
        "--weight",
        choices=("users", "records"),
        default="users",
        help="estimate the mean user's shares (default), or the shares of all records",
    )
    flags.add_argument(
        "--max-records", type=int, metavar="N", help="with --weight records: the most that one user weighs"
    )
    flags.add_argument(
        "--prior",
        metavar="RELEASE",
        help="an earlier release, or a folder of windows, to take the pilot's place",
    )
    flags.add_argument(
        "--assume-iid",
        action="store_true",
        help="assume that all records are independent draws from one distribution",
    )
    flags.add_argument(
        "--records-per-user", type=int, metavar="M", help="how many records the paper's model gives each user"
    )
    flags.add_argument("--regime", help="force one of the paper's regimes on als and als-one-round")
