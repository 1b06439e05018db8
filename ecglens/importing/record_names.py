"""Give each file a record name that WFDB accepts, and that stays its own when other files come or go."""

import hashlib
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.importing.dataset import CohortPlan, list_some
from ecglens.io.discovery import without_extension

_MAX_PART_LENGTH = 100
_HASH_LENGTH = 8


def _stem(relative_path: str) -> str:
    return without_extension(Path(relative_path)).as_posix()


def _plain_name(relative_path: str) -> str:
    """Reduce a path to letters, digits, hyphens and underscores, in sub-folders."""
    parts = []
    for part in _stem(relative_path).split("/"):
        ascii_part = unicodedata.normalize("NFKD", part).encode("ascii", "ignore").decode()
        parts.append(re.sub(r"[^\w-]+", "_", ascii_part).strip("-_")[:_MAX_PART_LENGTH] or "record")
    return "/".join(parts)


def _letters(text: str) -> list[str]:
    return [letter for letter in unicodedata.normalize("NFKD", text) if letter.isalnum()]


def _hashed_name(relative_path: str) -> str:
    spelling = unicodedata.normalize("NFC", relative_path).encode(errors="replace")
    return f"{_plain_name(relative_path)}-{hashlib.sha256(spelling).hexdigest()[:_HASH_LENGTH]}"


class RecordNames:
    """Names the records of one import. A name that loses letters, or that several files want, gets a hash of the path.

    Releases before 0.4 numbered such names by position, as `record` and `record-2`. An update finds the file of each
    of those by its samples, and keeps the name.
    """

    def __init__(self, relative_paths: Iterable[str], plan: CohortPlan) -> None:
        self._plan = plan
        self._n_files = Counter(_plain_name(path).casefold() for path in relative_paths)
        self._taken: set[str] = set()
        self._unmatched: dict[str, str] = {}  # a new file for each plain name that does not tell its files apart
        self._earlier: dict[str, list[str]] = defaultdict(list)  # the earlier records that each plain name may mean
        self._earlier_by_samples: dict[str, dict[str, list[str]]] = {}
        for name in sorted(plan.earlier):
            is_plain = name.casefold() in self._n_files
            self._earlier[(name if is_plain else re.sub(r"-\d{1,6}$", "", name)).casefold()].append(name)

    def _earlier_with_samples(self, key: str, digest: str) -> str | None:
        if key not in self._earlier_by_samples:
            self._earlier_by_samples[key] = defaultdict(list)
            for name in self._earlier[key]:
                if self._plan.earlier_folder and (path := self._plan.earlier_folder / f"{name}.dat").is_file():
                    with path.open("rb") as stream:
                        self._earlier_by_samples[key][hashlib.file_digest(stream, "sha256").hexdigest()].append(name)
        names = self._earlier_by_samples[key][digest]
        return next((name for name in names if name.casefold() not in self._taken), None)

    def choose(self, relative_path: str, read_digest: Callable[[], str]) -> str:
        """Return a file's name. `read_digest` gives the hash of its stored samples, and is called only if needed."""
        plain, hashed, stem = _plain_name(relative_path), _hashed_name(relative_path), _stem(relative_path)
        key = plain.casefold()
        if hashed in self._plan.earlier:
            return hashed
        is_distinct = self._n_files[key] == 1 and _letters(plain) == _letters(stem)
        earlier = self._earlier[key]
        may_be_numbered = earlier and not (is_distinct and earlier == [plain])
        if may_be_numbered and (name := self._earlier_with_samples(key, read_digest())):
            return name
        if is_distinct or (plain == stem and not earlier and key not in self._taken):
            return plain
        return hashed

    def take(self, relative_path: str, name: str) -> None:
        """Note that a file was imported under the name that was chosen for it."""
        self._taken.add(name.casefold())
        if name == _hashed_name(relative_path) and name not in self._plan.earlier:
            self._unmatched[_plain_name(relative_path).casefold()] = relative_path

    def refuse_unclear_matches(self) -> None:
        """Refuse an update in which a file may be new, or may be an earlier record with other samples."""
        for key, relative_path in self._unmatched.items():
            if lost := [name for name in self._earlier[key] if name.casefold() not in self._taken]:
                raise EcglensError(
                    f"no file has the samples of the earlier {list_some(lost, 5)}, and the name of {relative_path} "
                    "does not tell whether it is one of them. Give the options of the first import, such as --lead. "
                    "If records were replaced, update once without the new files, and then again with them"
                )
