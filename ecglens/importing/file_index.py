"""Match the names in a table to the files of a folder.

A name is only ever looked up among the files that were found. It is never opened as a path, so it cannot lead out of
the folder.
"""

import re
from collections.abc import Callable
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.io.discovery import files_in, wfdb_header, without_extension
from ecglens.io.tables.cells import identifier_key

MAX_FILES = 200_000  # Each takes about 10 kB of memory here, and two files in the database.
_WFDB_SUFFIXES = (".dat", ".mat", ".atr")


def _key(parts: list[str] | tuple[str, ...]) -> tuple[str, ...]:
    return tuple(identifier_key(part) for part in parts)


def _spellings(path: Path) -> set[Path]:
    spellings = {path, path.with_suffix(""), without_extension(path)}
    if path.suffix.lower() == ".hea":
        spellings |= {path.with_suffix(suffix) for suffix in _WFDB_SUFFIXES}
    return spellings


class FileIndex:
    """The files under a folder, or a single file. A WFDB record is represented by its header."""

    def __init__(self, source: Path, skip_folder: Callable[[Path], bool] = lambda folder: False) -> None:
        source = source.resolve() if source.is_dir() else source.parent.resolve() / source.name
        if source.is_dir():
            self.folder, files = source, files_in(source, skip_folder)
        elif source.is_file() or wfdb_header(source):
            self.folder, files = source.parent, [wfdb_header(source) or source]
        else:
            raise EcglensError(f"{source} does not exist")
        records = {path.with_suffix("") for path in files if path.suffix.lower() == ".hea"}
        # Annotation files and the like belong to their record.
        self.files = [path for path in files if path.suffix.lower() == ".hea" or path.with_suffix("") not in records]
        if len(self.files) > MAX_FILES:
            raise EcglensError(
                f"{source} has {len(self.files):,} files, and at most {MAX_FILES:,} can be imported at once. Import a "
                "part of them"
            )
        self._by_ending: dict[tuple[str, ...], list[Path]] = {}
        for path in self.files:
            keys = [_key(spelling.parts) for spelling in _spellings(path)]
            for ending in {key[start:] for key in keys for start in range(len(key))}:
                self._by_ending.setdefault(ending, []).append(path)

    def relative_name(self, path: Path) -> str:
        """Return a file's path within the folder."""
        return path.relative_to(self.folder).as_posix()

    def find(self, name: str, patient: str = "") -> list[Path]:
        """Return the files that a name may stand for. It may leave out the extension and the leading folders.

        Where several folders have such a file, the folder that is named after the patient decides.
        """
        parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
        if not parts or ".." in parts:
            return []
        key, folder_key = _key(parts), identifier_key(self.folder.name)
        matches = self._by_ending.get(key, [])
        if not matches and folder_key in key[:-1]:  # a full path from another computer
            matches = self._by_ending.get(key[key.index(folder_key) :], [])
        if len(matches) < 2:
            return matches
        in_patient_folder = [path for path in matches if identifier_key(patient) in _key(path.parent.parts)]
        exact = [path for path in matches if self.folder.joinpath(*parts) in _spellings(path)]
        same_spelling = [path for path in matches if parts[-1] in (spelling.name for spelling in _spellings(path))]
        if 0 < len(in_patient_folder) < len(matches):
            return in_patient_folder
        return exact or same_spelling or matches
