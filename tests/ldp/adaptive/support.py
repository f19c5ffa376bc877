import numpy as np

from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import Method
from ldp.simulation import run_protocol, total_variation, zipf
from ldp.simulation.unlike import true_shares

ITEMS = 30
SHARES = zipf(ITEMS, 1.0, SeededRandom(1))


def estimates_of(method, population, epsilon=2.0, runs=1):
    return [run_protocol(method, population, ITEMS + 1, epsilon, SeededRandom(run)) for run in range(runs)]


def mean_tv(estimates, population):
    truth = true_shares(population, ITEMS + 1)
    return np.mean([total_variation(estimate.shares, truth) for estimate in estimates])


def gain_on_one_record(estimates, population, epsilon=2.0):
    plain = estimates_of(Method("one-record"), population, epsilon, len(estimates))
    return mean_tv(estimates, population) / mean_tv(plain, population)


def coverage(estimates, population):
    truth = true_shares(population, ITEMS + 1)
    low, high = np.stack([estimate.interval(0.95) for estimate in estimates], axis=1)
    return np.mean((low <= truth) & (truth <= high))
