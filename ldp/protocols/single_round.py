"""The one round that all users answer alike, which is what the tighter guarantees need."""

from __future__ import annotations

import numpy as np

from ldp.accounting import Budget
from ldp.mechanisms.central.curator import CuratorSum
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection, best_oracle
from ldp.mechanisms.round import Round
from ldp.protocols.interface import Setting


def single_round(setting: Setting, budget: Budget) -> Round:
    categories = setting.categories
    if budget.noise_by == "curator":
        return CuratorSum(categories, budget.noise_epsilon)
    if budget.noise_by == "shuffler":
        cap = budget.max_local_epsilon
        return WithDummies.meeting(categories, cap, budget.noise_epsilon, budget.dummy_failure)
    return blanket_round(setting, budget)


def blanket_round(setting: Setting, budget: Budget) -> OneRecord:
    """Randomized response at the ε that the blanket bound allows it, unless a cap makes a subset better."""
    categories = setting.categories
    oracles = (
        best_oracle(categories, setting.local_epsilon),
        SubsetSelection(categories, budget.local_epsilon_for(setting.users, categories), 1),
    )
    uniform = np.array([1 / categories])
    return OneRecord(categories, min(oracles, key=lambda oracle: oracle.variance(uniform)[0]))
