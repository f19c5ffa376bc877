import csv
import json
import os
import pty
import socket
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from ldp import Release
from tests.conftest import ldp_process
from userldp.pipelines.sample import SECTIONS, mean_histogram

COMMAND = ("estimate", "events.parquet", "--domain", "domain.txt", "--output", "out")
QUICK = (*COMMAND, "--local-epsilon", "4", "--protocol", "one-record")


def released(folder="out"):
    return json.loads(Path(folder, "estimate.json").read_text())


def test_a_log_becomes_a_release_with_nothing_else_printed(sample):
    process = ldp_process(*COMMAND, "--local-epsilon", "4", "--seed", "1")
    output, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert "home" in output
    assert "NOT PRIVATE" in output
    release = released()
    assert [row["item"] for row in release["items"]] == [*SECTIONS, "(other)"]
    shares = np.array([row["estimate"] for row in release["items"]])
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1)
    # The TV is 0.025 ± 0.007 here, and that of the uniform distribution is 0.32.
    assert np.abs(shares[:-1] - mean_histogram(sample)).sum() / 2 < 0.06
    assert (release["protocol"], release["privacy"]["users"], release["privacy"]["local_epsilon"]) == (
        "auto",
        3000,
        4,
    )
    assert 0 < release["privacy"]["central_epsilon"] < 4
    with open("out/estimate.csv") as table:
        assert [float(row["estimate"]) for row in csv.DictReader(table)] == shares.tolist()


@pytest.mark.parametrize("runner", [(), ("--runner", "DirectRunner")])
def test_the_embedded_runner_opens_no_connection(sample, ldp, monkeypatch, runner):
    attempts = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *address, **_: attempts.append(address))
    monkeypatch.setattr(socket.socket, "connect", lambda *address: attempts.append(address))
    result = ldp(QUICK[0], *runner, *QUICK[1:], "--job_name=passes-through")
    assert (result.returncode, result.stderr, attempts) == (0, "", [])
    assert released()["private"]


def test_a_folder_of_mixed_formats_counts_each_person_once(sample, ldp):
    os.mkdir("log")
    pq.write_table(sample[:20_000], "log/a.parquet")
    pyarrow.csv.write_csv(sample[20_000:-500], "log/b.csv")
    rows = sample[-500:].select(["user_id", "item"]).to_pylist()
    Path("log/c.jsonl").write_text(
        "".join(json.dumps(row | {"user_id": str(row["user_id"])}) + "\n" for row in rows)
    )
    assert ldp("estimate", "log", *QUICK[2:]).returncode == 0
    assert released()["privacy"]["users"] == 3000


def test_figures_about_raw_rows_reach_the_terminal_and_not_the_release(sample, ldp):
    extra = pa.table({"user_id": [None] * 7 + [9999] * 4321, "item": ["home"] * 7 + ["a-secret"] * 4321})
    pq.write_table(pa.concat_tables([sample.select(["user_id", "item"]), extra]), "events.parquet")
    result = ldp(*QUICK, "--seed", "1")
    assert "skipped 7 of" in result.stderr
    assert "4,321" in result.stderr
    assert released()["privacy"]["users"] == 3001
    assert not any(
        "a-secret" in path.read_text() or "4,321" in path.read_text() for path in Path("out").iterdir()
    )


def test_unknown_error_has_no_other_row(sample, ldp):
    assert ldp(*QUICK, "--unknown", "error").returncode == 0
    assert [row["item"] for row in released()["items"]] == list(SECTIONS)


def test_a_central_target_is_met_for_the_users_present(sample, ldp):
    assert ldp(*COMMAND, "--central-epsilon", "0.3", "--protocol", "one-record").returncode == 0
    assert 0.98 * 0.3 <= released()["privacy"]["central_epsilon"] <= 0.3


def test_a_release_is_replaced_only_when_asked(sample, ldp):
    ldp(*QUICK)
    first = released()
    assert (ldp(*QUICK).returncode, released()) == (2, first)
    assert ldp(*QUICK, "--overwrite").returncode == 0
    assert released()["items"] != first["items"]


def test_a_prior_must_have_the_same_items(sample, ldp):
    ldp(*QUICK)
    again = (*COMMAND[:-1], "next", "--local-epsilon", "2", "--prior", "out")
    assert "other items" in ldp(*again, "--unknown", "error").stderr
    assert ldp(*again).returncode == 0
    assert Release.from_json(Path("next/estimate.json").read_text()).guarantee.users == 3000


def test_a_seeded_prior_cannot_enter_a_private_release(sample, ldp):
    ldp(*QUICK, "--seed", "1")
    again = (*COMMAND[:-1], "next", "--local-epsilon", "2", "--prior", "out")
    assert "not private" in ldp(*again).stderr
    assert ldp(*again, "--seed", "2").returncode == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        *((["--local-epsilon", value], "--local-epsilon") for value in ("0", "-1", "nan", "inf", "one")),
        *((["--delta", value], "--delta") for value in ("0", "1", "nan")),
        (["--central-epsilon", "1"], "--central-epsilon"),
        (["--user-column", "who"], "who"),
        (["--domain", "missing.txt"], "missing.txt"),
        (["--domain", "twice.txt"], "home"),
        (["--domain", "short.txt", "--unknown", "error"], "--unknown"),
        (["--protocol", "als"], "--records-per-user"),
        (["--regime", "small-m"], "--regime"),
        (["--confidence", "95"], "--confidence"),
        (["--min-users", "3001"], "--min-users"),
        (["--shards", "0"], "shards"),
        (["--timezone", "Europe/Paris"], "--window"),
        (["--local-epsilom", "1"], "--local-epsilom"),
        (["--overwrit"], "--overwrit"),
        (["--direct_num_worker=2"], "--direct_num_workers"),
        (["--direct_num_workers=two"], "--direct_num_workers"),
        (["--runner", "DaskRunner"], "DaskRunner"),
        (["stray"], "stray"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(sample, ldp, flags, cause):
    Path("twice.txt").write_text("home\nnews\nhome\n")
    Path("short.txt").write_text("home\nnews\n")
    result = ldp(*QUICK, *flags)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert "while running" not in result.stderr
    assert not os.path.exists("out")


@pytest.mark.parametrize(
    ("name", "content"),
    [("missing.csv", None), ("a.csv", ""), ("a.csv", "user_id,item\n"), ("a.csv", "user_id,item\n,home\n")],
)
def test_a_missing_or_empty_log_is_refused(sample, ldp, name, content):
    if content is not None:
        Path(name).write_text(content)
    result = ldp("estimate", name, *QUICK[2:])
    assert (result.returncode, result.stderr.count("\n"), os.path.exists("out")) == (2, 1, False)


def test_a_terminal_is_shown_progress(monkeypatch):
    from userldp.pipelines.runners.progress_line import progress_line
    from userldp.transforms.batching.counters import advance

    screen, terminal = pty.openpty()
    with open(terminal, "w") as errors:
        monkeypatch.setattr("sys.stderr", errors)
        with progress_line():
            advance("rows_read", 1234)
            shown = os.read(screen, 200)
    os.close(screen)
    assert b"1,234 rows read" in shown
