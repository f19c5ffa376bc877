"""The `ldp` command: finds the subcommand, and turns failures into one line and an exit status."""

from __future__ import annotations

import argparse
import ctypes
import gc
import importlib
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Sequence
from contextvars import copy_context
from typing import NoReturn

from ldp.errors import BudgetError, InputError
from ldp.host_logging import sparing_host_logging
from userldp.pipelines.cli.commands import ABOUT, COMMANDS
from userldp.pipelines.cli.flag_names import as_flags
from userldp.pipelines.cli.help_text import explained
from userldp.pipelines.notices import notify, wording
from userldp.transforms.beam_internals.lean_import import import_beam

_BEAM_FLAGS = "Beam's own flags, such as --runner, may follow. With none, the job runs in this process."
FAILED, BAD_INPUT, OVER_BUDGET, INTERRUPTED, PIPE_CLOSED = 1, 2, 3, 130, 141
# M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX: only the main arena keeps more than 64 MB.
_MALLOC_SETTINGS = {-1: 2**28, -3: 2**27, -8: 1}
_TRIM_SECONDS = 4


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def build_parser(command: str | None) -> Parser:
    about = explained(ABOUT, f"ldp sample\n  {COMMANDS['estimate'][1]}")
    parser = Parser(prog="ldp", **{name: value for name, value in about.items() if name != "help"})
    if command == "--version":
        from importlib.metadata import version  # slow to import

        parser.add_argument("--version", action="version", version=f"userldp {version('userldp')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (description, example) in COMMANDS.items():
        subparser = commands.add_parser(name, **explained(description, example))
        # Only the module of the command that runs is imported, which keeps `ldp --help` quick.
        if name == command:
            module = importlib.import_module(f"userldp.pipelines.cli.commands.{name}_command")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
            if subparser.get_default("beam_flags") is not None:
                subparser.epilog = f"{_BEAM_FLAGS}\n\n{subparser.epilog}"
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = build_parser(argv[0] if argv else None)
    arguments, unknown = parser.parse_known_args(argv)
    if hasattr(arguments, "beam_flags"):
        arguments.beam_flags = unknown
    elif unknown:
        raise InputError(f"unknown argument {unknown[0]}; see 'ldp {arguments.command} --help'")
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    return copy_context().run(_run, sys.argv[1:] if argv is None else argv)


@sparing_host_logging()
def _run(argv: Sequence[str], owns_process: bool = False) -> int:
    wording.set(as_flags)
    try:
        arguments = parse(argv)
        if owns_process and hasattr(arguments, "beam_flags"):
            import_beam()
        arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except BudgetError as error:
        return _fail(str(error), OVER_BUDGET)
    except BrokenPipeError:
        # The reader left early, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        return _fail(str(error), FAILED)
    except KeyboardInterrupt:
        return _fail("interrupted", INTERRUPTED)
    return 0


def run_as_program() -> NoReturn:
    # A scheduler's polite kill should clean up as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Importing Beam makes a million long-lived objects; sweeping them again and again is wasted.
    gc.set_threshold(1_000_000)
    # The job's own threads fill the cores, and idle BLAS threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator is no faster here, and holds on to memory that numpy could use again.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    _reuse_freed_memory()
    # Beam relays what its job server says as that shuts down, after our last line.
    logging.getLogger("apache_beam.utils.subprocess_server").setLevel(logging.ERROR)
    status = _run(sys.argv[1:], owns_process=True)
    if status == INTERRUPTED:
        # An interrupt can strand one of the runner's threads, and a normal exit would wait for it.
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    sys.exit(status)


def _reuse_freed_memory() -> None:
    """glibc hands each large array back to the system, which then has to clear every page of the next."""
    if sys.platform == "linux" and (tune := getattr(ctypes.CDLL(None), "mallopt", None)):
        for setting, value in _MALLOC_SETTINGS.items():
            tune(setting, value)
        threading.Thread(target=_return_holes, daemon=True).start()


def _return_holes() -> None:
    """Freed holes pile up in glibc's heap while Parquet is read, about 5 MB for each million rows."""
    while trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        time.sleep(_TRIM_SECONDS)
        trim(0)


def _fail(message: str, status: int) -> int:
    notify(message)
    return status
