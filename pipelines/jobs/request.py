"""What a job asks for, so that a release made before stands in only for a true retry."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ldp.accounting import DEFAULT_MAX_LOCAL_EPSILON
from ldp.documents import digest
from ldp.domain import Domain
from ldp.errors import InputError
from ldp.questions.bins import Bins
from ldp.questions.question import Question
from ldp.releases.release import Release
from userldp.pipelines.description.job import Job, changed_options

# Calibration lands within half a percent of a central target, unless the cap on the local ε stops it.
_NEAR_TARGET = 0.98
_DIGESTS = {
    "domain": "another `domain`",
    "by_domain": "another `by_domain`",
    "bins": "other `bins` or `range`",
}


@dataclass(frozen=True)
class Request:
    """The options that shape a release, by keyword. All are public, so the release records them."""

    options: dict[str, Any]

    @classmethod
    def of(cls, job: Job, question: Question) -> Request:
        options = changed_options(job.budget) | changed_options(job.method.spelt_out())
        options |= {name: value for name, value in _asked(question).items() if value is not None}
        if job.budget.max_local_epsilon == DEFAULT_MAX_LOCAL_EPSILON or job.budget.local_epsilon is not None:
            options.pop("max_local_epsilon", None)  # it changes nothing
        if job.source.count_column is not None:
            options["count_column"] = job.source.count_column
        # Of these two, only the fact that they were given: one is a path, and the other a secret.
        if "prior" in options:
            options["prior"] = True
        if job.engine.seed is not None:
            options["seed"] = True
        return cls(json.loads(json.dumps(options)))

    def vet(self, earlier: Release, folder: str) -> None:
        if complaint := self.complaint(earlier, folder):
            raise InputError(complaint)

    def complaint(self, earlier: Release, folder: str) -> str | None:
        made = dict(self._inferred(earlier)) if earlier.asked is None else dict(earlier.asked)
        names = made.keys() | (self.options.keys() if earlier.asked is not None else set())
        differences = [
            _difference(name, made.get(name), self.options.get(name))
            for name in sorted(names)
            if made.get(name) != self.options.get(name)
        ]
        if not differences:
            return None
        return (
            f"the release for {folder} was made with {' and with '.join(differences)}; "
            "give the same options to get it again, or another output for a new release"
        )

    def _inferred(self, earlier: Release) -> Iterator[tuple[str, Any]]:
        """What can be told of a release that does not record what was asked for."""
        guarantee, defaults = earlier.guarantee, Job()
        yield from dict.fromkeys(("value_column", "by", "measure", "population", "count_column")).items()
        listed = earlier.answer is None and earlier.found is None
        yield "domain", _name(earlier.labels) if listed else None
        yield "discover", earlier.found is not None or None
        yield "seed", None if earlier.private else True
        yield "max_records", earlier.estimate.parameters.get("max_records")
        for name, value, default in (
            ("protocol", earlier.protocol if earlier.found is None else None, defaults.method.protocol),
            ("weight", earlier.weight, defaults.method.weight),
            ("delta", guarantee.delta, defaults.budget.delta),
        ):
            yield name, None if value == default else value
        if "local_epsilon" in self.options:
            yield "local_epsilon", guarantee.local_epsilon
        elif (target := self.options.get("central_epsilon")) is not None:
            cap = self.options.get("max_local_epsilon", DEFAULT_MAX_LOCAL_EPSILON)
            local, central = guarantee.local_epsilon or cap, guarantee.central_epsilon
            fits = central <= target and local <= cap and (central >= _NEAR_TARGET * target or local == cap)
            yield "central_epsilon", target if fits else central


def _asked(question: Question) -> dict[str, Any]:
    """None stands for what is not asked."""
    subject, by = question.subject, question.by
    return {
        "domain": _name(subject.labels) if isinstance(subject, Domain) else None,
        "discover": question.discovers or None,
        "bins": _name(map(repr, subject.edges)) if isinstance(subject, Bins) else None,
        "value_column": question.value_column,
        "by": ", ".join(question.columns) or None,
        "by_domain": _name(list(slicing.domain.labels) for slicing in by) if by else None,
        "measure": None if question.measure == "shares" else question.measure,
        "max_items": question.max_items,
        "population": question.population,
    }


def _name(labels: Any) -> str:
    return digest(list(labels))[:32]


def _difference(name: str, made: Any, asked: Any) -> str:
    if name == "discover":
        return "'ldp discover'" if made else "'ldp estimate'"
    if made is None:
        return f"no `{name}`"
    if name in _DIGESTS:
        return _DIGESTS[name]
    return f"`{name}`" if made is True else f"`{name}={made!r}`" + ("" if asked is None else f", not {asked}")
