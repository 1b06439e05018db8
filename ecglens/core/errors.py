"""Errors that a user can fix, and how they are shown on the terminal."""

import atexit
import errno
import gc
import mmap
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

from ecglens.core.memory import (
    MIN_LIMIT_BYTES,
    address_space_limit,
    failed_allocation,
    memory_advice,
    min_limit_with_torch,
)

_ADVICE_BY_ERRNO = {
    errno.ENOSPC: "the disk is full. Free some space and run again",
    errno.EDQUOT: "the disk quota is used up. Free some space and run again",
    errno.EFBIG: "the file would be larger than this disk or account allows",
    errno.EROFS: "the folder is read-only. Choose one that you can write to",
    errno.EACCES: "permission denied. Check that you may read the input and write to the folder",
    errno.EPERM: "permission denied. Check that you may read the input and write to the folder",
}
_reserve = mmap.mmap(-1, 2**24)  # It is given back when memory runs out, so that Python can still exit in good order.


class EcglensError(Exception):
    """An error caused by bad input or a bad environment. Its message gives the cause and how to fix it."""


def _is_expected(error: BaseException) -> bool:
    """Return whether an error comes from the input or the environment, and is therefore not a bug."""
    return isinstance(error, EcglensError | OSError) or failed_allocation(error) is not None


def explain(error: BaseException) -> str:
    """Return a one-line message for an error that is not a bug."""
    if failure := failed_allocation(error):
        return f"out of memory. {memory_advice(failure)}"
    if isinstance(error, OSError):
        cause = _ADVICE_BY_ERRNO.get(error.errno or 0, error.strerror or str(error))
        return f"{error.filename}: {cause}" if error.filename else cause
    return str(error)


def explain_or_report_bug(error: BaseException) -> str:
    """Return a one-line message for any error, for a batch that must go on to its other files."""
    return explain(error) if _is_expected(error) else f"an unexpected error, which is a bug in ecglens: {error!r}"


def _show_error(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
    """Print a message for an expected error, and a traceback for a bug."""
    _reserve.close()
    if _is_expected(error):
        print(f"error: {explain(error)}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, traceback)


def guard_imports() -> None:
    """Prepare a stage for running out of memory while it imports its libraries, which is before `clear_exit`.

    Some libraries then abort or hang, without an exception. So a `ulimit -v` that is too low for them is refused.
    """
    limit = address_space_limit()
    if limit is None:
        return
    refusal = f"error: too little memory. {memory_advice()}"
    if limit < MIN_LIMIT_BYTES:
        raise SystemExit(refusal)

    def refuse_torch(event: str, arguments: tuple[object, ...]) -> None:
        if event == "import" and arguments[0] == "torch":
            raise SystemExit(refusal)

    if limit < min_limit_with_torch():  # The stages that do without torch can still run.
        sys.addaudithook(refuse_torch)
    sys.excepthook = _show_error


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
    except Exception as error:
        _reserve.close()
        if not _is_expected(error):
            raise
        print(f"error: {explain(error)}", file=sys.stderr)
        raise SystemExit(1) from None
