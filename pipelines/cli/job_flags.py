"""From parsed flags to a job. A flag fills in the option of the same name."""

from __future__ import annotations

import argparse
from decimal import Decimal, InvalidOperation

from ldp.accounting.checks import MOST_USERS
from userldp.pipelines.description.job import Job, option_fields

_POSITIONAL = {"log": "records", "input": "records"}


def job_from(arguments: argparse.Namespace) -> Job:
    named = {_POSITIONAL.get(name, name): value for name, value in vars(arguments).items()}
    return Job.of({name: named[name] for name in named.keys() & option_fields().keys()})


def add_runner_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runner", help=argparse.SUPPRESS)  # known here so that it may precede the input
    parser.set_defaults(beam_flags=())


def whole_number(text: str) -> int:
    """Takes 1e6 as well as 1000000."""
    try:
        number = Decimal(text)
        if 1 <= number <= MOST_USERS and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {MOST_USERS:,}")
