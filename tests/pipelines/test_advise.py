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


def test_it_says_when_no_budget_is_enough(ldp):
    result = ldp("advise", *DOMAIN, "--protocol", "one-record", "--users", 50, "--target-tv", 0.001)
    assert "cannot reach" in result.stdout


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
