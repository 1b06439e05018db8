"""Unpack gzip, bzip2, xz, zip and tar archives into a temporary folder, within size limits."""

import bz2
import gzip
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from ecglens.core.errors import EcglensError
from ecglens.io.leads import MAX_FILE_BYTES

_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_ZIP_SIGNATURES = (b"PK\3\4", b"PK\5\6")
_ALWAYS_ALLOWED_BYTES = 2**28
_MAX_COMPRESSION_RATIO = 100  # An ECG compresses about 20-fold at best, and a decompression bomb about 1,000-fold.
_MAX_MEMBERS = 20_000
_ARCHIVE_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile)


def temporary_folder(stack: ExitStack) -> Path:
    """Create a folder that is removed when `stack` closes."""
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecglens-", ignore_cleanup_errors=True)))


class UnpackBudget:
    """Count the bytes that a compressed file unpacks to, and refuse it once they exceed the limit for its size."""

    def __init__(self, path: Path) -> None:
        self.limit_bytes = min(MAX_FILE_BYTES, max(_ALWAYS_ALLOWED_BYTES, _MAX_COMPRESSION_RATIO * path.stat().st_size))
        self.spent_bytes = 0

    def spend(self, n_bytes: float) -> None:
        """Count `n_bytes` against the limit."""
        self.spent_bytes += int(n_bytes)
        if self.spent_bytes > self.limit_bytes:
            raise EcglensError(
                f"it unpacks to over {self.limit_bytes / 2**20:,.0f} MB, which is the limit for a file of its size. "
                "If it is a recording, unpack it first"
            )

    def copy(self, source: IO[bytes], target: Path) -> None:
        """Copy a stream to a file, counting its bytes, and close the stream."""
        target.parent.mkdir(parents=True, exist_ok=True)
        with source, target.open("wb") as out:
            while piece := source.read(2**22):
                self.spend(len(piece))
                out.write(piece)


def is_zip(head: bytes) -> bool:
    """Return whether a file's first bytes are those of a zip archive."""
    return head.startswith(_ZIP_SIGNATURES)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def is_archive(head: bytes) -> bool:
    """Return whether a file's first bytes are those of an archive or a compressed file."""
    if head.startswith(b"BZh") and head[4:6] not in (b"1A", b"\x17r"):  # Text can start with these letters too.
        return _is_tar(head)
    return head.startswith(tuple(_DECOMPRESSORS)) or is_zip(head) or _is_tar(head)


def zip_names(path: Path) -> list[str]:
    """List the members of a zip archive. Refuse one that is damaged or that unpacks to more than the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            UnpackBudget(path).spend(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()
    except (*_ARCHIVE_ERRORS, NotImplementedError, ValueError) as error:
        raise EcglensError(f"it is a truncated or damaged zip archive: {error}") from None


def _member_path(name: str, folder: Path) -> Path:
    """Return where a member is unpacked to. Refuse a name that would leave the folder."""
    parts = re.split(r"[/\\]", name)
    is_absolute = not parts[0] or re.fullmatch(r"[A-Za-z]:.*", parts[0])
    if is_absolute or ".." in parts:
        raise EcglensError("a name in this archive points outside it")
    return folder.joinpath(*(part.replace(":", "_") for part in parts))


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    zip_names(path)  # This checks the stated sizes before anything is written.
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.flag_bits & 1:
                raise EcglensError("it is an archive with a password. Unpack it first")
            if not member.is_dir():
                yield member.filename, archive.open(member)


def _tar_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with tarfile.open(path, "r:") as archive:
        for member in archive:
            if member.issym() or member.islnk():
                raise EcglensError("this archive holds a link, which may point outside it")
            if member.isfile() and (stream := archive.extractfile(member)):
                yield member.name, stream


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(512)


def _unpack_into(path: Path, folder: Path, budget: UnpackBudget) -> None:
    head = _first_bytes(path)
    if is_zip(head) or _is_tar(head):
        members = _zip_members(path) if is_zip(head) else _tar_members(path)
        for number, (name, source) in enumerate(members):
            if number == _MAX_MEMBERS:
                raise EcglensError(f"it holds over {_MAX_MEMBERS:,} files. Unpack it first")
            budget.copy(source, _member_path(name, folder))
        return
    decompress = next(opener for signature, opener in _DECOMPRESSORS.items() if head.startswith(signature))
    content = folder / (path.stem.lstrip(".") or "recording")
    budget.copy(decompress(path), content)
    if _is_tar(_first_bytes(content)):  # A `.tar.gz` counts as one archive, not as two nested ones.
        budget.spent_bytes = 0
        _unpack_into(content, folder / "members", budget)
        content.unlink()


def unpack(path: Path, stack: ExitStack) -> Path:
    """Unpack an archive, and return the temporary folder that holds its content."""
    folder = temporary_folder(stack)
    try:
        _unpack_into(path, folder, UnpackBudget(path))
    except (*_ARCHIVE_ERRORS, NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno:  # This is a fault of the system, such as a full disk.
            raise
        raise EcglensError(f"it is a truncated or damaged archive: {error}") from None
    shutil.rmtree(folder / "__MACOSX", ignore_errors=True)
    return folder
