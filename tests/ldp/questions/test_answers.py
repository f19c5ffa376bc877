"""Every question against the truth of its rows, under each source of noise. All runs are seeded."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.question_logs import AskedLog, generated
from ldp import Bins, Budget, InputError, Method, Question, Release, compare
from ldp.estimate import Estimate
from ldp.mechanisms.randomness import SeededRandom
from ldp.protocols.method import split_users
from ldp.protocols.round_kinds import registered_rounds
from ldp.questions.inquiry import Inquiry
from tests.conftest import CHECKOUT
from tests.ldp.audit.checks import check_reports

USERS, ITEMS, BINS, BY = 3000, list("abcde"), Bins.between(0, 100, 5), {"group": ["x", "y", "z"]}
QUESTIONS = {
    "slices": Question(ITEMS, by=BY),
    "reach": Question(range(200), measure="reach"),
    "sliced-reach": Question(ITEMS, by=BY, measure="reach", population=4000),
    "numbers": Question(BINS),
    "sliced-numbers": Question(BINS, by=BY, population=4000),
    "population": Question(ITEMS, population=6000),
}
LOGS = {name: generated(question, USERS) for name, question in QUESTIONS.items()}
BUDGETS = {
    "users": Budget(local_epsilon=3),
    "shuffler": Budget(central_epsilon=2, noise_by="shuffler"),
    "curator": Budget(central_epsilon=2, noise_by="curator"),
}
BY_RECORDS = Method(weight="records", max_records=4)


def coverage(truth, releases):
    return np.concatenate(list(truth.held(releases).values())).mean()


@pytest.mark.parametrize("noise_by", BUDGETS)
@pytest.mark.parametrize("name", LOGS)
def test_intervals_hold_the_truth(name, noise_by):
    # At least 60 intervals of 95%: fewer than 85% hold by luck under once in a thousand seeds.
    releases = [LOGS[name].release(BUDGETS[noise_by], seed) for seed in range(10)]
    assert releases[0].guarantee.noise_by == noise_by
    assert coverage(LOGS[name].truth(), releases) >= 0.85


@pytest.mark.parametrize("name", ["slices", "sliced-numbers"])
def test_counts_of_records_hold_the_truth_and_not_that_of_another_cap(name):
    releases = [LOGS[name].release(6, seed, BY_RECORDS) for seed in range(10)]
    assert LOGS[name].truth(4).held(releases)["counts"].mean() >= 0.85
    assert LOGS[name].truth(2).held(releases)["counts"].mean() < 0.7


def test_intervals_do_not_hold_another_log_s_truth():
    log = LOGS["slices"]
    other = replace(log, subjects=(log.subjects + 1) % len(ITEMS))
    assert coverage(other.truth(), [log.release(3, seed) for seed in range(3)]) < 0.7


def test_an_empty_slice_says_that_it_is_too_small_and_rules_nothing_out():
    log = LOGS["slices"]
    large, *_, empty = replace(log, slices=np.minimum(log.slices, 2)).release(2, 0).slices
    assert (large.too_small, empty.too_small) == (False, True)
    assert (set(empty.table.low), set(empty.table.high)) == ({0}, {1})


def test_what_a_cap_takes_shows_in_the_intervals():
    question = Question(range(400), measure="reach", max_items=2)
    owners, items = np.divmod(np.arange(8 * 5000), 8)  # everyone has the same eight items
    log = AskedLog(question, owners, 0 * owners, items.astype(float), 1 + 0 * owners)
    release = log.release(4, 0)
    assert release.estimate.parameters["cap"] == 2
    assert release.estimate.raw[:8].max() < 0.4
    assert release.interval[1][:8].mean() > 0.99


def test_wide_bins_do_not_bias_the_mean():
    everyone = np.arange(20_000)
    log = AskedLog(Question(Bins([0, 50, 100])), everyone, 0 * everyone, 3.0 + 0 * everyone, 1 + 0 * everyone)
    assert log.release(6, 0).mean.estimate == pytest.approx(3, abs=1)  # the bin's middle is 25


@pytest.mark.parametrize("name", QUESTIONS)
def test_every_round_of_a_question_is_audited_and_asks_each_user_once(name):
    random = SeededRandom(1)
    for epsilon, announced in itertools.product((0.5, 4), (USERS, 10**6)):
        inquiry, budget = Inquiry(QUESTIONS[name], Method()), Budget(local_epsilon=epsilon)
        (step, _), waiting, rounds = inquiry.open(budget, announced), LOGS[name].batches[0], 0
        while not isinstance(step, Estimate):
            assert type(step) is registered_rounds()[step.kind]
            assert 0.999 * epsilon <= step.local_epsilon <= epsilon
            asked, waiting = split_users(step, waiting, random)
            reports = step.privatize(asked, random)
            check_reports(step, reports, len(asked))
            step, rounds = step.decode(step.tally(reports)), rounds + 1
        assert len(waiting) == 0
        assert rounds <= inquiry.most_rounds(budget)


@pytest.mark.parametrize("name", ["sliced-reach", "sliced-numbers"])
def test_a_stored_release_of_format_2_opens_whole(name):
    text = (CHECKOUT / "tests" / "fixtures" / f"release-v2-{name}.json").read_text()
    assert json.loads(Release.from_json(text).to_json()) == json.loads(text)


@pytest.mark.parametrize("name", LOGS)
def test_only_a_plain_question_keeps_the_format_that_older_readers_open(name):
    assert json.loads(LOGS[name].release(2, 0).to_json())["format_version"] == 2
    assert json.loads(generated(Question(ITEMS), 200).release(2, 0).to_json())["format_version"] == 1


def test_reach_is_no_prior_for_shares_and_does_not_compare_with_them():
    reach, shares = (
        generated(Question(ITEMS, measure=own), 500).release(2, 0) for own in ("reach", "shares")
    )
    with pytest.raises(InputError, match="plain shares"):
        Method(prior=reach).check_prior(shares.labels, seeded=True)
    with pytest.raises(InputError, match="measure"):
        compare(reach, shares)


def test_compare_marks_the_slice_that_changed_and_leaves_out_one_too_small():
    log = replace(LOGS["slices"], slices=np.minimum(LOGS["slices"].slices, 2))
    changed = replace(log, subjects=np.where(log.slices == 1, 4.0, log.subjects))
    comparison = compare(log.release(6, 0), changed.release(6, 1))
    table = comparison.columns()
    assert set(itertools.compress(table["slice"], table["moved"])) == {"(all)", "y"}
    assert "(other)" not in table["slice"]
    assert comparison.left_out == len(ITEMS) + 1


def test_fewer_reports_than_the_population_do_not_claim_to_hide_who_took_part():
    log = replace(LOGS["population"])
    assert "that a user took part" not in log.release(2, 0).statement
    vars(log)["batches"] = log.batches[:-1]
    assert "that a user took part" in log.release(2, 0).statement


@pytest.mark.parametrize(
    ("value", "place"),
    [(0, 0), (0.3, 3), (1, 9), (-5, 0), (7, 9), ("inf", 9), (" 0.55 ", 5), ("n/a", None), (None, None)],
)
def test_a_value_s_bin(value, place):
    bins = Bins.between(0, 1, 10)
    code = bins.code(value)
    assert (None if code < 0 else code * 10 // bins.categories) == place
