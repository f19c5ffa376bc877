"""Finds the earlier release that `prior` names."""

from __future__ import annotations

import sys
from datetime import datetime

from ldp.domain import Domain
from ldp.errors import InputError
from ldp.estimate import Estimate
from userldp.pipelines.publishing import read_release, released_windows


def find_prior(
    path: str, domain: Domain, weight: str, before: datetime | None, *, is_output: bool, seeded: bool
) -> Estimate | None:
    """A release, or from a folder of windows the last that ends by `before`.

    A scheduled job names its own output, which holds no earlier window on the first day.
    """
    windows = released_windows(path)
    if windows or is_output:
        earlier = [folder for folder, window in windows.items() if before is None or window.end <= before]
        if not earlier:
            print(f"ldp: {path} holds no earlier window, so this run has no prior", file=sys.stderr)
            return None
        path = earlier[-1]
    release = read_release(path)
    if tuple(release.labels) != domain.labels:
        raise InputError(f"the prior {path} has other items than the domain; run once without `prior`")
    if release.weight != weight:
        raise InputError(f"the prior {path} has `weight={release.weight!r}`; give the same, or no `prior`")
    if not release.private and not seeded:
        raise InputError(
            f"the prior {path} is not private, and would show through; give one made without `seed`"
        )
    return release.estimate
