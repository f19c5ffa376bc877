"""The noise that a protocol would leave on generated users, found without making a single report.

`auto` decides from noisy pilots, so no formula gives its error. Its own rounds run instead, on tallies
drawn from their known means and variances, which takes no longer for a billion users than for a thousand.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ldp.arrays import Floats, Integers
from ldp.estimate import Estimate
from ldp.mechanisms.blend import Blend, Part
from ldp.mechanisms.central.curator import CuratorSum
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.randomness import SeededRandom
from ldp.mechanisms.round import Round, Tally
from ldp.mechanisms.survey import Survey
from ldp.protocols import find_protocol
from ldp.protocols.auto.handover import Handover
from ldp.protocols.auto.iid_model import IidModel
from ldp.protocols.method import Method, Setting
from ldp.protocols.paper.als_round import Als
from ldp.protocols.paper.prediction import predicted_variances

_LAPLACE_AS_NORMAL = np.sqrt(np.pi) / 2  # the spread of normal noise that is as large on average


class ModelRun:
    """One run on users who each hold `model.records` independent records."""

    def __init__(self, model: IidModel, seed: int) -> None:
        self._model, self._seed = model, seed

    @cached_property
    def generator(self) -> np.random.Generator:
        return np.random.default_rng(SeededRandom(self._seed).words(4))

    def errors(self, method: Method, setting: Setting) -> tuple[Floats, str]:
        """The standard error of each category's raw estimate, and the mechanism that gave it."""
        shares, formula = self._model.shares, find_protocol(method.protocol).variance
        if formula is not None and setting.budget is None:
            return np.sqrt(formula(method, setting, shares)), method.protocol
        step: Round | Estimate = (first := method.start(setting))
        users, core = setting.users, first.core
        if isinstance(core, CuratorSum):
            return np.full(len(shares), _LAPLACE_AS_NORMAL * core.noise_error(users)), "exact sums"
        if isinstance(core, OneRecord):
            dummies = core.noise_error(users) if isinstance(core, WithDummies) else 0.0
            return np.sqrt(core.oracle.variance(shares) / users + dummies**2), "one-record"
        if formula is not None:
            return np.sqrt(formula(method, setting, shares)), method.protocol
        while isinstance(step, Blend):
            asked = int(self.generator.binomial(users, step.user_share))
            step, users = step.decode(self._tally(step, asked)), users - asked
        if isinstance(step, Handover) and isinstance(step.inner, Als):
            return np.sqrt(predicted_variances(step.inner, users, shares)), "als"
        assert isinstance(step, Estimate)
        return step.standard_error, step.parameters["chosen"]

    def _tally(self, blend: Blend, users: int) -> Tally:
        sizes = self.generator.multinomial(users, np.array(blend.tickets) / sum(blend.tickets))
        pieces = [
            np.append(size, self._counts(part, size)) for part, size in zip(blend.parts, sizes, strict=True)
        ]
        return Tally(users, np.concatenate(pieces))

    def _counts(self, part: Part, reports: int) -> Integers:
        shares, generator = self._model.shares, self.generator
        if isinstance(part, OneRecord):
            stranger, gain = part.oracle.rates
            return generator.binomial(reports, np.clip(stranger + gain * shares, 0, 1))
        if isinstance(part, Survey):
            yes = 0.5 + float(part.tilt.chance) * (self._model.rates(part, np.array(part.limits)) - 0.5)
            chances = np.clip(np.stack([1 - yes, yes], axis=1).ravel(), 0, 1)
            return generator.multinomial(reports, chances / chances.sum())
        if isinstance(part, Projection):
            kept = 1 - self._model.distances(part.frame, 0).loss(part.radius)
            mean = part.frame.centre + kept * (shares - part.frame.centre)
        else:
            mean = self._model.capped_shares(part.limit)
        raw = generator.normal(mean, np.sqrt(part.variance(shares, max(reports, 1))))
        # `read` is linear in the counts, so two of its values invert it.
        none, one = (part.read(Tally(1, np.full(len(shares), count))) for count in (0, 1))
        return np.rint(reports * (raw - none) / (one - none)).astype(np.int64)
