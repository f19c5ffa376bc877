"""Publishes in real processes, with a fault at the first step, then at the second, until one gets through.

It is a program of its own so that it forks from a process without the test run's threads.
"""

import errno
import itertools
import os
import signal
import sys
from pathlib import Path

from tests.releases import made_up
from userldp.pipelines.publishing import publish

STEPS = ("mkdir", "open", "fsync", "symlink", "link", "chmod", "rename", "replace", "unlink", "rmdir")
NEEDING_SPACE = ("mkdir", "fsync", "symlink", "link", "rename", "replace")
NOTES = b"the user's own file"


def before_each_step(action, patch=setattr):
    def wrap(name, call):
        def wrapped(*arguments, **options):
            action(name)
            return call(*arguments, **options)

        return wrapped

    for name in STEPS:
        patch(os, name, wrap(name, getattr(os, name)))


def refuse_links(*_arguments, **_options):
    raise OSError(errno.EPERM, "links are not supported")


def prepare(folder, start):
    folder.parent.mkdir()
    if start == "released":
        publish(made_up(seed=1), folder)
    if start != "absent":
        folder.mkdir(exist_ok=True)
        (folder / "notes.txt").write_bytes(NOTES)


def publish_with_fault(folder, overwrite, fault, step):
    """The exit status: 0 if there are fewer steps than this."""
    steps = itertools.count()

    def strike(name):
        number = next(steps)
        if fault == "full disk":
            if number >= step and name in NEEDING_SPACE:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        elif number == step:
            os.kill(os.getpid(), signal.SIGKILL if fault == "kill" else signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    before_each_step(strike)
    try:
        publish(made_up(seed=2), folder, overwrite)
    except (OSError, KeyboardInterrupt):
        return 1
    return int(next(steps) > step)


def main(root, start, fault, links):
    if links == "no links":
        os.symlink = refuse_links
    made_up()  # prices the guarantee once, not in every child
    for step in itertools.count():
        folder = Path(root, f"{step:03}", "out")
        prepare(folder, start)
        if (child := os.fork()) == 0:
            os._exit(publish_with_fault(folder, start == "released", fault, step))
        if os.waitpid(child, 0)[1] == 0:
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
