"""The public list of items."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ldp.errors import InputError
from ldp.text import PADDING, loose_text, quoted, value_text

OTHER = "(other)"
MAX_ITEMS = 1_000_000
MAX_ITEM_LENGTH = 10_000


@dataclass(frozen=True)
class Domain:
    """The public list of items that a release has a row for. Do not take it from the log.

    A record matches an item by its text, so 1, 1.0 and "1" are the same. Failing that, it matches the one
    item that differs from it only by case or stray spaces.

    Args:
        items: The items, in the order of the release's rows.
        other: Whether all other items count toward one last row, "(other)". If not, they are refused.

    Raises:
        InputError: The list is empty or too long, or an item is empty, repeated or not valid text.
    """

    items: Sequence[str]
    other: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "items", _as_items(self.items))
        if not self.items:
            raise InputError("the domain is empty; list the items to count, one a line")
        if self.categories < 2:
            raise InputError("a domain of one item leaves nothing to estimate; add items or allow (other)")
        if len(self.positions) < len(self.items):
            twice = next(item for code, item in enumerate(self.items) if self.exact_code(item) != code)
            raise InputError(f"the domain has a duplicate, {quoted(twice)}; list each item once")
        if self.other and OTHER in self.positions:
            raise InputError(f"the domain lists {OTHER}, the name of the row for unknown items; remove it")

    def __reduce__(self) -> tuple[type[Domain], tuple[Sequence[str], bool]]:
        return Domain, (self.items, self.other)  # the look-up tables stay behind

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the rows: the items, and then any "(other)"."""
        return (*self.items, OTHER) if self.other else tuple(self.items)

    @property
    def categories(self) -> int:
        return len(self.items) + self.other

    @cached_property
    def positions(self) -> dict[str | None, int]:
        """Each item's category, by its text in Unicode's composed form."""
        return {value_text(item): code for code, item in enumerate(self.items)}

    def code(self, item: object) -> int:
        """The category that one record counts toward. Without `other`, an unknown one raises InputError."""
        text = value_text(item) or ""
        code = self.exact_code(text)
        if code is not None:
            return code
        near = self.near_codes(text)
        return near[0] if len(near) == 1 else self.unknown_code(text)

    def exact_code(self, text: str) -> int | None:
        return self.positions.get(value_text(text))

    def near_codes(self, text: str) -> Sequence[int]:
        """The items that differ from this one only by case, spaces or a trailing ".0"."""
        trimmed = self.exact_code(text.strip(PADDING))
        return (trimmed,) if trimmed is not None else self.loose_positions.get(loose_text(text), ())

    def unknown_code(self, text: str) -> int:
        if self.other:
            return len(self.items)
        cause = (
            f"the item {quoted(text)} is not in the domain; add it" if text else "an item is empty; fill it"
        )
        raise InputError(f"{cause}, or count such rows as {OTHER} with `unknown='other'`")

    @cached_property
    def loose_positions(self) -> dict[str, list[int]]:
        """The categories of the items that share each `loose_text`."""
        positions: dict[str, list[int]] = {}
        for code, item in enumerate(self.items):
            positions.setdefault(loose_text(item), []).append(code)
        return positions


def as_domain(domain: Domain | Sequence[str]) -> Domain:
    """A plain list of items stands for their `Domain`, with a last category for all others."""
    return domain if isinstance(domain, Domain) else Domain(domain)


def _as_items(values: Iterable[object]) -> tuple[str, ...]:
    if isinstance(values, str | bytes):
        raise InputError("the domain is a single string; give a list of items")
    items: list[str] = []
    for value in values:
        item = str.__str__(value) if isinstance(value, str) else value_text(value)
        if not item or not item.strip(PADDING):
            raise InputError(f"item {len(items) + 1} of the domain is empty; remove it")
        if len(item) > MAX_ITEM_LENGTH:
            raise InputError(
                f"the domain's item {quoted(item)} has over {MAX_ITEM_LENGTH:,} characters; shorten it"
            )
        if not item.isascii() and item.encode(errors="ignore").decode() != item:
            raise InputError(f"the domain's item {quoted(item)} is not valid Unicode; type it again")
        if len(items) == MAX_ITEMS:
            raise InputError(f"the domain has over {MAX_ITEMS:,} items; drop or merge the rare ones")
        items.append(item)
    return tuple(items)
