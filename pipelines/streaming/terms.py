"""stream.json: the schedule and total budget that an output is bound to by the first job that writes there.

With these fixed, and one release at most in each window's folder, no restart and no second job can spend
more than the total. Workers need no counter and no shared disk, only the output itself.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, fields

from ldp.errors import BudgetError, InputError
from userldp.pipelines.publishing import check_series_destination, write_file
from userldp.pipelines.publishing.series_folder import released_windows
from userldp.pipelines.publishing.storage import storage_for
from userldp.transforms.streaming.schedule import Schedule

TERMS = "stream.json"
FORMAT_VERSION = 2  # adds `noise_by`, and is written only if that is not the users


@dataclass(frozen=True, kw_only=True)
class Terms:
    """Each field is named as its flag is."""

    first_window: str
    window: str
    timezone: str | None
    windows: int
    total_local_epsilon: float | None
    total_central_epsilon: float | None
    delta: float
    # A runner's saved state is laid out by these. With other shards, one user would report from two.
    allowed_lateness: str
    shards: int
    domain: str  # a digest
    plan: str | None  # a fingerprint
    noise_by: str = "users"  # each source of noise shares a total in its own way, so they must not be mixed

    def to_json(self) -> str:
        stored = {"format_version": FORMAT_VERSION, **asdict(self)}
        if self.noise_by == "users":
            stored["format_version"] = 1
            del stored["noise_by"]
        return json.dumps(stored, indent=2) + "\n"

    @classmethod
    def from_json(cls, text: bytes, path: str) -> Terms:
        try:
            stored = json.loads(text)
            if stored["format_version"] == 1:
                stored["noise_by"] = "users"
            if stored["format_version"] <= FORMAT_VERSION:
                return cls(**{field.name: stored[field.name] for field in fields(cls)})
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} is damaged or is not a stream's; restore it or choose another output"
            ) from None
        raise InputError(f"{path} has the newer format {stored['format_version']}; upgrade userldp")


def already_released(output: str, schedule: Schedule) -> frozenset[int]:
    """The windows that earlier runs released. Refuses an output that cannot be a stream's."""
    check_series_destination(output)
    storage = storage_for(output)
    present = set(released_windows(output).values())
    if not present:
        return frozenset()
    if not storage.exists(storage.join(output, TERMS)):
        raise InputError(
            f"{output} holds releases that are not a stream's or under a total; choose another output"
        )
    return frozenset(index for index in range(len(schedule)) if schedule.window(index) in present)


def bind_output(output: str, terms: Terms, schedule: Schedule) -> None:
    """Record the terms, or hold the job to those recorded."""
    storage = storage_for(output)
    path = storage.join(output, TERMS)
    if not write_file(path, terms.to_json()):
        _hold_to(Terms.from_json(storage.read(path), path), terms, path)
    if len(schedule.released) == len(schedule):
        raise BudgetError(f"every window in {path} is released, so its budget is spent; stop releasing")


def _hold_to(recorded: Terms, asked: Terms, path: str) -> None:
    for name, value in asdict(recorded).items():
        if getattr(asked, name) != value:
            flag = f"`{name}`"
            setting = f"no {flag}" if value is None else f"{flag} {value}"
            if value is not None and name in ("domain", "plan"):
                setting = f"another {flag}"
            raise BudgetError(
                f"{path} records a total budget with {setting}, and other terms could spend it again; "
                "restart with the same, or start anew with another output and a budget of its own"
            )
