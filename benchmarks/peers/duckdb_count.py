"""The count by (user, item) that an analyst would otherwise run: duckdb_count.py LOG [day|hour]."""

import sys
import tempfile

import duckdb

path, *window = sys.argv[1:]
keys = ", ".join(["user_id", "item", *(f"date_trunc('{unit}', timestamp)" for unit in window)])
counts = f"SELECT {keys}, count(*) AS records FROM '{path}' GROUP BY ALL"
with tempfile.TemporaryDirectory() as spill, duckdb.connect(config={"temp_directory": spill}) as database:
    # Only a summary is fetched, so that none of the time goes to handing the counts over.
    print(database.sql(f"SELECT count(*), max(records) FROM ({counts})").fetchall())
