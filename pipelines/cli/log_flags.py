"""The flags that say where a log and its domain are, and how to read them."""

from __future__ import annotations

import argparse

from userldp.pipelines.cli.question_flags import add_question_flags


def add_log_flags(parser: argparse.ArgumentParser, domain: bool = True) -> None:
    """With `domain=False` the command gets its domain elsewhere, as from a plan."""
    parser.add_argument(
        "log", metavar="LOG", help="The event log: a file, a quoted glob, a folder, or - for standard input."
    )
    if domain:
        add_domain_flags(parser)
    else:
        _add_encoding_flag(parser)
    add_column_flags(parser).add_argument(
        "--max-bad-share",
        type=float,
        metavar="SHARE",
        help="Fail if more than this share of the rows cannot be parsed. The default is 0.01.",
    )


def add_domain_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--domain",
        metavar="FILE",
        help="The public list of items, one a line. Do not take it from the log; 'ldp discover' finds one "
        "privately.",
    )
    parser.add_argument(
        "--unknown",
        choices=("other", "error"),
        default="other",
        help="Count items outside the domain in a last row named (other), which is the default, or "
        "refuse them.",
    )
    add_question_flags(parser)
    _add_encoding_flag(parser)


def add_column_flags(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("reading records")
    for role, default in (("user", "user_id"), ("item", "item"), ("time", "timestamp")):
        group.add_argument(
            f"--{role}-column",
            default=default,
            metavar="NAME",
            help=f"The column that holds each row's {role}. The default is {default}.",
        )
    group.add_argument(
        "--count-column",
        metavar="NAME",
        help="The column that says how many records a row stands for, in a log that is counted up already.",
    )
    group.add_argument(
        "--columns", metavar="A,B,C", help="Name all the columns, in order, of text files without a header."
    )
    group.add_argument(
        "--delimiter",
        metavar="TEXT",
        help="The text between two cells, such as ';', tab or '\\x01'. By default it is told from the file.",
    )
    group.add_argument(
        "--quoting",
        choices=("double", "backslash", "escaped", "none"),
        help="Say how cells are quoted, where a file can be read in two ways: double for standard CSV, "
        "backslash for Spark, escaped for MySQL and PostgreSQL's text, or none if quotes are letters.",
    )
    group.add_argument(
        "--time-format",
        metavar="FORMAT",
        help="Say how to read ambiguous times: dmy, mdy, ymd, s, ms, us, ns, spreadsheet, or a strptime "
        "pattern.",
    )
    group.add_argument(
        "--log-timezone",
        default="UTC",
        metavar="ZONE",
        help="Times that name no zone are read in this one. The default is UTC.",
    )
    return group


def _add_encoding_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--encoding", metavar="NAME", help="The code page of text files that are not Unicode, such as cp1252."
    )
