"""`ldp sample`: the tutorial's log."""

from __future__ import annotations

import argparse
from pathlib import Path

from ldp.errors import InputError
from userldp.pipelines.cli.job_flags import whole_number

_MOST_USERS = 2_000_000  # the log is made in memory


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        default=".",
        metavar="FOLDER",
        help="Write the files here. The default is the current folder.",
    )
    parser.add_argument(
        "--users",
        type=whole_number,
        default=20_000,
        metavar="N",
        help="The number of users. The default is %(default)s.",
    )
    parser.add_argument("--overwrite", action="store_true", help="Replace files that are there.")


def run(arguments: argparse.Namespace) -> None:
    from userldp.pipelines.sample import DOMAIN_FILE, LOG_FILE, write_sample  # imports Arrow

    if arguments.users > _MOST_USERS:
        raise InputError(f"--users is {arguments.users:,}; give at most {_MOST_USERS:,}")
    log, domain = (Path(arguments.folder, name) for name in (LOG_FILE, DOMAIN_FILE))
    for path in log, domain:
        if path.exists() and not arguments.overwrite:
            raise InputError(f"{path} exists; choose another folder or add --overwrite")
    log.parent.mkdir(parents=True, exist_ok=True)
    rows = len(write_sample(log.parent, arguments.users))
    print(f"Wrote {rows:,} made-up visits of {arguments.users:,} users to {log}, and the items to {domain}.")
