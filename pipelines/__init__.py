"""The jobs, the `ldp` command, reading logs and writing releases.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports
from pipelines.beam_noise import silence_beam_import

if TYPE_CHECKING:
    from pipelines.api import estimate

__all__ = ["estimate"]

__getattr__ = lazy_exports(__name__, {"api": "estimate"})

silence_beam_import()
