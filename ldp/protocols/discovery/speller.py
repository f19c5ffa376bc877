"""Spells each key's string from a round's tally, by a beam search over its bytes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ldp.arrays import Integers, Words
from ldp.mechanisms.round import Tally
from ldp.mechanisms.strings.string_hashes import extended, first_cells, prefix_hashes, string_keys
from ldp.mechanisms.strings.string_rounds import StringByte
from ldp.protocols.discovery.byte_model import ByteModel
from ldp.protocols.discovery.leads import BYTE_CLEARNESS, Lead, boost
from ldp.protocols.discovery.signals import Signal
from ldp.string_users import Strings, string_of

_WIDTH = 64
# Scores are logarithms of the odds of a spelling against mere noise.
_MOST_BEHIND, _HOPELESS, _CONVINCING = 14.0, -16.0, -7.0
_GROWTH = 1.25  # of the strings known, before the model is learnt anew
_CAUTION = 0.7  # a share that is taken too large costs the search more than one taken too small


class Speller:
    """Reads one round of spelling. `listed` are the leads that users were asked about."""

    def __init__(
        self, round: StringByte, tally: Tally, listed: Sequence[Lead], strings_per_user: float
    ) -> None:
        self._round = round
        self._signal = Signal.of(round.inner)
        counts = tally.counts.reshape(round.groups, round.cells + 1).astype(np.float32)
        self._reports = counts[:, -1]
        wrapped = counts.take(np.arange(round.cells + 255) % round.cells, axis=1)
        self._supports = sliding_window_view(wrapped, 256, axis=1)
        listed_share = sum(lead.share * lead.chance for lead in listed)
        self._gain = _CAUTION * float(boost(np.array(listed_share), strings_per_user))
        self._listed = listed
        keys = np.array([lead.key for lead in listed], np.int64)
        self._after_stems = {stem: _hashes_after(stem, keys, round.salt) for stem in ("", *round.stems)}
        # However full a cell is, it may be another key's.
        self._most_evidence = math.log(round.cells / (1 + sum(lead.chance for lead in listed))) + 1

    def spell_all(self, earlier: Sequence[str]) -> dict[int, list[str]]:
        """The strings of the keys that can be spelt. The clearest come first, and help with the others."""
        spelt: dict[int, list[str]] = {}
        tried: dict[int, ByteModel] = {}
        known, learnt = list(earlier), 0
        model = untrained = ByteModel([])
        for lead in list(self._listed) * 2:
            if len(known) > _GROWTH * learnt:
                learnt, model = len(known), ByteModel(known)
            if lead.key in spelt or tried.get(lead.key) is model:
                continue
            texts = self._strings(lead, model)
            # A string may be unlike all the others, such as the only one in its script.
            if not texts and lead.chance == 1 and lead.key not in tried and model is not untrained:
                texts = self._strings(lead, untrained)
            tried[lead.key] = model
            if texts:
                spelt[lead.key] = texts
                known += texts
        return spelt

    def _strings(self, lead: Lead, model: ByteModel) -> list[str]:
        stems = [stem for stem in self._after_stems if lead.positions(stem) > 0]
        return sorted({text for stem in stems for text in self._spell(lead, stem, model)})

    def _spell(self, lead: Lead, stem: str, model: ByteModel) -> list[str]:
        """The strings that start with the stem, have the lead's key, and are borne out by the tally."""
        known, positions = stem.encode(), lead.positions(stem)
        least = self._signal.least_share(float(self._reports.sum()) / positions, BYTE_CLEARNESS)
        evidence = partial(
            self._evidence, *self._signal.weights(max(self._gain * lead.share, least)), positions
        )
        spellings, scores = np.array([list(known)], np.uint8), np.zeros(1, np.float32)
        hashes, states = self._after_stems[stem][lead.key], np.array([model.state_after(known)])
        for step in range(positions - 1):
            totals = (evidence(step, hashes) + model.log_chances[states] + scores[:, None]).ravel()
            if (best := totals.max()) < _HOPELESS:
                return []
            kept = np.flatnonzero(totals > best - _MOST_BEHIND)
            if len(kept) > _WIDTH:
                kept = kept[np.argpartition(totals[kept], -_WIDTH)[-_WIDTH:]]
            parents, values = np.divmod(kept, 256)
            spellings, scores = np.column_stack([spellings[parents], values.astype(np.uint8)]), totals[kept]
            hashes, states = extended(hashes[parents], values), model.following[states[parents], values]
        scores = scores + evidence(positions - 1, hashes)[:, 0]
        texts = [string_of(row.tobytes().decode(errors="ignore")) for row in spellings[scores > _CONVINCING]]
        keys = string_keys(Strings.of(texts), np.arange(len(texts)), self._round.salt, self._round.hashes)
        return [text for text, key in zip(texts, keys, strict=True) if key == lead.key]

    def _evidence(
        self, hit: float, miss: float, positions: int, step: int, hashes: Words
    ) -> NDArray[np.float32]:
        """The log-likelihood ratio of each byte after each of the prefixes that have these hashes."""
        groups = np.arange(step, self._round.groups, positions)[:, None]
        ratios = self._supports[groups, first_cells(hashes, groups, self._round.cells)]
        ratios *= hit
        ratios -= miss * self._reports[groups, None]
        return np.minimum(ratios, self._most_evidence, out=ratios).sum(axis=0)


def _hashes_after(stem: str, keys: Integers, salt: int) -> dict[int, Words]:
    """Where each key's chain of hashes stands once the stem is spelt."""
    first = np.zeros_like(keys)
    hashes = prefix_hashes(Strings.of([stem]), first, first + len(stem.encode()), salt + keys)
    return dict(zip(keys.tolist(), hashes[:, None], strict=True))
