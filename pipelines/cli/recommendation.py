"""What `ldp advise` concludes from its tables."""

from __future__ import annotations

from collections.abc import Mapping

from ldp.accounting.rounding import figure
from ldp.simulation.advice import Advice

# Predictions are good to about a fifth, so a smaller gain is no reason to leave the default or to trust more.
_CLEAR_GAIN = 0.8
_TOO_NOISY = 0.2  # a fifth of all the shares misplaced


def recommended(rows: Mapping[str, Advice | None], sought: str) -> str | None:
    """The first row, unless another that assumes nothing of the users is clearly lower in `sought`."""
    reached = {flags: own for flags, own in rows.items() if own is not None}
    general = {flags: own for flags, own in reached.items() if " " not in flags} or reached
    if not general:
        return None
    costs = {flags: getattr(own, sought) for flags, own in general.items()}
    first, least = next(iter(costs)), min(costs, key=costs.__getitem__)
    return least if costs[least] < _CLEAR_GAIN * costs[first] else first


def recommendation(
    choice: str | None, best: Advice | None, sources: Mapping[str, Advice | None], budget: str
) -> str:
    if best is None:
        return "Recommendation: That error is out of reach. Accept a larger one, or merge items into fewer."
    sentences = [
        f"Recommendation: Run --protocol {choice} {budget} on at least {best.users:,} users, and expect a TV "
        f"of about {best.tv:.2g}."
    ]
    if best.tv > _TOO_NOISY:
        sentences.append(
            "That leaves only the largest shares readable, so consider merging items into fewer."
        )
    better = {name: own for name, own in sources.items() if own and own.tv < _CLEAR_GAIN * best.tv}
    if own := better.get("shuffler"):
        sentences.append(
            f"If the shuffler can add dummy reports, --noise-by shuffler lowers that to {own.tv:.2g}, with a "
            f"local ε of {figure(own.local_epsilon)}."
        )
    if own := better.get("curator"):
        sentences.append(
            "If the job reads the raw log anyway and only the release leaves it, use --noise-by curator "
            f"--central-epsilon {figure(own.central_epsilon)} for a TV of {own.tv:.2g}; it has no local "
            "guarantee."
        )
    return " ".join(sentences)
