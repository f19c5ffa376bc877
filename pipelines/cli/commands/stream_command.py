"""`ldp stream`: a release for each window of a broker's messages, or of a replayed log."""

from __future__ import annotations

import argparse

from ldp.accounting import DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON
from ldp.errors import InputError
from userldp.pipelines.cli.budget_flags import add_trust_flags
from userldp.pipelines.cli.job_flags import add_runner_flag, job_from
from userldp.pipelines.cli.log_flags import add_column_flags, add_domain_flags
from userldp.pipelines.cli.method_flags import add_method_flags
from userldp.pipelines.cli.window_flags import add_window_flags


def configure(parser: argparse.ArgumentParser) -> None:
    add_runner_flag(parser)
    parser.add_argument(
        "--input",
        required=True,
        metavar="SOURCE",
        help="Read kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION, or replay a log.",
    )
    parser.add_argument(
        "--output", required=True, metavar="FOLDER", help="The folder that gets a release for each window."
    )
    add_domain_flags(parser)
    parser.add_argument(
        "--plan",
        metavar="FILE",
        help="In place of --domain: the messages are devices' reports under this plan.",
    )
    parser.add_argument(
        "--dead-letters",
        metavar="FOLDER",
        help="Keep late and unreadable records in this folder. They are raw data.",
    )
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        metavar="C",
        help="How often an interval should hold the true value. The default is %(default)s.",
    )
    parser.add_argument(
        "--seed",
        type=int,
        metavar="N",
        help="Make the noise repeatable, for tests. The releases are then NOT private.",
    )
    parser.add_argument("--title", metavar="TEXT", help="The heading of the reports.")
    _add_closing_flags(add_window_flags(parser, stream=True))
    _add_total_flags(parser.add_argument_group("privacy budget"))
    add_method_flags(parser)
    add_column_flags(parser).add_argument(
        "--max-bad-share",
        type=float,
        metavar="SHARE",
        help="Refuse to replay a log if more than this share of its rows cannot be parsed. The default "
        "is 0.01.",
    )
    _add_engine_flags(parser.add_argument_group("running"))


def _add_closing_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--allowed-lateness",
        default="0s",
        metavar="LENGTH",
        help="A window stays open, and its release waits, this long after its end. The default is "
        "%(default)s.",
    )
    flags.add_argument(
        "--min-users", type=int, default=1, metavar="N", help="Withhold a window with fewer users than this."
    )


def _add_total_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        metavar="D",
        help="The delta of the central total. The default is %(default)s.",
    )
    flags.add_argument(
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help="Under a central total, one window spends at most this local epsilon. The default is "
        f"{DEFAULT_MAX_LOCAL_EPSILON:g}.",
    )
    add_trust_flags(flags)


def _add_engine_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--shards",
        type=int,
        default=16,
        metavar="N",
        help="Spread the users' state over this many keys. The default is %(default)s.",
    )
    flags.add_argument(
        "--kafka-config",
        metavar="FILE",
        help="A file of librdkafka settings, with a name=value on each line.",
    )
    flags.add_argument(
        "--idle-timeout",
        default="30s",
        metavar="LENGTH",
        help="A Kafka partition that is silent this long stops holding windows open. The default is "
        "%(default)s.",
    )


def run(arguments: argparse.Namespace) -> None:
    for flag in "--local-epsilon", "--central-epsilon", "--ledger":
        if any(word.partition("=")[0] == flag for word in arguments.beam_flags):
            raise InputError(
                f"a stream takes no {flag}; its budget is --total-local-epsilon or --total-central-epsilon"
            )
    from userldp.pipelines.jobs.stream_job import run_stream_job  # imports Beam

    if (series := run_stream_job(job_from(arguments))) is not None:
        print(series)
