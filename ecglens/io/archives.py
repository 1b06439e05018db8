"""Unpack gzip, bzip2, xz, zip and tar into a temporary folder, within limits."""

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
from ecglens.io.leads import LARGEST_BYTES

_STREAMS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_ZIP = (b"PK\3\4", b"PK\5\6")
_ALWAYS_BYTES, _MOST_RATIO = 2**28, 100  # An ECG packs to a twentieth at best, and a bomb to a thousandth.
_MOST_MEMBERS = 20_000
_FAULTS = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, gzip.BadGzipFile)


def scratch(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecglens-", ignore_cleanup_errors=True)))


class Budget:
    """How much a packed file may unpack to."""

    def __init__(self, path: Path) -> None:
        self.most = min(LARGEST_BYTES, max(_ALWAYS_BYTES, _MOST_RATIO * path.stat().st_size))
        self.left = self.most

    def spend(self, n_bytes: float) -> None:
        self.left -= int(n_bytes)
        if self.left < 0:
            raise EcglensError(
                f"it unpacks to over {self.most / 2**20:,.0f} MB, which is the limit for a file of its size. "
                "If it is a recording, unpack it first"
            )

    def copy(self, source: IO[bytes], target: Path) -> None:
        target.parent.mkdir(parents=True, exist_ok=True)
        with source, target.open("wb") as out:
            while piece := source.read(2**22):
                self.spend(len(piece))
                out.write(piece)


def is_zip(head: bytes) -> bool:
    return head.startswith(_ZIP)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def is_archive(head: bytes) -> bool:
    is_stream = head.startswith(tuple(_STREAMS)) and (head[:3] != b"BZh" or head[4:6] in (b"1A", b"\x17r"))
    return is_stream or is_zip(head) or _is_tar(head)


def zip_names(path: Path) -> list[str]:
    """Of a zip archive that is whole, and within the limit."""
    try:
        with zipfile.ZipFile(path) as archive:
            Budget(path).spend(sum(member.file_size for member in archive.infolist()))
            return archive.namelist()
    except (*_FAULTS, NotImplementedError, ValueError) as error:
        raise EcglensError(f"it is a truncated or damaged zip archive: {error}") from None


def _place(name: str, folder: Path) -> Path:
    parts = re.split(r"[/\\]", name)
    if ".." in parts or not parts[0] or re.fullmatch(r"[A-Za-z]:.*", parts[0]):
        raise EcglensError("a name in this archive points outside it")
    return folder.joinpath(*(part.replace(":", "_") for part in parts))


def _zip_members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    zip_names(path)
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


def _unpack(path: Path, folder: Path, budget: Budget) -> None:
    with path.open("rb") as stream:
        head = stream.read(512)
    if is_zip(head) or _is_tar(head):
        for number, (name, source) in enumerate(_zip_members(path) if is_zip(head) else _tar_members(path)):
            if number == _MOST_MEMBERS:
                raise EcglensError(f"it holds over {_MOST_MEMBERS:,} files. Unpack it first")
            budget.copy(source, _place(name, folder))
        return
    inner = folder / (path.stem.lstrip(".") or "recording")
    budget.copy(next(opener for magic, opener in _STREAMS.items() if head.startswith(magic))(path), inner)
    with inner.open("rb") as stream:
        is_tar = _is_tar(stream.read(512))
    if is_tar:  # `.tar.gz` is one archive, and no nest of two.
        budget.left = budget.most
        _unpack(inner, folder / "members", budget)
        inner.unlink()


def unpack(path: Path, stack: ExitStack) -> Path:
    """The folder with what the archive holds."""
    folder, budget = scratch(stack), Budget(path)
    try:
        _unpack(path, folder, budget)
    except (*_FAULTS, NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno:
            raise
        raise EcglensError(f"it is a truncated or damaged archive: {error}") from None
    shutil.rmtree(folder / "__MACOSX", ignore_errors=True)
    return folder
