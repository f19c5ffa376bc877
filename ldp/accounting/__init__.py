"""What a release costs in privacy: shuffle bounds, calibration to a target, and composition."""

from ldp.accounting.budget import DEFAULT_MAX_LOCAL_EPSILON, Budget, share_budget
from ldp.accounting.composition import Composition, calibrate_releases, compose
from ldp.accounting.guarantee import BOUNDS, DEFAULT_DELTA, Guarantee, account, local_only, worst_of

__all__ = [
    "BOUNDS",
    "DEFAULT_DELTA",
    "DEFAULT_MAX_LOCAL_EPSILON",
    "Budget",
    "Composition",
    "Guarantee",
    "account",
    "calibrate_releases",
    "compose",
    "local_only",
    "share_budget",
    "worst_of",
]
