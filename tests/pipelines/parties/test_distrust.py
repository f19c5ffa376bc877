"""Each party checks for itself what its promise rests on."""

import gzip
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from ldp import BudgetError, account
from ldp.accounting.rounding import figure
from ldp.parties.collection import disclosure_key
from ldp.parties.reports import parse_reports, unpack
from ldp.parties.shuffler_terms import ShufflerTerms
from tests.ldp.parties.vectors import FIXTURES
from tests.pipelines.parties.support import lines_in, make_plan
from tests.pipelines.parties.test_commands import shuffled_batch, valid_lines, write
from userldp.pipelines.parties.batches import read_manifest
from userldp.pipelines.publishing.ledger import Ledger

CANDID = "--protocol one-record --local-epsilon 40"


def test_a_holder_answers_for_a_user_with_an_unlisted_item_like_a_device(run):
    write("domain.txt", "ab")
    write("log.csv", ["user_id,item", "1,a", *(f"{user},secret" for user in range(40)), "2,", "3,b"])
    make_plan(run, f"{CANDID} --unknown error")
    assert "left out 41 of 43 rows" in run("privatize log.csv --plan p --max-local-epsilon 40 --output r")
    assert len(lines_in("r")) == 40
    assert {line[-2:] for line in lines_in("r")} == {"00", "01"}


def test_a_plan_cannot_ask_a_holder_whether_anyone_has_a_key(run):
    write("log.json", [f'{{"user_id": {user}}}' for user in range(5)])
    run("plan --value-column dose --range 0 9 --bins 3 --users 5 --local-epsilon 1 --output p")
    assert "have no number" in run("privatize log.json --plan p --max-local-epsilon 1 --output r")
    assert len(lines_in("r")) == 5


@pytest.mark.slow
def test_the_shuffler_prices_the_batch_itself_and_says_the_figure(run, ldp):
    plan = replace(make_plan(run, "--protocol one-record --central-epsilon 0.5"), min_reports=1)
    Path("p").write_text(plan.to_json())
    write("inbox", valid_lines(plan, 100))
    assert "above the plan's promise of 0.5" in run("shuffle inbox --plan p --output s", status=3)

    plan = make_plan(run, path="local")
    write("inbox", valid_lines(plan, 300))
    price = figure(account(300, plan.round.local_epsilon).central_epsilon)
    shuffle = "shuffle inbox --plan local --output s --max-central-epsilon"
    assert f"of {price}, above the --max-central-epsilon" in run(f"{shuffle} 0.1", status=3)
    assert not Path("s").exists()
    assert f"a central epsilon of {price} at delta" in ldp(*shuffle.split(), 1).stdout


def test_a_plans_delta_does_not_loosen_the_shufflers_limit(run):
    plan = make_plan(run)
    lax = replace(plan, promise=replace(plan.promise, central_epsilon=0.1, delta=0.5))
    assert ShufflerTerms().price(lax, 100).central_epsilon > 0.5
    with pytest.raises(BudgetError, match="max_central_epsilon"):
        ShufflerTerms(max_central_epsilon=0.1).price(lax, 100)


@pytest.mark.slow
def test_a_holders_batch_is_refused_beside_its_copy_however_that_was_made(run):
    make_plan(run)
    run("privatize events.parquet --plan p --max-local-epsilon 1 --output inbox/r")
    shutil.copytree("inbox/r", "inbox/copy")
    assert "the same batch" in run("shuffle inbox --plan p --output s", status=2)
    shutil.rmtree("inbox/copy")
    Path("inbox/mailed.txt.gz").write_bytes(gzip.compress("\r\n".join(lines_in("inbox/r")[:999]).encode()))
    for command in "shuffle", "aggregate":
        assert "hold the same reports" in run(f"{command} inbox --plan p --output s", status=2)
    assert not Path("s").exists()


def test_files_that_are_alike_by_chance_are_no_copies(run):
    plan = make_plan(run, CANDID)
    for name, count in {"a": 1, "b": 1, "c": 300, "d": 300}.items():
        write(name, valid_lines(plan, count))
    run("shuffle a b c d --plan p --output s")
    assert len(lines_in("s")) == 602


@pytest.mark.slow
@pytest.mark.parametrize("reports", ["s", "s.in"])
def test_a_fresh_collection_with_an_equal_tally_is_charged_and_a_retry_is_not(run, reports):
    plan, ledger = make_plan(run, CANDID), Ledger.create("ledger", central_epsilon=999)
    shuffled_batch(run, plan, 100)
    shuffled_batch(run, plan, 100, "fresh-s")
    for paths, spends in (reports, 1), (f"./{reports}", 1), (f"fresh-{reports}", 2):
        run(f"aggregate {paths} --plan p --ledger ledger --output out --overwrite")
        assert len(ledger.balance()["spends"]) == spends


@pytest.mark.slow
def test_reports_that_the_first_release_paid_for_are_not_charged_again(run):
    plan, ledger = make_plan(run), Ledger.create("ledger", central_epsilon=9)
    shuffled_batch(run, plan, 100)
    run("aggregate s --plan p --output first")
    packed = parse_reports(list(map(bytes.fromhex, lines_in("s"))), plan).packed
    key = disclosure_key(plan, plan.round.tally(unpack(packed, plan.round.report_bounds)), 100)
    ledger.spend(key, account(100, 1), Path("first/estimate.json").read_text())
    run("aggregate s --plan p --ledger ledger --output again")
    assert len(ledger.balance()["spends"]) == 1


def test_a_holders_manifest_is_written_as_it_was_stored():
    stored = FIXTURES / "batch-v2.json"
    assert read_manifest(str(stored)).to_json() == stored.read_text()
