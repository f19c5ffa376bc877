"""`ldp compare`: what changed between two releases."""

from __future__ import annotations

import argparse

from ldp.releases.comparison import compare
from userldp.pipelines.publishing import read_release


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="The earlier release: its folder, or its estimate.json.")
    parser.add_argument("second", metavar="B", help="The later release.")
    parser.add_argument(
        "--confidence",
        type=float,
        default=0.95,
        metavar="C",
        help="How often an interval should hold the true difference, and no item be marked by mistake. "
        "The default is %(default)s.",
    )
    parser.add_argument("--json", action="store_true", help="Print every item's figures as JSON.")


def run(arguments: argparse.Namespace) -> None:
    first, second = read_release(arguments.first), read_release(arguments.second)
    comparison = compare(first, second, confidence=arguments.confidence)
    print(comparison.to_json().rstrip() if arguments.json else comparison)
