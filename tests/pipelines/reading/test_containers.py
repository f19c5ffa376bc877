"""A damaged or oversized container is refused, quickly and within little memory."""

import os
import random
import struct
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import orc

from ldp.errors import InputError
from tests.pipelines.reading.support import BINARY, parquet_bytes, read, table_bytes, write, zip_bytes
from userldp.pipelines.reading import log_files
from userldp.pipelines.reading.binary_formats import avro

TABLE = pa.table({"user_id": range(30), "item": ["news", "sport", "café"] * 10})
CSV = "user_id,item\n" + "".join(f"{user},news\n" for user in range(30))
WHOLE = {**{kind: table_bytes(kind, TABLE) for kind in BINARY}, "zip": zip_bytes({"a.csv": CSV})}

UNDER_A_CAP = """
import resource, sys
from ldp.errors import InputError
from userldp.pipelines.reading import Log

resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for log in map(Log, sys.argv[1:]):
    try:
        print(sum(len(batch) for split in log.splits() for batch, _ in log.read(split)))
    except InputError as error:
        print(error)
"""


@pytest.mark.parametrize("kind", WHOLE)
def test_a_container_that_is_cut_short_is_refused(tmp_path, kind):
    for lost in 1, 9, len(WHOLE[kind]) // 3:
        with pytest.raises(InputError, match="cut short or damaged"):
            read(write(tmp_path / "log", WHOLE[kind][:-lost]))


@pytest.mark.parametrize("kind", WHOLE)
def test_changed_bytes_give_rows_or_a_refusal_and_nothing_else(tmp_path, kind):
    draw, refused = random.Random(kind), 0
    for _ in range(100):
        content = bytearray(WHOLE[kind])
        for _ in range(draw.randint(1, 3)):
            content[draw.randrange(8, len(content))] = draw.choice([0, 1, 127, 255, draw.randrange(256)])
        try:
            read(write(tmp_path / "log", bytes(content)))
        except InputError:
            refused += 1
    assert refused > 10


def test_a_damaged_delta_table_is_refused(tmp_path):
    from deltalake import write_deltalake

    write_deltalake(tmp_path, TABLE)
    for pattern in "*.parquet", "_delta_log/*.json":
        os.truncate(next(tmp_path.glob(pattern)), 100)
        with pytest.raises(InputError, match="cut short or damaged"):
            read(tmp_path)


def test_what_unpacks_beyond_its_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(avro, "MAX_BLOCK_BYTES", 1 << 16)
    monkeypatch.setattr(log_files, "_LARGE_ZIP_BYTES", 1 << 16)
    long = [{"user_id": 1, "item": "x" * (1 << 18)}]
    for content in table_bytes("avro", long, codec="deflate"), zip_bytes({"a.csv": "x" * (1 << 20)}):
        with pytest.raises(InputError, match="over the limit"):
            read(write(tmp_path / "log", content))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds a process to this limit")
def test_small_files_that_stand_for_gigabytes_are_refused_under_a_cap_on_memory(tmp_path):
    one_id = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 10**6])
    swollen = pa.table({"user_id": one_id, "item": ["a"] * 10_000})
    with pa.ipc.new_file(str(tmp_path / "swollen.arrow"), swollen.schema) as writer:
        writer.write_table(swollen)
    write(
        tmp_path / "swollen.parquet",
        parquet_bytes(swollen, store_schema=False, dictionary_pagesize_limit=1 << 24),
    )
    with orc.ORCWriter(
        tmp_path / "swollen.orc", dictionary_key_size_threshold=1.0, stripe_size=1 << 30
    ) as writer:
        for _ in range(12):
            writer.write(pa.table({"user_id": ["x" * 10**6] * 100, "item": ["a"] * 100}))
    packed, frame = table_bytes("arrow stream", TABLE, compression="zstd"), b"\x28\xb5"
    write(
        tmp_path / "boastful",
        packed.replace(struct.pack("<q", 24) + frame, struct.pack("<q", 1 << 40) + frame),
    )
    paths = [*tmp_path.iterdir(), write(tmp_path / "sound", WHOLE["orc"])]
    lines = subprocess.check_output(
        [sys.executable, "-c", UNDER_A_CAP, *paths],
        text=True,
        env=os.environ | {"ARROW_DEFAULT_MEMORY_POOL": "system", "OPENBLAS_NUM_THREADS": "1"},
    ).splitlines()
    assert ["does not fit in memory" in line for line in lines[:4]] == [True] * 4
    assert lines[4:] == ["30"]
