"""The report of many windows: a small chart for each leading item, and a row for each window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from ldp.accounting.rounding import figure
from ldp.display import page, question_wording, wording
from ldp.display.page import escape
from ldp.display.series_charts import chart_sections
from ldp.display.series_moves import moves_of, moves_section
from ldp.releases.change import Rows
from ldp.releases.release import Release, Window
from ldp.releases.series_contents import SeriesContents

_OPEN_WINDOWS, _MOST_WARNINGS = 31, 3


def series_page(series: SeriesContents, linked: bool = True) -> str:
    """With `linked`, each window leads to the report in its folder."""
    users = sorted(release.guarantee.users for release in series.releases)
    spread = "the same in each" if users[0] == users[-1] else f"median; from {users[0]:,} to {users[-1]:,}"
    moves = moves_of([Rows.of(release) for release in series.releases], series.releases[-1].confidence)
    crowd = "Users a window" if series.releases[-1].active_users is None else "Population"
    weightings = dict.fromkeys(map(wording.weighting, series.releases))
    return page.page(
        series.releases[-1].title or f"{question_wording.heading(series.releases[-1])} over time",
        f"{wording.period(series.span)} ({wording.zone_of(series.span)}); {' or '.join(weightings)}.",
        [
            page.alerts(series.private, series.statement, _warnings(series)),
            page.tiles(
                ("Windows", f"{len(series):,}", "one release each"),
                (crowd, f"{users[len(users) // 2]:,}", spread),
                *page.privacy_tiles(series.total, series.private, scope=", all windows"),
            ),
            *chart_sections(series, moves),
            moves_section(moves, [wording.period(window) for window, _ in series]),
            page.privacy_section(series.statement),
            page.ledger_section(series.ledger),
            _windows(series, linked),
        ],
    )


def _warnings(series: SeriesContents) -> Iterator[str]:
    counts = Counter(warning for release in series.releases for warning in release.estimate.warnings)
    for warning, count in counts.most_common(_MOST_WARNINGS):
        yield f"in {wording.counted(count, 'window')}: {warning}"
    if len(counts) > _MOST_WARNINGS:
        yield f"{len(counts) - _MOST_WARNINGS:,} more, in the reports of the windows marked below."
    if series.found is not None:
        yield (
            "each window has only the strings that were found in it. A gap does not show that nobody held "
            "one, and (other) can stand for different strings in each."
        )
    elif (
        len({(frozenset(release.labels), release.weight, release.measure) for release in series.releases}) > 1
    ):
        yield "the windows differ in their items or weighting, so their shares may not compare."


def _windows(series: SeriesContents, linked: bool) -> str:
    def table(rows: list[str]) -> str:
        heads = "<th>Window<th>Users<th>Local ε<th>Central ε′<th>δ<th>Expected error"
        return (
            f'<div class="wide"><table class="windows"><thead><tr>{heads}<tbody>{"".join(rows)}</table></div>'
        )

    rows = [_window_row(window, release, linked) for window, release in series][::-1]
    markup = table(rows[:_OPEN_WINDOWS])
    if rest := rows[_OPEN_WINDOWS:]:
        markup += page.folded(wording.counted(len(rest), "earlier window"), table(rest))
    return page.section(
        "windows", "Windows", page.note("The latest first, each with its own guarantee."), markup
    )


def _window_row(window: Window, release: Release, linked: bool) -> str:
    name, guarantee = escape(wording.period(window)), release.guarantee
    if linked:
        name = f'<a href="{window.name}/report.html">{name}</a>'
    if release.estimate.warnings:
        name += ' <span class="flag">warning</span>'
    figures = (guarantee.local_epsilon, guarantee.central_epsilon, guarantee.delta)
    privacy = (
        "".join(f"<td>{figure(value)}" for value in figures)
        if release.private
        else "<td colspan=3>not private"
    )
    return f"<tr><th>{name}<td>{guarantee.users:,}{privacy}<td>{question_wording.typical_error(release)[0]}\n"
