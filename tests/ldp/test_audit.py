"""The privacy contract, over every registered round and every protocol.

Each comparison of a sampler with its law would fail by luck once in ten million seeds.
"""

import itertools

import numpy as np
import pytest

from ldp.estimate import Estimate
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols import find_protocol, protocol_names
from ldp.protocols.method import Method, Setting, split_users
from ldp.protocols.paper.design import REGIMES
from ldp.protocols.round_kinds import registered_rounds
from ldp.users import Users
from tests.ldp.audit import faulty
from tests.ldp.audit.checks import check_ratio, check_reports, check_sampler, exact_epsilon, small_cases

CASES = small_cases()


@pytest.mark.parametrize("kind", sorted(registered_rounds()))
def test_every_round_brings_small_cases_of_its_own_kind(kind):
    round_type = registered_rounds()[kind]
    assert {type(case) for case in round_type.small_cases()} == {round_type}


@pytest.mark.parametrize("case", CASES)
def test_the_largest_ratio_is_within_the_claim_and_near_it(case):
    check_ratio(CASES[case])


@pytest.mark.parametrize("case", CASES)
def test_serialized_reports_follow_the_exact_probabilities(case):
    check_sampler(CASES[case])


@pytest.mark.parametrize("sound", [faulty.OneHot(), faulty.Pair(), faulty.Lie()], ids=repr)
def test_the_audit_passes_the_sound_twin_of_each_faulty_mechanism(sound):
    check_ratio(sound)
    check_sampler(sound)


def test_the_audit_catches_a_one_hot_flipped_with_the_whole_budget():
    leaky = faulty.OneHot(bit_share=1.0)
    assert exact_epsilon(leaky) == pytest.approx(2 * leaky.local_epsilon)
    with pytest.raises(AssertionError, match="leaks"):
        check_ratio(leaky)


def test_the_audit_catches_wasted_budget():
    with pytest.raises(AssertionError, match="wastes"):
        check_ratio(faulty.OneHot(bit_share=0.45))


def test_the_audit_catches_a_subset_with_the_true_item_first():
    leaky = faulty.Pair(sort=False)
    check_ratio(leaky)
    with pytest.raises(AssertionError, match="sampler"):
        check_sampler(leaky)


def test_the_audit_catches_a_lie_that_can_equal_the_truth():
    with pytest.raises(AssertionError, match="sampler"):
        check_sampler(faulty.Lie(lie_can_be_true=True))
    with pytest.raises(AssertionError, match="leaks"):
        check_ratio(faulty.Lie(lie_can_be_true=True, admits_it=True))


def methods(name, records, categories):
    """The protocol with the options that it needs, and with each further option that changes its rounds."""
    protocol = find_protocol(name)
    shares = np.full(categories, 1 / categories)
    values = {
        "records_per_user": records,
        "assume_iid": True,
        "weight": "records",
        "max_records": records,
        "prior": Estimate.from_raw(shares, shares / 10, parameters={}),
    }
    needed = {option: values[option] for option in protocol.required}
    yield Method(name, **needed)
    if "regime" in protocol.options:
        yield from (Method(name, **needed, regime=regime) for regime in REGIMES)
    for options in {"assume_iid", "records_per_user"}, {"weight", "max_records"}, {"prior"}:
        if options <= protocol.options and not options & protocol.required:
            yield Method(name, **needed, **{option: values[option] for option in options})


@pytest.mark.parametrize("name", protocol_names())
@pytest.mark.parametrize(
    ("categories", "records", "epsilon"),
    [(2, 1, 0.01), (2, 40, 0.9), (33, 8, 1.0), (5, 12, 3.7), (90, 4, 2.0), (30, 7, 2.2), (20, 9, 9.0)],
)
def test_every_round_that_a_protocol_reaches_is_audited_and_spends_the_budget(
    name, categories, records, epsilon
):
    random = SeededRandom(categories, records)
    owners = np.repeat(np.arange(2000), 1 + random.integers(2 * records, 2000))
    everyone = Users.from_records(owners, random.integers(categories, len(owners)))
    # A protocol plans more rounds for a large crowd, and must keep its budget if fewer users turn up.
    for method, announced in itertools.product(methods(name, records, categories), (len(everyone), 10**6)):
        step, waiting, rounds = method.start(Setting(categories, announced, epsilon)), everyone, 0
        while not isinstance(step, Estimate):
            rounds += 1
            assert type(step) is registered_rounds().get(step.kind)
            assert 0.999 * epsilon <= step.local_epsilon <= epsilon
            asked, waiting = split_users(step, waiting, random)
            reports = step.privatize(asked, random)
            check_reports(step, reports, len(asked))
            step = step.decode(step.tally(reports))
        assert len(waiting) == 0, "some users never report"
        assert rounds <= method.most_rounds
