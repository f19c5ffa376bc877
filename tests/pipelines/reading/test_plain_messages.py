"""Arrow reads most messages. It must give the careful path's answers, whatever lies beside a message."""

import random

import pytest

from userldp.pipelines.reading import events, parse_events
from userldp.pipelines.reading.text_formats import plain_messages

FLAT = {"user_column": "id", "item_column": "item", "time_column": "at"}
NESTED = {"user_column": "who.id", "item_column": "who.item", "time_column": "at"}
NUMBERS = {"user_column": "id", "item_column": None, "count_column": "at", "other_columns": {"value": "item"}}
USUAL = [
    (b'"u1"', b'"a"', b'"2026-01-01T00:00:00Z"'),
    (b"17", b"3", b"1767225600"),
    (b"1", b"0.5", b"1767225600.5"),
]
ODD_VALUES = [
    *b"null true 0 -0 -0.0 1.0 1e2 01 0x1 1e20 1e999 Inf -NaN NaN -Infinity".split(),
    *b"9007199254740993 9223372036854775808 0.1000000000000000055".split(),
    *rb'"" "nan" "1.0" "1e20" "9007199254740993.0" "\u0020u1" "e\u0301" "\ud800" "\udc00" "\u0000"'.split(),
    *rb'"[]" "[\"a\",\"b\"]" "[x]" "{\"id\":1}" "01/02/2026"'.split(),
    *b'[] ["a","b"] [null] {} {"string_value":"a"}'.split(),
    *(b'"\xff"', b'"\t"', b'"\n"', b'"\0"', b"[" * 200 + b"]" * 200, b"9" * 5000),
]
ODD_KEYS = rb"id item at ID Item who.id who\u002eitem WHO.ID \u0069d who other id\u0000".split()
ODD_ENDS = [b"", b"\n", b" \r\n", b"{}", b"\n{}", b"\0{}", b"}", b",", b"\x0c", b" null {}"]


def message(draw, usual, is_nested, oddness):
    def members(pairs):
        pairs = [(key, draw.choice(ODD_VALUES) if draw.random() < oddness else value) for key, value in pairs]
        if draw.random() < oddness:
            extra = draw.choice(ODD_KEYS), draw.choice([*ODD_VALUES, *usual * 10])
            place = draw.randrange(len(pairs) + 1)
            pairs[place : place + draw.randrange(2)] = [extra]
        return b"{" + b",\n".join(b'"%s": %s' % pair for pair in pairs) + b"}"

    user, item, time = zip((b"id", b"item", b"at"), usual, strict=True)
    text = members([(b"who", members([user, item])), time] if is_nested else [user, item, time])
    if draw.random() < oddness:
        return draw.choice(
            [text + draw.choice(ODD_ENDS), text[:-1], b'{"x":[' + text, b"\xef\xbb\xbf" + text]
        )
    return text


def answers(messages, columns):
    rows, rejected = parse_events(messages, **columns)
    return rows.to_pylist(), rejected


def carefully(messages, columns, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(events, "plain_rows", lambda *_: [])
        return answers(messages, columns)


@pytest.mark.slow
@pytest.mark.parametrize("columns", [FLAT, NESTED, NUMBERS], ids=["flat", "nested", "numbers"])
def test_both_paths_agree(columns, monkeypatch):
    monkeypatch.setattr(plain_messages, "_PIECE_MESSAGES", 2)
    draw = random.Random(0)
    for _ in range(120):
        usual = draw.choice(USUAL)
        messages = [message(draw, usual, columns is NESTED, oddness=0.1) for _ in range(6)]
        assert answers(messages, columns) == carefully(messages, columns, monkeypatch), messages


def test_a_message_with_two_objects_cannot_make_up_for_one_that_is_lost(monkeypatch):
    one, other = b'{"id": 1, "item": "a", "at": 1767225600}', b'{"id": 2, "item": "b", "at": 1767225600}'
    for short in b"", one + b"\0}", b'{"x": [{}':
        messages = [one] * 8 + [one + one, short, other]
        assert answers(messages, FLAT) == carefully(messages, FLAT, monkeypatch)


@pytest.mark.parametrize("usual", USUAL)
@pytest.mark.parametrize("columns", [FLAT, NESTED])
def test_usual_messages_take_the_fast_path_also_beside_a_broken_one(columns, usual):
    messages = [message(random.Random(0), usual, columns is NESTED, oddness=0)] * 1000
    messages[300], messages[900] = b"{broken}", b"not even an object"
    roles = dict(zip(("user", "item", "time"), columns.values(), strict=True))
    assert sum(len(rows) for _, rows in plain_messages.plain_rows(messages, roles)) == 749
