"""BigQuery as source and sink, through Google's real clients and mocks of the service."""

import shutil
from datetime import UTC, datetime

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from userldp.pipelines import bigquery
from userldp.pipelines.publishing import publish, read_release, released_windows, window_folder
from userldp.pipelines.publishing.ledger import Ledger
from userldp.pipelines.sample import mean_histogram

pytestmark = pytest.mark.deploy
FLAGS = ["--domain", "domain.txt", "--output", "out", "--protocol", "one-record", "--local-epsilon", "4"]
LOG, TABLE = "bq://a-project.web.events", ("--output-table", "bq://a-project.web.shares")


def day(number):
    return "--window", "1d", "--date", f"2026-01-0{number}"


def users_on(log, number):
    return len(log.filter(pc.equal(pc.day(log["timestamp"]), number))["user_id"].unique())


def published_shares():
    return [share for folder in released_windows("out") for share in read_release(folder).estimate.shares]


def test_a_table_gives_the_estimate_although_streams_break(cloud, sample, ldp):
    cloud.warehouse.add("events", sample)
    cloud.stream_breaks = 2
    result = ldp("estimate", LOG, *FLAGS, "--project", "the-payer")
    assert (result.returncode, result.stderr, cloud.stream_breaks) == (0, "", 0)
    release = read_release("out")
    assert release.guarantee.users == 3000
    # Five standard errors on each of eleven items: under 1e-5 to fail by luck.
    error = abs(release.estimate.raw - mean_histogram(sample, release.labels))
    assert (error < 5 * release.estimate.standard_error).all()
    ((request, _),) = cloud.sessions
    assert request.parent == "projects/the-payer"
    assert request.read_session.read_options.selected_fields == ["user_id", "item"]


def test_every_row_is_read_once(cloud, sample):
    from userldp.pipelines.bigquery import TableLog

    cloud.warehouse.add("events", sample)
    cloud.stream_breaks = 2
    log = TableLog(LOG)
    batches = [batch for split in log.splits() for batch, _ in log.read(split)]
    assert len(batches) == 3  # a stream's pages are joined
    order = [("user", "ascending"), ("item", "ascending")]
    expected = sample.select(["user_id", "item"]).rename_columns(["user", "item"])
    assert pa.Table.from_batches(batches).sort_by(order).equals(expected.sort_by(order))


@pytest.mark.parametrize("kind", [pa.timestamp("us", "UTC"), pa.timestamp("us"), pa.int64()], ids=str)
def test_one_day_of_a_table_with_nested_and_loosely_named_columns(cloud, sample, ldp, kind):
    event = pa.table({"item": sample["item"], "at": sample["timestamp"].cast(kind)}).to_struct_array()
    cloud.warehouse.add("events", pa.table({"event": event, "UserId": sample["user_id"]}))
    columns = "--item-column", "event.item", "--time-column", "event.at"
    result = ldp("estimate", LOG, *FLAGS, *day(2), *columns)
    assert result.returncode == 0, result.stderr
    (folder,) = released_windows("out")
    assert read_release(folder).guarantee.users == users_on(sample, 2)
    if kind == pa.timestamp("us", "UTC"):
        assert len(cloud.sessions[0][1]) == pc.sum(pc.equal(pc.day(sample["timestamp"]), 2)).as_py()


def test_repeated_items_with_counts(cloud, ldp, sample):
    items = [{"id": "news", "n": 10**6}, {"id": "sport", "n": 1}]
    cloud.warehouse.add("events", pa.table({"user_id": range(200), "items": [items] * 200}))
    columns = "--item-column", "items.id", "--count-column", "items.n"
    result = ldp("estimate", LOG, *FLAGS[:-1], 30, *columns)
    assert result.returncode == 0, result.stderr
    release = read_release("out")
    assert (release.guarantee.users, release.estimate.raw[release.labels.index("news")] > 0.95) == (200, True)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["bq://web.events"], "bq://PROJECT.DATASET.TABLE"),
        (["bq://a-project.web.absent"], "check the name"),
        ([LOG, "--user-column", "who"], "has no column 'who'"),
        ([LOG, "--user-column", "tags"], "holds lists"),
        ([LOG, "--delimiter", ";"], "describes text files"),
        ([LOG, *day(9)], "has no record in the window from 2026-01-09"),
        ([LOG, "--output-table", "bq://a-project.absent.shares"], "check the name"),
        ([LOG, "--output-table", LOG], "was not made from the releases in out"),
        ([LOG, *TABLE, "--seed", 1], "not private"),
        ([LOG, *TABLE, "--overwrite"], "second draw"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(cloud, sample, ldp, tmp_path, words, complaint):
    log = sample.append_column("tags", pa.repeat(pa.scalar(["a"]), len(sample)))
    cloud.warehouse.add("events", log)
    result = ldp("estimate", *words, *FLAGS)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert complaint in result.stderr
    assert cloud.warehouse.rows == {"events": log}
    assert list(tmp_path.glob("out/*")) == []


def test_retries_add_no_rows_and_a_refused_day_stays_out(cloud, sample, ldp):
    Ledger.create("budget.db", central_epsilon=10, local_epsilon=8)
    command = "estimate", "events.parquet", *FLAGS, *TABLE, "--ledger", "budget.db"
    assert [ldp(*command, *day(number)).returncode for number in (2, 2, 1, 3, 1)] == [0, 0, 0, 3, 0]
    rows = cloud.warehouse.rows["shares"]
    assert rows["estimate"].to_pylist() == published_shares()
    assert rows["window_start"].unique().to_pylist() == [datetime(2026, 1, d, tzinfo=UTC) for d in (1, 2)]
    assert rows["users"].unique().to_pylist() == [users_on(sample, 1), users_on(sample, 2)]


@pytest.mark.parametrize(
    "question",
    [
        "--domain domain.txt --by plan --by-domain plans.txt --local-epsilon 4",
        "--domain domain.txt --measure reach --population 4000 --local-epsilon 4",
        "--value-column score --range 0 100 --bins 4 --noise-by curator --central-epsilon 1",
    ],
)
def test_the_table_of_another_question_has_its_releases_columns(cloud, sample, ldp, tmp_path, question):
    scores = [row % 100 for row in range(len(sample))]
    plans = ["paid" if score < 30 else "free" for score in scores]
    cloud.warehouse.add("events", sample.append_column("score", [scores]).append_column("plan", [plans]))
    (tmp_path / "plans.txt").write_text("free\npaid\n")
    result = ldp("estimate", LOG, "--output", "out", *TABLE, *question.split())
    assert result.returncode == 0, result.stderr
    rows, published = cloud.warehouse.rows["shares"], read_release("out").columns()
    assert set(published) <= set(rows.column_names)
    for name in {"slice", "measure", "item", "estimate"} & set(published):
        assert rows[name].to_pylist() == published[name]


def test_a_failed_load_is_repeated_with_the_same_draw(cloud, sample, ldp):
    cloud.warehouse.on_load = lambda: "backendError"
    result = ldp("estimate", "events.parquet", *FLAGS, *TABLE)
    assert (result.returncode, cloud.warehouse.rows) == (1, {})
    first = read_release("out")
    cloud.warehouse.on_load = lambda: None
    assert ldp("estimate", "events.parquet", *FLAGS, *TABLE).returncode == 0
    rows = cloud.warehouse.rows["shares"]
    assert rows["raw"].to_pylist() == first.estimate.raw.tolist()
    assert rows["window_start"].null_count == len(rows)


def test_a_rate_limit_is_waited_out_and_never_blamed_on_credentials(cloud, sample, ldp, monkeypatch):
    monkeypatch.setattr(bigquery, "FIRST_PAUSE_SECONDS", 0.01)
    command, answers = ("estimate", "events.parquet", *FLAGS, *TABLE), ["rateLimitExceeded"] * 2
    cloud.warehouse.on_load = lambda: answers.pop() if answers else None
    assert (ldp(*command).returncode, answers) == (0, [])
    assert cloud.warehouse.rows["shares"]["raw"].to_pylist() == read_release("out").estimate.raw.tolist()

    monkeypatch.setattr(bigquery, "RETRY_SECONDS", 0.1)
    for reason, status in ("rateLimitExceeded", 1), ("quotaExceeded", 1), ("accessDenied", 2):
        cloud.warehouse.on_load = lambda reason=reason: reason
        result = ldp(*command)
        assert (result.returncode, "credentials" in result.stderr) == (status, status == 2), result.stderr
        assert ("run again later" in result.stderr) == (status == 1)


def test_a_lost_output_cannot_bring_a_second_draw(cloud, sample, ldp):
    assert ldp("estimate", "events.parquet", *FLAGS, *TABLE).returncode == 0
    before = cloud.warehouse.rows["shares"]
    shutil.rmtree("out")
    result = ldp("estimate", "events.parquet", *FLAGS, *TABLE)
    assert (result.returncode, result.stdout) == (2, "")
    assert cloud.warehouse.rows["shares"] is before


def test_a_window_published_during_a_load_is_not_lost(cloud, sample, ldp):
    assert ldp("estimate", "events.parquet", *FLAGS, *day(2), "--output", "rival").returncode == 0
    (late,) = map(read_release, released_windows("rival"))

    def publish_meanwhile():
        publish(late, window_folder("out", late.window))

    cloud.warehouse.on_load = publish_meanwhile
    assert ldp("estimate", "events.parquet", *FLAGS, *TABLE, *day(1)).returncode == 0
    assert cloud.warehouse.rows["shares"]["estimate"].to_pylist() == published_shares()
    assert len(published_shares()) == 22


def test_an_earlier_seeded_window_keeps_an_output_from_the_table(cloud, sample, ldp):
    assert ldp("estimate", "events.parquet", *FLAGS, *day(1), "--seed", 1).returncode == 0
    result = ldp("estimate", "events.parquet", *FLAGS, *TABLE, *day(2))
    assert (result.returncode, cloud.warehouse.tables, len(released_windows("out"))) == (2, {}, 1)
