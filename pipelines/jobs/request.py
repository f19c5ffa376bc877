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
from ldp.releases.release import Release
from userldp.pipelines.description.job import Job, changed_options

# Calibration lands within half a percent of a central target, unless the cap on the local ε stops it.
_NEAR_TARGET = 0.98


@dataclass(frozen=True)
class Request:
    """The options that shape a release, by keyword. All are public, so the release records them."""

    options: dict[str, Any]

    @classmethod
    def of(cls, job: Job, domain: Domain) -> Request:
        options = changed_options(job.budget) | changed_options(job.method.spelt_out())
        options["domain"] = _name(domain.labels)
        if job.budget.max_local_epsilon == DEFAULT_MAX_LOCAL_EPSILON or job.budget.local_epsilon is not None:
            options.pop("max_local_epsilon", None)  # it changes nothing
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
        yield "domain", _name(earlier.labels)
        yield "seed", None if earlier.private else True
        yield "max_records", earlier.estimate.parameters.get("max_records")
        for name, value, default in (
            ("protocol", earlier.protocol, defaults.method.protocol),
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


def _name(labels: Any) -> str:
    return digest(list(labels))[:32]


def _difference(name: str, made: Any, asked: Any) -> str:
    if name == "domain":
        return "another `domain`"
    if made is None:
        return f"no `{name}`"
    return f"`{name}`" if made is True else f"`{name}={made!r}`" + ("" if asked is None else f", not {asked}")
