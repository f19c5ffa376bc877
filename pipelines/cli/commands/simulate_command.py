"""`ldp simulate`: measure protocols on generated users, without Beam."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
from dataclasses import replace
from pathlib import Path

from ldp.errors import InputError
from ldp.protocols import protocol_names
from ldp.protocols.paper.design import REGIMES
from ldp.simulation.distributions import Distribution
from ldp.simulation.experiments import PAPER_PROTOCOLS, paper_experiments
from ldp.simulation.sweep import ALL_SAMPLE, Point, Sweep, measure
from userldp.pipelines.publishing.release_folder import holds
from userldp.pipelines.publishing.storage import check_writable, write_folder
from userldp.pipelines.simulation.table import Panel, format_panel, results_csv

_TABLE = "results.csv"
_DEFAULT_RUNS = 5
_SWEEP_FLAGS = (*Point._fields, "distribution", "protocols", "regime", "assume_iid")


def configure(parser: argparse.ArgumentParser) -> None:
    sweep = parser.add_argument_group(
        "what to measure", "Give one of the first four several values to sweep it."
    )
    sweep.add_argument(
        "--categories", type=int, nargs="+", metavar="K", help="The number of items in the domain."
    )
    sweep.add_argument(
        "--records-per-user",
        type=int,
        nargs="+",
        metavar="M",
        help="The number of independent records that each user has.",
    )
    sweep.add_argument("--users", type=int, nargs="+", metavar="N", help="The number of users.")
    sweep.add_argument(
        "--local-epsilon", type=float, nargs="+", metavar="E", help="The privacy cost of each user's report."
    )
    sweep.add_argument(
        "--distribution",
        help="The true shares: uniform, which is the default, zipf[:EXPONENT], paninski[:GAP], weights "
        "like 0.6,0.4, or a file of them.",
    )
    names = [*protocol_names(), ALL_SAMPLE]
    sweep.add_argument(
        "--protocols",
        nargs="+",
        choices=names,
        metavar="NAME",
        help=f"Measure any of {', '.join(names)}. The default is {' '.join(PAPER_PROTOCOLS)}.",
    )
    sweep.add_argument(
        "--regime", choices=REGIMES, help="Force one of the paper's regimes on als and als-one-round."
    )
    sweep.add_argument(
        "--assume-iid", action="store_true", help="Let the protocols assume that all users are alike."
    )
    parser.add_argument(
        "--paper",
        nargs="*",
        choices=list(paper_experiments()),
        help="Run all of the paper's experiments, or only these figures.",
    )
    parser.add_argument(
        "--runs",
        type=int,
        help=f"Repeat each point this often. The default is {_DEFAULT_RUNS}, or the experiment's own number.",
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=0,
        help="The seed of the generated users and their noise. The default is %(default)s.",
    )
    parser.add_argument("--output", metavar="FOLDER", help=f"Write {_TABLE} and the plots to this folder.")
    parser.add_argument("--overwrite", action="store_true", help="Replace earlier results.")


def run(arguments: argparse.Namespace) -> None:
    experiments = _experiments(arguments)
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}; give a number from 0 up")
    can_plot = importlib.util.find_spec("matplotlib") is not None
    if arguments.output is not None:
        check_writable(arguments.output)
        if holds(arguments.output, _TABLE) and not arguments.overwrite:
            raise _occupied(arguments.output)
        if not can_plot:
            print(
                "ldp: no plot will be drawn without matplotlib; pip install 'userldp[plot]'", file=sys.stderr
            )

    progress = _Progress(sum(sweep.steps for sweeps in experiments.values() for sweep in sweeps))
    figures: dict[str, list[Panel]] = {name: [] for name in experiments}
    for name, sweeps in experiments.items():
        for sweep in sweeps:
            figures[name].append(Panel(sweep, measure(sweep, arguments.seed, progress.step)))
            progress.clear()
            print(format_panel(figures[name][-1]), end="\n\n", flush=True)
    if arguments.output is not None:
        _write(figures, arguments.output, arguments.overwrite, can_plot)


def _experiments(arguments: argparse.Namespace) -> dict[str, list[Sweep]]:
    if arguments.paper is None:
        return {"sweep": [_sweep(arguments)]}
    for name in _SWEEP_FLAGS:
        if getattr(arguments, name):
            raise InputError(f"--paper sets --{name.replace('_', '-')} itself; leave one of them out")
    return {
        name: [sweep if arguments.runs is None else replace(sweep, runs=arguments.runs) for sweep in sweeps]
        for name, sweeps in paper_experiments().items()
        if name in arguments.paper or not arguments.paper
    }


def _sweep(arguments: argparse.Namespace) -> Sweep:
    text = arguments.distribution or "uniform"
    if os.path.isfile(text):
        text = Path(text).read_text(encoding="utf-8-sig", errors="replace")
    distribution = Distribution.parse(text)
    values = {name: tuple(getattr(arguments, name) or ()) for name in Point._fields}
    if distribution.categories and not values["categories"]:
        values["categories"] = (distribution.categories,)
    for name, given in values.items():
        if not given:
            raise InputError(f"--{name.replace('_', '-')} is missing; give it, or --paper")
    return Sweep(
        tuple(dict.fromkeys(arguments.protocols or PAPER_PROTOCOLS)),
        distribution,
        **values,
        runs=_DEFAULT_RUNS if arguments.runs is None else arguments.runs,
        regime=arguments.regime,
        assume_iid=arguments.assume_iid,
    )


def _write(figures: dict[str, list[Panel]], folder: str, overwrite: bool, can_plot: bool) -> None:
    files = {_TABLE: results_csv(figures)}
    if can_plot:
        from userldp.pipelines.simulation.plot import plot_png

        files |= {f"{name}.png": plot_png(panels) for name, panels in figures.items()}
    if not write_folder(folder, files, overwrite):
        raise _occupied(folder)
    print(f"Wrote {', '.join(files)} to {folder}")


def _occupied(folder: str) -> InputError:
    return InputError(f"{folder} already holds results; choose another folder, or give --overwrite")


class _Progress:
    """One line that a terminal redraws; in a pipe, a line for each tenth."""

    def __init__(self, steps: int) -> None:
        self._steps, self._done = steps, 0

    def step(self) -> None:
        self._done += 1
        line = f"{self._done:,} of {self._steps:,} runs"
        if sys.stderr.isatty():
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        elif 10 * self._done // self._steps > 10 * (self._done - 1) // self._steps:
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        if sys.stderr.isatty():
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
