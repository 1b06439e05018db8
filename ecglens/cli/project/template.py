"""Locate the files from which a project is made, and the built-in studies that it can add later."""

import shutil
from pathlib import Path

from ecglens.cli.project.yaml_editor import YamlEditor

PACKAGE = Path(__file__).parents[2]
# A wheel carries the project's files within the package, and a checkout has them beside it.
TEMPLATE = PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent

# A project keeps the complete files, so that a study that it adds later fits its own copy of the code.
# The copy of dvc.yaml has another name, because DVC would run it as a second pipeline.
_COPIES = {"params.yaml": "presets/built-in/studies.yaml", "dvc.yaml": "presets/built-in/stages.yaml"}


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
