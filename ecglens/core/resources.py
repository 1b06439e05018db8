"""Refuse work that would not fit in memory or on disk, before it starts."""

import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from ecglens.core.errors import EcglensError


def _memory_bytes() -> int:
    limit = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):  # A container may have less memory than its host.
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def require_resources(what: str, *, memory: float = 0, disk: float = 0) -> None:
    """Raise an error if an estimate, in bytes, exceeds this machine's memory or the free space of the current disk."""
    for kind, needed, available in (("memory", memory, _memory_bytes()), ("disk", disk, shutil.disk_usage(".").free)):
        if needed > available:
            raise EcglensError(
                f"{what} would need about {needed / 1e9:,.1f} GB of {kind}, but there is {available / 1e9:,.1f} GB. "
                "Choose smaller sizes or fewer segments"
            )
