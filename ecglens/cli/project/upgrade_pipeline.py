"""Carry what a team has added to its `dvc.yaml` over to the `dvc.yaml` of the running ecglens."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ecglens.cli.project.originals import comment_entry, comment_in, names_in, stage_entry
from ecglens.cli.project.pipeline_file import DEFAULT_PREFIX, fit_holter_stages
from ecglens.cli.project.studies import entries
from ecglens.cli.project.template import TEMPLATE, project_pipeline, read_built_in
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.provenance.code_files import CODE_FOLDER
from ecglens.provenance.libraries import REQUIREMENTS

_STAGE_HEADING = re.compile(r" {2}([\w.-]+):")


@dataclass
class UpgradedPipeline:
    """The new text of `dvc.yaml`, and the names of the stages that were treated in each way."""

    text: str = ""
    kept: list[str] = field(default_factory=list)  # The team's own stages, and edits that need no merging.
    conflicts: list[str] = field(default_factory=list)  # Edited by the team, and changed by ecglens too.
    added: list[str] = field(default_factory=list)
    retired: list[str] = field(default_factory=list)  # ecglens no longer has them.


def _carry_variables(old: YamlEditor, new: YamlEditor) -> None:
    """Keep the team's own variables, and its choice of the Holter chain's default models."""
    blocks = [dict(block) for block in new.data["vars"]]
    known = {key for block in blocks for key in block}
    own = []
    for block in old.data.get("vars") or ():
        if not isinstance(block, dict):  # The name of a file.
            own.append(block)
            continue
        if rest := {key: value for key, value in block.items() if key not in known}:
            own.append(rest)
        if "chain" in block:
            chain = {DEFAULT_PREFIX + job.removeprefix(DEFAULT_PREFIX): name for job, name in block["chain"].items()}
            next(block for block in blocks if "chain" in block)["chain"] = chain
    new.set(("vars",), [*blocks, *own])


def _depend_on_code_file(pipeline: YamlEditor, name: str) -> None:
    """In a team's own stage, replace the dependencies on the project's copy of the package."""
    keys = ("stages", name, "do") if pipeline.get(("stages", name, "do")) else ("stages", name)
    deps = pipeline.get((*keys, "deps")) or []
    kept = [dep for dep in deps if not re.match(r"(\./)?ecglens(/|$)(?!weights/\w+(/|$))", str(dep))]
    if kept != deps:
        script = re.search(r"\bstages[./](\w+)", str(pipeline.get((*keys, "cmd"))))
        pipeline.set((*keys, "deps"), [*kept, f"{CODE_FOLDER}/{script[1]}.txt" if script else REQUIREMENTS])


def _carry_comments(old_text: str, new_text: str, originals: set[str]) -> str:
    """Put each of the team's comments above the stage that it stood in or above, or else at the top."""
    present = set(map(comment_in, new_text.splitlines()))
    comments_of: dict[str, list[str]] = defaultdict(list)
    stage, waiting = "", []
    for line in old_text.splitlines():
        if heading := _STAGE_HEADING.match(line):
            stage = heading[1]
        if (comment := comment_in(line)) and comment not in present and comment_entry(comment) not in originals:
            waiting.append(comment)
        if line.strip() not in ("", comment):
            comments_of[stage] += waiting
            waiting = []
    lines = []
    for line in new_text.splitlines():
        if heading := _STAGE_HEADING.match(line):
            lines += [f"  {comment}" for comment in comments_of.pop(heading[1], ())]
        lines.append(line)
    return "\n".join([*(comment for rest in comments_of.values() for comment in rest), *lines, *waiting, ""])


def upgrade_pipeline(old: YamlEditor, params: dict[str, Any], originals: set[str]) -> UpgradedPipeline:
    """Return today's pipeline for a project with these parameters, with the team's stages, variables and comments."""
    complete = project_pipeline()
    text, _ = fit_holter_stages(project_pipeline(), complete, read_built_in(TEMPLATE).data, params)
    new, result, original_names = YamlEditor(text, "dvc.yaml"), UpgradedPipeline(), names_in(originals)
    for name, definition in entries(old.data, "stages").items():
        current = complete.get(("stages", name))
        if definition == current or stage_entry(name, definition) in originals:
            if current is None:
                result.retired.append(name)
        elif stage_entry(name, current) in originals or (current is None and f"dvc.yaml:{name}" not in original_names):
            new.copy_from(old, ("stages", name))
            _depend_on_code_file(new, name)
            result.kept.append(name)
        else:
            result.conflicts.append(name)
    result.added = [name for name in new.data["stages"] if name not in entries(old.data, "stages")]
    _carry_variables(old, new)
    for key in old.data:
        if key not in ("vars", "stages"):
            new.copy_from(old, (key,))
    result.text = _carry_comments(old.text().removeprefix("\ufeff"), new.text(), originals)
    return result
