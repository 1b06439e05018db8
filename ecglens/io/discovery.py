"""Find the header of a recording that consists of several files, and list the files of a folder."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecglens.core.text import decode

_MAX_HEADER_BYTES = 2**22
_BRAINVISION_PARTS = (".eeg", ".vmrk", ".dat", ".seg")
_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")


def without_extension(path: Path) -> Path:
    """Remove a file's extension, and that of its compression."""
    if path.suffix.lower() in _COMPRESSION_SUFFIXES:
        path = path.with_suffix("")
    return path.with_suffix("")


def file_beside(path: Path, name: str) -> Path | None:
    """Return the file with this name, in any letter case, in the folder of `path`."""
    if (path.parent / name).is_file():
        return path.parent / name
    others = (other for other in path.parent.iterdir() if other.name.casefold() == name.casefold())
    return next(filter(Path.is_file, others), None)


def _first_words(header: Path) -> list[str]:
    """Return the first word of each line of a WFDB header: the record's name, then its signal files or segments."""
    with suppress(OSError), header.open("rb") as stream:
        lines = [line.split() for line in decode(stream.read(_MAX_HEADER_BYTES)).splitlines()]
        return [words[0].casefold() for words in lines if words and not words[0].startswith("#")]
    return []


def wfdb_header(path: Path) -> Path | None:
    """Return the header of the WFDB record that a header, a signal file or a bare record name stands for."""
    if not path.name:
        return None
    if path.suffix.lower() == ".hea" and path.is_file():
        return path
    for suffix in (".hea", ".HEA"):
        if Path(f"{path}{suffix}").is_file() and not path.is_file():
            return Path(f"{path}{suffix}")
        header = path.with_suffix(suffix)
        if header.is_file() and path.name.casefold() in _first_words(header)[1:]:
            return header
    return None


def brainvision_header(path: Path) -> Path | None:
    """Return the BrainVision header that a data file or marker file belongs to."""
    if path.suffix.lower() not in _BRAINVISION_PARTS:
        return None
    return next(filter(Path.is_file, (path.with_suffix(".vhdr"), path.with_suffix(".VHDR"))), None)


def _wfdb_parts(header: Path) -> set[str]:
    """Return the lower-case names of a record's signal files, or of its segments' headers."""
    record, *names = _first_words(header) or [""]
    is_multi_segment = "/" in record
    return {f"{name}.hea" if is_multi_segment else name for name in names}


def files_in(folder: Path, skip: Callable[[Path], bool] = lambda folder: False) -> list[Path]:
    """List the visible files in a folder and its sub-folders, in a fixed order.

    A WFDB or BrainVision recording is listed once, by its header. Sub-folders for which `skip` is true are left out.
    """
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and not skip(Path(parent, name)))
        paths = [Path(parent, name) for name in sorted(names) if not name.startswith(".")]
        parts: set[str] = set()
        for path in paths:
            if path.suffix.lower() == ".hea":
                parts |= _wfdb_parts(path)
            elif path.suffix.lower() == ".vhdr":
                parts |= {path.stem.casefold() + suffix for suffix in _BRAINVISION_PARTS}
        found += [path for path in paths if path.name.casefold() not in parts]
    return found
