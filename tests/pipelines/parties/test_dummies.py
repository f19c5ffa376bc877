"""Collections whose guarantee rests on a shuffler's dummies, or on the blanket bound."""

import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import apache_beam as beam
import numpy as np
import pytest

from ldp import Budget, Client, Domain, InputError, Method, Plan, Release
from ldp.errors import BudgetError
from ldp.mechanisms.round import Tally
from ldp.parties.collection import first_plan, guarantee_so_far
from ldp.parties.shuffler_terms import ShufflerTerms
from tests.conftest import CHECKOUT
from tests.ldp.parties.plans import changed, document_of, forged
from tests.pipelines.parties.support import lines_in
from tests.transforms.support import collect
from userldp.pipelines.parties.batches import Manifest
from userldp.transforms.parties import dummy_reports
from userldp.transforms.parties.shuffler import ShuffleReports

DOMAIN = Domain(["a", "b", "c"])
DUMMIES = Budget(central_epsilon=1, noise_by="shuffler")
PLAN = first_plan(DOMAIN, Method(), DUMMIES, 10)


def reports_of(items):
    client = Client(PLAN, max_local_epsilon=8)
    return [client.report([item]) for item in items]


def test_dummies_look_like_reports_are_drawn_once_and_are_allowed_for(run):
    Path("p").write_text(PLAN.to_json())
    for name, items in ("first", "a" * 1500 + "b" * 500), ("second", "c" * 1000):
        Path(f"{name}.txt").write_text("".join(f"{report.hex()}\n" for report in reports_of(items)))
        run(f"shuffle {name}.txt --plan p --output {name}")
    lines, manifest = lines_in("second"), json.loads(Path("second/batch.json").read_text())
    assert (manifest["version"], manifest["users"], manifest["reports"]) == (3, 1000, len(lines))
    rare = [line for line, count in Counter(lines).items() if count < 500]
    assert len(rare) == 3
    assert (
        set(rare) & set(lines[: len(lines) // 3]) == set(rare) == set(rare) & set(lines[-len(lines) // 3 :])
    )

    assert "second draw" in run("shuffle second.txt --plan p --output second --overwrite", 3)
    assert lines_in("second") == lines
    assert "came without them" in run("aggregate first second.txt --plan p --output out", 3)
    run("aggregate first second --plan p --output out")
    release = Release.from_json(Path("out/estimate.json").read_text())
    guarantee = release.guarantee
    assert (guarantee.users, guarantee.noise_by, guarantee.central_epsilon) == (3000, "shuffler", 1)
    # One batch's dummies left in would add 0.015. This fails by luck once in a million runs.
    assert release.estimate.raw == pytest.approx([1 / 2, 1 / 6, 1 / 3, 0], abs=0.0125)

    Path("second/reports-00000.txt").write_text("\n".join(lines[1:]) + "\n")
    assert "whole copy" in run("aggregate second --plan p --output short", 2)


def test_a_batch_filled_from_two_draws_is_never_framed(monkeypatch):
    sound = dummy_reports._dummy_reports

    def from_another_attempt(draw, bounds):
        return sound((replace(draw[0], name="1" * 32), draw[1]), bounds)

    monkeypatch.setattr(dummy_reports, "_dummy_reports", from_another_attempt)
    with pytest.raises(RuntimeError, match="two draws"):
        collect(
            lambda start: (start | beam.Create(reports_of("ab")) | ShuffleReports(PLAN, min_reports=1)).chunks
        )


def test_the_shuffler_prices_the_dummies_that_the_round_asks_for_and_not_what_the_plan_promises():
    assert ShufflerTerms(1, max_central_epsilon=1).price(PLAN, 1).central_epsilon == 1
    for member, value in ("dummies", 3), ("central_epsilon", 2):
        plan = Plan.from_json(forged(changed(document_of(PLAN), ("round", member), value)))
        with pytest.raises(BudgetError, match=r"too few dummies|above the plan's promise"):
            ShufflerTerms(1).price(plan, 1000)


def test_no_plan_is_made_for_a_curator_and_no_device_opens_one():
    with pytest.raises(InputError, match="no local guarantee"):
        first_plan(DOMAIN, Method(), replace(DUMMIES, noise_by="curator"), 1000)
    curator = {"kind": "curator-sum", "categories": 4, "central_epsilon": 1}
    with pytest.raises(InputError, match="costs a local epsilon of inf"):
        Plan.from_json(forged(changed(document_of(PLAN), ("round",), curator)))


def test_a_plan_with_more_dummies_than_anyone_could_store_is_refused():
    with pytest.raises(InputError, match="dummy reports"):
        first_plan(Domain(list(map(str, range(1000)))), Method(), replace(DUMMIES, central_epsilon=1e-5), 10)


def test_a_plan_under_the_blanket_keeps_its_promise_for_every_batch_that_the_shuffler_passes():
    plan = first_plan(Domain(list(map(str, range(50)))), Method(), Budget(central_epsilon=0.3), 20_000)
    assert (plan.promise.bound, plan.is_only_round) == ("blanket", True)
    assert 19_800 < plan.min_reports <= 20_000
    for reports in range(plan.min_reports, plan.min_reports + 40, 8):
        stated = guarantee_so_far(plan, Tally(reports, np.zeros(51, int)), reports)
        assert ShufflerTerms().price(plan, reports) == stated
        assert stated.central_epsilon <= 0.3


def test_a_plan_of_one_record_asks_devices_for_more_only_if_the_blanket_is_named():
    default, named = (
        first_plan(DOMAIN, Method("one-record"), Budget(central_epsilon=0.3, bound=bound), 20_000).promise
        for bound in (None, "blanket")
    )
    assert (default.bound, named.bound) == ("clones", "blanket")
    assert default.local_epsilon < named.local_epsilon


def test_a_plan_of_several_rounds_cannot_claim_the_blanket():
    plan = first_plan(DOMAIN, Method("set"), Budget(central_epsilon=1), 10**5)
    with pytest.raises(InputError, match="blanket"):
        ShufflerTerms().price(replace(plan, promise=replace(plan.promise, bound="blanket")), 10**5)


def test_a_stored_manifest_with_dummies_opens():
    text = (CHECKOUT / "tests/fixtures/parties/batch-v3.json").read_text()
    manifest = Manifest.from_json(text.encode(), "batch.json")
    assert (manifest.batch.users, manifest.batch.reports, manifest.to_json()) == (128, 349, text)
