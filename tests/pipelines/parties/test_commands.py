import errno
import json
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ldp import account
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.reports import frame_reports, pack
from ldp.users import Users
from tests.ldp.parties.vectors import FIXTURES
from tests.pipelines.output.mock_store import PlainSystem, Store
from tests.pipelines.parties.support import ONE_ROUND, TWO_ROUNDS, lines_in, make_plan
from userldp.pipelines.parties import batches
from userldp.pipelines.publishing import read_release
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.sample import mean_histogram


def valid_lines(plan, count):
    rows = plan.round.privatize(Users.from_lists([[0]] * count), SeededRandom(count))
    return [report.hex() for report in frame_reports(pack(rows, plan.round.report_bounds), plan.header)]


def junk_lines(plan):
    good = valid_lines(plan, 1)[0]
    return ["junk", good[:-2], "01" + "00" * 20, good[:32].ljust(len(good), "f"), "02" + good[2:]]


def write(path, lines):
    Path(path).write_text("".join(line + "\n" for line in lines))


def shuffled_batch(run, plan, count, folder="s"):
    write(f"{folder}.in", valid_lines(plan, count))
    run(f"shuffle {folder}.in --plan p --output {folder}")


def assert_random(order):
    count = len(order)
    assert abs(np.corrcoef(order, np.arange(count))[0, 1]) < 5 / np.sqrt(count)
    assert abs(np.mean(np.diff(order) > 0) - 0.5) < 5 / np.sqrt(12 * count)


def test_a_log_becomes_a_release_through_the_three_jobs(run, sample):
    """Within 4.5 standard errors for 13 items: one seed in 10,000 fails. The uniform guess is 20 away."""
    make_plan(run, "--protocol one-record --central-epsilon 1 --seed 1")
    run("privatize events.parquet --plan p --max-local-epsilon 8 --seed 2 --output r")
    run("shuffle --runner DirectRunner r --plan p --output s")
    assert run("aggregate s --plan p --output out --confidence 0.9") == ""
    release = read_release("out")
    assert (release.guarantee.users, release.private, release.confidence) == (3000, False, 0.9)
    assert 0.99 < release.guarantee.central_epsilon <= 1
    errors = release.estimate.raw - mean_histogram(sample, release.labels)
    assert np.all(np.abs(errors) < 4.5 * release.estimate.standard_error)
    assert "not shuffled" in run("aggregate r --plan p --output unshuffled", status=3)
    assert not Path("unshuffled").exists()


def test_two_rounds_from_a_log_ask_each_user_once_and_cost_a_ledger_once(run, sample):
    make_plan(run, TWO_ROUNDS)
    ledger = Ledger.create("ledger", central_epsilon=1, local_epsilon=1.5)
    holder = "--max-local-epsilon 1 --memory m"
    assert "--memory" in run("privatize events.parquet --plan p --max-local-epsilon 1 --output r1", status=2)
    run(f"privatize events.parquet --plan p {holder} --output r1")
    assert "has been answered" in run(f"privatize events.parquet --plan p {holder} --output again", status=3)
    run("shuffle r1 --plan p --output s1")
    run("aggregate s1 --plan p --output one --ledger ledger")
    assert ledger.balance()["spent"]["local_epsilon"] == pytest.approx(1)

    # The same people, with their ids spelt as another tool would and in another order.
    respelt = pa.array([f"{user}.0" for user in sample["user_id"].to_pylist()])
    pq.write_table(sample.set_column(0, "user_id", respelt).sort_by("item"), "later.parquet")
    run(f"privatize later.parquet --plan one/plan.json {holder}2 --output r2", status=2)
    run(f"privatize later.parquet --plan one/plan.json {holder} --output r2")
    sizes = len(lines_in("r1")), len(lines_in("r2"))
    assert sum(sizes) == 3000
    run("shuffle r2 --plan one/plan.json --output s2")
    assert f"{sizes[0]:,} other plan" in run(
        "aggregate s1 s2 --plan one/plan.json --output two --ledger ledger"
    )
    release = read_release("two")
    assert (release.guarantee.users, release.guarantee.crowd) == (3000, min(sizes))
    assert release.ledger["spent"] == ledger.balance()["spent"]
    assert release.ledger["spent"]["local_epsilon"] == pytest.approx(1)


def test_a_ledger_charges_the_same_reports_once_and_refuses_before_anything_is_written(run):
    plan = make_plan(run, TWO_ROUNDS)
    Ledger.create("ledger", central_epsilon=5, local_epsilon=1.5)
    shuffled_batch(run, plan, 300)
    shuffled_batch(run, plan, 301, "more")
    for output in "first", "again":
        run(f"aggregate s --plan p --output {output} --ledger ledger")
    assert Path("first/plan.json").read_text() == Path("again/plan.json").read_text()
    run("aggregate more --plan p --output over --ledger ledger", status=3)
    assert not Path("over").exists()


def test_a_release_from_the_ledger_says_that_it_keeps_its_first_confidence(run):
    shuffled_batch(run, make_plan(run), 200)
    Ledger.create("ledger", central_epsilon=5)
    aggregate = "aggregate s --plan p --ledger ledger --output out --overwrite --confidence"
    assert run(f"{aggregate} 0.5") == ""
    assert "keeps its first --confidence of 0.5" in run(f"{aggregate} 0.99")
    assert read_release("out").confidence == 0.5


def test_privatize_refuses_a_dear_plan_and_a_seed(run):
    make_plan(run)
    assert "above the limit" in run("privatize events.parquet --plan p --max-local-epsilon 0.9 --output r", 3)
    assert "not private" in run(
        "privatize events.parquet --plan p --max-local-epsilon 1 --seed 1 --output r", 2
    )
    assert not Path("r").exists()


def test_the_shuffler_keeps_only_the_reports_and_nothing_of_their_order(run, monkeypatch):
    """The rank correlation is within 5 standard deviations of 0: one run in 1.7 million fails."""
    monkeypatch.setattr(batches, "REPORTS_IN_A_FILE", 700)
    monkeypatch.setattr("userldp.pipelines.jobs.party_jobs.buckets_for", lambda shards: 8)
    write("domain.txt", map(str, range(2000)))
    plan = make_plan(run, "--protocol one-record --local-epsilon 20")
    lines = [(plan.header + item.to_bytes(2)).hex() for item in range(2000)]
    Path("inbox/day=1").mkdir(parents=True)
    write(
        "inbox/day=1/alice.jsonl",
        [json.dumps({"ip": "192.0.2.1", "report": line.upper()}) for line in lines[:50]],
    )
    write("inbox/bob.txt", [*lines[50:], *junk_lines(plan)])
    write("inbox/_SUCCESS", ["done"])
    notice = run("shuffle inbox --plan p --output s")
    assert "set aside 5 messages (2 malformed, 1 newer version, 1 other plan, 1 out of range)" in notice
    assert Counter(lines_in("s")) == Counter(lines)
    order = [int(line[-4:], 16) for line in lines_in("s")]
    assert_random(order)
    sizes = {path.name: path.stat().st_size // 37 for path in Path("s").glob("reports-*")}
    assert sizes == {"reports-00000.txt": 700, "reports-00001.txt": 700, "reports-00002.txt": 600}
    assert json.loads(Path("s/batch.json").read_text()).keys() == {
        "format",
        "version",
        "plan",
        "reports",
        "shuffled",
    }

    assert "count twice" in run("shuffle inbox s --plan p --output s --overwrite", status=2)
    write("few", lines[:100])
    assert "--overwrite" in run("shuffle few --plan p --output s", status=2)
    run("shuffle few --plan p --output s --overwrite")
    assert Counter(lines_in("s")) == Counter(lines[:100])


def test_a_holders_reports_keep_nothing_of_the_logs_order(run, monkeypatch):
    """Both figures are within 5 standard deviations of a random order's: one run in 800,000 fails."""
    monkeypatch.setattr("userldp.transforms.batching.user_batch.MOST_USERS", 100)
    monkeypatch.setattr("userldp.pipelines.jobs.party_jobs.buckets_for", lambda shards: 8)
    items = [str(item) for item in range(2000)]
    write("domain.txt", items)
    pq.write_table(pa.table({"user_id": [f"u{item}" for item in items], "item": items}), "sorted.parquet")
    make_plan(run, "--protocol one-record --local-epsilon 40")
    run("privatize sorted.parquet --plan p --max-local-epsilon 40 --output r")
    order = [int(line[-4:], 16) for line in lines_in("r")]
    assert sorted(order) == list(range(2000))
    assert_random(order)
    assert json.loads(Path("r/batch.json").read_text())["shuffled"] is None


def test_the_shuffler_refuses_its_own_earlier_output(run):
    plan = make_plan(run)
    Path("inbox").mkdir()
    shuffled_batch(run, plan, 200, "inbox/s")
    for paths in "inbox", "inbox/s", "inbox/s.in inbox/*/*.txt", "inbox/s/reports-00000.txt":
        assert "inbox/s is already shuffled" in run(f"shuffle {paths} --plan p --output twice", status=2)
    assert not Path("twice").exists()


def test_junk_does_not_count_toward_the_shufflers_minimum_nor_can_a_flag_lower_the_plans(run):
    plan = make_plan(run)
    write("inbox", valid_lines(plan, 99) + junk_lines(plan) * 100)
    assert "99 valid reports" in run("shuffle inbox --plan p --output s", status=3)
    central = make_plan(run, "--protocol one-record --central-epsilon 1", "central")
    assert "no valid report" in run("shuffle inbox --plan central --output s", status=2)
    write("inbox", valid_lines(central, central.min_reports - 1))
    assert "central epsilon" in run("shuffle inbox --plan central --min-reports 1 --output s", status=3)
    assert not Path("s").exists()


def test_a_full_disk_leaves_no_part_of_a_batch(run, monkeypatch):
    def fill_up(*arguments, **options):
        yield b"01"
        raise OSError(errno.ENOSPC, "No space left on device")

    make_plan(run)
    privatize = "privatize events.parquet --plan p --max-local-epsilon 1 --memory m --output r"
    with monkeypatch.context() as patch:
        patch.setattr(batches, "_lines_from", fill_up)
        assert "No space" in run(privatize, status=1)
    assert sorted(path.name for path in Path().iterdir()) == ["domain.txt", "events.parquet", "m", "p"]
    run(privatize)
    assert len(lines_in("r")) == 3000


def test_the_aggregator_sets_junk_aside_and_counts_only_valid_reports_in_the_guarantee(run):
    plan = make_plan(run)
    shuffled_batch(run, plan, 500)
    write("s/reports-00000.txt", lines_in("s")[:400] + junk_lines(plan) * 20)
    write("stray", junk_lines(plan))
    notices = run("aggregate s stray --plan p --output out")
    assert "set aside 105 messages" in notices
    assert "400 reports, not 500" in notices
    assert read_release("out").guarantee == account(400, plan.round.local_epsilon)


def test_batches_shuffled_apart_hide_a_user_only_in_their_own(run):
    plan = make_plan(run)
    shuffled_batch(run, plan, 900, "large")
    shuffled_batch(run, plan, 200, "small")
    run("aggregate large small --plan p --output out")
    guarantee = read_release("out").guarantee
    assert guarantee.users == 1100
    assert guarantee.central_epsilon == account(200, plan.round.local_epsilon).central_epsilon


@pytest.mark.parametrize("extra", ["beside", "s/added.txt", "s/reports-00000.txt"])
def test_one_report_that_went_around_the_shuffler_leaves_the_local_guarantee_only(run, extra):
    plan = make_plan(run)
    shuffled_batch(run, plan, 500)
    Path("beside").touch()
    with open(extra, "a") as file:
        print(*valid_lines(plan, 1), file=file)
    assert "only the local guarantee" in run("aggregate s beside --plan p --output out")
    guarantee = read_release("out").guarantee
    assert (guarantee.users, guarantee.shuffled) == (501, False)


def test_inputs_that_would_mislead_are_refused(run):
    plan = make_plan(run)
    make_plan(run, ONE_ROUND + " --seed 1", "seeded")
    shuffled_batch(run, plan, 200)
    shutil.copytree("s", "copy")
    shutil.copytree("s", "partial", ignore=shutil.ignore_patterns("reports-*"))
    Path("empty").touch()
    for words, cause in {
        "s copy --plan p": "the same batch",
        "s.in ./s.in --plan p": "given twice",
        "s s/reports-00000.txt --plan p": "given twice",
        "partial --plan p": "lacks reports-00000.txt",
        "nowhere --plan p": "found at nowhere",
        "empty --plan p": "the input is empty",
        "s --plan seeded": "200 other plan",
        "s --plan nowhere": "no plan at nowhere",
        "s --plan domain.txt": "the plan cannot be used",
        "s --plan seeded --ledger ledger": "not private",
        "s --plan p --confidence 2": "--confidence",
    }.items():
        assert cause in run(f"aggregate {words} --output out", status=2)
    assert not Path("out").exists()
    assert "--overwrite" in run(f"plan --domain domain.txt --users 9 --output p {ONE_ROUND}", status=2)


def test_the_parties_can_meet_in_an_object_store(run, monkeypatch):
    monkeypatch.setattr(PlainSystem, "store", Store())
    home = "mockplain://bucket"
    run(f"plan --domain domain.txt --users 3000 --output {home}/plan.json {ONE_ROUND}")
    run(f"privatize events.parquet --plan {home}/plan.json --max-local-epsilon 1 --output {home}/r")
    run(f"shuffle {home}/r --plan {home}/plan.json --output {home}/s")
    run(f"aggregate {home}/s/ --plan {home}/plan.json --output {home}/out")
    assert read_release(f"{home}/out").guarantee.crowd == 3000


def test_a_second_round_stored_in_the_first_formats_still_aggregates(run):
    shutil.copytree(FIXTURES / "collection-v1", "old")
    assert run("aggregate old/shuffled --plan old/plan.json --output out") == ""
    release = read_release("out")
    assert (release.guarantee.users, release.guarantee.crowd) == (400, 128)
    assert release.estimate.raw == pytest.approx([0.319, 0.156, 0.170, 0.364], abs=0.05)
