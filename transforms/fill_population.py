"""Makes every window hold exactly as many users as the question's public population."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import apache_beam as beam
import numpy as np

from ldp.mechanisms.questions.population import absent_users, sample, sample_sizes
from ldp.mechanisms.randomness import random_source
from ldp.questions.question import Question
from userldp.transforms.batching.attach import DEFAULT_LANES, Attach
from userldp.transforms.batching.user_batch import MOST_USERS, UserBatch

_FIRST_ABSENT_BATCH = 2**21  # above any shard's number
Sizes = dict[int, int]  # of batches, by their numbers


@dataclass(frozen=True)
class _Quotas:
    kept: Sizes  # empty if all are
    absent: int


class FillPopulation(beam.PTransform):
    """Adds blank users, or keeps a random sample if there are too many.

    A window without users is filled too if `AlsoInWindows` has marked it. The global window always is.
    """

    def __init__(self, question: Question, seed: int | None = None) -> None:
        super().__init__()
        self._population, self._blank, self._seed = question.population, question.blank, seed

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        if isinstance(users.windowing.windowfn, beam.window.GlobalWindows):
            users |= AlsoInWindows(users.pipeline | "Once" >> beam.Impulse())
        quotas = (
            users
            | "Sizes" >> beam.Map(_size)
            | "List" >> beam.CombineGlobally(_all_sizes).without_defaults()
            | "Quotas" >> beam.Map(_quotas, self._population, self._seed)
        )
        kept = (
            users
            | Attach(quotas, attrgetter("number"), DEFAULT_LANES)
            | "Keep" >> beam.FlatMap(_keep, self._seed)
        )
        absent = (
            quotas
            | "Divide" >> beam.FlatMap(_divide).with_output_types(tuple[int, int])
            | "Spread" >> beam.GroupByKey()
            | "Absent" >> beam.FlatMap(_absent, self._blank).with_output_types(UserBatch)
        )
        return (kept, absent) | "Merge" >> beam.Flatten()


class AlsoInWindows(beam.PTransform):
    """Batches of users, and an empty batch in each window in which `marks` has an element."""

    def __init__(self, marks: beam.PCollection) -> None:
        super().__init__()
        self._marks = marks

    def expand(self, users: beam.PCollection) -> beam.PCollection:
        nobody = self._marks | "Nobody" >> beam.Map(_nobody).with_output_types(users.element_type or Any)
        return (users, nobody) | "Merge" >> beam.Flatten()


def _nobody(_mark: Any) -> UserBatch:
    (batch,) = UserBatch.all_of(absent_users(1, 0), _FIRST_ABSENT_BATCH)
    return batch.only(np.zeros(1, np.bool_))


def _size(batch: UserBatch) -> Sizes:
    return {batch.number: len(batch)}


def _all_sizes(parts: Iterable[Sizes]) -> Sizes:
    return {number: size for part in parts for number, size in part.items()}


def _quotas(sizes: Sizes, population: int, seed: int | None) -> _Quotas:
    if (absent := population - sum(sizes.values())) >= 0:
        return _Quotas({}, absent)
    numbers = sorted(sizes)
    kept = sample_sizes(np.array([sizes[number] for number in numbers]), population, random_source(seed))
    return _Quotas(dict(zip(numbers, kept.tolist(), strict=True)), 0)


def _keep(pair: tuple[UserBatch, list[_Quotas]], seed: int | None) -> list[UserBatch]:
    batch, (quotas,) = pair
    if quotas.kept:
        batch = batch.only(sample(len(batch), quotas.kept[batch.number], random_source(seed, batch.number)))
    return [batch] if len(batch) else []


def _divide(quotas: _Quotas) -> Iterator[tuple[int, int]]:
    for index, start in enumerate(range(0, quotas.absent, MOST_USERS)):
        yield _FIRST_ABSENT_BATCH + index, min(MOST_USERS, quotas.absent - start)


def _absent(group: tuple[int, Iterable[int]], category: int) -> list[UserBatch]:
    number, (size,) = group
    return UserBatch.all_of(absent_users(size, category), number)
