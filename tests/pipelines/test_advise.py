import json

import pytest

from ldp.protocols import protocol_names

DOMAIN = ["--categories", 200, "--records-per-user", 20]


def test_it_prints_a_row_for_every_protocol(ldp):
    result = ldp("advise", *DOMAIN, "--users", "1e5", "--local-epsilon", 2)
    assert result.returncode == 0
    assert {line.split()[0] for line in result.stdout.split("\n\n")[0].splitlines()[1:]} == set(
        protocol_names()
    )


def test_it_solves_for_the_users_under_a_central_target(ldp):
    flags = ["--protocol", "one-record", "--central-epsilon", 0.1, "--target-tv", 0.05, "--json"]
    advice = json.loads(ldp("advise", *DOMAIN, *flags).stdout)["one-record"]
    assert 0.045 < advice["tv"] <= 0.05
    assert 0.099 < advice["central_epsilon"] <= 0.1


def test_it_sets_the_sources_of_noise_side_by_side_and_ends_with_a_recommendation(ldp):
    flags = ["--categories", 200, "--users", 30_000, "--central-epsilon", 0.1, "--bound", "blanket"]
    _, sources, _, last = ldp("advise", *flags).stdout.split("\n\n")
    rows = [line.split() for line in sources.splitlines()[2:]]
    assert [(row[0], row[3]) for row in rows[1:]] == [("shuffler", "0.1"), ("curator", "0.1")]
    assert rows[2][2] == "none"
    assert float(rows[0][4]) > float(rows[1][4]) > float(rows[2][4])
    assert last.startswith("Recommendation: Run --protocol auto --central-epsilon 0.1")
    assert "no local guarantee" in " ".join(last.split())


def test_it_says_when_no_budget_is_enough(ldp):
    result = ldp("advise", *DOMAIN, "--protocol", "one-record", "--users", 50, "--target-tv", 0.001)
    assert "cannot reach" in result.stdout
    assert "out of reach" in result.stdout


@pytest.mark.parametrize(
    "flags",
    [
        ["--users", 100],
        ["--users", 100, "--local-epsilon", 1, "--target-tv", 0.1],
        ["--users", 100, "--target-tv", 2],
        ["--users", 100, "--target-tv", "nan"],
        ["--users", 100, "--local-epsilon", 1, "--skew", -1],
        ["--users", 100, "--local-epsilon", 1, "--categories", 0],
    ],
)
def test_a_question_that_cannot_be_answered_gets_one_line(ldp, flags):
    result = ldp("advise", *DOMAIN, *flags)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
