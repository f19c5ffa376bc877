import gzip
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp.errors import InputError
from userldp.pipelines.parties import report_files
from userldp.pipelines.parties.batches import Manifest
from userldp.pipelines.parties.report_files import MOST_LINE_BYTES, split_file

FUZZ = settings(max_examples=200, deadline=None, derandomize=True, database=None)
MANIFEST = Manifest("ab" * 32, 5, "cd" * 16)


def messages_in(path, content):
    path.write_bytes(content)
    splits = split_file(str(path), len(content), None)
    return [message for split in splits for chunk in split.read() for message in chunk.messages]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"01ab", b"\x01\xab"),
        (b"\xef\xbb\xbf 01AB \r", b"\x01\xab"),
        (b'{"ip": "192.0.2.1", "report": "01ab"}', b"\x01\xab"),
        (b"01a", b""),
        (b"01ab,192.0.2.1", b""),
        (b"\xff\x00", b""),
        (b'{"report": 5}', b""),
        (b'{"report": null}', b""),
        (b'{"report": "\\ud800"}', b""),
        (b'{"report": "01ab"', b""),
        (b"{}", b""),
        (b'{"report": ' + b"[" * 16_000, b""),
        (b'{"report": ' + b"9" * 16_000 + b"}", b""),
        (b"01" * MOST_LINE_BYTES * 200, b""),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_line_is_one_message_whatever_it_holds(line, message, tmp_path):
    content = b"aa\n" + line + b"\n\n \r\nbb"
    assert messages_in(tmp_path / "plain", content) == [b"\xaa", message, b"\xbb"]
    assert messages_in(tmp_path / "packed.gz", gzip.compress(content, 1)) == [b"\xaa", message, b"\xbb"]


def test_a_damaged_gzip_file_is_refused_and_not_read_in_part(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        messages_in(tmp_path / "reports.gz", gzip.compress(b"aa\n" * 100)[:-6])


def test_a_first_line_that_looks_compressed_is_only_malformed(tmp_path):
    assert messages_in(tmp_path / "reports", b"\x1f\x8b\x08\naa\n") == [b"", b"\xaa"]


@FUZZ
@given(
    st.lists(
        st.sampled_from([b"\n", b"\r\n", b"ab", b"0123", b" ", b"{"]) | st.binary(max_size=3), max_size=40
    ),
    st.integers(1, 30),
    st.integers(1, 30),
)
def test_splits_and_blocks_of_any_size_give_the_same_messages(tmp_path_factory, pieces, split, block):
    path, content = tmp_path_factory.getbasetemp() / "fuzzed", b"".join(pieces)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report_files, "MOST_LINE_BYTES", 8)
        whole = messages_in(path, content)
        assert len(whole) == sum(len(line) > 8 or bool(line.strip()) for line in content.split(b"\n"))
        patch.setattr(report_files, "_SPLIT_BYTES", split)
        patch.setattr(report_files, "_BLOCK_BYTES", block)
        assert messages_in(path, content) == whole


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "upgrade userldp"),
        ({"format": "other"}, "not the manifest"),
        ({"reports": -1}, "negative"),
        ({"reports": "5"}, "whole number"),
        ({"shuffled": True}, "not text"),
    ],
)
def test_a_wrong_manifest_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        Manifest.from_json(json.dumps(json.loads(MANIFEST.to_json()) | change).encode(), "batch.json")


@FUZZ
@given(st.integers(0, 200), st.integers(0, 30), st.binary(max_size=4))
def test_a_damaged_manifest_is_refused_or_well_typed(start, length, inserted):
    text = MANIFEST.to_json().encode()
    with suppress(InputError):
        manifest = Manifest.from_json(text[:start] + inserted + text[start + length :], "batch.json")
        assert Manifest.from_json(manifest.to_json().encode(), "batch.json") == manifest
