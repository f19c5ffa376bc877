import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import SubsetSelection
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties.reports import (
    MOST_REPORT_BYTES,
    Verdict,
    frame_reports,
    pack,
    parse_reports,
    report_size,
    unpack,
)
from ldp.users import Users
from tests.ldp.audit.checks import audit_users, law_of
from tests.ldp.parties.plans import CASES, plan_for

PAIRS = plan_for(OneRecord(6, SubsetSelection(6, 1.0, 2)))
HEADER = PAIRS.header


def test_fields_are_big_endian_in_the_fewest_bytes():
    bounds, row = (256, 257, 2**16, 2**16 + 1, 2**32), [255, 256, 1, 2**16, 2**32 - 2]
    packed = pack(np.array([row]), bounds)
    assert packed.tobytes().hex() == "ff" + "0100" + "0001" + "00010000" + "fffffffe"
    assert unpack(packed, bounds).tolist() == [row]


@pytest.mark.parametrize(
    ("message", "verdict"),
    [
        (HEADER + b"\x01\x05", Verdict.ACCEPTED),
        (HEADER + b"\x01\x06", Verdict.OUT_OF_RANGE),
        (HEADER + b"\x05\x01", Verdict.OUT_OF_RANGE),  # an order could carry the true item
        (HEADER + b"\x01\x01", Verdict.OUT_OF_RANGE),  # would count twice
        (HEADER + b"\x01", Verdict.MALFORMED),
        (HEADER + b"\x01\x05\x00", Verdict.MALFORMED),
        ((HEADER + b"\x01\x05") * 2, Verdict.MALFORMED),
        (HEADER, Verdict.MALFORMED),
        (b"", Verdict.MALFORMED),
        (None, Verdict.MALFORMED),
        ((HEADER + b"\x01\x05").hex(), Verdict.MALFORMED),
        (b'{"user_id": 1, "item": "a"}', Verdict.MALFORMED),
        (b"\x01" * (MOST_REPORT_BYTES + 1), Verdict.MALFORMED),
        (HEADER[:-1] + bytes([HEADER[-1] ^ 1]) + b"\x01\x05", Verdict.OTHER_PLAN),
        (b"\x02" + HEADER[1:] + b"\x01\x05", Verdict.NEWER_VERSION),
    ],
    ids=lambda value: repr(value)[-20:],
)
def test_each_message_gets_its_verdict_and_leaves_its_neighbours_alone(message, verdict):
    parsed = parse_reports([HEADER + b"\x00\x01", message, HEADER + b"\x02\x03"], PAIRS)
    assert parsed.verdicts.tolist() == [0, verdict, 0]
    assert parsed.packed.tolist() == [[0, 1], *([] if verdict else [[1, 5]]), [2, 3]]
    assert parsed.set_aside == ({verdict.name.lower(): 1} if verdict else {})


@pytest.mark.parametrize("case", CASES)
def test_honest_reports_all_pass_and_none_at_all_is_no_error(case):
    plan = plan_for(CASES[case])
    rows = plan.round.privatize(Users.from_lists([[0], [0, 1, 1]] * 100), SeededRandom(1))
    packed = pack(rows, plan.round.report_bounds)
    assert np.array_equal(parse_reports(frame_reports(packed, plan.header), plan).packed, packed)
    assert parse_reports([], plan).packed.shape == (0, packed.shape[1])


@pytest.mark.parametrize("case", CASES)
def test_a_made_up_report_is_accepted_only_if_an_honest_device_could_have_sent_it(case):
    """That is what keeps one report from weighing more than one user."""
    plan, random = plan_for(CASES[case]), SeededRandom(2)
    bounds = plan.round.report_bounds
    near = pack(random.integers(np.array(bounds) + 1, (3000, len(bounds))), bounds)
    wild = random.integers(256, (1000, report_size(bounds))).astype(np.uint8)
    parsed = parse_reports(frame_reports(np.concatenate([near, wild]), plan.header), plan)
    rows = unpack(parsed.packed, bounds)
    honest = {
        report
        for report, chance in law_of(plan.round, audit_users(plan.round.categories)[0]).items()
        if chance
    }
    assert len(rows) > 0
    assert set(map(tuple, rows.tolist())) <= honest
    assert plan.round.tally(rows).reports == len(rows)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_bytes_are_counted_once(data):
    plan = plan_for(CASES[data.draw(st.sampled_from(sorted(CASES)))])
    tails = st.binary(max_size=report_size(plan.round.report_bounds) + 1)
    messages = data.draw(st.lists(st.binary(max_size=40) | tails.map(plan.header.__add__), max_size=8))
    parsed = parse_reports(messages, plan)
    kept = [message for message, accepted in zip(messages, parsed.accepted, strict=True) if accepted]
    assert frame_reports(parsed.packed, plan.header) == kept
    assert len(kept) + parsed.set_aside.total() == len(messages)
