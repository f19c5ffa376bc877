import json
import pickle
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pytest

from ldp.arrays import Floats, Integers, Mask, Words
from ldp.documents import digest
from ldp.errors import InputError
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import best_oracle
from ldp.mechanisms.randomness import SeededRandom
from ldp.parties import plan as plan_module
from ldp.parties.plan import Plan
from ldp.typed_json import decode, encode
from ldp.users import Users
from tests.ldp.parties.plans import CASES, changed, document_of, forged, plan_for

PLAN = plan_for(OneRecord(4, best_oracle(4, 1.0)))
DOCUMENT = document_of(PLAN)


@pytest.mark.parametrize("case", CASES)
def test_a_round_read_from_its_plan_draws_the_same_reports_and_tallies_them_alike(case):
    round = CASES[case]
    plan = plan_for(round)
    read = Plan.from_json(plan.to_json())
    assert (type(read.round), read.fingerprint) == (type(round), plan.fingerprint)
    assert encode(read.round) == encode(round)
    assert read.round.local_epsilon == round.local_epsilon
    users = Users.from_lists([[0], [0, 1, 1], [round.categories - 1] * 5] * 50)
    reports = round.privatize(users, SeededRandom(1))
    assert np.array_equal(read.round.privatize(users, SeededRandom(1)), reports)
    assert np.array_equal(read.round.tally(reports).counts, round.tally(reports).counts)


def test_the_fingerprint_survives_any_tool_that_rewrites_json():
    respelt = json.dumps(DOCUMENT, indent=4, sort_keys=True).replace("1.0,", "1,").replace("\n", "\r\n")
    assert '"budget": 1,' in respelt
    for text in respelt, respelt.encode("utf-16"), respelt.encode("utf-8-sig"), "\ufeff" + respelt:
        assert Plan.from_json(text).fingerprint == PLAN.fingerprint
    assert pickle.loads(pickle.dumps(Plan.from_json(respelt))).fingerprint == PLAN.fingerprint


def test_documents_that_differ_have_different_digests():
    documents = [None, False, True, 0, 1, "", "1", [], {}, [[]], [[], []], ["a", "b"], ["ab"], {"a": "b"}]
    assert len({digest(document) for document in documents}) == len(documents)


def test_a_plan_that_lacks_a_later_field_keeps_its_fingerprint():
    older = forged(changed(DOCUMENT, ("domain",), {"kind": "domain", "items": ["a", "b", "c"]}))
    plan = Plan.from_json(older)
    assert plan.domain.other
    assert Plan.from_json(plan.to_json()).fingerprint == plan.fingerprint == json.loads(older)["fingerprint"]


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (("format",), "other", "not a userldp plan"),
        (("version",), 3, "upgrade userldp"),
        (("round", "kind"), "no-such-round", "unknown kind"),
        (("round", "kind"), "domain", "unknown kind"),
        (("round", "oracle", "kind"), "oracle", "unknown kind"),
        (("round", "extra"), 1, "unknown member"),
        (("round", "categories"), True, "not a whole number"),
        (("round", "oracle", "budget"), 60, "costs a local epsilon of 60"),
        (("domain", "items"), ["a", "b"], "number of categories"),
        (("domain", "items"), ["a", "b", "a"], "duplicate"),
        (("domain", "items"), "abc", "not a list"),
        (("collection",), "../" + "0" * 29, "hexadecimal"),
        (("min_reports",), 0, "min_reports"),
        (("user_share",), 0.5, "impossible share"),
        (("promise", "delta"), 1, "no valid budget"),
    ],
)
def test_an_inconsistent_plan_is_refused_though_its_fingerprint_matches(path, value, cause):
    with pytest.raises(InputError, match=cause):
        Plan.from_json(forged(changed(DOCUMENT, path, value)))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAN.to_json().replace("item1", "item9"), "changed after its fingerprint"),
        (PLAN.to_json()[:-40], "cannot be used"),
        (PLAN.to_json().replace('"version": 1,', '"version": 1, "version": 1,'), "twice"),
        (PLAN.to_json().replace("50.0", "NaN"), "not finite"),
        (PLAN.to_json().replace("50.0", "1e999"), "not finite"),
        (PLAN.to_json().replace("50.0", "9" * 400), "too large"),
        (PLAN.to_json().replace("50.0", "9" * 100_000), "cannot be used"),
        (PLAN.to_json().replace("item1", "\\ud800"), "surrogate"),
        (PLAN.to_json().replace("[]", "[" * 33 + "]" * 33), "nested more than 32"),
        ("[" * 1_000_000, "nested more than 32"),
        (b"\xff\xfe\x00", "cannot be used"),
        ("", "cannot be used"),
        ("[]", "not a userldp plan"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_damaged_text_is_refused_in_one_short_line(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Plan.from_json(text)
    assert len(str(refusal.value)) < 400


def test_a_plan_over_the_size_limit_is_neither_read_nor_written(tmp_path, monkeypatch):
    path = tmp_path / "plan.json"
    path.write_text(PLAN.to_json())
    assert Plan.read(path).fingerprint == PLAN.fingerprint
    monkeypatch.setattr(plan_module, "MOST_PLAN_BYTES", path.stat().st_size - 1)
    for use in lambda: Plan.read(path), PLAN.to_json:
        with pytest.raises(InputError, match="larger than"):
            use()


@dataclass(frozen=True)
class Sampler:
    seed: int
    mode: Literal["a", "b"]
    pair: tuple[int, float]
    matrix: Floats
    codes: Integers
    words: Words
    mask: Mask
    notes: dict[str, Any]
    inner: "Sampler | None"


ARRAYS = (
    np.array([[0.1, 1e-300], [2, 3]]),
    np.array([-(2**63)]),
    np.array([2**64 - 1], np.uint64),
    np.ones(1, bool),
)
SAMPLER = Sampler(2**64 - 1, "a", (1, 2.5), *ARRAYS, {"why": [1, None]}, None)


def test_every_type_of_field_comes_back_exactly_from_a_reader_with_doubles_only():
    nested = Sampler(**vars(SAMPLER) | {"inner": SAMPLER})
    read = decode(json.loads(json.dumps(encode(nested)), parse_int=float), Sampler, "sampler").inner
    assert (read.seed, read.mode, read.pair, read.notes) == (2**64 - 1, "a", (1, 2.5), {"why": [1, None]})
    for original, array in zip(ARRAYS, (read.matrix, read.codes, read.words, read.mask), strict=True):
        np.testing.assert_array_equal(array, original, strict=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("seed", 2**53),
        ("seed", str(2**64)),
        ("seed", 1.5),
        ("mode", "c"),
        ("pair", [1]),
        ("matrix", [[1], [2, 3]]),
        ("matrix", [[1], 2]),
        ("matrix", ["1"]),
        ("matrix", 1),
        ("codes", [0.5]),
        ("codes", [str(2**63)]),
        ("words", [-1]),
        ("mask", [1]),
        ("inner", 1),
    ],
)
def test_a_value_of_the_wrong_type_is_refused_by_its_place(name, value):
    with pytest.raises(ValueError, match=f"sampler.{name}"):
        decode(encode(SAMPLER) | {name: value}, Sampler, "sampler")
