"""Turn a library's exception for a damaged file into an error that the user can act on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ecglens.core.errors import EcglensError

_MAX_CAUSE_CHARS = 200


@contextmanager
def report_damage(format_name: str, path: Path) -> Iterator[None]:
    """Report any exception in the block as damage to the file, since parsers raise many different kinds.

    Our own errors and faults of the system, such as a full disk, pass through unchanged.
    """
    try:
        yield
    except (EcglensError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = str(error).replace(str(path), "the file").replace(path.name, "the file")
        raise EcglensError(f"it is a truncated or damaged {format_name} file: {cause[:_MAX_CAUSE_CHARS]}") from None
