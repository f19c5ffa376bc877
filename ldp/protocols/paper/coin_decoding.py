"""Between the shares of symbols and the chances of heads in the Hadamard rows."""

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.paper import walsh
from ldp.mechanisms.paper.coins import Coins


def to_rows(coins: Coins, shares: Floats) -> Floats:
    """Each row's chance of heads, from the symbols' shares."""
    return np.clip((1 + walsh.transform(np.bincount(coins.columns, shares, coins.rows + 1))[1:]) / 2, 0, 1)


def shared_variances(coins: Coins, shares: Floats, users: float) -> Floats:
    """What `to_symbols` leaves out: one user's rows rest on the same records, and so err together."""
    return (1 - 1 / coins.parts) * shares * (1 - shares) / (coins.signal * max(users, 1) * coins.records)


def to_symbols(coins: Coins, heads: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The symbols' shares, with sum 1, and variances, from independent estimates of the rows' coins."""
    order = coins.rows + 1
    signs, spreads = np.append(1.0, 2 * heads - 1), np.append(0.0, 4 * variances)
    shares = walsh.transform(signs)[coins.columns] / order
    # Unused columns are known to be empty, so each row's mean over the used ones is taken out.
    means = walsh.transform(np.bincount(coins.columns, minlength=order)) / coins.symbols
    variance = spreads @ (1 + means**2) - 2 * walsh.transform(spreads * means)[coins.columns]
    return shares - shares.mean() + 1 / coins.symbols, np.maximum(variance, 0) / order**2
