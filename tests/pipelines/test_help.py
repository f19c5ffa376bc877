"""The command and Python offer the same options, and every `--help` speaks in sentences."""

import argparse
import inspect
import shlex

import pytest

import userldp
from userldp.pipelines.cli.commands import COMMANDS
from userldp.pipelines.cli.flag_names import as_flags
from userldp.pipelines.cli.program import build_parser, parse


def parsers_below(parser):
    groups = (action for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return next((group.choices for group in groups), {})


def parser_of(command):
    return parsers_below(build_parser(command))[command]


@pytest.mark.parametrize("command", COMMANDS)
def test_help_has_whole_sentences_and_an_example_that_parses(command):
    top = parser_of(command)
    for parser in top, *parsers_below(top).values():
        texts = [own.help for own in parser._actions if own.dest not in ("help", "action")]
        texts = [text or "" for text in (parser.description, *texts) if text != argparse.SUPPRESS]
        assert [text for text in texts if not (text[:1].isupper() and text.endswith("."))] == []
        example = shlex.split(parser.format_help().partition("Example:")[2].replace("\\\n", ""))
        assert example[:2] == ["ldp", command]
        assert not getattr(parse(example[1:]), "beam_flags", ())


def test_every_flag_of_estimate_is_a_keyword_and_the_other_way_round():
    flags = {action.dest for action in parser_of("estimate")._actions} - {"help", "log"}
    keywords = set(inspect.signature(userldp.estimate).parameters) - {"records", "method", "beam_flags"}
    assert flags == keywords


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("`min_users` is 0", "--min-users is 0"),
        (
            "a user's weight needs `weight='records'`, or `overwrite=True`",
            "a user's weight needs --weight records, or --overwrite",
        ),
        ("the item '`seed`' is unknown; check `domain`", "the item '`seed`' is unknown; check --domain"),
    ],
)
def test_keywords_become_flags_and_a_users_text_stays(message, shown):
    assert as_flags(message) == shown


def test_sample_writes_a_log_once(ldp, tmp_path):
    assert ldp("sample", tmp_path / "new", "--users", "50").returncode == 0
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["domain.txt", "events.parquet"]
    (tmp_path / "domain.txt").write_text("mine")
    assert ldp("sample", tmp_path).returncode == 2
    assert (tmp_path / "domain.txt").read_text() == "mine"
