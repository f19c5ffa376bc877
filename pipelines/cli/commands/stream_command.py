"""`ldp stream`: a release for each window of a broker's messages, or of a replayed log."""

from __future__ import annotations

import argparse

from ldp.accounting import DEFAULT_DELTA, DEFAULT_MAX_LOCAL_EPSILON
from ldp.errors import InputError
from userldp.pipelines.cli.job_flags import add_runner_flag, job_from
from userldp.pipelines.cli.log_flags import add_column_flags, add_domain_flags
from userldp.pipelines.cli.method_flags import add_method_flags


def configure(parser: argparse.ArgumentParser) -> None:
    add_runner_flag(parser)
    parser.add_argument(
        "--input",
        required=True,
        metavar="SOURCE",
        help="kafka://HOST:PORT/TOPIC, pubsub://PROJECT/SUBSCRIPTION, or a log to replay",
    )
    parser.add_argument("--output", required=True, metavar="FOLDER", help="gets a folder for each window")
    add_domain_flags(parser, required=False)
    parser.add_argument(
        "--plan", metavar="FILE", help="in place of --domain: the messages are reports under this plan"
    )
    parser.add_argument(
        "--dead-letters", metavar="FOLDER", help="keep late and unreadable records here; they are raw data"
    )
    parser.add_argument(
        "--confidence", type=float, default=0.95, metavar="C", help="of the intervals (default: %(default)s)"
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="repeatable noise for tests; the releases are not private"
    )
    parser.add_argument("--title", metavar="TEXT", help="The heading of the reports.")
    _add_window_flags(parser.add_argument_group("windows"))
    _add_total_flags(
        parser.add_argument_group("privacy budget of all the windows together (give a total, or both)")
    )
    add_method_flags(parser)
    add_column_flags(parser).add_argument(
        "--max-bad-share",
        type=float,
        metavar="SHARE",
        help="refuse to replay a log if more than this share of its rows cannot be parsed (default: 0.01)",
    )
    _add_engine_flags(parser.add_argument_group("running"))


def _add_window_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument("--window", required=True, metavar="LENGTH", help="such as 30s, 15m, 1h, 1d or 2w")
    flags.add_argument(
        "--first-window", required=True, metavar="TIME", help="any time in the first window, in ISO 8601"
    )
    flags.add_argument(
        "--windows", required=True, type=int, metavar="N", help="how many windows share the budget"
    )
    flags.add_argument("--timezone", metavar="ZONE", help="windows are calendar days in this zone")
    flags.add_argument(
        "--allowed-lateness",
        default="0s",
        metavar="LENGTH",
        help="how long a window stays open, and its release waits, after its end (default: %(default)s)",
    )
    flags.add_argument(
        "--min-users", type=int, default=1, metavar="N", help="withhold a window with fewer users"
    )
    flags.add_argument(
        "--release-unfinished",
        action="store_true",
        help="Release windows that have not ended yet, too. Their later records can never be added.",
    )


def _add_total_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--total-local-epsilon", type=float, metavar="E", help="for a user who is in every window"
    )
    flags.add_argument("--total-central-epsilon", type=float, metavar="E", help="the same after shuffling")
    flags.add_argument(
        "--delta",
        type=float,
        default=DEFAULT_DELTA,
        metavar="D",
        help="of the central total (default: %(default)s)",
    )
    flags.add_argument(
        "--max-local-epsilon",
        type=float,
        metavar="E",
        help=f"the most for one window under a central total (default: {DEFAULT_MAX_LOCAL_EPSILON:g})",
    )


def _add_engine_flags(flags: argparse._ArgumentGroup) -> None:
    flags.add_argument(
        "--shards",
        type=int,
        default=16,
        metavar="N",
        help="keys that users' state is spread over (default: %(default)s)",
    )
    flags.add_argument(
        "--kafka-config", metavar="FILE", help="librdkafka settings, a name=value on each line"
    )
    flags.add_argument(
        "--idle-timeout",
        default="30s",
        metavar="LENGTH",
        help="a Kafka partition that is silent this long stops holding windows open (default: %(default)s)",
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
