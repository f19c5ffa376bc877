"""Which protocol runs."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

from ldp.errors import InputError
from ldp.protocols import DEFAULT_PROTOCOL
from ldp.protocols.method import Method
from ldp.releases.release import Release


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    protocol: str = DEFAULT_PROTOCOL
    weight: str = "users"
    max_records: int | None = None
    prior: Release | str | None = None  # text is the path of a release, or of a folder of windows
    assume_iid: bool = False
    records_per_user: int | None = None
    regime: str | None = None
    method: Method | None = None  # all of the above in one object

    def spelt_out(self) -> MethodOptions:
        """The same, with `method` taken apart into the other options."""
        if self.method is None:
            return self
        if replace(self, method=None) != MethodOptions():
            raise InputError("`method` holds the protocol and its options; give it or them, not both")
        return MethodOptions(**{own.name: getattr(self.method, own.name) for own in fields(Method)})

    def resolve(self, prior: Release | None) -> Method:
        """`prior` is the release that the option of that name leads to."""
        options = self.spelt_out()
        values = {own.name: getattr(options, own.name) for own in fields(Method)}
        if isinstance(options.prior, str):
            values["prior"] = prior
        return Method(**values)
