"""Measurements as a picture. Importing this needs matplotlib."""

from __future__ import annotations

import io
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ldp.simulation.sweep import ALL_SAMPLE
from userldp.pipelines.simulation.table import Panel

# Okabe and Ito's colours, with markers, so that the lines differ without colour too.
_COLOURS = ("#0072B2", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#999999")
_MARKERS = "osD^vP*X"


def plot_png(panels: Sequence[Panel]) -> bytes:
    """One column for each panel: the error beside the paper's rate, above its ratio to the baseline."""
    rows = 2 if ALL_SAMPLE in panels[0].sweep.protocols else 1
    figure = Figure(figsize=(max(6.4, 3.3 * len(panels)), 0.9 + 2.5 * rows), layout="constrained")
    axes = figure.subplots(rows, len(panels), squeeze=False, sharex="col")
    for panel, column in zip(panels, axes.T, strict=True):
        _draw(panel, *column)
    for row, label in zip(axes, ("mean TV ± one deviation", "ratio to all-sample"), strict=False):
        row[0].set_ylabel(label)
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=2 + len(panels), frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90, metadata={"Software": None})
    return picture.getvalue()


def _draw(panel: Panel, errors: Axes, ratios: Axes | None = None) -> None:
    sweep = panel.sweep
    values = [getattr(point, sweep.parameter) for point in sweep.points]
    rates = [point.paper_rate for point in sweep.points]
    errors.plot(values, rates, "_--", color="0.35", linewidth=1, label="paper's rate")
    for protocol, colour, marker in zip(sweep.protocols, _COLOURS * 2, _MARKERS * 2, strict=False):
        measured = panel.of(protocol)
        means, deviations = [one.tv for one in measured], [one.tv_deviation for one in measured]
        errors.errorbar(
            values, means, deviations, color=colour, marker=marker, ms=4, elinewidth=0.6, label=protocol
        )
        if ratios is not None:
            ratios.plot(values, [one.ratio for one in measured], color=colour, marker=marker, ms=4)
    errors.set_title(panel.title.replace("epsilon", "ε"), fontsize=10)
    for plot in filter(None, (errors, ratios)):
        plot.set(xscale="linear" if sweep.parameter == "local_epsilon" else "log", yscale="log")
        plot.set_xticks(values, [f"{value:,.10g}" for value in values])
        plot.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        plot.yaxis.set_major_formatter("{x:g}")
        plot.minorticks_off()
        plot.grid(alpha=0.3)
        plot.spines[["top", "right"]].set_visible(False)
    (ratios or errors).set_xlabel(sweep.parameter.replace("_", " ").replace("epsilon", "ε"))
