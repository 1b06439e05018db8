"""Pin a project to the running ecglens, and bring its `dvc.yaml` and stage scripts up to date: `ecglens upgrade`.

All is planned before anything is written. An upgrade that was interrupted can simply be run again.
"""

import shutil
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ecglens.cli.project import leftovers
from ecglens.cli.project.install_source import find_install_source
from ecglens.cli.project.originals import (
    ORIGINALS_FILE,
    file_entry,
    format_originals,
    list_originals,
    names_in,
    read_originals,
)
from ecglens.cli.project.pipeline_file import DEFAULT_PREFIX, chain_models
from ecglens.cli.project.requirements_file import pinned_requirements
from ecglens.cli.project.studies import entries
from ecglens.cli.project.template import SETTINGS_FILES, files_below, project_files, project_pipeline
from ecglens.cli.project.upgrade_pipeline import upgrade_pipeline
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.provenance import has_own_copy
from ecglens.provenance.data_hashes import locked_outputs, read_yaml
from ecglens.provenance.libraries import REQUIREMENTS, requirements_text
from ecglens.provenance.pin import Pin, package_hash

_MOST_NAMES_SHOWN = 12


@dataclass
class _Plan:
    """What an upgrade will do, by each file's path within the project."""

    written: dict[str, bytes] = field(default_factory=dict)
    deleted: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)  # Edited or added by the team, and left as it is.
    conflicts: list[str] = field(default_factory=list)  # Edited by the team, and in the way of the upgrade.


def _require_project(project: Path) -> None:
    if not all((project / name).is_file() for name in ("params.yaml", "dvc.yaml")):
        raise EcglensError(f"{project.absolute()} has no params.yaml and dvc.yaml. Run this in a project's folder")
    if b'name = "ecglens"' in _read(project / "pyproject.toml"):
        raise EcglensError(
            "this is the repository of ecglens itself, which runs the code that it holds. Use `git pull`"
        )
    if (project / "ecglens").is_symlink():
        raise EcglensError("ecglens is a link to another folder. Remove the link, and run `ecglens upgrade` again")


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _with_missing_lines(old: bytes, new: bytes) -> bytes:
    """Add the lines that a settings file lacks. They go first, since the later of two patterns wins."""
    missing = [line for line in new.splitlines() if line not in old.splitlines()]
    return b"".join(line + b"\n" for line in missing) + old


def _is_edited(project: Path, name: str, originals: set[str], current: bytes | None) -> bool:
    content = _read(project / name)
    return (project / name).is_file() and content != current and file_entry(name, content) not in originals


def _plan_files(project: Path, originals: set[str], has_package: bool) -> _Plan:
    """Decide about the files that ecglens lays out, or that an earlier release did."""
    plan, current, original_names = _Plan(), project_files(), names_in(originals)
    present = {name for folder in ("ecglens", "stages", "presets") for name in files_below(project, folder)}
    edited = {name for name in present | current.keys() if _is_edited(project, name, originals, current.get(name))}
    # A model that the project's stage `ship` wrote is one of its results.
    folders = {Path(name).parent.as_posix() for name in edited} | locked_outputs(read_yaml(project / "dvc.lock")).keys()
    shipped = tuple(f"{folder}/" for folder in folders if folder.startswith("ecglens/weights/"))
    for name in sorted(present | current.keys()):
        old, new, is_original = _read(project / name), current.get(name), name not in edited
        if new is not None and name in SETTINGS_FILES:
            plan.written[name] = _with_missing_lines(old, new)
        elif name.startswith(shipped):
            plan.kept.append(name)
        elif is_original and new is None:
            plan.deleted.append(name)
        elif is_original and new is not None:
            plan.written[name] = new
        elif name.startswith(("ecglens/", "presets/built-in/")):
            plan.conflicts.append(name)
        elif name.startswith("stages/") and (new is not None or name in original_names):
            is_same_in_new_release = new is not None and file_entry(name, new) in originals and not has_package
            (plan.kept if is_same_in_new_release else plan.conflicts).append(name)
        else:
            plan.kept.append(name)
    return plan


def _refusal(conflicts: list[str]) -> EcglensError:
    names = "".join(f"  {name}\n" for name in conflicts)
    return EcglensError(
        f"nothing was changed, because the upgrade would replace or delete what you have edited or added:\n{names}"
        "Save your changes elsewhere, undo them or delete these files and stages, and run `ecglens upgrade` again.\n"
        "Your own networks, encodings, backbones and estimators belong in networks/, which an upgrade keeps"
    )


def _delete(project: Path, names: Iterable[str]) -> None:
    """Delete files, and the folders in which this leaves nothing but Python's caches."""
    for name in names:
        (project / name).unlink()
        for folder in list(Path(name).parents)[:-1]:
            if not any(path.name not in ("__pycache__", ".DS_Store") for path in (project / folder).iterdir()):
                shutil.rmtree(project / folder)


def _drop_retired_stages(project: Path, retired: list[str], params: dict[str, object]) -> list[str]:
    """Remove from `dvc.lock` the stages that no longer exist, including the `link` stages that have a new name.

    Return their outputs, which are deleted too.
    """
    links = {DEFAULT_PREFIX + job for job in chain_models(project, {})} | entries(params, "chain").keys()

    def is_retired(lock_name: str) -> bool:
        stage, _, key = lock_name.partition("@")
        return stage in retired or (stage == "link" and key not in links)

    outputs = leftovers.prune_lock(project, is_retired)
    leftovers.delete_outputs(project, outputs)
    return outputs


def _sentence(start: str, names: list[str]) -> list[str]:
    if len(names) > _MOST_NAMES_SHOWN:
        names = [*names[:_MOST_NAMES_SHOWN], f"and {len(names) - _MOST_NAMES_SHOWN} more"]
    return textwrap.wrap(f"{start} {', '.join(names)}.", 100, subsequent_indent="  ") if names else []


def upgrade_project(project: Path) -> list[str]:
    """Upgrade a project, and return what to tell the user. That is nothing if the project was up to date."""
    _require_project(project)
    originals, has_package = read_originals(project), has_own_copy(project)
    params = YamlEditor.read(project / "params.yaml").data
    plan = _plan_files(project, originals, has_package)
    pipeline = upgrade_pipeline(YamlEditor.read(project / "dvc.yaml"), params, originals)
    if conflicts := [*plan.conflicts, *(f"the stage `{name}` in dvc.yaml" for name in pipeline.conflicts)]:
        raise _refusal(conflicts)

    source, old_requirements = find_install_source(), requirements_text(project)
    requirements = pinned_requirements(Pin(source.requirement, package_hash()), old_requirements)
    plan.written |= {"dvc.yaml": pipeline.text.encode(), REQUIREMENTS: requirements.encode()}
    added = [name for name in plan.written if not (project / name).is_file()]
    updated = [name for name, new in plan.written.items() if name not in added and _read(project / name) != new]
    retired_outputs = _drop_retired_stages(project, pipeline.retired, params)  # While dvc.yaml still names them.
    for name in [*added, *updated]:
        with staged(project / name) as draft:
            draft.write_bytes(plan.written[name])
    _delete(project, plan.deleted)
    # This comes last, so that what an interruption leaves still counts as original.
    with staged(project / ORIGINALS_FILE) as draft:
        draft.write_bytes(format_originals(list_originals(project_files(), project_pipeline().text())))
    if not (added or updated or plan.deleted or retired_outputs):
        return []

    new_pins = [line for line in requirements.splitlines()[1:] if line not in old_requirements.splitlines()]
    copied = [name for name in plan.deleted if name.startswith("ecglens/")]
    return [
        f"Pinned {source.requirement}",
        *_sentence("Pinned", [line for line in new_pins if not line.startswith("ecglens")]),
        *([f"Deleted the project's unedited copy of the package, {len(copied)} files in ecglens/."] if copied else []),
        *_sentence("Deleted the unedited", [name for name in plan.deleted if name not in copied]),
        *_sentence("Removed the stages", pipeline.retired),
        *_sentence("Deleted the outputs of stages that no longer exist:", retired_outputs),
        *_sentence("Added the stages", pipeline.added),
        *_sentence("Added", added),
        *_sentence("Updated", sorted(updated)),
        *_sentence("Kept your", ["params.yaml", *plan.kept, *(f"stage `{name}`" for name in pipeline.kept)]),
        *([f"warning: {source.warning}"] if source.warning else []),
    ]
