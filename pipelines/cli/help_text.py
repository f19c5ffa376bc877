"""What `--help` says above and below a command's flags."""

from __future__ import annotations

import argparse
import textwrap
from typing import Any

_WIDTH = 100


def explained(description: str, example: str) -> dict[str, Any]:
    """The arguments of a parser. The description's first sentence is its line in the list of commands."""
    return {
        "help": description.partition(". ")[0].removesuffix(".") + ".",
        "description": textwrap.fill(description, _WIDTH),
        "epilog": f"Example:\n  {example}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
