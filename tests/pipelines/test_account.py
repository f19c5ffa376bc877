import json
import subprocess
import sys

import pytest

from ldp.accounting import account
from userldp.pipelines.cli import main


def figures(capsys, flags):
    assert main(["account", *flags.split(), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_local_epsilon_gives_the_central_one(capsys):
    expected = account(10**6, 2, 1e-8)
    found = figures(capsys, "--users 1e6 --local-epsilon 2 --delta 1e-8")
    for name in "users", "local_epsilon", "central_epsilon", "delta", "bound", "lower_bound":
        assert found[name] == getattr(expected, name)


@pytest.mark.parametrize("flags", ["", "--bound closed-form", "--releases 12"])
def test_a_central_target_gives_a_local_epsilon_that_meets_it(capsys, flags):
    found = figures(capsys, f"--users 100000 --central-epsilon 0.2 {flags}")
    assert 0.196 <= found["central_epsilon"] <= 0.2
    assert figures(capsys, f"--users 100000 --local-epsilon {found['local_epsilon']} {flags}") == found


def test_releases_state_both_totals(capsys):
    found = figures(capsys, "--users 1000000 --local-epsilon 2 --releases 30")
    assert found["central_epsilon_per_release"] < found["central_epsilon"] <= 0.083
    assert (found["local_epsilon"], found["total_local_epsilon"]) == (2, 60)
    assert main(["account", "--users", "1000000", "--local-epsilon", "2", "--releases", "30"]) == 0
    assert f"local ε = 60, and central ε′ = {found['central_epsilon']}" in capsys.readouterr().out


def test_a_cap_that_binds_is_named(capsys):
    assert main(["account", "--users", "1e6", "--central-epsilon", "1", "--max-local-epsilon", "3"]) == 0
    assert "held to 3 by --max-local-epsilon" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--local-epsilon or --central-epsilon"),
        ("--local-epsilon 1 --central-epsilon 1", "give one"),
        ("--local-epsilon 5 --max-local-epsilon 4", "above --max-local-epsilon"),
        ("--local-epsilon 1 --releases 2 --bound closed-form", "--bound"),
        ("--local-epsilon 1 --releases 1e9", "number of releases"),
        *((f"--local-epsilon {value}", "--local-epsilon") for value in ("0", "-1", "nan", "inf", "one")),
        *((f"--local-epsilon 1 --delta {value}", "--delta") for value in ("0", "1", "-0.5", "nan")),
        *(
            (f"--local-epsilon 1 --users {value}", "--users")
            for value in ("0", "1.5", "nan", "1e999999", "x")
        ),
    ],
)
def test_bad_input_is_one_line_and_status_2(capsys, flags, cause):
    assert main(["account", "--users", "1000", *flags.split()]) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert cause in line
    assert printed.out == ""


def test_neither_command_starts_beam(tmp_path):
    program = (
        "import sys; from userldp.pipelines.cli import main;"
        "assert main(['account', '--users', '1000', '--local-epsilon', '1']) == 0;"
        "assert main(['ledger', 'init', sys.argv[1], '--central-epsilon', '1']) == 0;"
        "assert 'apache_beam' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", program, tmp_path / "ledger.db"]).returncode == 0
