"""The flags that ask for more than the shares of a list of items."""

from __future__ import annotations

import argparse
from typing import Any

from ldp.questions.bins import DEFAULT_BINS, SCALES
from ldp.questions.question import MEASURES
from userldp.pipelines.cli.job_flags import whole_number


def add_question_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("slices, reach and numbers")
    group.add_argument(
        "--by",
        action="append",
        metavar="COLUMN",
        help="Also answer for each value of this column, which is as private as the items. Repeat it to "
        "get every combination.",
    )
    group.add_argument(
        "--by-domain",
        action="append",
        metavar="FILE",
        help="The public list of that column's values, one a line. Give one for each --by.",
    )
    group.add_argument(
        "--measure",
        choices=MEASURES,
        default="shares",
        help="Estimate how the records are spread over the items, which is the default, or each item's "
        "reach: the share of users who have it at all.",
    )
    group.add_argument(
        "--max-items",
        type=int,
        metavar="N",
        help="For reach, count this many distinct items of a user in full. By default it is chosen "
        "privately.",
    )
    group.add_argument(
        "--value-column",
        metavar="NAME",
        help="In place of --domain: estimate the distribution, quantiles and mean of the number in this "
        "column. A value that is empty or no number is left out.",
    )
    group.add_argument(
        "--range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="The public limits of the number. A value outside them counts as the nearer one.",
    )
    group.add_argument(
        "--bins",
        nargs="+",
        action=_CountOrEdges,
        metavar="N",
        help=f"Give a count of bins, or their edges as in 0,40,70,100. The default is {DEFAULT_BINS} bins.",
    )
    group.add_argument(
        "--scale",
        choices=SCALES,
        default="linear",
        help="Give the bins equal widths, which is the default, or equal ratios, which suits latencies.",
    )
    group.add_argument(
        "--population",
        type=whole_number,
        metavar="N",
        help="Hide who took part: blank reports fill up to this public number, which should be at least "
        "that of the users. If the log has more, a random N of them take part.",
    )


class _CountOrEdges(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: str | None = None) -> None:
        words = " ".join(values).replace(",", " ").split()
        try:
            namespace.bins = int(words[0]) if len(words) == 1 else list(map(float, words))
        except ValueError:
            raise argparse.ArgumentError(
                self, f"{' '.join(values)!r} is neither a whole number nor a list of edges"
            ) from None
