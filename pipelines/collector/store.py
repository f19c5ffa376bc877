"""A collector's folder: who has answered and, apart from that, what was answered.

Senders are a set of keyed hashes, and reports a multiset. Both tables are ordered by their content and have
no row number, so nothing in them joins a report to a sender, a time or a place in the order of arrival.
"""

from __future__ import annotations

import hmac
import os
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ldp.errors import InputError
from ldp.mechanisms.randomness import Random
from ldp.parties.plan import Plan
from ldp.parties.reports import HEADER_BYTES, Verdict, parse_reports

DATABASE = "store.sqlite"
VERSION = 1
MOST_AT_ONCE = 480  # two values each, within the 999 that any SQLite takes in one statement
STORED, REPEATED, CLOSED = "stored", "repeated", "closed"
Submission = tuple[str, bytes]  # a sender's id, and their report

_APPLICATION = int.from_bytes(b"LDPc")
_WAIT_SECONDS = 10
_PAGE_ROWS = 2**14
_PLANS_KEPT = 4
_TABLES = (
    "CREATE TABLE secret (key BLOB NOT NULL)",
    "CREATE TABLE plans (header BLOB PRIMARY KEY, text TEXT NOT NULL)",
    "CREATE TABLE rounds (header BLOB PRIMARY KEY, reports INTEGER NOT NULL, sealed INTEGER NOT NULL)",
    "CREATE TABLE answered (sender BLOB PRIMARY KEY) WITHOUT ROWID",
    "CREATE TABLE reports (report BLOB PRIMARY KEY, copies INTEGER NOT NULL) WITHOUT ROWID",
)


def is_store(path: str) -> bool:
    return os.path.isfile(os.path.join(path, DATABASE))


class Store:
    """Several processes of one machine may share it. One thread at a time may use this object.

    Its methods raise OSError where the disk fails, and then change nothing.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        if "://" in os.fspath(folder):
            raise InputError(f"the store {folder} is not on a disk; give a local folder")
        self.folder = Path(folder)
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        path = self.folder / DATABASE
        if not path.exists():  # closing a file would drop the locks that this process holds on it
            path.touch(0o600)
        self._plans: dict[bytes, Plan] = {}
        with self._failures():
            self._database = sqlite3.connect(
                path, _WAIT_SECONDS, isolation_level=None, check_same_thread=False
            )
            # A write-ahead log would keep the last transactions, and so which report came with which sender.
            for setting in (
                "journal_mode = TRUNCATE",
                "synchronous = FULL",
                "fullfsync = ON",
                "secure_delete = ON",
            ):
                self._database.execute(f"PRAGMA {setting}")
        with self._transaction():
            self._key = self._secret_key()

    def close(self) -> None:
        self._database.close()

    def register(self, plan: Plan) -> None:
        """Take reports under this plan from now on, unless its round is sealed."""
        with self._transaction():
            self._database.execute("INSERT OR IGNORE INTO plans VALUES (?, ?)", (plan.header, plan.to_json()))
            self._database.execute("INSERT OR IGNORE INTO rounds VALUES (?, 0, 0)", (plan.header,))

    def add(self, submissions: Sequence[Submission], current: Plan) -> list[str]:
        """What became of each: stored, repeated, closed, or the name of its `Verdict`. All is on disk then.

        A report of no registered plan is judged against the `current` one.
        """
        places = defaultdict(list)
        for place, (_, report) in enumerate(submissions):
            places[report[:HEADER_BYTES]].append(place)
        outcomes: dict[int, str] = {}
        with self._transaction():
            for header, own in places.items():
                plan = self._plan(header) or current
                outcomes.update(zip(own, self._add([submissions[place] for place in own], plan), strict=True))
        return [outcomes[place] for place in range(len(submissions))]

    def count(self, plan: Plan) -> int:
        """How many reports were stored under the plan."""
        return self._round(plan)[0]

    def is_sealed(self, plan: Plan) -> bool:
        return self._round(plan)[1]

    def seal(self, plan: Plan) -> None:
        with self._transaction():
            self._database.execute("UPDATE rounds SET sealed = 1 WHERE header = ?", (plan.header,))

    def reports(self, plan: Plan) -> Iterator[tuple[bytes, int]]:
        """Each distinct report with its number of copies. It reads in pages, so a collector can go on."""
        after, last = _range_of(plan)
        query = "SELECT * FROM reports WHERE report > ? AND report < ? ORDER BY report LIMIT ?"
        while True:
            with self._failures():
                page = self._database.execute(query, (after, last, _PAGE_ROWS)).fetchall()
            if not page:
                return
            yield from page
            after = page[-1][0]

    def forget_reports(self, plan: Plan) -> None:
        with self._transaction():
            self._database.execute("DELETE FROM reports WHERE report > ? AND report < ?", _range_of(plan))

    def _add(self, submissions: Sequence[Submission], plan: Plan) -> list[str]:
        """Few statements serve all: each would wait for Python's lock while the server is busy."""
        verdicts = parse_reports([report for _, report in submissions], plan).verdicts.tolist()
        senders = [self._hashed(sender, plan) for sender, _ in submissions]
        query = (
            f"SELECT group_concat(hex(sender), ' ') FROM answered WHERE sender IN ({_marks(senders, '?')})"
        )
        known = set(map(bytes.fromhex, (self._database.execute(query, senders).fetchone()[0] or "").split()))
        sealed, outcomes = self.is_sealed(plan), []
        fresh: dict[bytes, bytes] = {}
        for (_, report), sender, verdict in zip(submissions, senders, verdicts, strict=True):
            if verdict != Verdict.ACCEPTED:
                outcomes.append(Verdict(verdict).name.lower())
            elif sender in known or sender in fresh:
                outcomes.append(REPEATED)
            elif sealed:
                outcomes.append(CLOSED)
            else:
                fresh[sender] = report
                outcomes.append(STORED)
        if fresh:
            self._insert(sorted(fresh), sorted(Counter(fresh.values()).items()), plan)
        return outcomes

    def _insert(self, senders: list[bytes], reports: list[tuple[bytes, int]], plan: Plan) -> None:
        self._database.execute(f"INSERT INTO answered VALUES {_marks(senders, '(?)')}", senders)
        self._database.execute(
            f"INSERT INTO reports VALUES {_marks(reports, '(?, ?)')} "
            "ON CONFLICT (report) DO UPDATE SET copies = copies + excluded.copies",
            [value for row in reports for value in row],
        )
        self._database.execute(
            "UPDATE rounds SET reports = reports + ? WHERE header = ?", (len(senders), plan.header)
        )

    def _hashed(self, sender: str, plan: Plan) -> bytes:
        """The same in all rounds of a collection, and unrelated in the next."""
        return hmac.digest(self._key, (plan.collection + sender).encode(errors="surrogatepass"), "sha256")[
            :16
        ]

    def _plan(self, header: bytes) -> Plan | None:
        if header not in self._plans:
            row = self._database.execute("SELECT text FROM plans WHERE header = ?", (header,)).fetchone()
            if row is None:
                return None
            self._plans = {**dict(list(self._plans.items())[-_PLANS_KEPT:]), header: Plan.from_json(row[0])}
        return self._plans[header]

    def _round(self, plan: Plan) -> tuple[int, bool]:
        with self._failures():
            query = "SELECT reports, sealed FROM rounds WHERE header = ?"
            row = self._database.execute(query, (plan.header,)).fetchone()
        if row is None:
            raise InputError(f"the store {self.folder} never took reports under this plan; check `plan`")
        return row[0], bool(row[1])

    def _secret_key(self) -> bytes:
        """Kept in the store, so that a new login secret does not forget who has answered."""
        execute = self._database.execute
        if execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0:
            for statement in (
                *_TABLES,
                f"PRAGMA application_id = {_APPLICATION}",
                f"PRAGMA user_version = {VERSION}",
            ):
                execute(statement)
            execute("INSERT INTO secret VALUES (?)", (Random().words(4).tobytes(),))
        if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError(
                f"{self.folder} holds another database than a collector's; choose another `store`"
            )
        if (version := execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise InputError(
                f"the store has version {version}, and this userldp reads {VERSION}; upgrade userldp"
            )
        return bytes(execute("SELECT key FROM secret").fetchone()[0])

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with self._failures(), self._database:  # commits, or rolls back
            self._database.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise OSError(f"the store {self.folder} cannot be used: {error}") from error


def _range_of(plan: Plan) -> tuple[bytes, bytes]:
    """Every report under the plan lies strictly between these."""
    return plan.header, (int.from_bytes(plan.header) + 1).to_bytes(HEADER_BYTES)


def _marks(values: Sequence[object], mark: str) -> str:
    return ", ".join([mark] * len(values))
