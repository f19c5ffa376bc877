"""Keeps Beam's import quiet. Without the gcp extra it warns about cloud libraries that nobody asked for."""

import logging


def silence_beam_import() -> None:
    logging.root.addFilter(_is_not_from_beams_import)


def _is_not_from_beams_import(record: logging.LogRecord) -> bool:
    return not (record.funcName == "<module>" and "apache_beam" in record.pathname)
