"""librdkafka's settings. They travel in the job's graph, so each worker reads secrets for itself."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from ldp.errors import InputError

_REFERENCE = re.compile(r"\$\{(?P<source>env|file):(?P<name>[^}]*)\}")
_SECRET_NAME = re.compile(r"password|secret|passphrase|key\.pem$|oauthbearer\.config$")


def read_settings(path: str) -> dict[str, str]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot read `kafka_config` {path}: {_cause(error)}; give a file of name=value lines"
        ) from None
    settings = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        if line and not line.startswith("#"):
            name, equals, value = line.partition("=")
            if not equals:  # the line may hold a password, so it is not shown
                raise InputError(f"line {number} of {path} has no '='; write each setting as name=value")
            settings[name.strip()] = value.strip()
    return settings


def exposed_secrets(settings: Mapping[str, str]) -> list[str]:
    """The names of the secrets that are written out, and so go wherever the job goes."""
    return [
        name for name, value in settings.items() if _SECRET_NAME.search(name) and not _REFERENCE.search(value)
    ]


def with_secrets(settings: Mapping[str, str]) -> dict[str, str]:
    """Fills in each ${env:NAME} and ${file:PATH} from this machine. The result must never be stored."""
    return {name: _REFERENCE.sub(_look_up, value) for name, value in settings.items()}


def _look_up(reference: re.Match[str]) -> str:
    try:
        if reference["source"] == "env":
            return os.environ[reference["name"]]
        return Path(reference["name"]).read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (KeyError, OSError, UnicodeError) as error:
        raise InputError(
            f"cannot read {reference[0]} of `kafka_config` on {os.uname().nodename}: {_cause(error)}; "
            "provide it where the stream is launched and on every worker"
        ) from None


def _cause(error: Exception) -> str:
    return "it is not set" if isinstance(error, KeyError) else getattr(error, "strerror", "it is not UTF-8")
