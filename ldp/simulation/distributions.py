"""The distributions that generated users draw their records from."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.errors import InputError
from ldp.mechanisms.randomness import Random


def uniform(categories: int) -> Floats:
    return np.full(categories, 1 / categories)


def zipf(categories: int, exponent: float, random: Random) -> Floats:
    """Shares proportional to rank^-exponent, in random order."""
    weights = np.arange(1.0, categories + 1) ** -exponent
    return weights[np.argsort(random.words(categories))] / weights.sum()


def paninski(categories: int, gap: float, random: Random) -> Floats:
    """The paper's hard case: each pair holds (1 + gap)/k and (1 - gap)/k, in random order."""
    signs = np.where(random.bernoulli(0.5, categories // 2), 1.0, -1.0)
    shifts = np.pad(np.stack([signs, -signs], axis=1).ravel(), (0, categories % 2))
    return (1 + gap * shifts) / categories


@dataclass(frozen=True)
class Distribution:
    """A family and its parameter, or given weights. A family's random order is drawn anew for each run."""

    family: str = "uniform"
    values: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not all(0 <= value < math.inf for value in self.values):
            raise InputError("`distribution` holds a negative or endless number; give numbers from 0 up")
        if self.family == "paninski" and self.values[0] > 1:
            raise InputError(f"`distribution` has the gap {self.values[0]:g}; give one from 0 to 1")
        if self.family == "given" and (len(self.values) < 2 or max(self.values) == 0):
            raise InputError("`distribution` has too few weights; give two or more, not all 0")

    @classmethod
    def parse(cls, text: str) -> Distribution:
        """uniform, zipf[:EXPONENT], paninski[:GAP], or weights apart by commas or white space."""
        family, _, parameter = text.partition(":")
        defaults = {"zipf": "0.7", "paninski": "0.5"}
        if text == "uniform":
            return cls()
        if family in defaults:
            words = [parameter or defaults[family]]
        else:
            family, words = "given", text.replace(",", " ").split()
        try:
            values = tuple(map(float, words))
        except ValueError:
            raise InputError(
                f"`distribution` is {text[:40]!r}; give uniform, zipf:EXPONENT, paninski:GAP, "
                "weights such as 0.6,0.4, or a file of weights"
            ) from None
        return cls(family, values)

    def __str__(self) -> str:
        if self.family != "given":
            return ":".join([self.family, *(f"{value:g}" for value in self.values)])
        return ",".join(f"{value:g}" for value in self.values) if len(self.values) <= 4 else "given"

    @property
    def categories(self) -> int | None:
        """None where any number will do."""
        return len(self.values) if self.family == "given" else None

    def shares(self, categories: int, random: Random) -> Floats:
        if self.family == "given":
            weights = np.array(self.values) / max(self.values)
            return weights / weights.sum()
        if self.family == "uniform":
            return uniform(categories)
        return (zipf if self.family == "zipf" else paninski)(categories, self.values[0], random)
