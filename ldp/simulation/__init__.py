"""Protocols on generated users, through the same rounds that Beam runs. Nothing here is private."""

from ldp.iid_users import iid_users
from ldp.simulation.distributions import paninski, uniform, zipf
from ldp.simulation.runs import all_sample_hadamard, run_protocol, total_variation

__all__ = [
    "all_sample_hadamard",
    "iid_users",
    "paninski",
    "run_protocol",
    "total_variation",
    "uniform",
    "zipf",
]
