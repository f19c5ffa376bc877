"""The jobs, the `ldp` command, reading logs and writing releases.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports
from ldp.former_names import adopt

if TYPE_CHECKING:
    from userldp.pipelines.api import discover, estimate
    from userldp.pipelines.publishing.ledger import Ledger
    from userldp.pipelines.publishing.release_folder import read_release

__all__ = ["Ledger", "discover", "estimate", "read_release"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {"api": "discover estimate", "publishing.ledger": "Ledger", "publishing.release_folder": "read_release"},
)

if __name__ == "pipelines":  # found in a checkout, under its former name
    adopt(__name__)
