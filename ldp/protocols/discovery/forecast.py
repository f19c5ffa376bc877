"""What a discovery would spend and could find, before anything is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from ldp.accounting import Budget, Guarantee
from ldp.protocols.discovery.curated_discovery import CuratedDiscovery
from ldp.protocols.discovery.discovery_rounds import first_round
from ldp.protocols.discovery.search import TYPICAL_LENGTH, Search
from ldp.protocols.opening import open_with
from ldp.string_users import AnyString


@dataclass(frozen=True)
class Forecast:
    guarantee: Guarantee
    least_share: float  # from which a string is nearly always found; 1 if none can be counted on
    length: int | None  # of such a string in bytes, or None if that makes no difference

    @classmethod
    def of(
        cls,
        budget: Budget,
        users: int,
        *,
        strings_per_user: float = 1.0,
        length: int = TYPICAL_LENGTH,
        windowed: bool = False,
    ) -> Self:
        if budget.noise_by == "curator":
            curator = CuratedDiscovery.within(budget, windowed)
            return cls(curator.guarantee(users), min(curator.least_share(users), 1.0), None)
        _, guarantee = open_with(first_round, budget, AnyString.categories, users)
        search = Search(users, budget.local_epsilon_for(users), strings_per_user=strings_per_user)
        return cls(guarantee, min(search.least_share(length), 1.0), length)
