"""Locate the files from which a project is made, and the built-in studies that it can add later."""

import re
import shutil
from pathlib import Path

from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.provenance import TEMPLATE as TEMPLATE

SETTINGS_FILES = (".dvcignore", ".gitignore", ".gitattributes")  # A wheel has the last two without their dots.

# A project that has its own copy of the package also has these copies of the complete files, so that a study that it
# adds later fits its code. The copy of dvc.yaml has another name, because DVC would run it as a second pipeline.
_COPIES = {"params.yaml": "presets/built-in/studies.yaml", "dvc.yaml": "presets/built-in/stages.yaml"}


def files_below(root: Path, folder: str) -> list[str]:
    """Return the paths, from `root`, of the files in one of its folders, without caches and unfinished files."""
    paths = (path.relative_to(root) for path in (root / folder).rglob("*") if path.is_file())
    is_litter = re.compile(r"__pycache__|\.DS_Store|\..*\.partial").fullmatch
    return sorted(path.as_posix() for path in paths if not any(map(is_litter, path.parts)))


def project_files() -> dict[str, bytes]:
    """Return the files that every project starts with, apart from its parameters, pipeline and pins."""
    code = [*files_below(TEMPLATE, "stages"), *files_below(TEMPLATE, "networks")]
    names = [*code, "report.yaml", "install-cpu.sh", *SETTINGS_FILES]
    sources = {name: TEMPLATE / (name if (TEMPLATE / name).exists() else name.removeprefix(".")) for name in names}
    files = {name: source.read_bytes() for name, source in sources.items()}
    return files | {"presets/.gitignore": b"# This file keeps the folder in git. Your own presets go here.\n"}


def project_pipeline() -> YamlEditor:
    """Return the complete `dvc.yaml` of a project, whose first stage depends on the pin instead of on the package."""
    pipeline, keys = read_built_in(TEMPLATE, "dvc.yaml"), ("stages", "code", "deps")
    pipeline.set(keys, [path for path in pipeline.get(keys) if not path.startswith("ecglens/")])
    return pipeline


def built_in_path(project: Path, name: str) -> Path:
    """Return the complete `params.yaml` or `dvc.yaml`, with every built-in study, that belongs to a project."""
    copies = (home / _COPIES[name] for home in (project, TEMPLATE))
    return next((path for path in copies if path.is_file()), TEMPLATE / name)


def read_built_in(project: Path, name: str = "params.yaml") -> YamlEditor:
    """Open the file that `built_in_path` names."""
    return YamlEditor.read(built_in_path(project, name))


def keep_built_in_files(project: Path) -> None:
    """Give a project its copy of the complete `params.yaml` and `dvc.yaml`, unless it has one."""
    for name, copy in _COPIES.items():
        if not (project / copy).is_file():
            source = built_in_path(project, name)
            (project / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, project / copy)
