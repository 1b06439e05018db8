"""Say which scores are out of date, by comparing `dvc.lock` with the parameters, code and data that are there now.

`dvc status` cannot answer this: in a clone without data it calls every stage changed, and it does not pass a change
on to the stages that follow.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import Any

from ecglens.core.files import RAW_FOLDER
from ecglens.provenance import has_own_copy
from ecglens.provenance.code_files import CODE_FOLDER, OWN_CODE, CodeFiles
from ecglens.provenance.data_hashes import (
    INDEXED_FILE,
    LISTS_FOLDER,
    added_md5,
    database_md5,
    input_md5,
    locked_outputs,
    md5_of,
    path_md5,
    read_yaml,
)
from ecglens.provenance.pin import package_hash, read_pin

# Each reason completes "the scores are ...". A study's reasons are given in this order.
PARAMETERS = "older than the parameters"
DATA = "older than the data"
CODE = "older than the code"
UNFINISHED = "left from before a `dvc repro` that did not finish"
UNRECORDED = "not those that dvc.lock records"
_REASONS = (PARAMETERS, DATA, CODE, UNFINISHED, UNRECORDED)

_CODE_PATHS = ("ecglens", "stages", OWN_CODE, "requirements.txt")
# What `Staleness` reads, so that a git revision can be checked from an export of these paths alone.
PATHS_READ = (*_CODE_PATHS, "params.yaml", "dvc.yaml", "dvc.lock", ".dvcignore", "data", "models", "metrics")


def _value_at(params: Any, dotted_key: str) -> Any:
    for key in dotted_key.split("."):
        params = params.get(key) if isinstance(params, dict) else None
    return params


class Staleness:
    """Why the scores of the project in a folder are out of date. It needs neither DVC nor the data."""

    def __init__(self, project: Path) -> None:
        self._project = project
        self._params = read_yaml(project / "params.yaml")
        lock = read_yaml(project / "dvc.lock")
        self._stages: dict[str, Any] = lock.get("stages") or {}
        self._outputs = locked_outputs(lock)
        self._writers: dict[str, list[str]] = defaultdict(list)
        for name, stage in self._stages.items():
            for output in stage.get("outs", ()):
                self._writers[output["path"]].append(name)
        self._known_reasons: dict[str, set[str]] = {}
        self._known_md5: dict[str, str | None] = {}

    def reasons(self, name: str) -> list[str]:
        """Return why `metrics/<name>.json` is out of date. A folder without a pipeline gives no reason."""
        path = f"metrics/{name}.json"
        if not self._stages and not (self._project / "dvc.yaml").is_file():
            return []
        found = self._reasons_of_writers(path)
        if found - {UNFINISHED}:  # If an input has changed, do not also report an unfinished run.
            found.discard(UNFINISHED)
        if not found and self._outputs.get(path) != path_md5(self._project, path):
            found = {UNRECORDED}
        return [reason for reason in _REASONS if reason in found]

    def _reasons_of_writers(self, output: str) -> set[str]:
        # A study that went from `classify` to `train` has both in the lock. The one that fits the parameters counts.
        candidates = [self._reasons_of_stage(name) for name in self._writers.get(output, ())]
        return set(min(candidates, key=lambda reasons: (PARAMETERS in reasons, len(reasons)), default=()))

    def _reasons_of_stage(self, name: str) -> set[str]:
        if name not in self._known_reasons:
            self._known_reasons[name] = set()  # Entries of removed stages could form a cycle.
            if name != "check":  # Its output never changes.
                self._known_reasons[name] = set(self._compare_stage(name))
        return self._known_reasons[name]

    def _compare_stage(self, name: str) -> Iterator[str]:
        stage = self._stages[name]
        if name != "index":  # It depends on all of params.yaml, which would mark every study.
            locked = stage.get("params", {}).get("params.yaml", {})
            if any(_value_at(self._params, key) != value for key, value in locked.items()):
                yield PARAMETERS
        for dependency in stage.get("deps", ()):
            if not (name == "index" and dependency["path"] == RAW_FOLDER and self._index_record):
                yield from self._compare_dependency(dependency["path"], dependency.get("md5"))

    def _compare_dependency(self, name: str, locked_md5: str | None) -> Iterator[str]:
        path = PurePosixPath(name)
        output = next((str(folder) for folder in (path, *path.parents) if str(folder) in self._outputs), None)
        if str(path.parent) == CODE_FOLDER:
            if self._code_file_md5(path.stem) != locked_md5:
                yield CODE
        elif output is None:
            yield from self._compare_input(name, locked_md5)
        else:
            yield from self._reasons_of_writers(output)
            if output == LISTS_FOLDER and path.name in self._index_record.get("lists", ()):
                yield from self._compare_list(path.name, locked_md5)
            elif output == name:
                if locked_md5 not in self._hashes_written(name):
                    yield UNFINISHED
            elif (self._project / name).is_file() and self._md5(name) != locked_md5:
                yield UNFINISHED

    def _hashes_written(self, name: str) -> list[str | None]:
        stages = (self._stages[stage] for stage in self._writers[name])
        return [output.get("md5") for stage in stages for output in stage["outs"] if output["path"] == name]

    def _compare_input(self, name: str, locked_md5: str | None) -> Iterator[str]:
        """Compare a dependency that no stage writes. It may contain outputs, as `data/raw` does."""
        if PurePosixPath(name).parts[0] in _CODE_PATHS:
            if self._md5(name) != locked_md5:
                yield CODE
            return
        inner = [output for output in self._outputs if output.startswith(f"{name}/")]
        for output in inner:
            yield from self._reasons_of_writers(output)
        inner += [f"{name}/{path.stem}" for path in (self._project / name).glob("*.dvc")]
        is_pulled = all((self._project / output).exists() for output in inner)
        if is_pulled and self._md5(name) not in (None, locked_md5):
            yield DATA

    def _compare_list(self, name: str, locked_md5: str | None) -> Iterator[str]:
        """Compare one of `index`'s lists with what the stage read, and its databases with what `index` read."""
        listed = self._index_record["lists"][name]
        if listed["md5"] != locked_md5:
            yield DATA
        for database in listed["databases"]:
            yield from self._reasons_of_writers(f"{RAW_FOLDER}/{database}")
            # After `git pull` and before `dvc pull`, the `.dvc` file is newer than the folder.
            hashes = {self._database_md5(database), added_md5(self._project, f"{RAW_FOLDER}/{database}")}
            if hashes - {None, self._index_record["databases"][database]}:
                yield DATA

    def _md5(self, name: str) -> str | None:
        if name not in self._known_md5:
            self._known_md5[name] = input_md5(self._project, name)
        return self._known_md5[name]

    def _database_md5(self, database: str) -> str | None:
        name = f"{RAW_FOLDER}/{database}"
        if name not in self._known_md5:
            self._known_md5[name] = database_md5(self._project, database, self._outputs)
        return self._known_md5[name]

    def _code_file_md5(self, stage: str) -> str | None:
        """Return the hash that a stage's code file would have after `dvc repro`, or None if that cannot be known."""
        name = f"{CODE_FOLDER}/{stage}.txt"
        if self._code_files_are_current and (self._project / name).is_file():
            return self._md5(name)
        if name not in self._known_md5:
            files = self._code_files
            self._known_md5[name] = md5_of(files.text(stage).encode()) if files and stage in files.stages() else None
        return self._known_md5[name]

    @cached_property
    def _code_files_are_current(self) -> bool:
        stage = self._stages.get("code", {})
        entries = [*stage.get("deps", ()), *stage.get("outs", ())]
        return bool(entries) and all(self._md5(entry["path"]) == entry.get("md5") for entry in entries)

    @cached_property
    def _code_files(self) -> CodeFiles | None:
        """The code that the project would run, unless it pins another ecglens than the running one."""
        pin, has_package = read_pin(self._project), has_own_copy(self._project)
        return CodeFiles(self._project) if has_package or (pin and pin.code == package_hash()) else None

    @cached_property
    def _index_record(self) -> dict[str, Any]:
        """What `index` last saw, or nothing if that is not the run that `dvc.lock` records."""
        path = self._project / INDEXED_FILE
        is_recorded = path.is_file() and self._md5(INDEXED_FILE) == self._outputs.get(INDEXED_FILE)
        return json.loads(path.read_bytes()) if is_recorded else {}
