"""Refuse work that would not fit in memory or on disk, before it starts."""

import shutil
from contextlib import suppress
from pathlib import Path

import psutil

from ecglens.core.errors import EcglensError
from ecglens.core.memory import address_space_limit, size_text


def memory_bytes() -> int:
    """Return the memory that all processes on this machine share."""
    limit = int(psutil.virtual_memory().total)
    with suppress(OSError, ValueError):  # A container may have less memory than its host.
        limit = min(limit, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return limit


def require_resources(what: str, *, memory: float = 0, disk: float = 0) -> None:
    """Raise an error if an estimate, in bytes, exceeds the memory of one process or the current disk's free space."""
    limits = [
        ("memory", memory, memory_bytes(), "there is"),
        ("memory", memory, address_space_limit(), "`ulimit -v` allows"),
        ("disk", disk, shutil.disk_usage(".").free, "there is"),
    ]
    for kind, needed, available, source in limits:
        if available is not None and needed > available:
            raise EcglensError(
                f"{what} would need about {size_text(needed)} of {kind}, but {source} {size_text(available)}. "
                "Choose smaller sizes or fewer segments"
            )
