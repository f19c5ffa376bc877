"""The report of many windows: a small chart for each leading item, and a row for each window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from ldp.accounting.rounding import figure
from ldp.display import page, wording
from ldp.display.page import escape
from ldp.display.series_moves import Moves, moves_of, moves_section
from ldp.releases.change import Rows
from ldp.releases.release import Release, Window
from ldp.releases.series_contents import SeriesContents

_OPEN_CHARTS, _MOST_CHARTS, _MOST_STEPS = 12, 120, 30_000
_OPEN_WINDOWS, _MOST_WARNINGS = 31, 3
_WIDTH, _HEIGHT = 10_000, 1_000  # of a chart, in its own units


class _Step(NamedTuple):
    window: Window
    share: float
    low: float
    high: float
    moved: bool


def series_page(series: SeriesContents, linked: bool = True) -> str:
    """With `linked`, each window leads to the report in its folder."""
    users = sorted(release.guarantee.users for release in series.releases)
    spread = "the same in each" if users[0] == users[-1] else f"median; from {users[0]:,} to {users[-1]:,}"
    moves = moves_of([Rows.of(release) for release in series.releases], series.releases[-1].confidence)
    weightings = dict.fromkeys(map(wording.weighting, series.releases))
    return page.page(
        series.releases[-1].title or "Share of each item over time",
        f"{wording.period(series.span)} ({wording.zone_of(series.span)}); {' or '.join(weightings)}.",
        [
            page.alerts(series.private, series.statement, _warnings(series)),
            page.tiles(
                ("Windows", f"{len(series):,}", "one release each"),
                ("Users a window", f"{users[len(users) // 2]:,}", spread),
                *page.privacy_tiles(series.total, series.private, scope=", all windows"),
            ),
            _charts(series, moves),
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
    elif len({(frozenset(release.labels), release.weight) for release in series.releases}) > 1:
        yield "the windows differ in their items or weighting, so their shares may not compare."


def _charts(series: SeriesContents, moves: Moves) -> str:
    totals: dict[str, float] = {}
    for release in series.releases:
        for label, share in zip(release.labels, release.estimate.shares.tolist(), strict=True):
            totals[label] = totals.get(label, 0) + share
    most = min(_MOST_CHARTS, max(_OPEN_CHARTS, _MOST_STEPS // len(series)))
    steps: dict[str, list[_Step]] = {
        label: [] for label in sorted(totals, key=lambda label: -totals[label])[:most]
    }
    marked = {(move.window, move.name[-1]) for move in moves if move.is_overall}
    for position, (window, release) in enumerate(series):
        shares, (low, high) = release.estimate.shares, release.interval
        for index, label in enumerate(release.labels):
            if label in steps:
                steps[label].append(
                    _Step(window, shares[index], low[index], high[index], (position, label) in marked)
                )

    span, percents = series.span, wording.Percents(series.releases[-1])
    charts = [_chart(label, own, span, percents) for label, own in steps.items()]
    levels = " or ".join(dict.fromkeys(map(wording.level, series.releases)))
    parts = [
        page.note(
            f"The line is each window's estimate; the band is its {levels} interval, grey where it cannot be "
            "told from zero. Each chart has its own scale. A gap is a time with no release. "
            "A dashed line marks a change that is more than noise."
        ),
        f'<div class="charts">{"".join(charts[:_OPEN_CHARTS])}</div>',
    ]
    if rest := charts[_OPEN_CHARTS:]:
        parts.append(
            page.folded(wording.counted(len(rest), "more item"), f'<div class="charts">{"".join(rest)}</div>')
        )
    if len(totals) > most:
        parts.append(
            page.note(f"These are the largest {most} of {len(totals):,} items; the table has them all.")
        )
    return page.section("series", "Estimates", *parts)


def _chart(label: str, steps: list[_Step], span: Window, percents: wording.Percents) -> str:
    top = page.axis(max(step.high for step in steps))[-1]
    line, bands, previous_end = "", {"band": "", "band unclear": "", "moved": ""}, None
    for window, *shares, moved in steps:
        left, right = (
            round(_WIDTH * (end - span.start) / (span.end - span.start)) for end in (window.start, window.end)
        )
        middle, lower, upper = (round(_HEIGHT * (1 - share / top)) for share in shares)
        line += f"V{middle}H{right}" if window.start == previous_end else f"M{left} {middle}H{right}"
        bands["band" if shares[1] > 0 else "band unclear"] += f"M{left} {upper}H{right}V{lower}H{left}Z"
        bands["moved"] += f"M{left} 0V{_HEIGHT}" if moved else ""
        previous_end = window.end
    paths = "".join(
        f'<path class="{kind}" d="{path}"/>' for kind, path in (bands | {"line": line}).items() if path
    )
    start, end = wording.ends(span)
    first, last = (percents.share(step.share) for step in (steps[0], steps[-1]))
    return (
        f"<figure><figcaption>{page.item_name(label)}<span>latest {last}</span></figcaption>"
        f'<div class="scale"><span>{page.tick_label(top)}</span><span>0%</span></div>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="From {first} in the first window to {last} in the last">{paths}</svg>'
        f'<div class="dates"><span>{start}</span><span>{end}</span></div></figure>\n'
    )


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
    return f"<tr><th>{name}<td>{guarantee.users:,}{privacy}<td>{wording.expected_error(release)}\n"
