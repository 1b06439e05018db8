"""Apply a preset, which is a YAML file of changes, to a project's `params.yaml`."""

import copy
import difflib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecglens.cli.project.pipeline_file import update_pipeline
from ecglens.cli.project.studies import (
    CHAIN_SECTIONS,
    DETECTOR_SECTION,
    STUDY_SECTIONS,
    databases_used,
    entries,
    studies_in,
    suggestion,
)
from ecglens.cli.project.template import TEMPLATE, read_built_in
from ecglens.cli.project.yaml_editor import YamlEditor, edit_params
from ecglens.core.errors import EcglensError


@dataclass(frozen=True)
class PresetOutcome:
    """What applying a preset did."""

    changed: bool
    skipped: list[str]  # The built-in studies and sections that the preset names and the project does not hold.


def find_preset(project: Path, name: str) -> Path:
    """Return the file of a preset, which is named by its path or by its name in a `presets` folder."""
    known = {path.stem: path for home in (TEMPLATE, project) for path in sorted((home / "presets").glob("*.yaml"))}
    if name not in known and not Path(name).is_file():
        raise EcglensError(f"there is no preset {name!r}. Name a YAML file, or one of {', '.join(known)}")
    return known.get(name, Path(name))


def _refuse_misspelt_sections(preset: YamlEditor, known: list[str]) -> None:
    """Refuse a near miss only, since a team may add sections for stages of its own."""
    for section in preset.data:
        if section not in known and (nearest := difflib.get_close_matches(str(section), known, n=1, cutoff=0.8)):
            raise EcglensError(f"{preset.name} names the unknown section {section!r}. Did you mean {nearest[0]!r}?")


def _absent_studies(preset: YamlEditor, params: dict[str, Any], built_in: dict[str, Any]) -> list[str]:
    """Return the built-in studies that the preset changes and the project lacks. Refuse any other absent name."""
    held, addable = studies_in(params), studies_in(built_in)
    absent = []
    for name in studies_in(preset.data):
        is_defined = preset.get(("segment", name, "rate")) is not None
        if name in addable and name not in held and not (is_defined and preset.get(("segment", name, "classes"))):
            absent.append(name)
        elif name not in held and not is_defined:
            raise EcglensError(
                f"{preset.name} changes the study {name!r}, which does not exist. {suggestion(name, held or addable)}\n"
                "To define a new study, give it a whole `segment` entry, including `rate`"
            )
    return absent


def merge_preset(params: YamlEditor, path: Path, built_in: dict[str, Any]) -> list[str]:
    """Merge a preset into `params`, and return the names that were skipped because the project does not hold them."""
    preset = YamlEditor.read(path)
    _refuse_misspelt_sections(preset, [*params.data, *built_in, "report"])
    skipped = _absent_studies(preset, params.data, built_in)
    changes = copy.deepcopy(preset.data)
    for section in STUDY_SECTIONS:
        for name in skipped:
            entries(changes, section).pop(name, None)
        if changes.get(section) == {}:
            del changes[section]

    absent_sections = []
    if DETECTOR_SECTION not in params.data and "mix" not in changes:
        absent_sections.append(DETECTOR_SECTION)
    if "ec57" not in params.data and "audit" not in params.data:
        absent_sections += CHAIN_SECTIONS
    for section in absent_sections:
        if changes.pop(section, None):
            skipped.append(section)

    new_databases = entries(built_in, "fetch").keys() - entries(params.data, "fetch").keys()
    params.merge(changes)
    if skipped:  # Do not start downloading a database for the sake of a study that was skipped.
        for database in sorted(new_databases - databases_used(params.data)):
            params.remove(("fetch", database))
    return skipped


def apply_preset(project: Path, name: str) -> PresetOutcome:
    """Apply a preset to the project's `params.yaml`, keeping its comments and layout."""
    with edit_params(project) as params:
        before = copy.deepcopy(params.data)
        skipped = merge_preset(params, find_preset(project, name), read_built_in(project).data)
    update_pipeline(project, before, params.data)
    return PresetOutcome(changed=repr(params.data) != repr(before), skipped=skipped)
