"""A release that can show itself."""

from __future__ import annotations

from ldp.display.page import in_notebook
from ldp.display.release_page import release_page
from ldp.display.terminal import format_release
from ldp.releases.release_contents import FORMAT_VERSION, ReleaseContents, check_confidence, ledger_totals
from ldp.releases.window import Window

__all__ = ["FORMAT_VERSION", "Release", "Window", "check_confidence", "ledger_totals"]

_MOST_NOTEBOOK_ITEMS = 500  # the page is saved inside the notebook


class Release(ReleaseContents):
    """A private answer and its guarantee. `print` gives a short table, and a notebook shows the report.

    `userldp.estimate` returns one, and `Release.from_json` reads one back. `columns()` gives its table.
    Where the question has them, there are also `slices`, `mean`, `quantiles` and `active_users`.

    Args:
        labels: The names of the items or bins, in order.
        estimate: Their `shares`, `raw` values and `standard_error`s, with what ran and any `warnings`.
        guarantee: The number of `users`, and what the release cost each. `statement` puts it in words.
        protocol: The name of the protocol that was asked for.
        confidence: How often an interval holds the truth.
        weight: "users" if each user counts once, or "records" if each record does, up to a cap.
        window: The time that it covers, or None for a whole log.
        private: False if the noise was seeded, and then no guarantee holds.
        ledger: The ledger's budget and what was spent, once this release was paid for.
        title: The heading of its report.
        asked: The options of the job that made it.
        answer: The tables and figures of any question other than the plain shares of items.

    Raises:
        InputError: `confidence` is not between 0 and 1.
        ValueError: The estimate does not have one finite value for each label.
    """

    def __repr__(self) -> str:
        return format_release(self)

    def _repr_html_(self) -> str:
        return in_notebook(release_page(self, most_items=_MOST_NOTEBOOK_ITEMS))
