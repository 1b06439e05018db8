"""Add an imported database and its study to a project, either completely or not at all."""

import filecmp
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ecglens.cli.project.git_dvc import dvc_environment
from ecglens.cli.project.studies import built_in_studies, entries, studies_in
from ecglens.cli.project.yaml_editor import YamlEditor, edit_params
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER, staged
from ecglens.datasets.catalogue import CATALOGUE
from ecglens.datasets.cohort import IMPORT_FILE
from ecglens.provenance.data_hashes import added_md5, path_md5

SCRATCH_FOLDER = Path(".dvc", "tmp")  # Neither git nor DVC tracks it.
# The pipeline keeps other outputs under these names, in metrics/, models/ or plots/.
_RESERVED_NAMES = ("detector", "audit", "ec57", "spread", "size")


def check_name(project: Path, name: str) -> None:
    """Refuse a folder that is not a project, and a name that is unsafe or belongs to ecglens."""
    if not (project / "params.yaml").is_file() or not (project / ".dvc").is_dir():
        raise EcglensError(
            f"{project.absolute()} is not the folder of a project. Start one with `ecglens init DIR --empty`, and run "
            "`ecglens import` in DIR"
        )
    # DVC reads a dot in a name as a level of params.yaml, and YAML reads some names as numbers or truth values.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name) or name.lower() in ("true", "false", "null"):
        raise EcglensError(f"--name {name!r} must start with a letter, and have only letters, digits, '_' and '-'")
    if name.casefold() in {taken.casefold() for taken in (*built_in_studies(), *CATALOGUE, *_RESERVED_NAMES)}:
        raise EcglensError(f"--name {name!r} is the name of a built-in study, database or output. Choose another")


def _names_in_params(project: Path) -> set[str]:
    params = YamlEditor.read(project / "params.yaml").data
    return {str(name) for name in (*studies_in(params), *entries(params, "fetch"), *entries(params, "validate"))}


def _is_imported(folder: Path) -> bool:
    """Return whether an import wrote a database. Releases before 0.4 left no record of it, but only pseudonyms."""
    rows = (folder / "patients.csv").read_bytes().splitlines()[1:]
    return (folder / IMPORT_FILE).is_file() or (bool(rows) and all(re.search(rb",P\d{5,}$", row) for row in rows))


def check_can_import(project: Path, name: str, source: Path | None = None, *, is_update: bool) -> None:
    """Refuse a name that is taken, or for an update one that no import has added, before any work is done."""
    raw, steps = Path(RAW_FOLDER, name), []
    if source is not None and source.resolve().is_relative_to((project / raw).resolve()):
        raise EcglensError(f"--name {name!r} would write to {raw.as_posix()}, which holds the source. Choose another")
    if is_update:
        if not (project / f"{raw}.dvc").is_file():
            raise EcglensError(f"there is no imported database {name!r} to update. Import it without --update")
        if not (project / raw / "patients.csv").is_file():
            raise EcglensError(
                f"{raw.as_posix()} lacks the tables of an import. If it was imported, run `dvc pull` first"
            )
        if not _is_imported(project / raw):
            raise EcglensError(f"{raw.as_posix()} was not made by `ecglens import`, so --update will not replace it")
        if (added := added_md5(project, raw.as_posix())) and added != path_md5(project, raw.as_posix()):
            raise EcglensError(
                f"{raw.as_posix()} has changes that DVC has not saved, and --update would delete them. Make them in "
                f"the source too. Then save them with `dvc add {raw.as_posix()}`, or discard them with "
                f"`dvc checkout --force {raw.as_posix()}.dvc`"
            )
        return
    if name.casefold() in {taken.casefold() for taken in _names_in_params(project)}:
        steps.append(f"run `ecglens study remove {name}`")
    if os.path.lexists(project / f"{raw}.dvc"):
        steps.append(f"run `dvc remove --outs {raw.as_posix()}.dvc`, which deletes {raw.as_posix()}")
    elif os.path.lexists(project / raw):
        steps.append(f"move {raw.as_posix()} away")
    if steps:
        raise EcglensError(
            f"the project already has {name!r}. Add --update to replace its records and keep its study. Or choose "
            f"another --name, or first {' and '.join(steps)}"
        )


@contextmanager
def _stopping_like_ctrl_c() -> Iterator[None]:
    """Raise KeyboardInterrupt if the process is told to stop or loses its terminal, so that it can clean up."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if is_main and hasattr(signal, name)]
    handled = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # `nohup` ignores SIGHUP.
    previous = {number: signal.signal(number, signal.default_int_handler) for number in handled}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _undo_folder(project: Path, name: str) -> Path:
    """Return the folder that exists only while an import changes the project, and holds what undoes the change."""
    return project / SCRATCH_FOLDER / f"import-{name}.undo"


def _aside(target: Path, role: str) -> Path:
    """Return a path beside a database, which git and DVC ignore, and which a rename reaches in one step."""
    return target.with_name(f".{target.name}.{role}.partial")


def _prepare_undo(project: Path, name: str, draft: Path) -> None:
    target = project / RAW_FOLDER / name
    with staged(_undo_folder(project, name), folder=True) as undo:
        shutil.copy(draft / IMPORT_FILE, undo)
        if target.with_name(f"{name}.dvc").is_file():
            shutil.copy(target.with_name(f"{name}.dvc"), undo / "pointer")


def _forget_undo(project: Path, name: str) -> None:
    """Delete what an import kept in order to undo its change. Without its record, the rest is never used."""
    undo, target = _undo_folder(project, name), project / RAW_FOLDER / name
    (undo / IMPORT_FILE).unlink(missing_ok=True)
    for folder in (undo, _aside(target, "old"), _aside(target, "new")):
        shutil.rmtree(folder, ignore_errors=True)


def _undo(project: Path, name: str) -> None:
    """Take back what an unfinished import has done to `data/raw`, unless someone has put other data there since."""
    undo, target = _undo_folder(project, name), project / RAW_FOLDER / name
    pointer, is_update = target.with_name(f"{name}.dvc"), (undo / "pointer").is_file()
    ours, found = undo / IMPORT_FILE, target / IMPORT_FILE
    is_unfinished = ours.is_file() and (
        _aside(target, "old").is_dir() if is_update else name not in _names_in_params(project)
    )
    if is_unfinished and found.is_file() and filecmp.cmp(found, ours, shallow=False):
        target.rename(_aside(target, "new"))
    if is_unfinished and not target.exists():
        if is_update:
            shutil.copy(undo / "pointer", pointer)
            _aside(target, "old").rename(target)
        else:
            pointer.unlink(missing_ok=True)
    _forget_undo(project, name)


@contextmanager
def _locked(path: Path, name: str, *, wait: bool) -> Iterator[None]:
    """Hold a lock, which the system releases if the process dies, and leave no file behind."""
    try:
        lock = FileLock(path).acquire(blocking=wait)
    except Timeout:
        raise EcglensError(
            f"another import of {name!r} is already running in this project. Wait until it ends"
        ) from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


@contextmanager
def draft_folder(project: Path, name: str) -> Iterator[Path]:
    """Yield an empty folder that no stage reads, and delete it afterwards, also if the process is told to stop.

    Only one import of a name runs at a time. Whatever a killed one has left behind is first taken back.
    """
    draft = project / SCRATCH_FOLDER / f"import-{name}.partial"
    draft.parent.mkdir(parents=True, exist_ok=True)
    with _locked(draft.with_name(f"import-{name.casefold()}.lock"), name, wait=False), _stopping_like_ctrl_c():
        try:
            _undo(project, name)
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _dvc_add(project: Path, path: Path) -> None:
    """Run `dvc add`. It ends with this process, or on an interruption, so that it writes nothing after the rollback."""
    command = [sys.executable, "-m", "ecglens.cli.importing.tied_dvc", "add", path.as_posix()]
    read_end, write_end = os.pipe()
    with os.fdopen(read_end, "rb") as lifeline, os.fdopen(write_end, "wb"):
        done = subprocess.run(
            command, cwd=project, env=dvc_environment(), stdin=lifeline, capture_output=True, check=False
        )
    if done.returncode:
        raise EcglensError(f"`dvc add {path}` failed:\n{(done.stderr or done.stdout).decode(errors='replace').strip()}")


def _ignore_in_git(ignore_file: Path, name: str) -> None:
    """Write the line that `dvc add` would write only at its end, so that git never sees the recordings."""
    lines = ignore_file.read_bytes().splitlines() if ignore_file.is_file() else []
    if f"/{name}".encode() not in lines:
        with staged(ignore_file) as draft:
            draft.write_bytes(b"\n".join([*lines, f"/{name}".encode(), b""]))


def add_to_project(
    project: Path, name: str, draft: Path, settings: dict[tuple[str, ...], Any], *, is_update: bool
) -> None:
    """Move the draft to `data/raw/<name>`, track it with DVC, and set the values of `settings` in `params.yaml`."""
    target = project / RAW_FOLDER / name
    ignore_file = target.with_name(".gitignore")
    with _locked(project / SCRATCH_FOLDER / "import.lock", name, wait=True):  # Other imports change the same files.
        check_can_import(project, name, is_update=is_update)  # again, since the conversion may have taken long
        ignored_before = ignore_file.read_bytes() if ignore_file.is_file() else None
        try:
            _prepare_undo(project, name, draft)
            _ignore_in_git(ignore_file, name)
            shutil.move(draft, _aside(target, "new"))  # This copies if data/raw is on another disk.
            if is_update:
                target.rename(_aside(target, "old"))
            _aside(target, "new").rename(target)
            _dvc_add(project, Path(RAW_FOLDER, name))
            if settings:
                with edit_params(project) as params:
                    for keys, value in settings.items():
                        params.set(keys, value, comment="added by `ecglens import`" if keys[0] == "segment" else "")
        except BaseException:
            _undo(project, name)
            if not target.exists():
                ignore_file.unlink(missing_ok=True)
                if ignored_before is not None:
                    ignore_file.write_bytes(ignored_before)
            raise
        _forget_undo(project, name)
