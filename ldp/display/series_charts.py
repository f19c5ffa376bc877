"""Small charts over time: of each leading item, over all and in each slice, and of the single figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ldp.display import page, question_wording, wording
from ldp.display.series_moves import Moves
from ldp.releases.answer import ALL_SLICES, Figure
from ldp.releases.release import Release, Window
from ldp.releases.series_contents import SeriesContents

_OPEN_CHARTS, _MOST_CHARTS, _MOST_STEPS = 12, 120, 30_000
_WIDTH, _HEIGHT = 10_000, 1_000  # of a chart, in its own units


class _Step(NamedTuple):
    window: Window
    figure: Figure
    moved: bool = False


def chart_sections(series: SeriesContents, moves: Moves) -> list[str]:
    most = min(_MOST_CHARTS, max(_OPEN_CHARTS, _MOST_STEPS // len(series)))
    charts, items = _item_charts(series, moves, ALL_SLICES, most)
    levels, noun = (
        dict.fromkeys(map(wording.level, series.releases)),
        question_wording.row_noun(series.releases[-1]),
    )
    parts = [
        page.note(
            f"The line is each window's estimate; the band is its {' or '.join(levels)} interval, grey "
            "where it cannot be told from zero. Each chart has its own scale. A gap is a time with no "
            "release. A dashed line marks a change that is more than noise."
        ),
        _abreast(charts[:_OPEN_CHARTS]),
    ]
    if rest := charts[_OPEN_CHARTS:]:
        parts.append(page.folded(wording.counted(len(rest), f"more {noun}"), _abreast(rest)))
    if items > most:
        parts.append(page.note(f"These are the largest {most} of {items:,} {noun}s; the table has them all."))
    return [
        _figures_section(series),
        page.section("series", "Estimates", *parts),
        _slices_section(series, moves, most),
    ]


def _figures_section(series: SeriesContents) -> str:
    steps: dict[str, list[_Step]] = {}
    for window, release in series:
        figures = {
            "Active users": release.active_users,
            "Mean": release.mean,
            "Median": release.quantiles.get(0.5),
        }
        for name, figure in (figures | {"95th percentile": release.quantiles.get(0.95)}).items():
            if figure is not None:
                steps.setdefault(name, []).append(_Step(window, figure))
    charts = [_amount_chart(name, own, series.span) for name, own in steps.items()]
    words = "The line is each window's estimate, and the band its interval. These are not tested for change."
    return page.section("figures", "In short", page.note(words), _abreast(charts)) if charts else ""


def _slices_section(series: SeriesContents, moves: Moves, most: int) -> str:
    steps: dict[str, list[_Step]] = {}
    for window, release in series:
        for own in release.slices:
            steps.setdefault(own.name, []).append(_Step(window, own.share))
    if not steps:
        return ""
    shown = set(
        sorted(steps, key=lambda name: -sum(step.figure.estimate for step in steps[name]))[:_OPEN_CHARTS]
    )
    names, words = [name for name in steps if name in shown], "Each slice's share of the whole."
    if len(names) < len(steps):
        words += f" These are the largest {len(names)} of {len(steps):,}; the table has them all."
    within = {name: _item_charts(series, moves, name, min(most // 4, _OPEN_CHARTS))[0] for name in names}
    return page.section(
        "slices",
        "Slices",
        page.note(f"{words} Within a slice, a gap is a time when it was {question_wording.TOO_SMALL}."),
        _abreast([_share_chart(name, steps[name], series) for name in names]),
        *(page.folded(f"Within {name}", _abreast(charts)) for name, charts in within.items() if charts),
    )


def _item_charts(series: SeriesContents, moves: Moves, slice_name: str, most: int) -> tuple[list[str], int]:
    """Of the leading items in one slice, and how many items there are."""
    tables = [
        (position, window, release.labels, table)
        for position, (window, release) in enumerate(series)
        if (table := release.results.tables.get(slice_name)) and not _is_too_small(release, slice_name)
    ]
    totals: dict[str, float] = {}
    for _, _, labels, table in tables:
        for label, share in zip(labels, table.estimate.shares.tolist(), strict=True):
            totals[label] = totals.get(label, 0) + share
    leading = sorted(totals, key=lambda label: -totals[label])[:most]
    if series.releases[-1].measure == "numbers":
        leading.sort(key=list(totals).index)
    steps: dict[str, list[_Step]] = {label: [] for label in leading}
    marked = {(move.window, move.name[-1]) for move in moves if move.slice == slice_name}
    for position, window, labels, table in tables:
        for index, label in enumerate(labels):
            if label in steps:
                figure = Figure(table.estimate.shares[index], table.low[index], table.high[index])
                steps[label].append(_Step(window, figure, (position, label) in marked))
    return [_share_chart(label, own, series) for label, own in steps.items()], len(totals)


def _is_too_small(release: Release, slice_name: str) -> bool:
    return any(own.too_small for own in release.slices if own.name == slice_name)


def _abreast(charts: Sequence[str]) -> str:
    return f'<div class="charts">{"".join(charts)}</div>'


def _share_chart(label: str, steps: Sequence[_Step], series: SeriesContents) -> str:
    top, percents = (
        page.axis(max(step.figure.high for step in steps))[-1],
        wording.Percents(series.releases[-1]),
    )
    scale = {0.0: "0%", top: page.tick_label(top)}
    return _chart(label, steps, series.span, scale, lambda figure: percents.share(figure.estimate))


def _amount_chart(label: str, steps: Sequence[_Step], span: Window) -> str:
    least, most = min(step.figure.low for step in steps), max(step.figure.high for step in steps)
    ends = question_wording.amount(Figure(least, least, max(most, least + 1e-9)))
    scale = {float(text.replace(",", "")): text for text in (ends.low, ends.high)}
    return _chart(label, steps, span, scale, lambda figure: question_wording.amount(figure).estimate)


def _chart(
    label: str, steps: Sequence[_Step], span: Window, scale: dict[float, str], spelt: Callable[[Figure], str]
) -> str:
    """`scale` labels the bottom and the top."""
    bottom, top = min(scale), max(scale)
    line, bands, previous_end = "", {"band": "", "band unclear": "", "moved": ""}, None
    for window, figure, moved in steps:
        left, right = (
            round(_WIDTH * (end - span.start) / (span.end - span.start)) for end in (window.start, window.end)
        )
        middle, lower, upper = (round(_HEIGHT * (top - value) / (top - bottom or 1)) for value in figure)
        line += f"V{middle}H{right}" if window.start == previous_end else f"M{left} {middle}H{right}"
        bands["band" if figure.low else "band unclear"] += f"M{left} {upper}H{right}V{lower}H{left}Z"
        bands["moved"] += f"M{left} 0V{_HEIGHT}" if moved else ""
        previous_end = window.end
    paths = "".join(
        f'<path class="{kind}" d="{path}"/>' for kind, path in (bands | {"line": line}).items() if path
    )
    start, end = wording.ends(span)
    first, last = spelt(steps[0].figure), spelt(steps[-1].figure)
    return (
        f"<figure><figcaption>{page.item_name(label)}<span>latest {last}</span></figcaption>"
        f'<div class="scale"><span>{scale[top]}</span><span>{scale[bottom]}</span></div>'
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="From {first} in the first window to {last} in the last">{paths}</svg>'
        f'<div class="dates"><span>{start}</span><span>{end}</span></div></figure>\n'
    )
