"""Hash files and folders as DVC does, and record which data the stage `index` saw.

DVC's own functions need a repository and take seconds to start. These also work on a tree that git has exported.
"""

import csv
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pathspec import GitIgnoreSpec

from ecglens.core.files import RAW_FOLDER, staged, write_json
from ecglens.core.params import parse_yaml

LISTS_FOLDER = "data/lists"
INDEXED_FILE = "data/indexed.json"
_MEMO = ".dvc/tmp/ecglens-hashes.json"  # Neither git nor DVC tracks this folder.


def read_yaml(path: Path) -> dict[str, Any]:
    """Read a YAML mapping, or return an empty one if the file does not exist."""
    return parse_yaml(path.read_bytes(), path.name) if path.is_file() else {}


def md5_of(content: bytes) -> str:
    """Return the hash that DVC gives a file with this content."""
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


def _file_md5(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()


def _files_in(project: Path, folder: str) -> Iterator[str]:
    """Yield the paths of a folder's files, without those that the project's `.dvcignore` leaves out."""
    ignore_file = project / ".dvcignore"
    lines = ignore_file.read_text("utf-8", "replace").splitlines() if ignore_file.is_file() else []
    is_ignored = GitIgnoreSpec.from_lines([".git", "__pycache__", *lines]).match_file
    for parent, folders, files in os.walk(project / folder):
        prefix = Path(parent).relative_to(project).as_posix()
        folders[:] = [name for name in folders if not is_ignored(f"{prefix}/{name}/")]
        paths = (f"{prefix}/{name}" for name in files)
        yield from (path for path in paths if not is_ignored(path) and (project / path).is_file())


def path_md5(project: Path, name: str) -> str | None:
    """Return the hash that DVC gives a file or folder, or None if it does not exist.

    A folder is read again only once the name, size or time of one of its files has changed.
    """
    if not (project / name).is_dir():
        return _file_md5(project / name) if (project / name).is_file() else None
    stats = {file: (project / file).stat() for file in sorted(_files_in(project, name))}
    state = md5_of(
        ascii([(file, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for file, stat in stats.items()]).encode()
    )
    memo: dict[str, list[str]] = {}
    with suppress(OSError, ValueError):
        memo = json.loads((project / _MEMO).read_bytes())
    if name not in memo or memo[name][0] != state:
        listing = [{"md5": _file_md5(project / file), "relpath": file.removeprefix(f"{name}/")} for file in stats]
        memo[name] = [state, f"{md5_of(json.dumps(listing).encode())}.dir"]
        with suppress(OSError):  # A read-only project is merely slower.
            (project / _MEMO).write_text(json.dumps(memo))
    return memo[name][1]


def locked_outputs(lock: Mapping[str, Any]) -> dict[str, str | None]:
    """Return the hash of each output in `dvc.lock`, by its path."""
    stages = (lock.get("stages") or {}).values()
    return {output["path"]: output.get("md5") for stage in stages for output in stage.get("outs", ())}


def added_md5(project: Path, name: str) -> str | None:
    """Return the hash that `dvc add` has stored for a path, or None if the path was not added."""
    outputs = read_yaml(project / f"{name}.dvc").get("outs") or [{}]
    return outputs[0].get("md5")


def input_md5(project: Path, name: str) -> str | None:
    """Return the hash of an input that no stage writes. If `dvc pull` has yet to bring it, its `.dvc` file has it."""
    return path_md5(project, name) if (project / name).exists() else added_md5(project, name)


def database_md5(project: Path, database: str, outputs: Mapping[str, str | None]) -> str | None:
    """Return the hash of a database. One that a stage writes is not read, since `dvc repro` would undo any edit."""
    name = f"{RAW_FOLDER}/{database}"
    return outputs[name] if name in outputs else input_md5(project, name)


def _databases_in(path: Path) -> list[str]:
    if path.suffix != ".csv":
        return []
    with path.open(encoding="utf-8", newline="") as stream:
        return sorted({row["database"] for row in csv.DictReader(stream) if "database" in row})


def write_index_record(project: Path) -> None:
    """Record the hashes of the lists that `index` has written, and of the databases that each was made from.

    git keeps this file. `dvc.lock` has one hash for all of `data/raw`, which cannot tell which study a change affects.
    """
    paths = sorted((project / LISTS_FOLDER).iterdir())
    databases_of = {path.name: _databases_in(path) for path in paths}
    databases = sorted({name for names in databases_of.values() for name in names})
    outputs = locked_outputs(read_yaml(project / "dvc.lock"))
    record = {
        "databases": {name: database_md5(project, name, outputs) for name in databases},
        "lists": {path.name: {"md5": _file_md5(path), "databases": databases_of[path.name]} for path in paths},
    }
    with staged(project / INDEXED_FILE) as draft:
        write_json(draft, record)
