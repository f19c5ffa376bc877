"""A release in one screen of text."""

from __future__ import annotations

from ldp.display import question_wording, wording
from ldp.display.escaping import visible
from ldp.display.question_wording import count, percent
from ldp.display.text_layout import MOST_ROWS, aligned, finished, shortened, terminal_encoding
from ldp.releases.answer import Figure
from ldp.releases.release_contents import ReleaseContents

_BAR_WIDTH = 20


def format_release(release: ReleaseContents, encoding: str | None = None) -> str:
    """The largest items and the privacy statement, in the characters of `encoding` or of stdout."""
    encoding, parameters = encoding or terminal_encoding(), release.estimate.parameters
    lines = [] if release.window is None else [_period(release)]
    lines += _items(release, encoding)
    for part in _summary(release), _slices(release, encoding):
        lines += ["", *part] if part else []
    method = f"Protocol {release.protocol}"
    if release.measure != "reach":
        method += f"; expected total variation error {wording.expected_error(release)}"
    lines += [
        "",
        f"{question_wording.crowd(release)}; {wording.weighting(release)}. {method}.",
        *([f"Choice: {parameters['reason']}."] if "reason" in parameters else []),
        *question_wording.how_to_read(release),
        *wording.blind_spots(release),
        *(f"Warning: {warning}" for warning in release.estimate.warnings),
    ]
    return finished(lines, release.statement, release.ledger, encoding)


def _items(release: ReleaseContents, encoding: str) -> list[str]:
    shares, (low, high), counts = release.estimate.shares, release.interval, release.results.overall.counts
    order, percents = wording.largest_first(release), wording.Percents(release)
    noun, figure = question_wording.row_noun(release), "reach" if release.measure == "reach" else "estimate"
    counted = [] if counts is None else [question_wording.counted_unit(release)]
    rows = [[noun, figure, f"{wording.level(release)} interval", *counted, ""]]
    for index in sorted(order[:MOST_ROWS]) if release.measure == "numbers" else order[:MOST_ROWS]:
        bar = "█" * round(_BAR_WIDTH * shares[index] / (shares[order[0]] or 1))
        rows.append(
            [
                _name(release.labels[index], encoding),
                percents.share(shares[index]),
                " to ".join(percents.interval(low[index], high[index])),
                *([] if counts is None else [str(count(Figure(*counts[:, index])))]),
                bar if low[index] > 0 else "?",
            ]
        )
    lines = aligned(rows)
    if len(order) > MOST_ROWS:
        more = "smaller bin" if noun == "bin" else "more item"
        lines.append(f"and {wording.counted(len(order) - MOST_ROWS, more)}")
    if unclear := int((low <= 0).sum()):
        lines.append(f"? {unclear:,} of {wording.counted(len(order), noun)} cannot be told from zero")
    return lines


def _summary(release: ReleaseContents) -> list[str]:
    rows = [
        [name, own.estimate, own.interval(), ""] for name, own in question_wording.summary(release).items()
    ]
    return aligned([["figure", "estimate", f"{wording.level(release)} interval", ""], *rows]) if rows else []


def _slices(release: ReleaseContents, encoding: str) -> list[str]:
    """The largest, in their own order."""
    if not release.slices:
        return []
    percents, largest = wording.Percents(release), sorted(release.slices, key=lambda own: -own.share.estimate)
    inside = "mean" if release.measure == "numbers" else "leading item"
    by, unit = " / ".join(release.results.by), question_wording.counted_unit(release)
    rows = [[_name(by, encoding), "share", f"{wording.level(release)} interval", unit, inside]]
    for own in sorted(largest[:MOST_ROWS], key=release.slices.index):
        table, lead, share = own.table, int(own.table.estimate.shares.argmax()), percent(own.share, percents)
        if own.too_small:
            inside = question_wording.TOO_SMALL
        elif table.mean is not None:
            inside = str(question_wording.amount(table.mean))
        else:
            leading = Figure(table.estimate.shares[lead], table.low[lead], table.high[lead])
            inside = f"{_name(release.labels[lead], encoding)} {percent(leading, percents)}"
        rows.append(
            [_name(own.name, encoding), share.estimate, share.interval(), str(count(own.count)), inside]
        )
    rest = len(largest) - MOST_ROWS
    more = [f"and {wording.counted(rest, 'smaller slice')}"] if rest > 0 else []
    return [*aligned(rows), *more, question_wording.about_slices(release)]


def _name(label: str, encoding: str) -> str:
    return shortened(visible(label).encode(encoding, "backslashreplace").decode(encoding))


def _period(release: ReleaseContents) -> str:
    assert release.window is not None
    return f"{wording.period(release.window)} ({wording.zone_of(release.window)})"
