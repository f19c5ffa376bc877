"""A shuffler's and a curator's noise: the samplers, the losses that price them, and what they decode to.

Each comparison of a sampler with its law would fail by luck once in a million seeds.
"""

import itertools
import json
import math
import pickle
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from scipy.stats import chi2

from ldp.accounting import Budget, Guarantee, account, compose, curated, share_budget, worst_of
from ldp.accounting.guarantee import CURATOR_STEPS
from ldp.accounting.pairs import Laplace
from ldp.errors import InputError
from ldp.mechanisms.central import curator, dummies
from ldp.mechanisms.central.curator import UNIT, CuratorSum, fixed_point
from ldp.mechanisms.central.dummies import WithDummies
from ldp.mechanisms.central.integer_noise import discrete_laplace
from ldp.mechanisms.central.trusted_noise import add_noise
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import SeededRandom
from ldp.users import Users

DRAWS = 60_000


def follows(drawn, edges, cumulative):
    """Pearson's test of the cells that end at these edges, given the chance of lying at or below each."""
    expected = len(drawn) * np.diff(cumulative, prepend=0, append=1)
    seen = np.bincount(np.searchsorted(edges, drawn), minlength=len(expected))
    return np.sum((seen - expected) ** 2 / expected) < chi2.isf(1e-6, len(edges))


def follows_laplace(drawn, scale):
    edges, ratio = np.unique(np.floor(np.linspace(-5, 5, 41) * scale)), math.exp(-1 / scale)
    tails = np.exp(-np.where(edges < 0, -edges, edges + 1) / scale) / (1 + ratio)
    return follows(drawn, edges, np.where(edges < 0, tails, 1 - tails))


def dummy_law(round, length):
    weights = np.exp(-round.central_epsilon / 2 * np.abs(np.arange(length) - round.dummies))
    return weights / weights.sum()


@pytest.mark.parametrize(
    "scale", [Fraction(2, 5), Fraction(7, 3), Fraction(20), Fraction(2**45, 3)], ids=float
)
def test_the_sampler_follows_the_discrete_laplace_law_and_a_tenth_less_noise_does_not(scale):
    assert follows_laplace(discrete_laplace(scale, DRAWS, SeededRandom(1)), float(scale))
    assert not follows_laplace(
        discrete_laplace(scale * Fraction(9, 10), DRAWS, SeededRandom(1)), float(scale)
    )


def test_the_last_bits_of_wide_noise_are_uniform():
    drawn = discrete_laplace(Fraction(2**49), DRAWS, SeededRandom(2))
    assert follows(drawn % 16, np.arange(15), np.arange(1, 16) / 16)


@pytest.mark.parametrize(("factor", "passes"), [(1, True), (Fraction(9, 10), False)])
def test_both_rounds_draw_the_noise_that_they_claim(monkeypatch, factor, passes):
    for module in curator, dummies:
        monkeypatch.setattr(
            module, "discrete_laplace", lambda scale, *rest: discrete_laplace(factor * scale, *rest)
        )
    assert follows_laplace(CuratorSum(DRAWS, 0.5).noise(SeededRandom(3)), 2 * UNIT / 0.5) == passes
    round = WithDummies(DRAWS, SubsetSelection(DRAWS, 8.0, 1), 1.0, 3)
    assert follows(round.noise(SeededRandom(4)), np.arange(14), dummy_law(round, 200).cumsum()[:14]) == passes


def hockey_stick(first, second, epsilon):
    return np.maximum(first - math.exp(epsilon) * second, 0).sum()


@pytest.mark.parametrize(("epsilon", "likeliest"), [(1.0, 4), (2.0, 1), (3.0, 6)])
def test_dummies_keep_their_claim_in_every_small_log(epsilon, likeliest):
    round = WithDummies(3, SubsetSelection(3, 9.0, 1), epsilon, likeliest)
    pair, length = Laplace(epsilon=epsilon, steps=1, failure=round.failure), 24
    law = np.append(dummy_law(round, 400), np.zeros(4))

    def counts_law(items):
        """Of the three counts, when these reports are known. All counts from `length` on are one outcome."""
        rows = [np.roll(law, items.count(item)) for item in range(3)]
        return reduce(np.multiply.outer, [np.append(row[:length], row[length:].sum()) for row in rows])

    for others in itertools.combinations_with_replacement(range(3), 2):
        for first, second in itertools.permutations([counts_law([*others, item]) for item in range(3)], 2):
            for central in np.linspace(0, epsilon, 5):
                exact = hockey_stick(first, second, central)
                assert exact <= pair.losses().divergence(central) + pair.lost
    assert exact == pytest.approx(round.failure / 2, rel=1e-3)


def test_the_number_of_dummies_is_that_of_the_published_formula():
    assert [WithDummies.meeting(5, 8, epsilon, 2e-6).dummies for epsilon in (0.1, 1)] == [203, 25]


@pytest.mark.parametrize("steps", [1, 2, 4])
def test_coarse_laplace_losses_cover_every_pair_of_histograms_in_finer_units(steps):
    unit, epsilon, values = 4, 4.0, np.arange(-14, 19)
    scale, pair = 2 * unit / epsilon, Laplace(epsilon=epsilon, steps=steps)

    def law(histogram):
        rows = np.exp(-np.abs(values - np.array(histogram)[:, None]) / scale)
        rows[:, [0, -1]] /= -math.expm1(-1 / scale)  # each end stands for its whole tail
        return reduce(np.multiply.outer, rows / rows.sum(axis=1, keepdims=True))

    laws = {
        own: law(own) for own in itertools.product(range(unit + 1), repeat=3) if sum(own) in (unit - 1, unit)
    }
    firsts = [law for own, law in laws.items() if list(own) == sorted(own)]
    for central in 0, 1.5, 3.2:
        exact = max(hockey_stick(first, second, central) for first in firsts for second in laws.values())
        assert exact <= pair.losses().divergence(central)
        assert steps < unit or exact == pytest.approx(pair.losses().divergence(central), rel=1e-6)
    assert UNIT % CURATOR_STEPS == 0


def test_no_user_weighs_more_than_one_unit_whatever_their_counts():
    counts = np.array([[1, 1, 1], [2**62, 2**62, 2**62], [2**53 + 1, 1, 3], [7, 0, 0], [10**18, 3, 10**17]])
    users = Users.from_histograms(counts)
    weights = np.bincount(users.owners, fixed_point(users))
    assert np.all((weights >= UNIT - 3) & (weights <= UNIT))


@pytest.mark.parametrize("round", [CuratorSum(3, 1.0), WithDummies.meeting(3, 8, 1, 1e-9)], ids=repr)
def test_exact_counts_cannot_be_decoded(round):
    random = SeededRandom(0)
    tally = round.tally_users(Users.from_lists([[0], [1, 2]]), random)
    for bare in tally, add_noise(round, tally, random) + tally:
        with pytest.raises(InputError, match="lacks the noise"):
            round.decode(bare)


def test_a_curator_makes_no_report():
    with pytest.raises(InputError, match="no reports"):
        CuratorSum(3, 1.0).privatize(Users.from_lists([[0]]), SeededRandom(0))


@pytest.mark.parametrize(
    "round", [CuratorSum(4000, 1.0), WithDummies(4000, SubsetSelection(4000, 30.0, 1), 1.0, 40)], ids=type
)
@pytest.mark.parametrize("confidence", [0.95, 0.995])
def test_intervals_allow_for_the_long_tails_of_the_noise(round, confidence):
    random, truth = SeededRandom(5), np.full(4000, 1 / 4000)
    users = Users.from_histograms(np.eye(4000, dtype=np.int8))
    tally = round.tally_users(users, random)
    tally = sum([tally] * (29 if isinstance(round, CuratorSum) else 0), tally)
    low, high = round.decode(add_noise(round, tally, random)).interval(confidence)
    missed = np.mean((truth < low) | (high < truth))
    assert missed < 1 - confidence + 3 * math.sqrt((1 - confidence) / 4000)


def test_few_dummies_leave_no_bias():
    round, random = WithDummies(DRAWS, SubsetSelection(DRAWS, 50.0, 1), 1.0, 1), SeededRandom(6)
    assert round.noise(random).mean() == pytest.approx(round._mean_dummies, abs=0.04)


KINDS = [
    account(5000, 2, bound="blanket", categories=30),
    Budget(central_epsilon=0.3, noise_by="shuffler").guarantee(10),
    Budget(central_epsilon=0.3, noise_by="curator").guarantee(10),
    curated(10, 0.3, failure=1e-8),
]


@pytest.mark.parametrize("guarantee", KINDS, ids=lambda guarantee: guarantee.bound)
def test_each_kind_is_stored_whole_and_composes_below_the_plain_sum(guarantee):
    stored = json.loads(json.dumps(guarantee.to_json()))
    assert Guarantee.from_json(stored) == guarantee
    for lost in {"points", "failure"} & stored.keys():
        with pytest.raises(InputError, match="damaged"):
            Guarantee.from_json({name: value for name, value in stored.items() if name != lost})
    total = compose([guarantee], repeats=60).central_epsilon
    assert math.sqrt(60) * guarantee.central_epsilon < total < 30 * guarantee.central_epsilon


def test_a_curator_composes_as_two_laplace_mechanisms_do():
    from dp_accounting.pld.privacy_loss_distribution import from_laplace_mechanism

    reference = from_laplace_mechanism(2 / 0.5, value_discretization_interval=1e-3).self_compose(40)
    total = compose([curated(10, 0.5)], repeats=20)
    assert total.central_epsilon == pytest.approx(reference.get_epsilon_for_delta(1e-6), rel=2e-3)
    assert total.local_epsilon is None
    assert total.statement().startswith("There is no local guarantee")


def test_mixed_kinds_cost_more_than_any_part():
    totals = [compose(KINDS[:count]).central_epsilon for count in range(1, 5)]
    assert totals == sorted(set(totals))
    with pytest.raises(InputError, match="single round"):
        worst_of(KINDS[:2])


def test_failures_beyond_the_delta_leave_only_what_holds_without_one():
    assert compose([KINDS[1]] * 3, delta=2e-10).central_epsilon == 24
    assert compose([KINDS[3]] * 3, delta=2e-8).central_epsilon == math.inf
    assert compose([KINDS[2]] * 3, delta=1e-40).central_epsilon == 0.9


@pytest.mark.parametrize("noise_by", ["shuffler", "curator"])
@pytest.mark.parametrize("releases", [2, 30, 8760])
def test_a_shared_total_is_met_and_nearly_spent(noise_by, releases):
    each = share_budget(releases, central_epsilon=1, noise_by=noise_by).guarantee(17)
    assert 0.99 < compose([each], repeats=releases).central_epsilon <= 1


def test_a_curators_statement_says_first_that_there_is_no_local_guarantee():
    assert KINDS[2].local_epsilon is None
    assert KINDS[2].statement().startswith("There is no local guarantee")
    assert "ε = 8 holds" in KINDS[1].statement()
    assert "dummy reports" in KINDS[1].statement()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"local_epsilon": 1, "noise_by": "shuffler"}, "`max_local_epsilon` for the reports"),
        ({"noise_by": "curator"}, "give only `central_epsilon`"),
        ({"central_epsilon": 1, "noise_by": "curator", "bound": "clones"}, "leave out `bound`"),
        ({"central_epsilon": 1, "noise_by": "nobody"}, "users, shuffler or curator"),
        ({"central_epsilon": 1e-9, "noise_by": "curator"}, "would drown"),
    ],
)
def test_a_budget_that_does_not_go_with_its_noise_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        Budget(**options)


def test_objects_pickled_before_the_new_fields_existed_mean_what_they_meant():
    for made in account(5000, 2), Budget(central_epsilon=0.5, bound="clones"):
        old = object.__new__(type(made))
        vars(old).update({name: value for name, value in vars(made).items() if value not in (None, "users")})
        assert pickle.loads(pickle.dumps(old)) == made
