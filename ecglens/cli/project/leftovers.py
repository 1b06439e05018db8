"""Delete what removed stages leave behind: their entries in `dvc.lock`, their outputs and their seeds' scores."""

import json
import shutil
from collections.abc import Callable, Collection, Iterable
from pathlib import Path, PurePosixPath

from ecglens.cli.project.git_dvc import dvc
from ecglens.cli.project.studies import entries
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER, staged

_OUTPUT_FOLDERS = ("data", "models", "metrics", "plots")  # Not ecglens/weights, which `ecglens analyze` needs.
_FOLDERS_THAT_STAGES_READ = (RAW_FOLDER, "metrics", "plots")


def keep_input_folders(project: Path) -> None:
    """Create the folders that `index` and `report` depend on, so that they exist in a clone without any study."""
    for name in _FOLDERS_THAT_STAGES_READ:
        path = project / name / ".gitignore"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"# This file keeps the folder in git. A stage depends on the folder.\n")


def untouched_downloads(project: Path, databases: Collection[str]) -> list[str]:
    """Return the databases whose folders hold exactly what `fetch` wrote, and so nothing of the user's."""
    present = [name for name in databases if (project / RAW_FOLDER / name).is_dir()]
    if not present:
        return []
    try:
        status = json.loads(dvc(project, "status", "--json", *(f"fetch@{name}" for name in present))[-1])
    except (EcglensError, ValueError):
        return []
    return [name for name in present if not any("changed outs" in part for part in status.get(f"fetch@{name}", ()))]


def prune_lock(project: Path, is_removed: Callable[[str], bool]) -> list[str]:
    """Remove stages from `dvc.lock` by name, and return the paths of their outputs."""
    path = project / "dvc.lock"
    if not path.is_file():
        return []
    lock = YamlEditor.read(path)
    outputs = []
    for name, stage in list(entries(lock.data, "stages").items()):
        if is_removed(name):
            outputs += [output["path"] for output in stage.get("outs", ())]
            lock.remove(("stages", name))
    lock.write(path)
    return outputs


def _drop_lines(path: Path, is_dropped: Callable[[bytes], bool]) -> None:
    if not path.is_file():
        return
    lines = path.read_bytes().splitlines(keepends=True)
    kept = [line for line in lines if not is_dropped(line.rstrip())]
    if not kept:
        path.unlink()
    elif kept != lines:
        with staged(path) as draft:
            draft.write_bytes(b"".join(kept))


def delete_outputs(project: Path, outputs: Iterable[str]) -> None:
    """Delete outputs, their lines in `.gitignore`, and a folder that this leaves empty."""
    for output in outputs:
        parts = PurePosixPath(output).parts
        if len(parts) < 2 or parts[0] not in _OUTPUT_FOLDERS or ".." in parts:
            continue
        path = project / output
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)
        _drop_lines(path.parent / ".gitignore", f"/{path.name}".encode().__eq__)
        if path.parent.is_dir() and not path.parent.is_symlink() and not any(path.parent.iterdir()):
            path.parent.rmdir()
    keep_input_folders(project)


def drop_seed_scores(project: Path, names: Collection[str]) -> None:
    """Remove the rows of these studies from `metrics/spread.csv`. The name `audit` stands for every audit."""
    prefixes = tuple(f"{name}{end}".encode() for name in names for end in ",/")
    _drop_lines(project / "metrics" / "spread.csv", lambda line: line.startswith(prefixes) and b",seed," not in line)
