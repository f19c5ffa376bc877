"""The experiments of the paper's section 6 and appendix, and the same on skewed distributions."""

from __future__ import annotations

from ldp.simulation.distributions import Distribution
from ldp.simulation.sweep import ALL_SAMPLE, Sweep

PAPER_PROTOCOLS = ("als", "als-one-round", "hadamard", ALL_SAMPLE)

_RECORDS = (32, 64, 128, 256, 512)
_EPSILONS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.0)
# One run on a coin is a single error, so its mean needs many more runs than the paper's 5 or 20.
_COIN_RUNS = 200


def paper_experiments() -> dict[str, list[Sweep]]:
    """The panels of each figure."""
    return {
        "high-privacy": [
            _by_records("0.6,0.4", 2, 9000, _COIN_RUNS),
            _by_records("uniform", 32, 288_000, 20),
            _by_records("uniform", 100, 900_000, 5),
        ],
        "other-distributions": [
            _by_records("uniform", 2, 9000, _COIN_RUNS),
            _by_records("zipf:0.7", 2, 9000, _COIN_RUNS),
            _by_records("zipf:0.7", 32, 288_000, 20),
        ],
        "low-privacy": [
            _by_epsilon(1000, 20, 600_000),
            _by_epsilon(500, 128, 600_000),
            _by_epsilon(200, 256, 240_000),
        ],
        "one-round": [
            _by_records(coin, 2, 9000, _COIN_RUNS // 2, (*_RECORDS, 1024))
            for coin in ("0.1,0.9", "0.2,0.8", "0.3,0.7", "0.4,0.6")
        ],
    }


def _by_records(
    distribution: str, categories: int, users: int, runs: int, records: tuple[int, ...] = _RECORDS
) -> Sweep:
    return Sweep(
        PAPER_PROTOCOLS, Distribution.parse(distribution), (categories,), records, (users,), (0.9,), runs
    )


def _by_epsilon(categories: int, records: int, users: int) -> Sweep:
    return Sweep(PAPER_PROTOCOLS, Distribution(), (categories,), (records,), (users,), _EPSILONS, runs=5)
