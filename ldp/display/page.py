"""The frame and the parts that every page has. A page loads nothing, and its policy forbids it to."""

from __future__ import annotations

import base64
import hashlib
import html
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from ldp.accounting import Composition, Guarantee
from ldp.accounting.rounding import figure
from ldp.accounting.statements import NO_LOCAL_GUARANTEE
from ldp.display import wording
from ldp.display.escaping import visible

_LONGEST_LABEL = 12  # of a statement's line, as in "Not hidden: ..."


def escape(text: object) -> str:
    return html.escape(visible(str(text)))


def item_name(label: str) -> str:
    """Isolated, so that a right-to-left name cannot reorder the figures beside it."""
    return f"<bdi>{escape(label)}</bdi>"


def item_names(labels: Sequence[str]) -> list[str]:
    joined = "".join(labels)
    return (
        [f"<bdi>{label}</bdi>" for label in labels]
        if escape(joined) == joined
        else list(map(item_name, labels))
    )


def page(title: str, subtitle: str, parts: Iterable[str]) -> str:
    script = _asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'; img-src data:"
    body = "\n".join(filter(None, parts))
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{_asset("report.css")}</style>
</head>
<body>
<main>
<header><h1>{escape(title)}</h1><p>{escape(subtitle)}</p></header>
{body}
<footer>Made by userldp from released figures alone, so this page is as safe to share as they are.</footer>
</main>
<script>{script}</script>
</body>
</html>
"""


def in_notebook(document: str) -> str:
    """In a frame, so that neither the notebook's styles nor its maths typesetting reach the page."""
    return (
        '<iframe title="userldp report" sandbox="allow-scripts" '
        f'style="width:100%;height:44rem;border:0" srcdoc="{html.escape(document)}"></iframe>'
    )


def section(name: str, title: str, *parts: str) -> str:
    return f'<section id="{name}"><h2>{escape(title)}</h2>\n{"".join(parts)}</section>'


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def folded(summary: str, content: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{content}</details>\n"


def alerts(private: bool, statement: str, warnings: Iterable[str]) -> str:
    first = "" if private else f'<p class="alert danger" role="alert">{escape(statement)}</p>'
    if statement.startswith(NO_LOCAL_GUARANTEE):
        first = f'<p class="alert">{escape(NO_LOCAL_GUARANTEE)}</p>'
    return first + "".join(f'<p class="alert"><b>Warning:</b> {escape(text)}</p>' for text in warnings)


def tiles(*entries: tuple[str, str, str]) -> str:
    cells = (
        f'<div><dt>{escape(name)}</dt><dd class="value">{escape(value)}</dd><dd>{escape(gloss)}</dd></div>'
        for name, value, gloss in entries
    )
    return f'<dl class="tiles">{"".join(cells)}</dl>'


def privacy_tiles(
    cost: Guarantee | Composition, private: bool, scope: str = ""
) -> list[tuple[str, str, str]]:
    if not private:
        return [("Privacy", "none", "the noise was seeded")]
    if cost.local_epsilon is None:
        return [
            (f"Local ε{scope}", "none", "the job saw the raw records"),
            (
                f"Central ε′{scope}",
                figure(cost.central_epsilon),
                f"δ = {figure(cost.delta)}, trusted curator",
            ),
        ]
    amplified = cost.central_epsilon < cost.local_epsilon
    condition = f"δ = {figure(cost.delta)}, honest shuffler" if amplified else "no gain from shuffling"
    return [
        (f"Local ε{scope}", figure(cost.local_epsilon), "even if the shuffler fails"),
        (f"Central ε′{scope}", figure(cost.central_epsilon), condition),
    ]


def facts(entries: Iterable[tuple[str, str]]) -> str:
    """Names beside values, which are markup already."""
    rows = "".join(f"<dt>{escape(name)}</dt><dd>{value}</dd>" for name, value in entries)
    return f'<dl class="facts">{rows}</dl>'


def privacy_section(statement: str) -> str:
    """Plain lines as paragraphs, and then the labelled ones as a table."""
    plain, labelled = [], []
    for line in statement.split("\n"):
        label, _, words = line.partition(": ")
        if words and len(label) <= _LONGEST_LABEL:
            labelled.append((label, escape(words)))
        else:
            plain.append(f"<p>{escape(line)}</p>")
    return section("privacy", "Privacy", *plain, facts(labelled) if labelled else "")


def ledger_section(ledger: Mapping[str, Any] | None) -> str:
    if ledger is None:
        return ""
    parts = [note(f"The balance after {wording.counted(ledger['spent']['releases'], 'release')}.")]
    for words, used in wording.ledger_rows(ledger):
        gauge = "" if used is None else f'<span class="gauge"><i style="width:{min(used, 1):.1%}"></i></span>'
        parts.append(f'<p class="balance">{escape(words[0].upper() + words[1:])}{gauge}</p>')
    return section("ledger", "Ledger", *parts)


def axis(highest: float) -> list[float]:
    """Round ticks from zero to the first that is not below `highest`: six steps at most."""
    highest = min(max(highest, 1e-9), 1)
    unit = 10.0 ** math.floor(math.log10(highest / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 6 >= highest - 1e-15)
    return [step * tick for tick in range(math.ceil(highest / step - 1e-9) + 1)]


def tick_label(share: float) -> str:
    return f"{share * 100:g}%"


@cache
def _asset(name: str) -> str:
    return files("ldp.display").joinpath(name).read_text(encoding="utf-8")
