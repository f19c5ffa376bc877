"""The flags that choose a protocol and its options."""

from __future__ import annotations

import argparse
import os
from datetime import datetime

from ldp.domain import Domain
from ldp.protocols import DEFAULT_PROTOCOL, protocol_names
from ldp.protocols.method import Method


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


def method_from(arguments: argparse.Namespace, domain: Domain, before: datetime | None = None) -> Method:
    """Where --prior names a folder of windows, the prior is the last that ends by `before`."""
    prior = None
    if arguments.prior is not None:
        from userldp.pipelines.jobs.prior_lookup import find_prior

        is_output = os.path.normpath(arguments.prior) == os.path.normpath(arguments.output)
        windowed = getattr(arguments, "window", None) is not None
        prior = find_prior(
            arguments.prior,
            domain,
            arguments.weight,
            before,
            is_output=is_output and windowed,
            seeded=arguments.seed is not None,
        )
    return Method(
        arguments.protocol,
        records_per_user=arguments.records_per_user,
        regime=arguments.regime,
        assume_iid=arguments.assume_iid,
        weight=arguments.weight,
        max_records=arguments.max_records,
        prior=prior,
    )
