"""Beam has no public way to a conditional write."""

from __future__ import annotations

from typing import Any


def cloud_storage_client(file_system: Any) -> Any | None:
    """Google's client behind Beam's file system for gs://, or None for any other."""
    return file_system._gcsIO().client if hasattr(file_system, "_gcsIO") else None
