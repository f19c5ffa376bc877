"""A release in one screen of text."""

from __future__ import annotations

from ldp.display import wording
from ldp.display.escaping import visible
from ldp.display.text_layout import MOST_ROWS, aligned, finished, shortened, terminal_encoding
from ldp.releases.release_contents import ReleaseContents

_BAR_WIDTH = 20


def format_release(release: ReleaseContents, encoding: str | None = None) -> str:
    """The largest items and the privacy statement, in the characters of `encoding` or of stdout."""
    encoding = encoding or terminal_encoding()
    shares, (low, high) = release.estimate.shares, release.interval
    order, percents = wording.largest_first(release), wording.Percents(release)
    parameters = release.estimate.parameters
    rows = [["item", "estimate", f"{wording.level(release)} interval", ""]]
    for index in order[:MOST_ROWS]:
        bar = "█" * round(_BAR_WIDTH * shares[index] / (shares[order[0]] or 1))
        rows.append(
            [
                shortened(
                    visible(release.labels[index]).encode(encoding, "backslashreplace").decode(encoding)
                ),
                percents.share(shares[index]),
                " to ".join(percents.interval(low[index], high[index])),
                bar if low[index] > 0 else "?",
            ]
        )
    lines = [] if release.window is None else [_period(release)]
    lines += aligned(rows)
    if len(order) > MOST_ROWS:
        lines.append(f"and {wording.counted(len(order) - MOST_ROWS, 'more item')}")
    if unclear := int((low <= 0).sum()):
        lines.append(f"? {unclear:,} of {wording.counted(len(order), 'item')} cannot be told from zero")
    lines += [
        "",
        f"{wording.counted(release.guarantee.users, 'user')}; {wording.weighting(release)}. Protocol "
        f"{release.protocol}; expected total variation error {wording.expected_error(release)}.",
        *([f"Choice: {parameters['reason']}."] if "reason" in parameters else []),
        *wording.blind_spots(release),
        *(f"Warning: {warning}" for warning in release.estimate.warnings),
    ]
    return finished(lines, release.statement, release.ledger, encoding)


def _period(release: ReleaseContents) -> str:
    assert release.window is not None
    return f"{wording.period(release.window)} ({wording.zone_of(release.window)})"
