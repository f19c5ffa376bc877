"""What a release costs in privacy: shuffle bounds, calibration to a target, and composition."""

from ldp.accounting.budget import DEFAULT_MAX_LOCAL_EPSILON, NOISE_SOURCES, Budget, share_budget
from ldp.accounting.composition import Composition, calibrate_releases, compose
from ldp.accounting.guarantee import (
    BOUND_CHOICES,
    BOUNDS,
    DEFAULT_DELTA,
    Guarantee,
    account,
    curated,
    local_only,
    worst_of,
)

__all__ = [
    "BOUNDS",
    "BOUND_CHOICES",
    "DEFAULT_DELTA",
    "DEFAULT_MAX_LOCAL_EPSILON",
    "NOISE_SOURCES",
    "Budget",
    "Composition",
    "Guarantee",
    "account",
    "calibrate_releases",
    "compose",
    "curated",
    "local_only",
    "share_budget",
    "worst_of",
]
