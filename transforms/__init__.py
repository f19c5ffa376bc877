"""Beam transforms that run a protocol: plumbing, with no privacy maths.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports

if TYPE_CHECKING:
    from transforms.aggregate import Aggregate
    from transforms.group import GroupByUser
    from transforms.histogram import EstimateHistogram
    from transforms.parties.analyst import AggregateReports
    from transforms.parties.chunks import ReportChunk
    from transforms.parties.holder import PrivatizeRecords
    from transforms.parties.shuffler import ShuffleReports
    from transforms.privatize import Privatize
    from transforms.protocol import RunProtocol
    from transforms.shuffle import Shuffle
    from transforms.streaming.events import StreamHistograms
    from transforms.streaming.reports import StreamReports
    from transforms.streaming.schedule import Schedule
    from transforms.windows import Windows

__all__ = [
    "Aggregate",
    "AggregateReports",
    "EstimateHistogram",
    "GroupByUser",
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

__getattr__ = lazy_exports(
    __name__,
    {
        "aggregate": "Aggregate",
        "group": "GroupByUser",
        "histogram": "EstimateHistogram",
        "parties.analyst": "AggregateReports",
        "parties.chunks": "ReportChunk",
        "parties.holder": "PrivatizeRecords",
        "parties.shuffler": "ShuffleReports",
        "privatize": "Privatize",
        "protocol": "RunProtocol",
        "shuffle": "Shuffle",
        "streaming.events": "StreamHistograms",
        "streaming.reports": "StreamReports",
        "streaming.schedule": "Schedule",
        "windows": "Windows",
    },
)
