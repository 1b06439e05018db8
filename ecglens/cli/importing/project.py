"""Add an imported database and its study to a project, either completely or not at all."""

import filecmp
import os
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

from ecglens.cli.importing.names import check_can_import, names_in_params
from ecglens.cli.project.git_dvc import dvc_environment
from ecglens.cli.project.yaml_editor import edit_params
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER, staged
from ecglens.datasets.cohort import IMPORT_FILE

SCRATCH_FOLDER = Path(".dvc", "tmp")  # Neither git nor DVC tracks it.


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
        _aside(target, "old").is_dir() if is_update else name not in names_in_params(project)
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
