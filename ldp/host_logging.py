"""Leaves logging to the program that uses this library.

Beam calls `logging.basicConfig` as it is imported and at every step. In a program that has not set logging
up yet, that installs a handler for good, and the program's own `basicConfig` then does nothing.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# Beam calls the job server's flags unparseable though it passes them on, and relays all that the server says.
_CHATTY = {"pipeline_options", "subprocess_server"}


class _StandIn(logging.Handler):
    """Holds the root logger's place, and shows what Python shows when nobody has set a handler."""

    def __init__(self) -> None:
        super().__init__()
        self.blocks: list[bool] = []  # for each open block, whether it hides Beam

    def emit(self, record: logging.LogRecord) -> None:
        fallback = logging.lastResort
        if fallback and record.levelno >= fallback.level and self._is_alone(record) and self._tells(record):
            fallback.handle(record)

    def _is_alone(self, record: logging.LogRecord) -> bool:
        logger: logging.Logger | None = logging.getLogger(record.name)
        while logger is not None and logger.handlers in ([], [self]):
            logger = logger.parent
        return logger is None

    def _tells(self, record: logging.LogRecord) -> bool:
        if "apache_beam" not in record.pathname:
            return True
        if any(self.blocks) or record.funcName == "<module>":  # it misses cloud libraries that nobody wants
            return False
        sources = record.module, record.name.rpartition(".")[2]  # one logs through a helper, one as another
        return record.levelno >= logging.ERROR or _CHATTY.isdisjoint(sources)


_STAND_IN = _StandIn()
_changing = threading.Lock()


@contextmanager
def sparing_host_logging(hide_beam: bool = False) -> Iterator[None]:
    """Within the block Beam cannot set logging up. Blocks may nest, and overlap in threads.

    A program with handlers of its own is not touched, and gets Beam's records as it has asked for them.
    Without any, `hide_beam` keeps them off standard error.
    """
    with _changing:
        _STAND_IN.blocks.append(hide_beam)
        if not logging.root.handlers:
            logging.root.addHandler(_STAND_IN)
    try:
        yield
    finally:
        with _changing:
            _STAND_IN.blocks.remove(hide_beam)
            if not _STAND_IN.blocks:
                logging.root.removeHandler(_STAND_IN)
