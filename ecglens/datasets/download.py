"""Read files from PhysioNet or from a mirror of it, which may be a URL or a folder."""

import hashlib
import os
import sys
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit
from urllib.request import url2pathname

import requests
from tenacity import RetryCallState, Retrying, retry_if_exception_type, wait_exponential
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from ecglens.core.errors import EcglensError
from ecglens.core.files import staged

PHYSIONET = "https://physionet.org/files/"

_BUSY_STATUSES = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_TEMPORARY_CLIENT_STATUSES = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)
_MAX_BACKOFF_S = 120
_MAX_RETRY_AFTER_S = 3600  # If the server asks for a longer wait, the user should decide when to try again.
_ANNOUNCED_WAIT_S = 5  # A longer wait is announced, so that the fetch does not seem to hang.

# Inspects a file's content, and returns what is wrong with it, or None.
Validator = Callable[[bytes], str | None]


class NotFoundError(EcglensError):
    """The source answered that it has no such file."""


class _TemporaryError(Exception):
    """A failure that may not happen on the next attempt."""

    def __init__(self, cause: str, *, is_busy: bool = False, retry_after_s: float = 0):
        super().__init__(cause)
        self.is_busy = is_busy
        self.retry_after_s = retry_after_s


def sha256(data: bytes) -> str:
    """Return the SHA-256 digest in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def default_cache() -> Path:
    """Return the folder in which downloads are kept between runs."""
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("ECGLENS_CACHE") or base / "ecglens") / "downloads"


def _retry_after_s(response: requests.Response) -> float:
    """Return the wait that a response asks for, given in seconds or as a date, or 0 if it asks for none."""
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (InvalidHeader, ValueError, OverflowError):
        return 0


def _failure_of(state: RetryCallState) -> _TemporaryError:
    failure = state.outcome.exception() if state.outcome else None
    assert isinstance(failure, _TemporaryError)
    return failure


class Downloader:
    """Reads files from one source, and retries temporary failures. It may be shared between threads.

    A file gets `tries` attempts, or `busy_tries` while the server says that it is busy. The pause between attempts
    starts at `pause_s` and doubles, so by default a busy server is given about ten minutes. Downloads are kept in
    `cache`, because DVC deletes a stage's outputs before it runs the stage again.
    """

    def __init__(
        self,
        location: str,
        cache: Path,
        *,
        timeout_s: float = 30,
        tries: int = 5,
        busy_tries: int = 13,
        pause_s: float = 0.5,
    ):
        self.cache = cache
        self.timeout_s = timeout_s
        self.tries = tries
        self.busy_tries = busy_tries
        self.location = location.rstrip("/")
        self.shown = self.location  # the location for messages, without a password
        self.folder = None
        url = urlsplit(location)
        if url.scheme in ("http", "https"):
            self.shown = urlunsplit(url._replace(netloc=url.netloc.rpartition("@")[2])).rstrip("/")
        else:
            self.folder = Path(url2pathname(url.path) if url.scheme == "file" else location).expanduser()
            if not self.folder.is_dir():
                raise EcglensError(f"PHYSIONET_MIRROR is {location}, which is neither a folder nor an http(s) URL")
        self._backoff = wait_exponential(multiplier=pause_s, max=_MAX_BACKOFF_S)
        self._thread_state = threading.local()  # A session of requests is not thread-safe.
        self._lock = threading.Lock()
        self._cancelled = threading.Event()
        self._resume_at = 0.0  # No thread sends a request before this time on the monotonic clock.
        self._used_pointers: list[Path] = []

    def cancel(self) -> None:
        """Make all waiting and later reads fail at once, so that no thread delays the end of a failed fetch."""
        self._cancelled.set()

    def sleep(self, seconds: float) -> None:
        """Wait, unless `cancel` is or was called."""
        if self._cancelled.wait(max(seconds, 0)):
            raise EcglensError("the download was cancelled")

    def _check_status(self, response: requests.Response, name: str) -> None:
        code = response.status_code
        if code in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            raise NotFoundError(f"{self.shown}/{name} does not exist (HTTP {code})")
        if code >= HTTPStatus.INTERNAL_SERVER_ERROR or code in _TEMPORARY_CLIENT_STATUSES:
            wait_s = _retry_after_s(response)
            if wait_s > _MAX_RETRY_AFTER_S:
                raise EcglensError(
                    f"{self.shown} is busy (HTTP {code}), and asks for a wait of {wait_s / 3600:.1f} hours or more. "
                    "Run again later, or set PHYSIONET_MIRROR"
                )
            with self._lock:
                self._resume_at = max(self._resume_at, time.monotonic() + wait_s)
            raise _TemporaryError(f"HTTP {code}", is_busy=code in _BUSY_STATUSES, retry_after_s=wait_s)
        if not response.ok:
            raise EcglensError(f"{self.shown}/{name} was refused (HTTP {code})")

    def _download(self, name: str, n_bytes: int | None) -> bytes:
        if self._cancelled.is_set() or self._resume_at > time.monotonic():
            self.sleep(self._resume_at - time.monotonic())
        headers = {"Accept-Encoding": "identity"}
        if n_bytes:
            headers["Range"] = f"bytes=0-{n_bytes - 1}"
        if not hasattr(self._thread_state, "session"):
            self._thread_state.session = requests.Session()
        url = f"{self.location}/{name}"
        try:
            with self._thread_state.session.get(url, headers=headers, timeout=self.timeout_s, stream=True) as response:
                self._check_status(response, name)
                data = bytearray()
                for chunk in response.iter_content(2**16):
                    data += chunk
                    if n_bytes and len(data) >= n_bytes:  # A server that ignores the range would send the whole file.
                        break
                return bytes(data[:n_bytes])
        except requests.exceptions.ChunkedEncodingError:
            raise _TemporaryError("the download was truncated") from None
        except requests.RequestException as error:
            if isinstance(error, requests.Timeout) or "timed out" in str(error):
                raise _TemporaryError(f"no answer for {self.timeout_s:g} s") from None
            raise _TemporaryError(f"it is unreachable ({type(error).__name__})") from None

    def _read_once(self, name: str, n_bytes: int | None, validator: Validator | None) -> bytes:
        if self.folder is None:
            data = self._download(name, n_bytes)
        elif (self.folder / name).is_file():
            with (self.folder / name).open("rb") as stream:
                data = stream.read(n_bytes)
        else:
            raise NotFoundError(f"{self.shown}/{name} does not exist")
        if validator and (fault := validator(data)):
            raise _TemporaryError(fault)
        return data

    def _pause_s(self, state: RetryCallState) -> float:
        return max(self._backoff(state), _failure_of(state).retry_after_s)

    def _announce_pause(self, state: RetryCallState) -> None:
        if state.upcoming_sleep >= _ANNOUNCED_WAIT_S:
            message = f"{self.shown}: {_failure_of(state)}. Trying again in {state.upcoming_sleep:.0f} s"
            tqdm.write(message, file=sys.stderr)

    def read(self, name: str, n_bytes: int | None = None, validator: Validator | None = None) -> bytes:
        """Return a file or its first `n_bytes`, without using the cache. Content that is invalid is read again."""
        failures: list[_TemporaryError] = []

        def should_stop(state: RetryCallState) -> bool:
            failures.append(_failure_of(state))
            n_busy = sum(failure.is_busy for failure in failures)
            return n_busy >= self.busy_tries or len(failures) - n_busy >= self.tries

        retrying = Retrying(
            retry=retry_if_exception_type(_TemporaryError),
            stop=should_stop,
            wait=self._pause_s,
            before_sleep=self._announce_pause,
            sleep=self.sleep,
            reraise=True,
        )
        try:
            if self.folder is not None:  # A local file would fail in the same way again.
                return self._read_once(name, n_bytes, validator)
            return retrying(self._read_once, name, n_bytes, validator)
        except _TemporaryError as error:
            attempts = f" after {len(failures)} tries" if len(failures) > 1 else ""
            raise EcglensError(
                f"cannot fetch {self.shown}/{name}{attempts}: {error}. Check the source, or set PHYSIONET_MIRROR"
            ) from None

    def _from_cache(self, digest: str) -> bytes | None:
        """Return the cached file with this digest, or None if it is missing or damaged."""
        path = self.cache / digest
        data = path.read_bytes() if path.is_file() else b""
        return data if sha256(data) == digest else None

    def _store(self, key: str, data: bytes) -> None:
        if self.folder is None:
            with self._lock, staged(self.cache / key) as draft:
                draft.write_bytes(data)

    def read_verified(self, name: str, digest: str) -> bytes:
        """Return a whole file that has this published SHA-256 digest, from the cache if possible."""
        data = self._from_cache(digest)
        if data is None:
            fault = "its SHA-256 checksum is not the one in SHA256SUMS.txt"
            data = self.read(name, validator=lambda data: None if sha256(data) == digest else fault)
            self._store(digest, data)
        return data

    def read_cached(self, name: str, n_bytes: int | None = None, validator: Validator | None = None) -> bytes:
        """Return a file, or its first `n_bytes`, that no published checksum covers, from the cache if possible.

        The cache is addressed by content, so a small pointer file records the digest that this URL gave.
        """
        if self.folder is not None:
            return self.read(name, n_bytes, validator)
        pointer = self.cache / (sha256(f"{self.shown}/{name}:{n_bytes}".encode()) + ".head")
        self._used_pointers.append(pointer)
        data = self._from_cache(pointer.read_bytes().hex()) if pointer.is_file() else None
        if data is None or (validator and validator(data)):
            data = self.read(name, n_bytes, validator)
            self._store(sha256(data), data)
            self._store(pointer.name, bytes.fromhex(sha256(data)))
        return data

    def forget_unverified(self) -> None:
        """Drop what `read_cached` returned from the cache, so that the next fetch downloads it again."""
        for pointer in self._used_pointers:
            pointer.unlink(missing_ok=True)
