"""A stream's saved state holds pickled rounds, which name the modules and classes of their release."""

import pickle

import numpy as np

from ldp.estimate import Estimate
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import run_rounds
from ldp.typed_json import encode
from ldp.users import Users
from tests.conftest import CHECKOUT


def test_every_round_of_the_first_release_opens_whole_and_runs_to_an_estimate():
    """Each is stored beside the JSON that it had in a plan."""
    stored = pickle.loads((CHECKOUT / "tests/fixtures/rounds_v1.pickle").read_bytes())
    assert len({round.kind for round, _ in stored}) == 10
    for round, document in stored:
        assert encode(round) == document
        users = Users.from_lists([[0, 1, 1]] * 300)
        estimate = run_rounds(round, [users], SeededRandom(0))
        assert isinstance(estimate, Estimate)
        assert np.isclose(estimate.shares.sum(), 1)
