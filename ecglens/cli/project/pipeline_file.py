"""Keep the Holter stages of `dvc.yaml` in step with `params.yaml`.

A study's stages repeat over a section, and vanish when it is empty. `detect`, `evaluate_detector` and `ec57` do not
repeat, and DVC has no way to switch a stage off, so a project without their sections must not list them.
"""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ecglens.cli.project.studies import entries
from ecglens.cli.project.template import built_in_path, read_built_in
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.files import staged
from ecglens.core.params import parse_yaml

# The section of params.yaml that each Holter stage cannot do without.
_SECTIONS_OF_STAGE = {
    "detect": {"detect"},
    "evaluate_detector": {"detect"},
    "mix": {"detect"},
    "link": {"ec57", "audit"},
    "audit": {"ec57", "audit"},
    "ec57": {"ec57"},
    "ship": {"ship"},
}
_HEADING = re.compile(r"(?m)^  # -+ The Holter tool.*\n(?:  #.*\n)*\n?")
DEFAULT_PREFIX = "default_"


def chain_models(project: Path, params: dict[str, Any]) -> dict[str, str]:
    """Return the model that does each job of the Holter chain: the project's choice, or else dvc.yaml's default."""
    path = project / "dvc.yaml" if (project / "dvc.yaml").is_file() else built_in_path(project, "dvc.yaml")
    defaults: dict[str, str] = {}
    for block in parse_yaml(path.read_bytes(), str(path)).get("vars", ()):
        if isinstance(block, dict):
            defaults |= {job.removeprefix(DEFAULT_PREFIX): name for job, name in entries(block, "chain").items()}
    return defaults | entries(params, "chain")


def drop_chain_defaults(project: Path, studies: Collection[str]) -> list[str]:
    """Remove the chain's defaults that name these studies from dvc.yaml, and return the keys that they had."""
    path = project / "dvc.yaml"
    if not path.is_file():
        return []
    default = re.compile(rf"({DEFAULT_PREFIX}\w+): (?:{'|'.join(map(re.escape, studies))})(?:, |(?=\}}))")
    text = path.read_bytes().decode()
    if keys := default.findall(text):
        with staged(path) as draft:
            draft.write_bytes(default.sub("", text).encode())
    return keys


def _holter_stages(params: dict[str, Any]) -> list[str]:
    return [stage for stage, sections in _SECTIONS_OF_STAGE.items() if sections & params.keys()]


def fit_holter_stages(
    pipeline: YamlEditor, complete: YamlEditor, before: dict[str, Any], after: dict[str, Any]
) -> tuple[str, list[str]]:
    """Return the text of a pipeline once its parameters have changed, and the Holter stages that it has lost."""
    needed_before, needed = _holter_stages(before), _holter_stages(after)
    removed = [stage for stage in needed_before if stage not in needed]
    added = [stage for stage in needed if stage not in needed_before and stage not in pipeline.data["stages"]]
    for stage in removed:
        pipeline.remove(("stages", stage))
    for stage in added:
        pipeline.copy_from(complete, ("stages", stage))

    # The heading stands above the first Holter stage, and a blank line above each stage.
    text = re.sub(r"\n{3,}", "\n\n", _HEADING.sub("", pipeline.text()))
    for stage in added:
        text = re.sub(rf"(?m)(?<=.\n)^(?=  {stage}:)", "\n", text)
    heading = _HEADING.search(complete.text())
    first = re.search(rf"(?m)^  ({'|'.join(_SECTIONS_OF_STAGE)}):", text)
    if heading and first:
        text = text[: first.start()] + heading[0] + text[first.start() :]
    return f"{text.rstrip()}\n", removed


def update_pipeline(project: Path, before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """Add or remove the Holter stages whose sections appeared in or left `params.yaml`. Return the removed ones."""
    path = project / "dvc.yaml"
    if _holter_stages(before) == _holter_stages(after) or not path.is_file():
        return []
    text, removed = fit_holter_stages(YamlEditor.read(path), read_built_in(project, "dvc.yaml"), before, after)
    with staged(path) as draft:
        draft.write_bytes(text.encode())
    return removed
