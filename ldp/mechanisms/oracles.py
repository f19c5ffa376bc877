"""Item-level frequency oracles: each user reports a set of categories that tends to hold their own.

Both oracles are balanced designs. Every category lies in the same share of the possible sets, and so does
every pair, so one formula decodes them and gives their variance.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from ldp.arrays import Floats, Integers, Mask
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.mechanisms.tilt import Tilt

# Beyond this, listing a subset's members makes reports long and sampling slow.
_LARGEST_LISTED_SUBSET = 12


@dataclass(frozen=True)
class Oracle(ABC):
    categories: int
    budget: float

    @property
    @abstractmethod
    def design(self) -> tuple[int, int]:
        """The number of points, of which the categories are the first, and of points in a reported set."""

    @property
    @abstractmethod
    def report_bounds(self) -> tuple[int, ...]: ...

    @abstractmethod
    def privatize(self, items: Integers, random: Random) -> Integers: ...

    @abstractmethod
    def support(self, reports: Integers) -> Integers:
        """How many of the reported sets hold each category."""

    @abstractmethod
    def _sets(self) -> dict[tuple[int, ...], list[int]]:
        """Every report, with the points of its set."""

    def accepts(self, reports: Integers) -> Mask:
        return np.all((reports >= 0) & (reports < np.array(self.report_bounds)), axis=1)

    @cached_property
    def tilt(self) -> Tilt:
        points, size = self.design
        return Tilt(self.budget, Fraction(size, points))

    @cached_property
    def rates(self) -> tuple[float, float]:
        """The chance that a set holds a category that is not the user's, and the gain if it is."""
        points, size = self.design
        chance = self.tilt.chance
        stranger = chance * Fraction(size - 1, points - 1) + (1 - chance) * Fraction(size, points)
        # The floor keeps the decoder's squares finite where ε is too small to carry any signal.
        return float(stranger), max(float(chance * Fraction(points - size, points - 1)), 1e-100)

    def variance(self, shares: Floats) -> Floats:
        """Of one report's unbiased estimate, when the user's item is drawn from `shares`."""
        stranger, gain = self.rates
        held = np.clip(stranger + gain * shares, 0, 1)
        return held * (1 - held) / gain**2

    def decode(self, support: Integers | Floats, reports: int) -> tuple[Floats, Floats]:
        """Unbiased shares, and their standard errors."""
        if reports == 0:
            return np.full(self.categories, 1 / self.categories), np.ones(self.categories)
        stranger, gain = self.rates
        raw = (support / reports - stranger) / gain
        # Agresti and Coull's added counts keep an interval honest where a category has almost no support.
        padded = ((support + 2) / (reports + 4) - stranger) / gain
        return raw, np.sqrt(self.variance(np.clip(padded, 0, 1)) / reports)

    def probabilities(self, shares: Floats) -> dict[tuple[int, ...], float]:
        """The chance of every report, when the user's item is drawn from `shares`."""
        points, size = self.design
        sets, chance = self._sets(), self.tilt.chance
        padded = np.pad(shares, (0, points - self.categories))
        return {
            report: (float(1 - chance) + float(chance) * padded[members].sum() * points / size) / len(sets)
            for report, members in sets.items()
        }


@dataclass(frozen=True)
class SubsetSelection(Oracle):
    """Any `size` categories, in ascending order (Ye and Barg, 2018). Size 1 is randomized response."""

    size: int

    def __post_init__(self) -> None:
        if not 1 <= self.size <= min(self.categories - 1, _LARGEST_LISTED_SUBSET):
            raise InputError(f"a round picks {self.size} of {self.categories} categories; make it anew")

    @property
    def design(self) -> tuple[int, int]:
        return self.categories, self.size

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return (self.categories,) * self.size

    def privatize(self, items: Integers, random: Random) -> Integers:
        users = len(items)
        first = np.where(self.tilt.draw(users, random), items, random.integers(self.categories, users))
        members = [first]
        for taken in range(1, self.size):
            # Draw a rank among the categories left, step it over those taken, and insert it in order.
            fresh = random.integers(self.categories - taken, users)
            for member in members:
                fresh += fresh >= member
            for position, member in enumerate(members):
                members[position], fresh = np.minimum(member, fresh), np.maximum(member, fresh)
            members.append(fresh)
        return np.stack(members, axis=1)

    def accepts(self, reports: Integers) -> Mask:
        return super().accepts(reports) & np.all(reports[:, 1:] > reports[:, :-1], axis=1)

    def support(self, reports: Integers) -> Integers:
        return np.bincount(reports.ravel(), minlength=self.categories)

    def _sets(self) -> dict[tuple[int, ...], list[int]]:
        return {subset: list(subset) for subset in itertools.combinations(range(self.categories), self.size)}


@dataclass(frozen=True)
class CyclicSubsets(Oracle):
    """Subset selection among sets that two numbers name, so reports stay small for any domain.

    With g the least primitive root of `prime`, coset j holds the powers g^i with i = j modulo `cosets`.
    The report (j, y) names the set {y - c modulo `prime`: c in coset j}. The cosets form a difference
    family, so the sets are a balanced design, with the variance of subset selection on `prime` points.
    """

    prime: int
    cosets: int

    def __post_init__(self) -> None:
        fits = 2 <= self.categories <= self.prime < 2**24 and self.cosets >= 2
        if not (fits and _is_prime(self.prime) and (self.prime - 1) % self.cosets == 0):
            raise InputError(f"a round has {self.cosets} cosets modulo {self.prime}; make it anew")

    @property
    def design(self) -> tuple[int, int]:
        return self.prime, (self.prime - 1) // self.cosets

    @property
    def report_bounds(self) -> tuple[int, ...]:
        return self.cosets, self.prime

    @property
    def _members(self) -> Integers:
        return _powers_of_primitive_root(self.prime).reshape(-1, self.cosets).T

    def privatize(self, items: Integers, random: Random) -> Integers:
        users = len(items)
        coset = random.integers(self.cosets, users)
        favoured = self.tilt.draw(users, random)
        pick = random.integers(np.where(favoured, self.design[1], self.prime), users)
        member = _powers_of_primitive_root(self.prime).take(pick * favoured * self.cosets + coset)
        return np.stack([coset, np.where(favoured, (items + member) % self.prime, pick)], axis=1)

    def support(self, reports: Integers) -> Integers:
        # Listing a set's member costs about a tenth of what one point of one coset's transforms does.
        listing_is_cheaper = len(reports) * self.design[1] < 10 * self.cosets * self.prime
        doubled = self._support_by_listing(reports) if listing_is_cheaper else self._support_by_fft(reports)
        return doubled.reshape(2, self.prime).sum(axis=0)[: self.categories]

    def _support_by_listing(self, reports: Integers) -> Integers:
        negated = np.ascontiguousarray(self.prime - self._members)
        doubled = np.zeros(2 * self.prime, dtype=np.int64)
        step = max(1, 2**20 // self.design[1])
        for start in range(0, len(reports), step):
            coset, shift = reports[start : start + step].T
            doubled += np.bincount((negated[coset] + shift[:, None]).ravel(), minlength=len(doubled))
        return doubled

    def _support_by_fft(self, reports: Integers) -> Integers:
        length = 1 << (2 * self.prime).bit_length()
        spectrum = np.zeros(length // 2 + 1, dtype=np.complex128)
        cosets = reports[:, 0].astype(np.min_scalar_type(self.cosets))
        ends = np.cumsum(np.bincount(cosets, minlength=self.cosets))
        by_coset = np.split(reports[:, 1].take(np.argsort(cosets, kind="stable")), ends[:-1])
        for shifts, members in zip(map(np.bincount, by_coset), self._members, strict=True):
            if len(shifts):
                spectrum += np.fft.rfft(shifts, length) * np.fft.rfft(
                    np.bincount(self.prime - members), length
                )
        return np.rint(np.fft.irfft(spectrum, length)[: 2 * self.prime]).astype(np.int64)

    def _sets(self) -> dict[tuple[int, ...], list[int]]:
        return {
            (coset, shift): ((shift - members) % self.prime).tolist()
            for coset, members in enumerate(self._members)
            for shift in range(self.prime)
        }


@lru_cache(maxsize=64)
def best_oracle(categories: int, budget: float) -> Oracle:
    """The oracle with the least variance near the uniform distribution."""
    inverse_share = min(math.exp(min(budget, 50)) + 1, categories)
    size = categories / inverse_share
    candidates: list[Oracle]
    if size <= _LARGEST_LISTED_SUBSET:
        sizes = sorted({math.floor(size), min(math.ceil(size), categories - 1)})
        candidates = [SubsetSelection(categories, budget, listed) for listed in sizes]
    else:
        near = range(max(2, math.floor(inverse_share) - 4), math.ceil(inverse_share) + 5)
        candidates = [CyclicSubsets(categories, budget, _next_prime(categories, step), step) for step in near]
    return min(candidates, key=lambda oracle: oracle.variance(np.array([1 / categories]))[0])


def _is_prime(number: int) -> bool:
    return number >= 2 and all(number % divisor for divisor in range(2, math.isqrt(number) + 1))


def _next_prime(least: int, step: int) -> int:
    """The first prime from `least` on that is 1 modulo `step`."""
    return next(filter(_is_prime, itertools.count(least + (1 - least) % step, step)))


@lru_cache(maxsize=4)
def _powers_of_primitive_root(prime: int) -> Integers:
    order = prime - 1
    small = [divisor for divisor in range(1, math.isqrt(order) + 1) if order % divisor == 0]
    factors = [factor for divisor in small for factor in (divisor, order // divisor) if _is_prime(factor)]
    root = next(g for g in range(2, prime) if all(pow(g, order // factor, prime) != 1 for factor in factors))
    powers = np.ones(1, dtype=np.int64)
    while len(powers) < order:
        powers = np.concatenate([powers, powers * pow(root, len(powers), prime) % prime])
    return powers[:order]
