"""Add built-in studies to a project and remove studies from it: `ecglens study add` and `remove`."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ecglens.cli.project import leftovers
from ecglens.cli.project.pipeline_file import chain_models, drop_chain_defaults, update_pipeline
from ecglens.cli.project.presets import find_preset, merge_preset
from ecglens.cli.project.studies import VALIDATE_SECTION, copy_studies, drop_studies, entries, require_known, studies_in
from ecglens.cli.project.template import TEMPLATE, keep_built_in_files, read_built_in
from ecglens.cli.project.yaml_editor import YamlEditor, edit_params
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER

DEMO_PRESET = "demo"
_SIMULATED = "simulated"
_STAGES_NOT_OF_A_STUDY = ("fetch", "link", "audit")  # Their names end in a database, a job or an audit.


def is_simulated(params: dict[str, Any]) -> bool:
    """Return whether these parameters fetch the simulated patients and nothing else, as the demo's do."""
    return list(entries(params, "fetch")) == [_SIMULATED]


def require_simulable(project: Path, names: Sequence[str]) -> None:
    """Refuse a built-in study that the demo preset removes, because the simulator has no records for it."""
    demo = YamlEditor.read(find_preset(project, DEMO_PRESET))
    for name in names:
        if demo.get(("segment", name)) is None:
            raise EcglensError(
                f"the study {name!r} cannot run on the demo's simulated patients, which lack its leads and labels.\n"
                f"Run it on real records: `ecglens init DIR --study {name}`, and then `dvc repro` in DIR"
            )


def _changes_in_sections(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """Describe the databases and the whole sections that `after` has and `before` lacks."""
    databases = [name for name in entries(after, "fetch") if name not in entries(before, "fetch")]
    sections = [name for name in after if name not in before and after[name]]
    parts = {"databases under `fetch`": databases, "sections": sections}
    return [f"these {title}: {', '.join(names)}" for title, names in parts.items() if names]


def add_studies(project: Path, names: Sequence[str]) -> list[str]:
    """Add built-in studies to a project, and return what to tell the user. A study that it has is left as it is."""
    with edit_params(project) as params:
        before, source = copy.deepcopy(params.data), read_built_in(project)
        held = studies_in(before)
        new = [name for name in dict.fromkeys(names) if name not in held]
        require_known(new, studies_in(source.data), "among the built-in ones")
        if new and is_simulated(before):
            require_simulable(project, new)
            merge_preset(source, find_preset(project, DEMO_PRESET), copy.deepcopy(source.data))
        copy_studies(params, source, new)
        for database in entries(params.data, "fetch").keys() - entries(before, "fetch").keys():
            if (project / RAW_FOLDER / f"{database}.dvc").is_file():  # The user has added a copy of their own.
                params.remove(("fetch", database))
    update_pipeline(project, before, params.data)
    messages = [f"The project already has {name}, which was left as it is." for name in names if name in held]
    if new:
        messages.append(f"Added {', '.join(new)}.")
        messages += [f"Also added {change}." for change in _changes_in_sections(before, params.data)]
    return messages


def remove_studies(project: Path, names: Sequence[str]) -> list[str]:
    """Remove studies with their results and unused downloads, and return what to tell the user."""
    with edit_params(project) as params:
        before = copy.deepcopy(params.data)
        validations = entries(before, VALIDATE_SECTION)
        require_known(names, [*studies_in(before), *validations], "in this project")
        orphans = [name for name in validations if entries(validations, name).get("study") in names]
        names = list(dict.fromkeys([*names, *orphans]))  # A validation goes with the study whose model it scores.
        if project.resolve() == TEMPLATE.resolve():  # A checkout is about to lose its only copy of these studies.
            keep_built_in_files(project)
        drop_studies(params, names, chain_models(project, before).values())
        if is_simulated(before) and not entries(params.data, "fetch"):  # An emptied demo stays a demo.
            params.set(("fetch", _SIMULATED), before["fetch"][_SIMULATED])
        unused = [name for name in entries(before, "fetch") if name not in entries(params.data, "fetch")]
        downloads = [name for name in unused if name in entries(read_built_in(project).data, "fetch")]
        deletable = leftovers.untouched_downloads(project, downloads)
    removed_stages = update_pipeline(project, before, params.data)
    # A chain that outlives one of its default models has replaced that model with one of the user's.
    removed_links = drop_chain_defaults(project, names) if "chain" in params.data else []

    # A team's own stage may share a study's name, as in `convert@clinic`, and its outputs are theirs.
    study_stages = entries(read_built_in(project, "dvc.yaml").data, "stages").keys() - set(_STAGES_NOT_OF_A_STUDY)

    def is_removed(lock_name: str) -> bool:
        stage, _, key = lock_name.partition("@")
        if stage == "fetch":
            return key in unused
        if stage == "link" and key in removed_links:
            return True
        return stage in removed_stages or (key in names and stage in study_stages)

    outputs = [path for path in leftovers.prune_lock(project, is_removed) if not path.startswith(RAW_FOLDER)]
    outputs += [path for name in names for path in (f"metrics/{name}", f"metrics/{name}.json", f"plots/{name}")]
    leftovers.delete_outputs(project, [*outputs, *(f"data/raw/{name}" for name in deletable)])
    detector = ["detector"] if "detect" in removed_stages else []
    leftovers.drop_seed_scores(project, [*names, *detector, *removed_stages])

    messages = [f"Removed {', '.join(names)}, with the lock entries, metrics and plots."]
    messages += [f"Also removed {change}." for change in _changes_in_sections(params.data, before)]
    kept = [name for name in dict.fromkeys([*unused, *names]) if (project / RAW_FOLDER / name).is_dir()]
    return messages + [f"Kept data/raw/{name}, since it may hold files of your own." for name in kept]
