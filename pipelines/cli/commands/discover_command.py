"""`ldp discover`: the flags of `ldp estimate`, less those about a list or a protocol."""

from __future__ import annotations

import argparse

from userldp.pipelines.cli.budget_flags import add_budget_flags
from userldp.pipelines.cli.commands.estimate_command import add_release_flags, run
from userldp.pipelines.cli.job_flags import add_runner_flag
from userldp.pipelines.cli.log_flags import add_log_flags

__all__ = ["configure", "run"]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(discover=True)
    add_runner_flag(parser)
    add_log_flags(parser, domain=False)
    add_budget_flags(parser)
    add_release_flags(parser)
