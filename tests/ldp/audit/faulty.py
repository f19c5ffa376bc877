"""Mechanisms with the mistakes that papers and libraries have made. None is registered."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ldp.mechanisms.record_sampling import draw_record
from ldp.mechanisms.round import Round


@dataclass(frozen=True)
class Specimen(Round):
    """Sends one record through `channel`, and claims `local_epsilon`."""

    categories: int = 4
    local_epsilon: float = 1.0

    def channel(self, item):
        """The chance of each report, as the mechanism's author states it."""
        raise NotImplementedError

    def probabilities(self, user):
        law = {}
        for item, count in zip(user.items.tolist(), user.counts.tolist(), strict=True):
            for report, chance in self.channel(item).items():
                law[report] = law.get(report, 0) + chance * count / user.totals[0]
        return law

    def tally(self, reports):
        raise NotImplementedError

    def decode(self, tally):
        raise NotImplementedError

    @classmethod
    def small_cases(cls):
        return [cls()]


@dataclass(frozen=True)
class OneHot(Specimen):
    """Flips each bit with chance 1/(e^(ε·bit_share) + 1). Two bits differ between users, so 1/2 is right."""

    bit_share: float = 0.5

    @property
    def flip(self):
        return 1 / (math.exp(self.local_epsilon * self.bit_share) + 1)

    @property
    def report_bounds(self):
        return (2,) * self.categories

    def privatize(self, users, random):
        truth = draw_record(users, random)[:, None] == np.arange(self.categories)
        return (truth ^ random.bernoulli(self.flip, truth.shape)).astype(np.int64)

    def channel(self, item):
        return {
            bits: math.prod(
                1 - self.flip if bit == (at == item) else self.flip for at, bit in enumerate(bits)
            )
            for bits in itertools.product((0, 1), repeat=self.categories)
        }


@dataclass(frozen=True)
class Pair(Specimen):
    """Subset selection of two items. Its law is right for sets; unsorted, the true item comes first."""

    sort: bool = True

    @property
    def report_bounds(self):
        return (self.categories,) * 2

    def privatize(self, users, random):
        items, count = draw_record(users, random), len(users)
        gain = math.expm1(self.local_epsilon) * 2 / self.categories
        first = np.where(random.bernoulli(gain / (1 + gain), count), items, random.integers(4, count))
        pairs = np.stack([first, (first + 1 + random.integers(3, count)) % 4], axis=1)
        return np.sort(pairs, axis=1) if self.sort else pairs

    def channel(self, item):
        pairs = list((itertools.combinations if self.sort else itertools.permutations)(range(4), 2))
        weights = np.array([math.exp(self.local_epsilon * (item in pair)) for pair in pairs])
        return dict(zip(pairs, weights / weights.sum(), strict=True))


@dataclass(frozen=True)
class Lie(Specimen):
    """Randomized response. Its weight is right only for a lie that is never the truth."""

    lie_can_be_true: bool = False
    admits_it: bool = False

    @property
    def honesty(self):
        return math.exp(self.local_epsilon) / (math.exp(self.local_epsilon) + self.categories - 1)

    @property
    def report_bounds(self):
        return (self.categories,)

    def privatize(self, users, random):
        items, count = draw_record(users, random), len(users)
        lies = (items + 1 + random.integers(self.categories - 1 + self.lie_can_be_true, count)) % 4
        return np.where(random.bernoulli(self.honesty, count), items, lies)[:, None]

    def channel(self, item):
        other = (1 - self.honesty) / (self.categories - 1 + self.admits_it)
        return {(sent,): 1 - 3 * other if sent == item else other for sent in range(self.categories)}
