"""The parts of a report that draw the distribution of a number, and set slices side by side."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.display import page, question_wording, wording
from ldp.display.page import escape
from ldp.display.question_wording import TOO_SMALL, amount, count, percent
from ldp.releases.answer import Figure, Slice, Table
from ldp.releases.release_contents import ReleaseContents

_OPEN_SLICES, _MOST_SLICES_DRAWN, _OPEN_CHARTS = 30, 120, 12
_SLICES_ABREAST, _OPEN_GRIDS, _OPEN_ITEMS, _MOST_CELLS = 7, 2, 20, 10_000
_HEIGHT, _MOST_EDGE_LABELS, _MOST_DRAWN_BINS = 1_000, 6, 50_000


def distribution_section(release: ReleaseContents) -> str:
    table, edges, percents = release.results.overall, release.results.edges, wording.Percents(release)
    assert edges is not None
    named = question_wording.summary(release)
    summary = [(name.capitalize(), own.estimate, own.interval(" – ")) for name, own in named.items()]
    heads, interval = ["Bin", "Share"], f"{wording.level(release)} interval"
    rows = [
        [label, (own := percent(Figure(*figure), percents)).estimate, own.interval(" – ")]
        for label, *figure in zip(release.labels, table.estimate.shares, table.low, table.high, strict=True)
    ]
    if table.counts is not None:
        for row, figure in zip(rows, table.counts.T, strict=True):
            row.append(str(count(Figure(*figure))))
    heads += [interval, "Records"][: len(rows[0]) - 2]
    cumulative = np.append(0, np.cumsum(table.estimate.shares))
    curve = " ".join(f"{at} {round(_HEIGHT * (1 - share))}" for at, share in enumerate(cumulative.tolist()))
    return page.section(
        "distribution",
        "Distribution",
        page.note(
            f"The line is each bin's estimate, and the band its {interval}. Bins are drawn equally wide, "
            "whatever their edges."
        ),
        '<div class="charts large">',
        _bins_chart("Share of each bin", "", table, edges, page.axis(float(table.high.max()))[-1]),
        _chart("Share up to each value", "", {"line": f"M{curve}"}, edges, 1),
        "</div>",
        *map(page.note, question_wording.how_to_read(release)),
        _plain_table(["Figure", "Estimate", interval], summary),
        page.folded(wording.counted(len(rows), "bin"), _plain_table(heads, rows)),
    )


def _bins_chart(name: str, aside: str, table: Table, edges: Sequence[float], top: float) -> str:
    def steps(shares: Floats, direction: int) -> str:
        heights = np.round(_HEIGHT * (1 - shares / top)).astype(int).tolist()[::direction]
        return "".join(f"V{height}h{direction}" for height in heights)

    start = f"M0 {round(_HEIGHT * (1 - table.estimate.shares[0] / top))}"
    band = f"{start}{steps(table.high, 1)}{steps(table.low, -1)}Z"
    return _chart(name, aside, {"band": band, "line": start + steps(table.estimate.shares, 1)}, edges, top)


def _chart(name: str, aside: str, paths: dict[str, str], edges: Sequence[float], top: float) -> str:
    bins = len(edges) - 1
    # Evenly spaced if the number of bins allows it.
    gaps = next((gaps for gaps in range(_MOST_EDGE_LABELS - 1, 1, -1) if bins % gaps == 0), 2)
    labels = "".join(
        f'<span style="left:{at / bins:.1%}">{float(f"{edges[at]:.4g}"):,.10g}</span>'
        for at in (gap * bins // gaps for gap in range(gaps + 1))
    )
    drawn = "".join(f'<path class="{kind}" d="{path}"/>' for kind, path in paths.items())
    return (
        f"<figure><figcaption>{page.item_name(name)}<span>{aside}</span></figcaption>"
        f'<div class="scale"><span>{page.tick_label(top)}</span><span>0%</span></div>'
        f'<svg viewBox="0 0 {bins} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(name)}">{drawn}</svg><div class="edges">{labels}</div></figure>\n'
    )


def slice_sections(release: ReleaseContents) -> list[str]:
    if not release.slices:
        return []
    measured = [own for own in release.slices if not own.too_small]
    notes = [f"{question_wording.about_slices(release)} In brackets are {wording.level(release)} intervals."]
    if len(measured) < len(release.slices):
        notes.append("A slice that hardly stands out of the noise tells nothing of what it holds.")
    sizes = page.section("slices", "Slices", page.note(" ".join(notes)), _sizes(release))
    if not measured:
        return [sizes]
    compare = _distributions if release.measure == "numbers" else _grids
    return [sizes, page.section("side-by-side", "Side by side", *compare(release, measured))]


def _sizes(release: ReleaseContents) -> str:
    percents, numbers = wording.Percents(release), release.measure == "numbers"
    unit = question_wording.counted_unit(release).capitalize()
    heads = [" / ".join(release.results.by), "Share", unit, *(("Mean", "Median") if numbers else ("",))]
    rows = []
    for own in release.slices:
        figures = [TOO_SMALL if own.too_small else ""]
        if own.table.mean is not None:
            known = [str(amount(figure)) for figure in (own.table.mean, own.table.quantiles[0.5])]
            figures = [TOO_SMALL, ""] if own.too_small else known
        rows.append([own.name, str(percent(own.share, percents)), str(count(own.count)), *figures])
    markup = _plain_table(heads, rows[:_OPEN_SLICES])
    if rest := rows[_OPEN_SLICES:]:
        markup += page.folded(wording.counted(len(rest), "more slice"), _plain_table(heads, rest))
    return markup


def _largest(slices: Sequence[Slice], most: int) -> tuple[list[Slice], str]:
    """In their own order, with a note if any is left out."""
    kept = set(sorted(slices, key=lambda own: -own.share.estimate)[:most])
    words = f"These are the largest {most:,} of {len(slices):,} slices; the release has them all."
    return [own for own in slices if own in kept], page.note(words) if len(slices) > most else ""


def _distributions(release: ReleaseContents, slices: Sequence[Slice]) -> list[str]:
    slices, left_out = _largest(slices, min(_MOST_SLICES_DRAWN, _MOST_DRAWN_BINS // len(release.labels)))
    top = page.axis(max(float(own.table.high.max()) for own in slices))[-1]
    charts = [
        _bins_chart(own.name, f"mean {amount(mean).estimate}", own.table, release.results.edges or (), top)
        for own in slices
        if (mean := own.table.mean) is not None
    ]
    first, rest = (
        f'<div class="charts">{"".join(own)}</div>' for own in (charts[:_OPEN_CHARTS], charts[_OPEN_CHARTS:])
    )
    more = max(len(charts) - _OPEN_CHARTS, 0)
    return [
        page.note("The share of each bin within its slice. All charts have one scale."),
        first,
        page.folded(wording.counted(more, "more slice"), rest) if more else "",
        left_out,
    ]


def _grids(release: ReleaseContents, slices: Sequence[Slice]) -> list[str]:
    slices, left_out = _largest(slices, _MOST_SLICES_DRAWN)
    # An item that leads in one small slice is the very thing that a reader looks for.
    peaks = np.max([own.table.low for own in slices], axis=0)
    items = np.lexsort((-release.estimate.shares, -peaks))[: _MOST_CELLS // len(slices)]
    top = max(float(own.table.high[items].max()) for own in slices)
    grids: list[str] = []
    shown = int(np.clip((peaks > 0).sum(), 1, _OPEN_ITEMS))
    for group in np.array_split(np.arange(len(slices)), -(-len(slices) // _SLICES_ABREAST)):
        tables = {slices[at].name: slices[at].table for at in group}
        grid = _grid(release, tables, items[:shown], top)
        if len(rest := items[shown:]):
            grid += page.folded(wording.counted(len(rest), "more item"), _grid(release, tables, rest, top))
        names = f"{slices[group[0]].name} to {slices[group[-1]].name}"
        grids.append(grid if len(grids) < _OPEN_GRIDS else page.folded(names, grid))
    words = (
        f"Each item's {'reach' if release.measure == 'reach' else 'share'} within a slice, above its "
        f"{wording.level(release)} interval. Grey cannot be told from zero."
    )
    if len(items) < len(release.labels):
        words += f" These are the leading {len(items):,} of {len(release.labels):,} items."
    return [page.note(words), *grids, left_out]


def _grid(release: ReleaseContents, tables: dict[str, Table], items: Integers, top: float) -> str:
    percents = wording.Percents(release)

    def cell(table: Table, item: int) -> str:
        figure = Figure(table.estimate.shares[item], table.low[item], table.high[item])
        spelt, style = percent(figure, percents), "--e:{:.4g};--l:{:.4g};--h:{:.4g}".format(*figure)
        return (
            f'<td class="plot{"" if figure.low > 0 else " unclear"}"><div style="{style}"></div>'
            f"{spelt.estimate}<small>{spelt.low[:-1]}–{spelt.high}</small>"
        )

    heads = "".join(f"<th>{page.item_name(name)}" for name in tables)
    rows = "".join(
        f"<tr><th>{page.item_name(release.labels[item])}"
        f"{''.join(cell(own, item) for own in tables.values())}\n"
        for item in items.tolist()
    )
    style = f"--top:{top:.4g};--slices:{len(tables)}"
    table = f'<table class="grid" style="{style}"><thead><tr><th>Item{heads}<tbody>{rows}</table>'
    return f'<div class="wide">{table}</div>'


def _plain_table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{escape(text)}" for text in heads)
    body = "".join(
        f"<tr><th>{page.item_name(name)}{''.join(f'<td>{escape(text)}' for text in cells)}\n"
        for name, *cells in rows
    )
    return f'<div class="wide"><table class="figures"><thead><tr>{head}<tbody>{body}</table></div>'
