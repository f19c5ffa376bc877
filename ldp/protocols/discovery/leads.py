"""Keys that may stand for a frequent string, and which of them a round of spelling should take up."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.round import Tally
from ldp.protocols.discovery.signals import Signal
from ldp.string_users import LONGEST_STRING

HASHES = 2**11 - 1  # so that all keys, and the category for none, fit a power of two
KEYS = LONGEST_STRING * HASHES
MOST_SPELT_AT_ONCE = 256
# The clearness that each byte needs for about half of all strings to be spelt.
BYTE_CLEARNESS = 2.6
_LEAST_CHANCE = 0.02
_LEAST_STEM, _MOST_STEMS = 8, 10


@dataclass(frozen=True)
class Lead:
    key: int
    share: float
    chance: float  # that it is more than noise

    @property
    def length(self) -> int:
        return self.key // HASHES + 1

    def positions(self, stem: str) -> int:
        """Those left to spell if its string starts so, with the one after the end."""
        return self.length + 1 - len(stem.encode())


def stems_of(texts: Sequence[str]) -> tuple[str, ...]:
    """Long starts that many of the texts share, such as a site's address, shortest first."""
    ordered, reach = sorted(texts), max(len(texts) // _MOST_STEMS, 1)
    shared = set(map(os.path.commonprefix, zip(ordered, ordered[reach:], strict=False)))
    stems = [""]
    for stem in sorted(shared, key=lambda stem: (len(stem), stem)):
        parent = next(each for each in reversed(stems) if stem.startswith(each))
        if len(stem.encode()) >= len(parent.encode()) + _LEAST_STEM:
            stems.append(stem)
    return tuple(stems[1 : 1 + _MOST_STEMS])


def read_leads(tally: Tally, signal: Signal, most: int) -> tuple[Lead, ...]:
    """The keys with the most support. A faint one is believed sooner if clear ones have about its length."""
    reports = max(tally.reports, 1)
    rates = np.minimum(tally.counts[:KEYS].reshape(LONGEST_STRING, HASHES) / reports, 1 - 1e-9)
    # A long tail of rare strings raises all the keys of a length alike.
    noise = np.clip(np.median(rates, axis=1, keepdims=True), max(signal.noise, 1e-12), 1 - 1e-9)
    rates = np.maximum(rates, noise)
    evidence = reports * (rates * np.log(rates / noise) + (1 - rates) * np.log((1 - rates) / (1 - noise)))
    clear = (evidence > np.log(KEYS)).sum(axis=1)
    nearby = np.convolve(clear, np.bartlett(15) / 7, mode="same") + 0.05
    chances = (1 / (1 + np.exp(-evidence) * HASHES / nearby[:, None])).ravel()
    shares = ((rates - noise) / signal.gain).ravel()
    likely = np.flatnonzero((chances > _LEAST_CHANCE) & (shares > 0))
    likely = likely[np.argsort(-shares[likely] * chances[likely], kind="stable")[:most]]
    return tuple(
        Lead(int(key), float(f"{min(shares[key], 1):.3g}"), round(float(chances[key]), 2)) for key in likely
    )


def boost(listed_share: Floats, strings_per_user: float) -> Floats:
    """How much a string's share grows when users keep only the listed strings, which have this share."""
    listed_share = np.clip(listed_share, 1e-9, 1)
    return (1 - (1 - listed_share) ** strings_per_user) / listed_share


def worth_spelling(
    leads: Sequence[Lead], stems: Sequence[str], signal: Signal, reports: float, strings_per_user: float
) -> tuple[Lead, ...]:
    """The list that promises the most strings. A longer one spreads the same reports over more of them."""
    if not leads:
        return ()
    shares, chances = np.array([(lead.share, lead.chance) for lead in leads]).T
    positions = [
        min(lead.positions(stem) for stem in ("", *stems) if lead.positions(stem) > 1) for lead in leads
    ]
    margins = shares / [signal.least_share(reports / each, BYTE_CLEARNESS) for each in positions]
    order = np.argsort(-margins, kind="stable")[:MOST_SPELT_AT_ONCE]
    boosts = boost(np.cumsum((shares * chances)[order]), strings_per_user)
    spelt = 1 / (1 + np.maximum(np.outer(boosts, margins[order]), 1e-9) ** -6)
    promised = np.tril(spelt) @ chances[order]
    size = np.flatnonzero(promised >= 0.98 * promised.max())[-1] + 1
    return tuple(leads[place] for place in order[:size])
