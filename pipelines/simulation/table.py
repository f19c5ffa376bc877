"""Measurements as a CSV file, and as text for the terminal."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ldp.simulation.sweep import Measurement, Point, Sweep, slope

_FIGURES = ("tv", "tv_deviation", "ratio", "released_tv", "coverage", "warned")
_SYMBOLS = dict(zip(Point._fields, ("k", "m", "n", "epsilon"), strict=True))


class Panel(NamedTuple):
    sweep: Sweep
    measurements: list[Measurement]

    @property
    def title(self) -> str:
        point = self.sweep.points[0]._asdict()
        fixed = [f"{_SYMBOLS[name]}={_value(point[name])}" for name in point if name != self.sweep.parameter]
        return f"{', '.join(fixed)}\n{self.sweep.distribution}, {self.sweep.runs} runs"

    def of(self, protocol: str) -> list[Measurement]:
        return [one for one in self.measurements if one.protocol == protocol]


def results_csv(figures: Mapping[str, Sequence[Panel]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["figure", "distribution", *Point._fields, "protocol", "runs", "paper_rate", *_FIGURES])
    for name, panels in figures.items():
        for sweep, measurements in panels:
            for one in measurements:
                numbers = [one.point.paper_rate, *(getattr(one, figure) for figure in _FIGURES)]
                cells = ["" if math.isnan(number) else f"{number:.6g}" for number in numbers]
                writer.writerow([name, sweep.distribution, *one.point, one.protocol, sweep.runs, *cells])
    return text.getvalue().encode()


def format_panel(panel: Panel) -> str:
    """Mean TV by point and protocol, with its ratio to the all-sample baseline in brackets."""
    sweep = panel.sweep
    columns = [panel.of(protocol) for protocol in sweep.protocols]
    rows = [[_SYMBOLS[sweep.parameter], "paper's rate", *sweep.protocols]]
    for point, *measured in zip(sweep.points, *columns, strict=True):
        rows.append(
            [_value(getattr(point, sweep.parameter)), f"{point.paper_rate:#.3g}", *map(_cell, measured)]
        )
    if len(sweep.points) > 1:
        rows.append(["slope", "", *(f"{slope(column, sweep.parameter):.2f}" for column in columns)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if any(one.warned > 0 for one in panel.measurements):
        lines.append("* Some runs warned that their estimate cannot be trusted.")
    return "\n".join(["Mean TV at " + panel.title.replace("\n", ", "), *lines])


def _cell(one: Measurement) -> str:
    ratio = "" if math.isnan(one.ratio) else f" ({one.ratio:.2f}x)"
    return f"{one.tv:#.3g}{ratio}{'*' if one.warned > 0 else ''}"


def _value(number: float) -> str:
    return f"{number:,}" if isinstance(number, int) else f"{number:g}"
