"""A total privacy budget, and every release paid from it, in one SQLite file."""

from __future__ import annotations

import json
import math
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast

from ldp.accounting import DEFAULT_DELTA, Composition, Guarantee, compose
from ldp.accounting.checks import checked_delta, checked_epsilon
from ldp.accounting.rounding import figure
from ldp.errors import BudgetError, InputError

# A ledger stays at format 1 until it pays for a kind of guarantee that a reader of format 1 cannot price.
FORMAT_VERSION = 2
_APPLICATION_ID = int.from_bytes(b"uLDP")
_LOCK_WAIT_SECONDS = 600
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE budget (central_epsilon REAL NOT NULL, delta REAL NOT NULL, local_epsilon REAL);
CREATE TABLE spends (
    number INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    time TEXT NOT NULL,
    guarantee TEXT NOT NULL,
    supersedes TEXT UNIQUE,
    total_local_epsilon REAL NOT NULL,
    total_central_epsilon REAL NOT NULL,
    release_json TEXT NOT NULL
);
"""


class Ledger:
    """A file that adds up the privacy that releases have spent, and refuses to go over its budget.

    A spend and its release are one row. Publishing only what `spend` returns thus shows nothing unpaid,
    and after a crash `stored` gives back what was paid for instead of a second draw of the noise. The
    object holds only a path, so it can be pickled, and each call is one transaction.

    Args:
        path: A ledger on a local disk, made by `Ledger.create` or `ldp ledger init`.

    Raises:
        InputError: There is no ledger at the path, or the file is damaged or of a newer format.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _local_path(path)
        if not self.path.is_file():
            raise InputError(
                f"there is no ledger at {path}; check the path, or make one with 'ldp ledger init'"
            )
        with self._transaction() as database:
            self._budget(database)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        *,
        central_epsilon: float,
        delta: float = DEFAULT_DELTA,
        local_epsilon: float | None = None,
    ) -> Ledger:
        """Start a ledger. It appears whole or not at all, and never replaces a file.

        Args:
            path: Where to make the file.
            central_epsilon: The most that all releases together may spend against their readers.
            delta: The δ at which that total holds.
            local_epsilon: The most that they may spend against anyone who sees a user's reports, if limited.

        Returns:
            The new ledger, with nothing spent.

        Raises:
            InputError: The path exists, or a total is out of range.
        """
        budget = (
            checked_epsilon(central_epsilon, "`central_epsilon`"),
            checked_delta(delta),
            None if local_epsilon is None else checked_epsilon(local_epsilon, "`local_epsilon`"),
        )
        target = _local_path(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".ledger-") as folder:
            draft = Path(folder, "draft")
            with _explained(target), closing(sqlite3.connect(draft)) as database:
                database.executescript(_SCHEMA)
                database.execute("INSERT INTO budget VALUES (?, ?, ?)", budget)
                database.commit()
            try:
                os.link(draft, target)
            except FileExistsError:
                raise InputError(
                    f"{path} exists, and starting a ledger anew would forget its spends; choose another path"
                ) from None
        return cls(target)

    def stored(self, key: str) -> str | None:
        """The release that was paid for under `key`, if any."""
        with self._transaction() as database:
            return self._stored(database, key)

    def check(self, *guarantees: Guarantee, supersedes: str | None = None) -> Composition:
        """The total if these were spent too, or a `BudgetError`. Nothing is reserved: `spend` decides."""
        with self._transaction() as database:
            budget, charges = self._budget(database), self._charges(database)
        _lift_charge(charges, supersedes, guarantees)
        return self._total_within(budget, list(charges.values()), guarantees)

    def spend(self, key: str, guarantee: Guarantee, release_json: str, supersedes: str | None = None) -> str:
        """Pay for a release and keep it. Returns the one to publish: the earlier, if `key` is paid for.

        `supersedes` is the key of an earlier round of the same collection, answered by other users. Its
        charge is lifted, once, if `guarantee` covers it.
        """
        return self.spend_all([(key, guarantee, release_json)], supersedes)[0]

    def spend_all(
        self, releases: Iterable[tuple[str, Guarantee, str]], supersedes: str | None = None
    ) -> list[str]:
        """`spend` for each key, guarantee and release, in one transaction: all are paid for, or none."""
        releases = list(releases)
        with self._transaction("IMMEDIATE") as database:
            unpaid = {
                _storable(key): (guarantee, text)
                for key, guarantee, text in releases
                if self._stored(database, key) is None
            }
            if unpaid:
                budget, charges = self._budget(database), self._charges(database)
                asked = [guarantee for guarantee, _ in unpaid.values()]
                lifted = _lift_charge(charges, supersedes, asked)
                total = self._total_within(budget, list(charges.values()), asked)
                now = datetime.now(UTC).isoformat(timespec="seconds")
                totals = total.local_epsilon or math.inf, total.central_epsilon  # the column takes no null
                if any(guarantee.format_version > 1 for guarantee in asked):
                    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                database.executemany(
                    "INSERT INTO spends VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
                    (
                        (key, now, json.dumps(guarantee.to_json()), lifted, *totals, text)
                        for key, (guarantee, text) in unpaid.items()
                    ),
                )
            return [cast(str, self._stored(database, key)) for key, _, _ in releases]

    def balance(self) -> dict[str, Any]:
        """The budget, the total spent, and each spend with the total after it."""
        with self._transaction() as database:
            budget, charges = self._budget(database), self._charges(database)
            rows = database.execute(
                "SELECT key, time, guarantee, supersedes, "
                "NULLIF(total_local_epsilon, ?) AS total_local_epsilon, total_central_epsilon "
                "FROM spends ORDER BY number",
                [math.inf],
            ).fetchall()
        spent = Composition(
            releases=len(charges),
            local_epsilon=rows[-1]["total_local_epsilon"] if rows else 0.0,
            central_epsilon=rows[-1]["total_central_epsilon"] if rows else 0.0,
            delta=budget["delta"],
        )
        spends = [{**row, "guarantee": self._guarantee(row).to_json()} for row in rows]
        return {"budget": budget, "spent": spent.to_json(), "spends": spends}

    def _total_within(
        self, budget: dict[str, Any], spent: Sequence[Guarantee], asked: Sequence[Guarantee]
    ) -> Composition:
        total = compose([*spent, *asked], budget["delta"])
        if total.local_epsilon is None and budget["local_epsilon"] is not None:
            raise BudgetError(
                f"the ledger {self.path} caps the local ε, and a curator's release has no local guarantee; "
                "leave out `noise_by='curator'`, or use a ledger without that cap"
            )
        if total.central_epsilon == math.inf:
            raise BudgetError(
                f"the releases together would need more than the δ of {budget['delta']:g} that the ledger "
                f"{self.path} allows; ask for a smaller `delta`, or stop releasing"
            )
        for name, needed, allowed in (
            ("local ε", total.local_epsilon, budget["local_epsilon"]),
            ("central ε′", total.central_epsilon, budget["central_epsilon"]),
        ):
            if allowed is not None and not needed <= allowed:
                which = "this release" if len(asked) == 1 else f"these {len(asked):,} releases"
                raise BudgetError(
                    f"{which} would bring the {name} spent to {figure(needed)}, and the ledger {self.path} "
                    f"allows {allowed:g}; ask for a smaller ε, or stop releasing"
                )
        return total

    @contextmanager
    def _transaction(self, mode: str = "DEFERRED") -> Iterator[sqlite3.Connection]:
        """Commits only if the block ends well. IMMEDIATE shuts out other writers from the start."""
        address = self.path.as_uri() + "?mode=rw"  # a ledger that has vanished must not come back empty
        with (
            _explained(self.path),
            closing(sqlite3.connect(address, _LOCK_WAIT_SECONDS, isolation_level=None, uri=True)) as database,
        ):
            database.row_factory = sqlite3.Row
            # EXTRA also syncs the journal's removal, without which a power cut could undo a commit.
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("PRAGMA fullfsync = ON")
            database.execute(f"BEGIN {mode}")
            yield database
            database.execute("COMMIT")

    def _budget(self, database: sqlite3.Connection) -> dict[str, Any]:
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise _not_a_ledger(self.path)
        if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise InputError(f"the ledger {self.path} has the newer format {version}; upgrade userldp")
        rows = database.execute("SELECT central_epsilon, delta, local_epsilon FROM budget").fetchall()
        if len(rows) != 1:
            raise _not_a_ledger(self.path)
        return dict(rows[0])

    def _charges(self, database: sqlite3.Connection) -> dict[str, Guarantee]:
        """The spends that count toward the total, by key."""
        rows = database.execute("SELECT key, guarantee, supersedes FROM spends ORDER BY number").fetchall()
        lifted = {row["supersedes"] for row in rows}
        return {row["key"]: self._guarantee(row) for row in rows if row["key"] not in lifted}

    def _guarantee(self, row: sqlite3.Row) -> Guarantee:
        try:
            return Guarantee.from_json(json.loads(row["guarantee"]))
        except ValueError as error:
            raise _not_a_ledger(self.path) from error

    @staticmethod
    def _stored(database: sqlite3.Connection, key: str) -> str | None:
        row = database.execute("SELECT release_json FROM spends WHERE key = ?", [_storable(key)]).fetchone()
        return None if row is None else row["release_json"]


def _lift_charge(charges: dict[str, Guarantee], key: str | None, asked: Sequence[Guarantee]) -> str | None:
    """Take the charge under `key` out of `charges` if a new guarantee covers it, and say which went."""
    if key is None or (key := _storable(key)) not in charges:
        return None
    if not any(guarantee.covers(charges[key]) for guarantee in asked):
        return None
    del charges[key]
    return key


def _local_path(path: str | os.PathLike[str]) -> Path:
    if "://" in os.fspath(path):
        raise InputError(
            f"the ledger {path} is not on a disk, and SQLite needs file locks; give a local path"
        )
    return Path(path).absolute()


def _storable(key: str) -> str:
    """A key is often a path, and a path may hold bytes that are not UTF-8."""
    return key.encode(errors="backslashreplace").decode()


def _not_a_ledger(path: Path) -> InputError:
    return InputError(f"{path} is not a ledger, or is damaged; give the file that 'ldp ledger init' made")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
        if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
            raise _not_a_ledger(path) from error
        raise OSError(f"the ledger {path} cannot be used ({error}); mend that and run again") from error
