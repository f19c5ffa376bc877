"""Beam transforms that run a protocol: plumbing, with no privacy maths.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports
from ldp.former_names import adopt

if TYPE_CHECKING:
    from userldp.transforms.aggregate import Aggregate
    from userldp.transforms.beam_internals.notebook import NotebookPipeline
    from userldp.transforms.discovery.discover_items import DiscoverItems
    from userldp.transforms.group import GroupByUser
    from userldp.transforms.histogram import EstimateHistogram
    from userldp.transforms.parties.analyst import AggregateReports
    from userldp.transforms.parties.chunks import ReportChunk
    from userldp.transforms.parties.holder import PrivatizeRecords
    from userldp.transforms.parties.shuffler import ShuffleReports
    from userldp.transforms.privatize import Privatize
    from userldp.transforms.run_protocol import RunProtocol
    from userldp.transforms.shuffle import Shuffle
    from userldp.transforms.streaming.schedule import Schedule
    from userldp.transforms.streaming.stream_histograms import StreamHistograms
    from userldp.transforms.streaming.stream_reports import StreamReports
    from userldp.transforms.windows import Windows

__all__ = [
    "Aggregate",
    "AggregateReports",
    "DiscoverItems",
    "EstimateHistogram",
    "GroupByUser",
    "NotebookPipeline",
    "Privatize",
    "PrivatizeRecords",
    "ReportChunk",
    "RunProtocol",
    "Schedule",
    "Shuffle",
    "ShuffleReports",
    "StreamHistograms",
    "StreamReports",
    "Windows",
]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "aggregate": "Aggregate",
        "beam_internals.notebook": "NotebookPipeline",
        "discovery.discover_items": "DiscoverItems",
        "group": "GroupByUser",
        "histogram": "EstimateHistogram",
        "parties.analyst": "AggregateReports",
        "parties.chunks": "ReportChunk",
        "parties.holder": "PrivatizeRecords",
        "parties.shuffler": "ShuffleReports",
        "privatize": "Privatize",
        "run_protocol": "RunProtocol",
        "shuffle": "Shuffle",
        "streaming.stream_histograms": "StreamHistograms",
        "streaming.stream_reports": "StreamReports",
        "streaming.schedule": "Schedule",
        "windows": "Windows",
    },
)

if __name__ == "transforms":  # found in a checkout, under its former name
    adopt(__name__)
