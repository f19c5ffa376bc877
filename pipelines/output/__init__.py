"""Writing releases and other results so that each is complete or absent. Local paths do not import Beam."""

from ldp.display.terminal import format_release, format_series
from pipelines.output.files import check_writable, write_file, write_folder
from pipelines.output.releases import check_destination, has_release, publish, read_release
from pipelines.output.series import check_series_destination, publish_series, released_windows, window_folder
from pipelines.output.tables import release_table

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
