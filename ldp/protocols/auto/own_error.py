"""The error of one-record reports from the mean shares of the very users who were asked.

An oracle's variance treats users as a sample, so it counts how much they differ from each other. That part
is no error from their own mean: drawing one record adds nothing for a user whose records are all the same.
No single record shows which it is, but the pilot's survey of item shares does.
"""

from __future__ import annotations

import numpy as np

from ldp.arrays import Floats
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults
from ldp.protocols.auto.user_sizes import SizeDistribution

# A rare item is mostly held by users with many other records. So the odds that a category's variance lies
# between users, not within them, are taken to grow as this power of its share.
_ODDS_POWER = 2 / 3
_LOG_ODDS_RANGE, _HALVINGS = 12.0, 10
_NEGLIGIBLE_PART = 0.01  # of the variance of all categories together
_LEAST_PART = 0.01  # of the variance, however few records users seem to have


def own_error(results: PilotResults, unbiased: PartEstimate) -> Floats | None:
    """None if no survey has measured the users, they are assumed to be a sample, or the noise prevails."""
    if len(results.item_shares) == 0 or results.task.iid_records is not None:
        return None
    users = max(results.task.users, results.records, 1)
    if 1 / users < _NEGLIGIBLE_PART * unbiased.variance.sum():  # users differ by a variance of 1 at most
        return None
    sizes = SizeDistribution.fit(results.item_shares)
    # The chance that two draws from one user's records differ is the variance within users, over all items.
    within = 1 - float(sizes.masses @ np.minimum(sizes.sizes, 1))
    shares = np.clip(unbiased.raw, 0, 1)
    between = _between_users(shares / max(shares.sum(), 1), within) / users
    return np.sqrt(np.maximum(unbiased.variance - between, _LEAST_PART * unbiased.variance))


def _between_users(shares: Floats, within: float) -> Floats:
    """Each category's variance between users, such that what is left of all categories sums to `within`."""
    total, odds = shares * (1 - shares), shares**_ODDS_POWER
    low, high = -_LOG_ODDS_RANGE, _LOG_ODDS_RANGE
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        left = total / (1 + np.exp(middle) * odds)
        low, high = (middle, high) if left.sum() > within else (low, middle)
    return total - left
