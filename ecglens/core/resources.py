"""Refuse work that cannot fit, before it starts."""

import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from ecglens.core.errors import EcglensError


def _memory_bytes() -> int:
    limit = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):  # a container may get less than its host has
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def require_resources(what: str, *, memory: float = 0, disk: float = 0) -> None:
    """Check estimates in bytes against this machine's memory and the current folder's disk."""
    for kind, needed, there in (("memory", memory, _memory_bytes()), ("disk", disk, shutil.disk_usage(".").free)):
        if needed > there:
            raise EcglensError(
                f"{what} would need about {needed / 1e9:,.1f} GB of {kind}, but there is {there / 1e9:,.1f} GB. "
                "Choose smaller sizes or fewer segments"
            )
