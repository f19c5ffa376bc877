"""The reading flags, through `ldp estimate`."""

import json
from functools import partial

import pandas as pd
import pytest

import userldp
from ldp.errors import InputError
from tests.pipelines.reading.support import parquet_bytes, write
from userldp.pipelines.description.job import Job
from userldp.pipelines.jobs.stream_job import _event_format
from userldp.transforms.records.counts import read_counts


@pytest.fixture
def estimate(ldp, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "domain.txt", "café\nnews\n")
    return lambda *flags: ldp("estimate", *flags, "--domain=domain.txt", "--output=out", "--local-epsilon=1")


def users(folder):
    return json.loads((folder / "out" / "estimate.json").read_text())["privacy"]["users"]


def test_a_person_is_one_user_across_files_of_every_kind(estimate, tmp_path):
    people = range(200)
    write(tmp_path / "log/a.parquet", parquet_bytes({"user_id": people, "item": ["news"] * 200}))
    write(
        tmp_path / "log/b.parquet", parquet_bytes({"item": ["News"] * 200, "user_id": [*map(float, people)]})
    )
    write(
        tmp_path / "log/c.csv",
        ("ITEM;User_Id\r\n" + "".join(f"café; {n}.0\r\n" for n in people)).encode("utf-16"),
    )
    write(tmp_path / "log/d.jsonl", '{"user_id": "007"}\n{"user_id": 7}\n{"item": "news"}\n{"user_')
    result = estimate("log")
    assert result.returncode == 0
    assert users(tmp_path) == 201
    for notice in ("cannot be parsed", "without a user id", "'News' as 'news'", "empty item"):
        assert notice in result.stderr


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        ("user_id,item\n1,café\n2,news\n".encode("cp1252"), "--encoding=cp1252"),
        ("user_id,item\n1,news\n2,news\n3\n", "--max-bad-share=0.5"),
        ("who,item\n1,news\n2,news\n", "--user-column=who"),
    ],
)
def test_a_refusal_names_the_flag_that_cures_it(estimate, tmp_path, content, cure):
    write(tmp_path / "log.csv", content)
    refused = estimate("log.csv")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert cure.partition("=")[0] in refused.stderr
    assert not (tmp_path / "out" / "estimate.json").exists()
    assert estimate("log.csv", cure).returncode == 0
    assert users(tmp_path) == 2


# Each user has a million records of news and one of café, so a count that is lost gives half each.
COUNTED = [
    (user, item, count, "2026-01-01T12:00Z")
    for user in range(100)
    for item, count in (("news", 10**6), ("café", 1))
]
NAMES = ["user_id", "item", "n", "timestamp"]
LAYOUT = f"--columns {','.join(NAMES)} --delimiter ~ --quoting none --count-column n"
CANDID = "--protocol one-record --domain domain.txt"


@pytest.mark.parametrize(
    "commands",
    [
        [f"estimate log {LAYOUT} {CANDID} --local-epsilon 30 --output out"],
        pytest.param(
            [
                f"stream --input log {LAYOUT} {CANDID} --total-local-epsilon 30 --output out "
                "--window 1d --windows 1 --first-window 2026-01-01 --shards 2"
            ],
            marks=pytest.mark.slow,
        ),
        pytest.param(
            [
                f"plan {CANDID} --users 100 --local-epsilon 30 --output plan",
                f"privatize log {LAYOUT} --plan plan --max-local-epsilon 30 --output reports",
                "aggregate reports --plan plan --output out",
            ],
            marks=pytest.mark.slow,
        ),
    ],
    ids=["batch", "replay", "holder"],
)
def test_every_command_reads_counts_from_a_file_without_a_header(ldp, estimate, tmp_path, commands):
    write(tmp_path / "log", "".join("~".join(map(str, row)) + "\n" for row in COUNTED))
    for command in commands:
        result = ldp(*command.split())
        assert result.returncode == 0, result.stderr
    (found,) = tmp_path.glob("out/**/estimate.json")
    release = userldp.read_release(found.parent)
    assert (release.guarantee.users, release.estimate.raw[1] > 0.95) == (100, True)


def test_a_frame_has_counts_and_no_delimiter_and_a_retry_must_name_the_same(tmp_path, capsys):
    frame, ledger = (
        pd.DataFrame(COUNTED, columns=NAMES),
        userldp.Ledger.create(tmp_path / "ledger", central_epsilon=99),
    )
    run = partial(userldp.estimate, frame, ["café", "news"], local_epsilon=30, protocol="one-record")
    assert run(count_column="n").estimate.raw[1] > 0.95
    assert run(ledger=ledger, output=tmp_path / "out").estimate.raw[1] < 0.8  # six standard errors
    assert "give `count_column='n'`" in capsys.readouterr().err
    with pytest.raises(InputError, match="made with no `count_column`"):
        run(ledger=ledger, output=tmp_path / "out", count_column="n")
    with pytest.raises(InputError, match="`delimiter` describes text files"):
        run(delimiter=";")


def test_a_streams_messages_have_counts_and_lists():
    job = Job.of(
        {
            "records": "kafka://broker/topic",
            "domain": ["news"],
            "item_column": "items.id",
            "count_column": "items.n",
        }
    )
    message = {"user_id": 1, "timestamp": "2026-01-01", "items": [{"id": "a", "n": 5}, {"id": "b", "n": 2}]}
    rows, _ = _event_format(job, job.question.resolve(job.source)).parse([json.dumps(message).encode()])
    assert read_counts(rows["count"])[0].tolist() == [5, 2]


@pytest.mark.parametrize("windows", [{}, {"window": "1d", "date": "2026-01-01"}])
def test_an_empty_list_is_no_record_and_keeps_its_user(windows):
    rows = [(user, items, "2026-01-01") for user in range(100) for items in (["news"], [], [])]
    frame = pd.DataFrame([*rows, (100, [], "2026-01-01")], columns=["user_id", "item", "timestamp"])
    made = userldp.estimate(frame, ["news"], local_epsilon=30, protocol="one-record", **windows)
    release = made.releases[0] if windows else made
    assert (release.guarantee.users, release.estimate.raw[0] > 0.98) == (101, True)
