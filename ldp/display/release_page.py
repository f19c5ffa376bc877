"""The report of one release."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ldp.accounting.rounding import figure
from ldp.arrays import Integers
from ldp.display import page, question_wording, wording
from ldp.display.page import escape
from ldp.display.question_sections import distribution_section, slice_sections
from ldp.display.rows_text import filled
from ldp.releases.answer import Figure
from ldp.releases.release_contents import ReleaseContents

_MOST_ITEMS = 20_000
# A browser lays out only the open folds, which keeps a large page quick and its printout short.
_OPEN_ROWS, _OPEN_UNCLEAR_ROWS, _FOLD_ROWS = 40, 10, 500
_MOST_LISTED_VALUES = 12
_FOR_A_LATER_RUN = "survey"  # a parameter that only --prior reads


def release_page(release: ReleaseContents, most_items: int = _MOST_ITEMS) -> str:
    items = wording.counted(len(release.labels), question_wording.row_noun(release))
    title, subtitle = (
        release.title or question_wording.heading(release),
        f"{items}; {wording.weighting(release)}.",
    )
    if release.window is not None:
        title += f", {wording.period(release.window)}"
        subtitle += f" Time zone: {wording.zone_of(release.window)}."
    return page.page(
        title,
        subtitle,
        [
            page.alerts(release.private, release.statement, release.estimate.warnings),
            page.tiles(
                _users_tile(release),
                *page.privacy_tiles(release.guarantee, release.private),
                ("Expected error", *question_wording.typical_error(release)),
            ),
            *(
                [distribution_section(release), *slice_sections(release)]
                if release.measure == "numbers"
                else _Bars(release).sections(most_items)
            ),
            page.privacy_section(release.statement),
            page.ledger_section(release.ledger),
            _method_section(release),
        ],
    )


def _users_tile(release: ReleaseContents) -> tuple[str, str, str]:
    if release.active_users is None:
        return "Users", f"{release.guarantee.users:,}", "one report each"
    active = question_wording.count(release.active_users)
    return (
        "Active users",
        active.estimate,
        f"{active.interval()}, of a population of {release.guarantee.users:,}",
    )


class _Bars:
    """The tables of items. The open ones share a scale; a fold has its own, or the tail would be unseen."""

    def __init__(self, release: ReleaseContents) -> None:
        self.release, self.percents = release, wording.Percents(release)
        self.shares, (self.low, self.high) = release.estimate.shares, release.interval
        self.wide, self.counts = release.results.overall.wide, release.results.overall.counts
        self.ticks = page.axis(float((self.high if self.wide is None else self.wide).max()))
        self.name_width = f"{min(max(max(map(len, release.labels)) + 2, 14), 36)}%"

    def sections(self, most_items: int) -> list[str]:
        order = wording.largest_first(self.release)
        clear, unclear = order[self.low[order] > 0], order[self.low[order] <= 0]
        sections = [
            self._search() if len(order) > _OPEN_ROWS else "",
            page.section(
                "estimates",
                "Estimates",
                page.note(self._reading(len(clear))),
                self._tables(clear, _OPEN_ROWS, most_items),
                *map(page.note, question_wording.how_to_read(self.release)),
                *map(page.note, wording.blind_spots(self.release)),
            ),
        ]
        sections += slice_sections(self.release)
        if len(unclear):
            explanation = (
                f"The interval reaches zero for {wording.counted(len(unclear), 'item')}. Such an item may be "
                f"absent, or hold up to {self.percents.interval(0, self.high[unclear].max())[1]}. "
                "The order here is mostly noise."
            )
            tables = self._tables(unclear, _OPEN_UNCLEAR_ROWS, max(most_items - len(clear), 0))
            sections.append(
                page.section("unclear", "Cannot be told from zero", page.note(explanation), tables)
            )
        return sections

    def _reading(self, clear: int) -> str:
        if not clear:
            return "No item can be told from zero. More users, fewer items or a larger ε would help."
        words = f"The bar is the estimate; the line is its {wording.level(self.release)} interval."
        if self.counts is not None:
            words += f" Below each share is the number of {question_wording.counted_unit(self.release)}."
        if self.wide is not None:
            words += (
                " The pale band, and the second pair of figures, is a wide range that holds for any users."
            )
        by_chance = round(len(self.shares) * (1 - self.release.confidence) / 2)
        if by_chance and clear < len(self.shares):
            words += (
                f" Each interval stands alone: of {len(self.shares):,} items that nobody had, about "
                f"{by_chance:,} would be listed here by chance."
            )
        return words

    def _search(self) -> str:
        return (
            '<section id="search" hidden><input type="search" placeholder="Find an item" '
            'aria-label="Find an item"><p class="note" role="status"></p>'
            f"{self._table(np.arange(0))}</section>"
        )

    def _tables(self, indices: Integers, open_rows: int, most: int) -> str:
        listed = indices[:most]
        if len(listed) <= open_rows * 3 // 2:
            open_rows = len(listed)
        markup = self._table(listed[:open_rows]) if len(listed) else ""
        rest = listed[open_rows:]
        folds = [rest[start : start + _FOLD_ROWS] for start in range(0, len(rest), _FOLD_ROWS)]
        if len(folds) > 1:
            firsts = range(open_rows + 1, len(listed) + 1, _FOLD_ROWS)
            inner = "".join(
                page.folded(f"{first:,} to {first + len(fold) - 1:,}", self._table(fold, zoom=True))
                for first, fold in zip(firsts, folds, strict=True)
            )
        else:
            inner = self._table(rest, zoom=True)
        if folds:
            markup += page.folded(wording.counted(len(rest), "more item"), inner)
        if left_out := len(indices) - len(listed):
            words = f"{wording.counted(left_out, 'more item')} did not fit here; the release has them all."
            markup += f'<p class="note left-out">{words}</p>'
        return markup

    def _table(self, indices: Integers, zoom: bool = False) -> str:
        ticks = page.axis(float(self.high[indices].max(initial=0))) if zoom else self.ticks
        style = f"--steps:{len(ticks) - 1};--top:{ticks[-1]:g};--name:{self.name_width}"
        marks = "".join(
            f'<span style="left:{tick / ticks[-1]:.1%}">{page.tick_label(tick)}</span>' for tick in ticks
        )
        return (
            f'<table class="bars" style="{style}">'
            f'<thead><tr><th>Item<th class="plot" aria-hidden="true"><div>{marks}</div><th>Estimate'
            f"<th>{wording.level(self.release)} interval<tbody>\n{self._rows(indices)}</table>"
        )

    def _rows(self, indices: Integers) -> str:
        share, low, high = self.shares[indices], self.low[indices], self.high[indices]
        percent = self.percents.template
        style, drawn = "--e:%.4g;--l:%.4g;--h:%.4g", [share, low, high]
        figures, written = f"{percent} – {percent}", list(self.percents.outward(low, high))
        if self.wide is not None:
            style += ";--wl:%.4g;--wh:%.4g"
            figures += f"<small>wide: {percent} – {percent}</small>"
            drawn += list(self.wide[:, indices])
            written += self.percents.outward(*self.wide[:, indices])
        counts, count_ranges = self._counts(indices)
        return filled(
            f'<tr%s><th>%s<td class=plot aria-hidden=true><div style="{style}"></div>'
            f"<td>{percent}%s<td>{figures}%s\n",
            [
                ["" if clear else " class=unclear" for clear in (low > 0).tolist()],
                page.item_names([self.release.labels[index] for index in indices.tolist()]),
                *np.concatenate([drawn, [100 * share]]).tolist(),
                counts,
                *np.multiply(written, 100).tolist(),
                count_ranges,
            ],
        )

    def _counts(self, indices: Integers) -> tuple[list[str], list[str]]:
        """What stands below each estimate, and below each interval."""
        if self.counts is None:
            return [""] * len(indices), [""] * len(indices)
        spelt = [question_wording.count(Figure(*own)) for own in self.counts[:, indices].T.tolist()]
        return (
            [f"<small>{own.estimate}</small>" for own in spelt],
            [f"<small>{own.interval(' – ')}</small>" for own in spelt],
        )


def _method_section(release: ReleaseContents) -> str:
    shown = {name: value for name, value in release.estimate.parameters.items() if name != _FOR_A_LATER_RUN}
    return page.section("method", "Method", _parameters({"protocol": release.protocol} | shown))


def _parameters(value: Any, name: str = "") -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return page.facts((str(key).replace("_", " "), _parameters(value[key], str(key))) for key in value)
    if isinstance(value, list | tuple):
        if len(value) > _MOST_LISTED_VALUES:
            return f"{len(value):,} values, in the JSON"
        return ("" if value and isinstance(value[0], Mapping) else ", ").join(map(_parameters, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return figure(value) if name.endswith("epsilon") else f"{value:.4g}"
    return "none" if value is None else escape(value)
