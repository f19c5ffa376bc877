import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

USERS = 6000
# Text that a page, a spreadsheet, a terminal or the reader of a domain could take for something else.
FREQUENT = ["<script>x()</script>", "=1+2", "\x1b[2Jred", "two\nlines", "# note", "東京"]
SHARE = 0.15


@pytest.fixture
def log(tmp_path, monkeypatch):
    """Work beside events.parquet. On each of two days, a tenth of the users hold an address of their own."""
    monkeypatch.chdir(tmp_path)
    kinds = np.arange(USERS) % 20 // 3
    items = [FREQUENT[kind] if kind < 6 else f"/reset?email={user}" for user, kind in enumerate(kinds)]
    days = np.repeat(["2024-03-01T10:00:00Z", "2024-03-02T10:00:00Z"], USERS)
    table = pa.table({"user_id": np.tile(np.arange(USERS), 2), "item": items * 2, "timestamp": days})
    pq.write_table(table, "events.parquet")
    return table


@pytest.fixture
def run(ldp, log):
    def run(line, status=0):
        done = ldp(*line.split())
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return run
