"""Histograms that protect all of a user's records at once. Start with `userldp.estimate`.

The names in `__all__` are the public interface. Each is imported when it is first used.
"""

from typing import TYPE_CHECKING

from ldp.exports import gathered_exports

if TYPE_CHECKING:
    from ldp import (
        Bins,
        Budget,
        BudgetError,
        Client,
        Domain,
        Guarantee,
        InputError,
        Method,
        Plan,
        Question,
        Release,
        Series,
        Setting,
        Window,
        account,
        compare,
        compose,
        send_report,
        total_epsilon,
    )
    from userldp.pipelines import Ledger, discover, estimate, read_release
    from userldp.transforms import (
        Aggregate,
        AggregateReports,
        DiscoverItems,
        EstimateHistogram,
        GroupByUser,
        NotebookPipeline,
        Privatize,
        PrivatizeRecords,
        ReportChunk,
        RunProtocol,
        Schedule,
        Shuffle,
        ShuffleReports,
        StreamHistograms,
        StreamReports,
        Windows,
    )

__all__ = [
    "Aggregate",
    "AggregateReports",
    "Bins",
    "Budget",
    "BudgetError",
    "Client",
    "DiscoverItems",
    "Domain",
    "EstimateHistogram",
    "GroupByUser",
    "Guarantee",
    "InputError",
    "Ledger",
    "Method",
    "NotebookPipeline",
    "Plan",
    "Privatize",
    "PrivatizeRecords",
    "Question",
    "Release",
    "ReportChunk",
    "RunProtocol",
    "Schedule",
    "Series",
    "Setting",
    "Shuffle",
    "ShuffleReports",
    "StreamHistograms",
    "StreamReports",
    "Window",
    "Windows",
    "account",
    "compare",
    "compose",
    "discover",
    "estimate",
    "read_release",
    "send_report",
    "total_epsilon",
]

__getattr__, __dir__ = gathered_exports(__name__, ["ldp", "userldp.pipelines", "userldp.transforms"])
