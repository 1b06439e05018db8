"""Give freed memory back to the system."""

import ctypes
from contextlib import suppress


def hand_back_memory() -> None:
    """Make glibc release freed memory, which would otherwise add to the peak of the next step."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
