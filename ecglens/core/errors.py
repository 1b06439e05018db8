"""Faults that a user can mend, and how they reach the terminal."""

import atexit
import errno
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_WAY_OUT = {
    errno.ENOSPC: "the disk is full. Free some space and run again",
    errno.EDQUOT: "the disk quota is used up. Free some space and run again",
    errno.EFBIG: "the file would be larger than this disk or account allows",
    errno.EROFS: "the folder is read-only. Choose one that you can write to",
    errno.EACCES: "permission denied. Check that you may read the input and write to the folder",
    errno.EPERM: "permission denied. Check that you may read the input and write to the folder",
}


class EcglensError(Exception):
    """Bad input or a bad environment. The message names the thing, the cause and the way out."""


def explain(error: BaseException) -> str:
    """One line for a fault that is not a bug."""
    if isinstance(error, OSError):
        cause = _WAY_OUT.get(error.errno or 0, error.strerror or str(error))
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory. Use smaller sizes, or fewer workers with ECGLENS_JOBS"
    return str(error)


def exit_quickly() -> None:
    """Skip the last garbage collections, which take over a second once torch is loaded."""
    atexit.register(gc.freeze)


@contextmanager
def clear_exit() -> Iterator[None]:
    """End the process with a message, and no traceback, on any fault that is not a bug."""
    exit_quickly()
    try:
        yield
    except KeyboardInterrupt:
        print("\ninterrupted: unfinished outputs were discarded. Run again to continue", file=sys.stderr)
        raise SystemExit(130) from None
    except (EcglensError, OSError, MemoryError) as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        raise SystemExit(1) from None
