"""Read files from PhysioNet or a mirror of it, which is a URL or a folder."""

import hashlib
import os
import threading
import time
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit
from urllib.request import url2pathname

import requests

from ecglens.core.errors import EcglensError
from ecglens.core.files import staged

PHYSIONET = "https://physionet.org/files/"
_BUSY = (408, 425, 429)


class NotFoundError(EcglensError):
    """The source answered that it has no such file."""


class _RetryError(Exception):
    """A fault that another try may not meet."""


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def default_cache() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("ECGLENS_CACHE") or base / "ecglens") / "downloads"


class Downloader:
    """Downloads are kept in `cache`, because DVC deletes a stage's outputs before it runs the stage again."""

    def __init__(self, location: str, cache: Path, *, timeout_s: float = 30, tries: int = 5, pause_s: float = 0.5):
        self.cache, self.timeout_s, self.tries, self.pause_s = cache, timeout_s, tries, pause_s
        self.location = self.shown = location.rstrip("/")
        url = urlsplit(location)
        self.folder = None
        if url.scheme in ("http", "https"):
            self.shown = urlunsplit(url._replace(netloc=url.netloc.rpartition("@")[2])).rstrip("/")  # no password
        else:
            self.folder = Path(url2pathname(url.path) if url.scheme == "file" else location).expanduser()
            if not self.folder.is_dir():
                raise EcglensError(f"PHYSIONET_MIRROR is {location}, which is neither a folder nor an http(s) URL")
        self._own, self._keeping = threading.local(), threading.Lock()

    def _download(self, name: str, n_bytes: int | None) -> bytes:
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes=0-{n_bytes - 1}"} if n_bytes else {})
        if not hasattr(self._own, "session"):  # A session is not safe between threads.
            self._own.session = requests.Session()
        try:
            with self._own.session.get(
                f"{self.location}/{name}", headers=headers, timeout=self.timeout_s, stream=True
            ) as reply:
                status = f"HTTP {reply.status_code}"
                if reply.status_code in (404, 410):
                    raise NotFoundError(f"{self.shown}/{name} does not exist ({status})")
                if reply.status_code >= 500 or reply.status_code in _BUSY:
                    raise _RetryError(status)
                if not reply.ok:
                    raise EcglensError(f"{self.shown}/{name} was refused ({status})")
                data = bytearray()
                for piece in reply.iter_content(2**16):
                    data += piece
                    if n_bytes and len(data) >= n_bytes:  # A server that ignores the range would send it all.
                        break
                return bytes(data[:n_bytes])
        except requests.exceptions.ChunkedEncodingError:
            raise _RetryError("the download was truncated") from None
        except requests.RequestException as error:
            stalled = isinstance(error, requests.Timeout) or "timed out" in str(error)
            cause = f"no answer for {self.timeout_s:g} s" if stalled else f"it is unreachable ({type(error).__name__})"
            raise _RetryError(cause) from None

    def _copy(self, folder: Path, name: str, n_bytes: int | None) -> bytes:
        if not (folder / name).is_file():
            raise NotFoundError(f"{self.shown}/{name} does not exist")
        with (folder / name).open("rb") as stream:
            return stream.read(n_bytes)

    def read(
        self, name: str, n_bytes: int | None = None, fault_of: Callable[[bytes], str | None] | None = None
    ) -> bytes:
        """A file or its first `n_bytes`, tried again with growing pauses until `fault_of` finds nothing."""
        n_tries = 1 if self.folder else self.tries
        for number in range(n_tries):
            time.sleep(self.pause_s * 2 ** (number - 1) if number else 0)
            try:
                data = self._copy(self.folder, name, n_bytes) if self.folder else self._download(name, n_bytes)
                if not (fault := fault_of(data) if fault_of else None):
                    return data
            except _RetryError as error:
                fault = str(error)
        tries = f" after {n_tries} tries" if n_tries > 1 else ""
        raise EcglensError(
            f"cannot fetch {self.shown}/{name}{tries}: {fault}. Check the source, or set PHYSIONET_MIRROR"
        )

    def _recall(self, digest: str) -> bytes | None:
        path = self.cache / digest
        data = path.read_bytes() if path.is_file() else b""
        return data if sha256(data) == digest else None

    def _keep(self, key: str, data: bytes) -> None:
        if not self.folder:
            with self._keeping, staged(self.cache / key) as draft:
                draft.write_bytes(data)

    def read_verified(self, name: str, digest: str) -> bytes:
        """A whole file with this SHA-256."""
        if (data := self._recall(digest)) is None:
            fault = "its SHA-256 checksum is not the one in SHA256SUMS.txt"
            data = self.read(name, fault_of=lambda data: None if sha256(data) == digest else fault)
            self._keep(digest, data)
        return data

    def read_head(self, name: str, n_bytes: int, fault_of: Callable[[bytes], str | None]) -> bytes:
        """The start of a file. No published checksum covers it, so the cache remembers one of its own."""
        pointer = f"{sha256(f'{self.shown}/{name}:{n_bytes}'.encode())}.head"
        known = (self.cache / pointer).read_bytes().hex() if (self.cache / pointer).is_file() else ""
        if (data := self._recall(known)) is None or fault_of(data):
            data = self.read(name, n_bytes, fault_of)
            self._keep(sha256(data), data)
            self._keep(pointer, bytes.fromhex(sha256(data)))
        return data
