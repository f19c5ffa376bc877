"""The whole job, for use in your own pipeline."""

from __future__ import annotations

import apache_beam as beam

from ldp.accounting import Budget
from ldp.domain import Domain
from ldp.protocols.method import Method
from userldp.transforms.group import DEFAULT_SHARDS, GroupByUser
from userldp.transforms.run_protocol import RunProtocol


class EstimateHistogram(beam.PTransform):
    """(user, item) pairs, or Arrow batches and tables, to one `ldp.Release` for each window.

    A runner that retries a step draws fresh noise, so make only one result of a run visible.
    Give about one of `shards` for each million records. A `seed` is for tests, and is not private.
    """

    def __init__(
        self,
        domain: Domain,
        budget: Budget,
        method: Method | None = None,
        *,
        user_column: str = "user_id",
        item_column: str = "item",
        confidence: float = 0.95,
        min_users: int = 1,
        shards: int = DEFAULT_SHARDS,
        seed: int | None = None,
    ) -> None:
        super().__init__()
        self._group = GroupByUser(domain, user_column=user_column, item_column=item_column, shards=shards)
        self._run = RunProtocol(
            domain,
            method or Method(),
            budget,
            confidence=confidence,
            min_users=min_users,
            shards=shards,
            seed=seed,
        )

    def expand(self, records: beam.PCollection) -> beam.PCollection:
        return records | "GroupByUser" >> self._group | "RunProtocol" >> self._run
