"""What every round must pass. A round joins by being registered, and brings its own small cases."""

import itertools
import math
from collections import Counter

import numpy as np
from scipy import stats

from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.reports import pack, report_size, unpack
from ldp.protocols.round_kinds import registered_rounds
from ldp.string_users import StringUsers
from ldp.users import Users

# The largest ratio between the audit's users must reach this share of the claimed ε.
NEAR = 0.95
# The chance that one comparison of a true sampler with its probabilities fails, were the seed changed.
LUCK = 1e-7
SAMPLES = 30_000


def small_cases():
    """Every registered round's small cases, by a name for the test's id."""
    return {
        f"{kind}-{position}": case
        for kind, round_type in sorted(registered_rounds().items())
        if round_type.__module__.startswith("ldp.")
        for position, case in enumerate(round_type.small_cases())
    }


def audit_users(categories):
    """All users of up to three records, and larger ones. Unknown items are the last category."""
    every = range(categories)
    small = [own for size in (1, 2, 3) for own in itertools.combinations_with_replacement(every, size)]
    heavy = [(item,) * 40 for item in every]
    lopsided = [(item,) * 9 + ((item + 1) % categories,) for item in every]
    return [*small, *heavy, *lopsided, tuple(every), tuple(every) * 3]


def law_of(round, records):
    are_strings = isinstance(records[0], str)
    return round.probabilities((StringUsers.from_items if are_strings else Users.from_lists)([records]))


def exact_epsilon(round):
    """The logarithm of the largest ratio of one report's chances, over all pairs of the audit's users."""
    laws = [law_of(round, records) for records in audit_users(round.categories)]
    reports = sorted(set().union(*laws))
    chances = np.array([[law.get(report, 0.0) for report in reports] for law in laws])
    assert np.all(chances >= 0), "a probability is negative"
    assert np.allclose(chances.sum(axis=1), 1, rtol=0, atol=1e-9), "the probabilities do not sum to 1"
    chances = chances[:, chances.max(axis=0) > 0]
    with np.errstate(divide="ignore"):
        return float(np.log(chances.max(axis=0) / chances.min(axis=0)).max())


def check_ratio(round):
    exact, claimed = exact_epsilon(round), round.local_epsilon
    assert exact <= claimed + 1e-9, f"leaks: the true epsilon is {exact}, and {claimed} is claimed"
    assert exact >= NEAR * claimed, f"wastes budget: the true epsilon is {exact}, and {claimed} is claimed"


def unlike_users(categories):
    last = categories - 1
    return [(0,), (last,), (0, last), (0, 0, min(1, last)), (last,) * 9 + (0,), tuple(range(categories)) * 3]


def check_sampler(round):
    """Unlike users take turns in one batch, and each one's serialized reports must follow their own law."""
    users = unlike_users(round.categories)
    one_each = Users.from_lists(users)
    owners = (one_each.owners + len(users) * np.arange(SAMPLES)[:, None]).ravel()
    batch = Users.from_records(owners, np.tile(one_each.items, SAMPLES), np.tile(one_each.counts, SAMPLES))
    packed = check_reports(round, round.privatize(batch, SeededRandom(1)), len(batch))
    for position, records in enumerate(users):
        check_law(records, law_in_bytes(round, records), map(bytes, packed[position :: len(users)]))


def law_in_bytes(round, records):
    law = {report: chance for report, chance in law_of(round, records).items() if chance > 0}
    return dict(zip(map(bytes, pack(np.array(list(law)), round.report_bounds)), law.values(), strict=True))


def check_law(records, law, reports):
    """The reports of a user with these records must be draws from the law."""
    seen = Counter(reports)
    observed = np.array([seen.pop(report, 0) for report in law])
    assert not seen, f"sampler: {records} sent {next(iter(seen))!r}, which has no probability"
    luck = _goodness_of_fit(observed, observed.sum() * np.array(list(law.values())))
    assert luck > LUCK, f"sampler: the reports of {records} stray from their law (p = {luck:.1e})"


def check_reports(round, reports, users):
    """One accepted report of one length for each user, which survives packing. Returns the bytes."""
    bounds = round.report_bounds
    assert reports.shape == (users, len(bounds)), "shape: not one full report for each user"
    assert max(bounds) <= 2**32
    packed = pack(reports, bounds)
    assert packed.shape == (users, report_size(bounds))
    assert np.array_equal(unpack(packed, bounds), reports), "shape: packing changes a report"
    assert round.accepts(reports).all(), "shape: an honest report is refused"
    return packed


def _goodness_of_fit(observed, expected):
    """Pearson's test on the reports, and on eight pools of them ordered by chance.

    Pools show a wrong weight on the favoured reports that is too thin to see in any one of them.
    """
    order = np.argsort(expected, kind="stable")
    observed, expected = observed[order], expected[order]
    before = np.cumsum(expected) - expected
    samples = observed.sum()
    results = []
    for least in 20, math.ceil(samples / 8):
        pool = np.unique(np.minimum(before, samples - least) // least, return_inverse=True)[1]
        seen, due = np.bincount(pool, observed), np.bincount(pool, expected)
        results.append(stats.chi2.sf(((seen - due) ** 2 / due).sum(), max(len(due) - 1, 1)))
    return 2 * min(results)
