"""Where the records are, and how to read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ldp.errors import InputError

if TYPE_CHECKING:
    from ldp.questions.question import Question
    from userldp.pipelines.reading import Log


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    records: Any = None  # a path or an address, or a frame in memory
    user_column: str = "user_id"
    item_column: str = "item"
    count_column: str | None = None
    time_column: str = "timestamp"
    time_format: str | None = None
    log_timezone: str = "UTC"
    encoding: str | None = None
    columns: str | Sequence[str] | None = None  # of files without a header
    delimiter: str | None = None
    quoting: str | None = None
    max_bad_share: float | None = None

    @property
    def path(self) -> str | None:
        return self.records if isinstance(self.records, str) else None

    def columns_for(self, question: Question) -> dict[str, Any]:
        """The arguments that name the columns of what the question is about, and of its counts."""
        if self.path is None or self.path.startswith(("bq://", "kafka://", "pubsub://")):
            for name in "columns", "delimiter", "quoting":
                if getattr(self, name) is not None:
                    raise InputError(
                        f"`{name}` describes text files, and these records are none; leave it out"
                    )
        columns = question.columns_by_role(self.item_column)
        item_column = columns.pop("item", None)
        return {"item_column": item_column, "count_column": self.count_column, "other_columns": columns}

    def log(
        self,
        question: Question,
        *,
        timed: bool = False,
        ignore: tuple[str, ...] = (),
        spill: str | None = None,
    ) -> Log:
        """`ignore` names files beside the log that are no part of it. A frame waits in the folder `spill`."""
        from userldp.pipelines.reading import Log
        from userldp.pipelines.reading.frames import frame_log
        from userldp.transforms.records.figures import DEFAULT_MAX_BAD_SHARE

        log = Log(
            "the table" if self.path is None else self.path,
            user_column=self.user_column,
            time_column=self.time_column if timed else None,
            time_format=self.time_format,
            time_zone=self.log_timezone,
            encoding=self.encoding,
            columns=self.columns,
            delimiter=self.delimiter,
            quoting=self.quoting,
            max_bad_share=DEFAULT_MAX_BAD_SHARE if self.max_bad_share is None else self.max_bad_share,
            ignore=ignore,
            **self.columns_for(question),
        )
        return frame_log(self.records, log, spill) if self.path is None else log
