"""Prints the reports a second, privatize plus aggregate, of a peer library: `NAME CATEGORIES EPSILON`."""

import sys
import time

import numpy as np

name, categories, epsilon = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])


def pure_ldp(items: list[int]) -> None:
    from pure_ldp.frequency_oracles.hadamard_response import HadamardResponseClient, HadamardResponseServer

    server = HadamardResponseServer(epsilon, categories)
    client = HadamardResponseClient(epsilon, categories, server.get_hash_funcs())
    server.aggregate_all([client.privatise(item + 1) for item in items])
    server.estimate_all(range(1, categories + 1), suppress_warnings=True)


def multi_freq_ldpy(items: list[int]) -> None:
    from multi_freq_ldpy.pure_frequency_oracles.SS import SS_Aggregator_MI, SS_Client

    SS_Aggregator_MI([SS_Client(item, categories, epsilon) for item in items], categories, epsilon)


run, users = {"pure-ldp": (pure_ldp, 300_000), "multi-freq-ldpy": (multi_freq_ldpy, 50_000)}[name]
held = np.random.default_rng(0).integers(categories, size=users).tolist()
run(held[:100])  # imports and compilation are not timed
started = time.perf_counter()
run(held)
print(users / (time.perf_counter() - started))
