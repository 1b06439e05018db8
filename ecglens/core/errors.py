"""Errors that a user can fix, and how they are shown on the terminal."""

import atexit
import errno
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_ADVICE_BY_ERRNO = {
    errno.ENOSPC: "the disk is full. Free some space and run again",
    errno.EDQUOT: "the disk quota is used up. Free some space and run again",
    errno.EFBIG: "the file would be larger than this disk or account allows",
    errno.EROFS: "the folder is read-only. Choose one that you can write to",
    errno.EACCES: "permission denied. Check that you may read the input and write to the folder",
    errno.EPERM: "permission denied. Check that you may read the input and write to the folder",
}


class EcglensError(Exception):
    """An error caused by bad input or a bad environment. Its message gives the cause and how to fix it."""


def explain(error: BaseException) -> str:
    """Return a one-line message for an error that is not a bug."""
    if isinstance(error, OSError):
        cause = _ADVICE_BY_ERRNO.get(error.errno or 0, error.strerror or str(error))
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory. Use smaller sizes, or fewer workers with ECGLENS_JOBS"
    return str(error)


def exit_quickly() -> None:
    """Skip Python's garbage collections at exit, which take over a second once torch is loaded."""
    atexit.register(gc.freeze)


@contextmanager
def clear_exit() -> Iterator[None]:
    """End the process with a message instead of a traceback on any error that is not a bug."""
    exit_quickly()
    try:
        yield
    except KeyboardInterrupt:
        print("\ninterrupted: unfinished outputs were discarded. Run again to continue", file=sys.stderr)
        raise SystemExit(130) from None
    except (EcglensError, OSError, MemoryError) as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        raise SystemExit(1) from None
