"""Give freed memory back to the system."""

import ctypes
from contextlib import suppress


def hand_back_memory() -> None:
    """glibc keeps what one part of the work has freed, and the next part's memory would come on top of it."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
