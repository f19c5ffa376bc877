"""From parsed flags to a job. A flag fills in the option of the same name."""

from __future__ import annotations

import argparse

from userldp.pipelines.description.job import Job, option_fields

_POSITIONAL = {"log": "records", "input": "records"}


def job_from(arguments: argparse.Namespace) -> Job:
    named = {_POSITIONAL.get(name, name): value for name, value in vars(arguments).items()}
    return Job.of({name: named[name] for name in named.keys() & option_fields().keys()})


def add_runner_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runner", help=argparse.SUPPRESS)  # known here so that it may precede the input
    parser.set_defaults(beam_flags=())
