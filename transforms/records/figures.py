"""Exact figures about a raw log. They are for the operator's terminal and never enter a release."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, fields

from ldp.domain import OTHER
from ldp.errors import InputError
from ldp.string_users import LONGEST_STRING
from ldp.text import quoted
from ldp.users import MOST_RECORDS_OF_AN_ITEM

EXAMPLES = 3
DEFAULT_MAX_BAD_SHARE = 0.01
LARGE_SHARE = 0.2


@dataclass(frozen=True)
class LogFigures:
    """Counts of rows, and a few examples of each trouble. Figures of batches add up with `+`."""

    rows: int = 0  # that belong to a user; the next two are skipped
    without_id: int = 0
    unparsable: int = 0
    empty_items: int = 0
    unknown_items: int = 0
    near_items: int = 0  # matched only without their case or spaces
    unparsable_examples: tuple[str, ...] = ()  # each says where and why
    unknown_examples: tuple[str, ...] = ()
    near_examples: tuple[tuple[str, str], ...] = ()  # the log's spelling, the domain's
    ambiguous_examples: tuple[str, ...] = ()  # unknown, because near to several items
    unknown_causes: tuple[str, ...] = ()
    placeholder_ids: tuple[str, ...] = ()  # text such as NULL or Total, which may stand for no person
    left_out_items: int = 0  # unknown or empty, under a plan without (other)
    missing_counts: int = 0
    negative_counts: int = 0
    fractional_counts: int = 0
    huge_counts: int = 0
    unknown_slices: int = 0  # or empty
    slice_examples: tuple[str, ...] = ()  # each names its column
    missing_values: int = 0  # empty, or no number
    missing_examples: tuple[str, ...] = ()
    values_below: int = 0  # the range
    values_above: int = 0
    long_items: int = 0  # too long to be discovered
    doubtful_counts: int = 0  # such as 1.500
    salvaged: int = 0  # unparsable, but kept without an item for the sake of their id; these are in `rows`
    unreadable: int = 0  # sound rows in which a cell other than the id was left empty
    unreadable_examples: tuple[str, ...] = ()
    likely_counts: tuple[str, ...] = ()  # columns that were not read, and are named like counts

    def __add__(self, other: LogFigures) -> LogFigures:
        sums = (getattr(self, field.name) + getattr(other, field.name) for field in fields(self))
        merged: list = [tuple(dict.fromkeys(s))[:EXAMPLES] if isinstance(s, tuple) else s for s in sums]
        return LogFigures(*merged)

    @property
    def total(self) -> int:
        return self.rows + self.without_id + self.unparsable - self.salvaged

    def troubles(self) -> dict[str, int]:
        """The number of rows with each trouble that occurred, by the name of its field."""
        counts = {name: value for name, value in vars(self).items() if isinstance(value, int) and value}
        return {name: value for name, value in counts.items() if name != "rows"}

    def check(self, max_bad_share: float = DEFAULT_MAX_BAD_SHARE, population: bool = False) -> None:
        """Refuse a log that is empty or too damaged to stand for its users.

        With a `population`, no release may hang on whether the last user with a usable row is there.
        """
        if self.unparsable > max_bad_share * self.total or (self.unparsable and not self.rows):
            raise InputError(
                f"{self._share(self.unparsable)} cannot be parsed{self._first_unparsable()}; "
                f"mend them, or raise `max_bad_share` from {max_bad_share:g}"
            )
        if population:
            return
        if self.without_id and not self.rows:
            raise InputError("the log has no users: every row's id is empty; check `user_column`")
        if not self.rows:
            raise InputError("the log is empty; give a file with at least one row")
        if self.missing_counts == self.rows:
            raise InputError("no row's count is a number; check `count_column`")
        if self.missing_values == self.rows:
            raise InputError(
                f"no row's value is a number{_such_as(self.missing_examples)}; check `value_column`"
            )

    def notices(self) -> list[str]:
        """Lines for the terminal. A clean log has none."""
        lines = []
        if self.unparsable:
            lines.append(
                f"skipped {self._share(self.unparsable)} that cannot be parsed{self._first_unparsable()}"
            )
        if self.salvaged:
            lines.append(f"kept the user of {self.salvaged:,} of those rows, with an empty item")
        if self.unreadable:
            lines.append(
                f"took as empty a cell that cannot be read in {self._share(self.unreadable)}, "
                f"such as {self.unreadable_examples[0]}"
            )
        if self.likely_counts:
            lines.append(
                f"warning: each row counts once, though there is a column {quoted(self.likely_counts[0])}; "
                f"if a row stands for that many records, give `count_column={self.likely_counts[0]!r}`"
            )
        if self.without_id:
            lines.append(f"skipped {self._share(self.without_id)} without a user id")
        if self.placeholder_ids:
            lines.append(
                f"warning: the id {quoted(self.placeholder_ids[0])} counts as one user; "
                "if it stands for no person, leave those cells empty"
            )
        if self.near_items:
            pairs = ", ".join(f"{quoted(seen)} as {quoted(item)}" for seen, item in self.near_examples)
            lines.append(f"matched {self._share(self.near_items)} despite case, spaces or '.0': {pairs}")
        if self.empty_items:
            lines.append(f"counted {self._share(self.empty_items)} with an empty item as {OTHER}")
        if self.long_items:
            lines.append(
                f"counted {self._share(self.long_items)} with over {LONGEST_STRING} bytes of text as {OTHER}"
            )
        if self.unknown_items:
            lines.append(
                f"counted {self._share(self.unknown_items)} with an unknown item as {OTHER}, "
                f"such as {', '.join(map(quoted, self.unknown_examples))}"
            )
        if self.ambiguous_examples:
            lines.append(
                f"warning: {quoted(self.ambiguous_examples[0])} differs only by case or spaces from several "
                f"items of the domain, so it counts as {OTHER}; spell it as one of them"
            )
        if self.unknown_items + self.empty_items > LARGE_SHARE * self.rows:
            lines.append(f"warning: a large share of items is outside the domain; {self._likely_cause()}")
        if self.left_out_items:
            lines.append(
                f"left out {self._share(self.left_out_items)} whose item the plan does not list; a user with "
                "no other row reports a random item"
            )
        lines += self._question_notices()
        if self.doubtful_counts:
            lines.append(
                f"warning: the count of {self._share(self.doubtful_counts)} is spelt like 1.500, and read "
                "as one and a half; if the point marks thousands, export the counts without it"
            )
        for rule, rows in self.mended_counts().items():
            if rows:
                lines.append(f"warning: the count of {self._share(rows)} {rule}")
        return lines

    def _question_notices(self) -> list[str]:
        examples = f", such as {', '.join(self.slice_examples)}" if self.slice_examples else ""
        troubles = (
            (self.unknown_slices, f"have an empty or unknown slice, and count in {OTHER}{examples}"),
            (self.missing_values, f"have no number, and count as missing{_such_as(self.missing_examples)}"),
            (self.values_below, "have a value below the range, and count as its lower end"),
            (self.values_above, "have a value above the range, and count as its upper end"),
        )
        return [
            f"{'warning: ' * (rows > LARGE_SHARE * self.rows)}{self._share(rows)} {words}"
            for rows, words in troubles
            if rows
        ]

    def mended_counts(self) -> dict[str, int]:
        """The rows that each rule for counts was applied to."""
        return {
            "is missing or no number, so each is one record": self.missing_counts,
            "is negative, so each is no record": self.negative_counts,
            "is a fraction, so it is rounded, to 1 at least": self.fractional_counts,
            f"is cut to the limit of {MOST_RECORDS_OF_AN_ITEM:,}": self.huge_counts,
        }

    def _likely_cause(self) -> str:
        if self.empty_items > self.unknown_items:
            return "most of them are empty, so check `item_column`"
        if self.unknown_causes:
            return self.unknown_causes[0]
        if self.unknown_items + self.empty_items == self.rows:
            return "none matches, so `item_column` or `domain` is probably the wrong one"
        return "the domain is probably incomplete or out of date"

    def _share(self, count: int) -> str:
        return f"{count:,} of {self.total:,} rows ({100 * count / self.total:.3g}%)"

    def _first_unparsable(self) -> str:
        return f", such as {self.unparsable_examples[0]}" if self.unparsable_examples else ""


def _such_as(texts: tuple[str, ...]) -> str:
    return f", such as {', '.join(map(quoted, texts))}" if texts else ""


def add_figures(figures: Iterable[LogFigures]) -> LogFigures:
    return sum(figures, LogFigures())
