"""The entry point of both Flex Templates: from the launcher's parameters to a command line of `ldp`.

The launcher passes everything as --name=value, in no fixed order. It has no positional arguments and no
bare switches, and gives a parameter once, so several values are joined by commas.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from ldp.errors import InputError
from userldp.pipelines.cli import program as cli

# The image holds Beam and the package, so there is nothing to stage.
_IN_THE_IMAGE = ["--sdk_location=container", "--no_save_main_session"]
_REPEATED = "by", "by_domain"


def flags_of(command: str) -> dict[str, argparse.Action]:
    """A command's arguments, by their names as parameters."""
    commands = next(action for action in cli.build_parser(command)._actions if action.dest == "command")
    return {
        (action.option_strings or [action.dest])[0].lstrip("-").replace("-", "_"): action
        for action in commands.choices[command]._actions
        if action.dest != "help"
    }


def command_line(words: Sequence[str]) -> list[str]:
    """The batch template has the parameter `log`, and the streaming one has `input`."""
    command = "stream" if any(word.startswith("--input=") for word in words) else "estimate"
    flags, own, for_beam = flags_of(command), [], []
    for word in words:
        name, equals, value = word.removeprefix("--").partition("=")
        if equals and name in flags:
            own += _as_flag(name, value, flags[name])
        else:
            for_beam.append(word)
    return [command, *own, *for_beam, *_IN_THE_IMAGE]


def _as_flag(name: str, value: str, action: argparse.Action) -> list[str]:
    if not value:  # a field left blank in the console
        return []
    if not action.option_strings:
        return [value]
    if action.nargs in (2, "+"):
        return [action.option_strings[0], *value.replace(",", " ").split()]
    if action.dest in _REPEATED:
        return [f"{action.option_strings[0]}={part.strip()}" for part in value.split(",")]
    if action.nargs != 0:
        return [f"{action.option_strings[0]}={value}"]
    if value.lower() not in ("true", "false"):
        raise InputError(f"the parameter {name} is {value!r}; give true or false")
    return action.option_strings[:1] if value.lower() == "true" else []


def main(words: Sequence[str]) -> int:
    try:
        return cli.main(command_line(words))
    except InputError as error:
        print(f"ldp: {error}", file=sys.stderr)
        return cli.BAD_INPUT


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
