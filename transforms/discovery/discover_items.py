"""The whole of a discovery, for use in your own pipeline."""

from __future__ import annotations

from typing import Any

from ldp.accounting import Budget
from ldp.string_users import AnyString
from userldp.transforms.histogram import EstimateHistogram


class DiscoverItems(EstimateHistogram):
    """Records to one `ldp.Release` for each window, whose items are the frequent strings that were found.

    It needs no list. `Release.found` has the strings, and all the others count as "(other)". A runner that
    retries a step draws fresh noise, so make only one result of a run visible.

    Args:
        budget: What each window spends. Its noise is by the users or by a curator.
        **options: The keywords of `EstimateHistogram`, which also says what a record is.

    Raises:
        InputError: As `EstimateHistogram`, and for a budget that rests on a shuffler's dummies or on the
            blanket bound.
    """

    def __init__(self, budget: Budget, **options: Any) -> None:
        super().__init__(AnyString(), budget, **options)
