"""A series in one screen of text."""

from __future__ import annotations

from ldp.accounting.rounding import figure
from ldp.display import question_wording, wording
from ldp.display.text_layout import MOST_ROWS, aligned, encodable, finished, terminal_encoding
from ldp.releases.series_contents import SeriesContents


def format_series(series: SeriesContents, encoding: str | None = None) -> str:
    """The latest windows and the guarantee over all of them."""
    encoding = encoding or terminal_encoding()
    latest = series.releases[-1]
    users = "users" if latest.active_users is None else "active users"
    error = "typical interval" if latest.measure == "reach" else "expected TV"
    heads = [f"window ({wording.zone_of(series.span)})", users, "local ε", "central ε′", error, ""]
    rows = [[encodable(head, encoding) for head in heads]]
    for window, release in list(series)[-MOST_ROWS:]:
        guarantee = release.guarantee
        budget = map(figure, (guarantee.local_epsilon, guarantee.central_epsilon))
        mark = "warned" if release.estimate.warnings else ""
        active = release.active_users
        users = (
            f"{guarantee.users:,}"
            if active is None
            else f"{question_wording.count(active)} of {guarantee.users:,}"
        )
        rows.append(
            [wording.period(window), users, *budget, question_wording.typical_error(release)[0], mark]
        )
    lines = aligned(rows)
    if len(series) > MOST_ROWS:
        lines.append(f"and {wording.counted(len(series) - MOST_ROWS, 'earlier window')}")
    if series.found is not None:
        lines.append(f"Found {wording.counted(len(series.found), 'string')} in all. In the latest window:")
        lines += wording.blind_spots(series.releases[-1])
    lines.append("Each row's ε is for that window alone. The total follows.")
    warnings = [warning for release in series.releases for warning in release.estimate.warnings]
    if warnings:
        lines.append(f"Warning (the latest of {len(warnings):,}): {warnings[-1]}")
    return finished(lines, series.statement, series.ledger, encoding)
