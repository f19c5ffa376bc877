"""Real processes for the ledger's tests, and ways to kill one at a chosen moment from outside the product."""

import itertools
import multiprocessing
import os
import resource
import signal
import sys

# Forking from a server that has done the imports makes a process cost milliseconds.
CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    [
        "pytest",
        "userldp.pipelines.publishing.ledger",
        "ldp.accounting.convolution",
        "userldp.pipelines.jobs.estimate_job",
    ]
)
PATIENCE_SECONDS = 300


def run_together(*jobs):
    """Start a process for each (function, *arguments), and return their exit statuses."""
    processes = [CONTEXT.Process(target=target, args=arguments) for target, *arguments in jobs]
    for process in processes:
        process.start()
    try:
        for process in processes:
            process.join(PATIENCE_SECONDS)
        return [process.exitcode for process in processes]
    finally:
        for process in processes:
            process.kill()


def countdown_to_death(steps):
    """A function that kills this process when it has been called `steps` times before."""
    passed = itertools.count()

    def step():
        if next(passed) == steps:
            os.kill(os.getpid(), signal.SIGKILL)

    return step


def die_at_line(module, lines):
    step = countdown_to_death(lines)

    def trace(frame, event, _):
        if frame.f_code.co_filename != module.__file__:
            return None
        if event == "line":
            step()
        return trace

    sys.settrace(trace)


def die_at_file_size(size):
    """The kernel kills this process in the middle of the write that would take any file past `size`."""
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def die_at_operation(operations, is_counted):
    """Kill this process just before one of its file or database operations, as audit events show them."""
    step = countdown_to_death(operations)

    def audit(event, arguments):
        on_disk = event == "open" or event.startswith(("os.", "shutil.", "sqlite3."))
        if on_disk and event != "os.kill" and is_counted(event, arguments):
            step()

    sys.addaudithook(audit)
