"""The reading flags, through `ldp estimate`."""

import json

import pytest

from tests.pipelines.reading.support import parquet_bytes, write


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
