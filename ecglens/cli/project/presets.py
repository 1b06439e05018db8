"""Lay a preset over `params.yaml`, keeping its comments."""

import copy
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ecglens.core.errors import EcglensError
from ecglens.core.files import staged
from ecglens.core.params import parse_yaml

PACKAGE = Path(__file__).parents[2]
# A wheel carries the project's files within the package, and a checkout has them beside it.
TEMPLATE = PACKAGE / "_template" if (PACKAGE / "_template").is_dir() else PACKAGE.parent
_BY_STUDY = ("segment", "split", "encode", "embed", "select", "classify", "mix", "train", "evaluate")


def find_preset(project: Path, name: str) -> Path:
    known = {path.stem: path for home in (TEMPLATE, project) for path in sorted((home / "presets").glob("*.yaml"))}
    if name not in known and not Path(name).is_file():
        raise EcglensError(f"there is no preset {name!r}. Name a YAML file, or one of {', '.join(known)}")
    return known.get(name, Path(name))


def _lay_over(base: dict[str, Any], overlay: dict[str, Any]) -> None:
    """Mappings are merged, null removes a key, and anything else replaces its value."""
    for key, value in overlay.items():
        if value is None:
            base.pop(key, None)
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            _lay_over(base[key], value)
        else:
            base[key] = copy.deepcopy(value)  # A preset may use one value twice.


def _load(yaml: YAML, path: Path) -> Any:
    data = path.read_bytes()
    parse_yaml(data, str(path))  # for its errors
    return yaml.load(data)


def apply_preset(project: Path, name: str) -> None:
    path = project / "params.yaml"
    if not path.is_file():
        raise EcglensError(f"there is no params.yaml in {project.absolute()}. Start a project with `ecglens init`")
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096  # ruamel can wrap a line within a key, which no parser reads back
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.representer.ignore_aliases = lambda data: True
    params, overlay = _load(yaml, path), _load(yaml, find_preset(project, name))
    # A preset's changes to a study that the user has removed must not bring half of it back.
    cuts = overlay.get("segment") or {}
    studies = {*params.get("segment", ()), *(study for study, cut in cuts.items() if cut and "rate" in cut)}
    for section in _BY_STUDY:
        for study in set(overlay.get(section) or ()) - studies:
            del overlay[section][study]
    _lay_over(params, overlay)
    with staged(path) as draft:
        yaml.dump(params, draft)
