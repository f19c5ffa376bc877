import uuid
from collections import Counter

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest

from ldp import Domain, InputError
from ldp.text import id_text
from tests.transforms.support import collect, histograms
from userldp.transforms import GroupByUser
from userldp.transforms.batching import pieces
from userldp.transforms.batching.gather_users import GatherUsers
from userldp.transforms.group import EncodeRecords
from userldp.transforms.records.ids import shard_of, split_and_pack_ids
from userldp.transforms.windows import Windows

DOMAIN = Domain(["a", "b", "c"])


def grouped(elements, **options):
    return histograms(
        collect(lambda pipeline: pipeline | beam.Create(elements) | GroupByUser(DOMAIN, **options))
    )


def batch(users, items):
    return pa.record_batch({"user_id": users, "item": items})


def expected(users, codes):
    own = {}
    for user, code in zip(users, codes, strict=True):
        own.setdefault(user, Counter())[code] += 1
    return sorted(tuple(sorted(counts.items())) for counts in own.values())


def test_one_person_stays_one_user_whatever_type_holds_the_id():
    elements = [
        (1, "a"),
        ("1", "a"),
        (1.0, "b"),
        (np.int64(1), "zebra"),
        batch(pa.array([1], pa.int8()), ["a"]),
        batch([1.0], ["c"]),
        pa.table({"user_id": pa.array(["1"]).dictionary_encode(), "item": ["c"]}),
    ]
    assert grouped(elements) == [((0, 3), (1, 1), (2, 2), (3, 1))]


@pytest.mark.parametrize("number", [-5, 2**63 - 1, 2**63, 2**64 - 1])
def test_integers_at_the_edges_meet_their_text(number):
    stored = pa.array([number, 3], pa.int64() if number < 0 else pa.uint64())
    elements = [batch(stored, ["a", "c"]), batch([str(number), "3"], ["b", "c"])]
    assert grouped(elements) == [((0, 1), (1, 1)), ((2, 2),)]


@pytest.mark.parametrize("least", [0, 2**62])
@pytest.mark.parametrize("span", [2**30, 2**32 - 1, 2**32, 2**62 - 1])
def test_integer_ids_stay_apart_however_far_they_spread(least, span):
    users = [least + span, least, least + 1, least + span, least]
    assert grouped([batch(users, list("abcbb"))], shards=1) == expected(users, [0, 1, 2, 1, 1])


def test_ids_that_differ_as_text_stay_apart():
    ids = ["7", "07", "007", str(2**64 + 7), str(2**65 + 7), "x" * 300 + "1", "x" * 300 + "2"]
    assert len(grouped([batch(ids, ["a"] * len(ids))])) == len(ids)


UUID = "0123abcd-4567-89ef-0123-456789abcdef"


def test_a_uuid_is_one_user_in_any_spelling_and_beside_any_other_ids():
    elements = [
        batch([UUID, UUID.upper()], ["a", "a"]),
        batch(["7", None, f" {UUID}", "x" * 36, "y"], ["c", "c", "b", "c", "c"]),
        batch(pa.array([UUID], pa.large_string()), ["a"]),
        batch(pa.array([UUID]).dictionary_encode(), ["b"]),
        batch(pa.array([uuid.UUID(UUID).bytes], pa.uuid()), ["b"]),
    ]
    assert grouped(elements) == [((0, 3), (1, 3)), *[((2, 1),)] * 3]


def test_packing_joins_exactly_the_ids_that_have_one_text():
    letters = [chr(code) for code in range(128)]
    ids = [UUID[:at] + letter + UUID[at + 1 :] for at in range(36) for letter in letters]
    pairs = {
        (key, id_text(ids[row]))
        for keys, rows in split_and_pack_ids(pa.array(ids))
        for key, row in zip(keys.to_pylist(), np.flatnonzero(rows), strict=True)
    }
    assert len(pairs) == len({key for key, _ in pairs}) == len(set(map(id_text, ids)))
    assert sum(isinstance(key, bytes) for key, _ in pairs) == 1 + 32 * 15


def test_uuids_that_share_their_first_word_stay_apart():
    ids = pa.array([bytes(15) + last for last in (b"a", b"b", b"a")], pa.binary(16))
    users = pieces.piled([pa.record_batch({"user": ids, "item": [0, 0, 0]})]).users()
    assert sorted(users.counts) == [1, 2]


def test_the_shards_of_text_are_those_of_saved_streams():
    for texts, shards in ([UUID], [765]), (["a", UUID, "é" * 200], [759, 765, 440]):
        assert shard_of(pa.array(texts), 1000).tolist() == shards


def test_records_without_an_id_belong_to_nobody():
    assert grouped([(None, "a"), ("", "a"), batch([None, 2], ["a", "b"]), batch(pa.nulls(1), ["a"])]) == [
        ((1, 1),)
    ]


@pytest.mark.parametrize("shards", [1, 7, 1100])
def test_histograms_are_exact_with_a_dominant_user(shards, monkeypatch):
    monkeypatch.setattr(pieces, "_MOST_WAITING_ROWS", 500)
    monkeypatch.setattr(pieces, "_LEAST_ROWS_WORTH_COUNTING", 100)
    generator = np.random.default_rng(0)
    numbers = generator.integers(200, size=6000) * (generator.random(6000) < 0.5)
    users = [f"user-{number}" if number % 3 else str(number) for number in numbers]
    codes = generator.integers(3, size=6000).tolist()
    table = pa.table({"user_id": users, "item": [DOMAIN.items[code] for code in codes]})
    assert grouped(table.to_batches(1500), shards=shards) == expected(users, codes)


def test_spilled_records_are_private_and_group_alike(tmp_path):
    users, codes = [5, 6, 5, 7, 5], [0, 1, 0, 2, 1]
    records = pa.record_batch({"user": users, "item": [DOMAIN.items[code] for code in codes]})

    def build(pipeline):
        keyed, _ = pipeline | beam.Create([records]) | EncodeRecords(DOMAIN)
        return keyed | GatherUsers(2, str(tmp_path))

    assert histograms(collect(build)) == expected(users, codes)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.iterdir()} == {0o600}


def test_small_batches_are_joined_before_they_are_cut(tmp_path):
    users, codes = list(range(50)) * 4, [row % 3 for row in range(200)]
    table = pa.table({"user": users, "item": [DOMAIN.items[code] for code in codes]})

    def build(pipeline):
        keyed, _ = pipeline | beam.Create([table.to_batches(10)]) | beam.FlatMap(iter) | EncodeRecords(DOMAIN)
        return keyed | GatherUsers(2, str(tmp_path))

    assert histograms(collect(build)) == expected(users, codes)
    assert len(list(tmp_path.iterdir())) == 3  # one of pieces, and one of each shard's users


@pytest.mark.parametrize("hours", [[0, 1, 1, 0], [-2, 0, 0, -2, 1], [5, 10**6, 5], []])
def test_each_time_is_numbered_with_its_own_window_and_no_window_is_empty(hours):
    times = pa.array([3600 * hour + 7 for hour in hours], pa.timestamp("s"))
    starts, numbers = Windows.parse("1h").of_times(times)
    assert starts[numbers].tolist() == [3_600_000 * hour for hour in hours]
    assert len(starts) == len(set(hours))


def test_an_ids_shard_does_not_depend_on_its_neighbours():
    ids = pa.array(["u" * length + "é" for length in range(40)])
    assert shard_of(ids, 1000).tolist() == [shard_of(ids.slice(row, 1), 1000)[0] for row in range(40)]


@pytest.mark.parametrize(
    "pattern",
    [
        "{}",
        "{}000000",
        "user-{}",
        "https://example.org/people/{:012}/profile",
        UUID[:24] + "{:012}",
        "{:08}" + UUID[8:],
    ],
)
def test_shards_are_even_for_patterned_ids(pattern):
    ((ids, _),) = split_and_pack_ids(pa.array([pattern.format(number) for number in range(1, 64_001)]))
    assert np.bincount(shard_of(ids, 64)).max() < 1200


@pytest.mark.parametrize(
    ("element", "message"),
    [({"user_id": 1}, "pairs or Arrow batches"), (pa.record_batch({"who": [1], "item": ["a"]}), "'user_id'")],
)
def test_other_elements_are_refused(element, message):
    with pytest.raises(InputError, match=message):
        grouped([element])
