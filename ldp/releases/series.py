"""A series that can show itself."""

from __future__ import annotations

from ldp.display.page import in_notebook
from ldp.display.series_page import series_page
from ldp.display.series_terminal import format_series
from ldp.releases.series_contents import FORMAT_VERSION, SeriesContents

__all__ = ["FORMAT_VERSION", "Series"]


class Series(SeriesContents):
    """The releases of many windows. It iterates over (window, release) in order of time.

    `total` is the guarantee of a user who is in every window, and `columns()` gives one table of them all.

    Args:
        releases: At least one, each with its window.
        delta: The δ of the total; by default the largest window's.

    Raises:
        InputError: There is no release, or one has no window.
    """

    def __repr__(self) -> str:
        return format_series(self)

    def _repr_html_(self) -> str:
        return in_notebook(series_page(self, linked=False))
