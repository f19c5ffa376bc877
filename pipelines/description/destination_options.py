"""Who pays for a result, and where it goes."""

from __future__ import annotations

from dataclasses import dataclass

from ldp.errors import InputError
from userldp.pipelines.publishing.delivery import Delivery
from userldp.pipelines.publishing.ledger import Ledger


@dataclass(frozen=True, kw_only=True)
class DestinationOptions:
    output: str | None = None
    output_table: str | None = None
    overwrite: bool = False
    ledger: Ledger | str | None = None
    title: str | None = None
    check: bool = False  # only look at the log: draw, spend and write nothing

    @property
    def folder(self) -> str:
        """The output, for the jobs that cannot do without one."""
        if self.output is None:
            raise InputError("there is nowhere to put the result; give `output`")
        return self.output

    def delivery(self) -> Delivery:
        return Delivery(Ledger(self.ledger) if isinstance(self.ledger, str) else self.ledger, self.overwrite)
