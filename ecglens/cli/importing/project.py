"""Add an imported database and its study to a project, either completely or not at all."""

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

from ecglens.cli.project.git_dvc import dvc_environment
from ecglens.cli.project.studies import built_in_studies, entries, studies_in
from ecglens.cli.project.yaml_editor import YamlEditor, edit_params
from ecglens.core.errors import EcglensError
from ecglens.datasets.catalogue import CATALOGUE

RAW_FOLDER = Path("data", "raw")
SCRATCH_FOLDER = Path(".dvc", "tmp")  # Neither git nor DVC tracks it.
# The pipeline keeps other outputs under these names, in metrics/, models/ or plots/.
_RESERVED_NAMES = ("detector", "audit", "ec57", "spread", "size")


def check_can_import(project: Path, name: str, source: Path | None = None) -> None:
    """Refuse a folder that is not a project, and a name that is unsafe or taken, before any work is done."""
    if not (project / "params.yaml").is_file() or not (project / ".dvc").is_dir():
        raise EcglensError(
            f"{project.absolute()} is not the folder of a project. Start one with `ecglens init DIR --empty`, and run "
            "`ecglens import` in DIR"
        )
    # DVC reads a dot in a name as a level of params.yaml, and YAML reads some names as numbers or truth values.
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,63}", name) or name.lower() in ("true", "false", "null"):
        raise EcglensError(f"--name {name!r} must start with a letter, and have only letters, digits, '_' and '-'")
    params = YamlEditor.read(project / "params.yaml").data
    if name.casefold() in {taken.casefold() for taken in (*built_in_studies(), *CATALOGUE, *_RESERVED_NAMES)}:
        raise EcglensError(f"--name {name!r} is the name of a built-in study, database or output. Choose another")
    raw, steps = RAW_FOLDER / name, []
    if source is not None and source.resolve().is_relative_to((project / raw).resolve()):
        raise EcglensError(f"--name {name!r} would write to {raw.as_posix()}, which holds the source. Choose another")
    if name.casefold() in {str(taken).casefold() for taken in (*studies_in(params), *entries(params, "fetch"))}:
        steps.append(f"run `ecglens study remove {name}`")
    if os.path.lexists(project / f"{raw}.dvc"):
        steps.append(f"run `dvc remove --outs {raw.as_posix()}.dvc`, which deletes {raw.as_posix()}")
    elif os.path.lexists(project / raw):
        steps.append(f"move {raw.as_posix()} away")
    if steps:
        raise EcglensError(f"the project already has {name!r}. Choose another --name, or first {' and '.join(steps)}")


@contextmanager
def draft_folder(project: Path, name: str) -> Iterator[Path]:
    """Yield an empty folder that no stage reads, and delete it afterwards, also if the process is told to stop."""
    draft = project / SCRATCH_FOLDER / f"import-{name}.partial"
    shutil.rmtree(draft, ignore_errors=True)  # A killed import may have left it behind.
    can_handle_signals = threading.current_thread() is threading.main_thread()
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler) if can_handle_signals else None
    try:
        draft.mkdir(parents=True)
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)
        if can_handle_signals:
            signal.signal(signal.SIGTERM, previous_handler)


def _dvc_add(project: Path, path: Path) -> None:
    """Run `dvc add`. On an interruption `subprocess.run` kills it, so that it writes nothing after the rollback."""
    command = [sys.executable, "-m", "dvc", "add", path.as_posix()]
    done = subprocess.run(command, cwd=project, env=dvc_environment(), capture_output=True, check=False)
    if done.returncode:
        raise EcglensError(f"`dvc add {path}` failed:\n{(done.stderr or done.stdout).decode(errors='replace').strip()}")


def add_to_project(project: Path, name: str, draft: Path, sections: dict[str, dict[str, Any]]) -> None:
    """Move the draft to `data/raw/<name>`, track it with DVC, and add the study's sections to `params.yaml`."""
    check_can_import(project, name)  # again, since the conversion may have taken long
    target = project / RAW_FOLDER / name
    side_files = (target.with_name(f"{name}.dvc"), target.with_name(".gitignore"), project / "params.yaml")
    contents_before = {path: path.read_bytes() if path.is_file() else None for path in side_files}
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(draft, target)
        _dvc_add(project, RAW_FOLDER / name)
        with edit_params(project) as params:
            for section, values in sections.items():
                params.set((section, name), values, comment="added by `ecglens import`" if section == "segment" else "")
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        for path, content in contents_before.items():
            with suppress(OSError):
                if content is None:
                    path.unlink(missing_ok=True)
                elif path.read_bytes() != content:
                    path.write_bytes(content)
        raise
