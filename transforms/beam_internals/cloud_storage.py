"""What Beam's file systems for buckets do not offer in public."""

from __future__ import annotations

import sys
import threading
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions

from userldp.transforms.beam_internals.replacing import Function, replaced

_latest = threading.local()


def file_system_for(address: str) -> Any:
    """Outside a job Beam has no options, and S3's file system then refuses even the client's defaults."""
    system = FileSystems.get_filesystem(address)
    return type(system)(PipelineOptions([])) if getattr(system, "_options", ()) is None else system


def cloud_storage_client(file_system: Any) -> Any | None:
    """Google's client behind gs://, which can write an object only if it is absent. None for other stores."""
    return file_system._gcsIO().client if hasattr(file_system, "_gcsIO") else None


def one_s3_client() -> AbstractContextManager[None]:
    """Beam makes a client for every call to S3, which costs far more than the call. This thread keeps one."""
    s3io = sys.modules.get("apache_beam.io.aws.s3io")
    return replaced(s3io, "S3IO", _reusing) if s3io and hasattr(s3io, "S3IO") else nullcontext()


def _reusing(connect: Function) -> Function:
    def reused(*arguments: Any, **keywords: Any) -> Any:
        if getattr(_latest, "given", None) != (arguments, keywords):
            _latest.client = connect(*arguments, **keywords)
            _latest.given = arguments, keywords
        return _latest.client

    return reused
