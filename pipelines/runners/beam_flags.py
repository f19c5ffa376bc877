"""Checks Beam's flags. Its own parsing drops what it does not know, and ends the process on a bad value."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from apache_beam.options.pipeline_options import PipelineOptions

from ldp.errors import InputError


class BeamFlags:
    def __init__(self, flags: Sequence[str]) -> None:
        parsers: list[Any] = []
        PipelineOptions([]).get_all_options(add_extra_args_fn=parsers.append)
        self._parser = parsers[0]
        self._parser.error = _refuse_value
        asks_for_help = [flag for flag in flags if flag in ("-h", "--help")]  # the parser would exit
        known, unknown = self._parser.parse_known_args([flag for flag in flags if flag not in asks_for_help])
        self.runner: str | None = known.runner
        self._unknown = [*unknown, *asks_for_help]

    def refuse_unknown(self, runner_options: frozenset[str]) -> None:
        """`runner_options` are those that the runner reads and Beam's Python side does not declare."""
        takes_value = False
        for word in self._unknown:
            flag = word.partition("=")[0]
            if flag.startswith("--") and flag[2:] in runner_options:
                takes_value = "=" not in word
            elif takes_value and not flag.startswith("--"):
                takes_value = False
            else:
                names = re.findall(r"--\w+", self._parser.format_usage())
                near = difflib.get_close_matches(flag, names, n=1, cutoff=0.85)
                cure = f"did you mean {near[0]}?" if near else "it is neither ours nor one of Beam's flags"
                raise InputError(f"unknown argument {flag}; {cure}")


def _refuse_value(message: str) -> NoReturn:
    raise InputError(f"{message}; mend that Beam flag")
