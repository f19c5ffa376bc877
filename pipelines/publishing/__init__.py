"""Writing releases and other results so that each is complete or absent. Local paths do not import Beam."""

from ldp.display.series_terminal import format_series
from ldp.display.terminal import format_release
from userldp.pipelines.publishing.release_folder import check_destination, has_release, publish, read_release
from userldp.pipelines.publishing.series_folder import (
    check_series_destination,
    publish_series,
    released_windows,
    window_folder,
)
from userldp.pipelines.publishing.storage import check_writable, write_file, write_folder
from userldp.pipelines.publishing.tables import release_table

__all__ = [
    "check_destination",
    "check_series_destination",
    "check_writable",
    "format_release",
    "format_series",
    "has_release",
    "publish",
    "publish_series",
    "read_release",
    "release_table",
    "released_windows",
    "window_folder",
    "write_file",
    "write_folder",
]
