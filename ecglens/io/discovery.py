"""Which files make a WFDB record, and which files of a folder may be recordings."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecglens.core.text import decode

_HEADER_BYTES = 2**22


def _named_in(header: Path) -> list[str]:
    """The first word of each line: the record's name, and then its signal files or its segments."""
    with suppress(OSError), header.open("rb") as stream:
        lines = [line.split() for line in decode(stream.read(_HEADER_BYTES)).splitlines()]
        return [line[0].casefold() for line in lines if line and not line[0].startswith("#")]
    return []


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that a header, a signal file or a bare name stands for."""
    if path.suffix.lower() == ".hea" and path.is_file():
        return path
    for suffix in (".hea", ".HEA") if path.name else ():
        if Path(f"{path}{suffix}").is_file() and not path.is_file():
            return Path(f"{path}{suffix}")
        if (header := path.with_suffix(suffix)).is_file() and path.name.casefold() in _named_in(header)[1:]:
            return header
    return None


def files_in(folder: Path, skip: Callable[[Path], bool] = lambda folder: False) -> list[Path]:
    """Every file that is not hidden, in a fixed order, and a WFDB record as its header alone."""
    found = []
    for home, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not skip(Path(home, name)))
        paths = [Path(home, name) for name in sorted(names) if not name.startswith(".")]
        parts = set()
        for header in (path for path in paths if path.suffix.lower() == ".hea"):
            record, *named = _named_in(header) or [""]
            parts |= {f"{name}.hea" if "/" in record else name for name in named}
        found += [path for path in paths if path.name.casefold() not in parts]
    return found
