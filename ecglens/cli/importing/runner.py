"""Run an import from start to end: convert the data, design or check the study, and change the project."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ecglens.cli.importing import update, validation
from ecglens.cli.importing.classes import ClassChoice, choose_classes, classes_of_study
from ecglens.cli.importing.names import check_can_import, check_name
from ecglens.cli.importing.project import (
    SCRATCH_FOLDER,
    add_to_project,
    draft_folder,
)
from ecglens.cli.importing.record import write_import_record
from ecglens.cli.importing.study import design_study, record_seen_by_network
from ecglens.cli.importing.summary import format_summary
from ecglens.cli.project.studies import entries
from ecglens.cli.project.yaml_editor import YamlEditor
from ecglens.core.errors import EcglensError
from ecglens.core.files import RAW_FOLDER
from ecglens.features.entropy import ECG_NETWORK
from ecglens.importing.dataset import CohortPlan, ImportedDataset
from ecglens.importing.label_names import class_name
from ecglens.importing.options import ImportOptions
from ecglens.importing.precut import import_segments
from ecglens.importing.recordings import import_recordings
from ecglens.io.tables.cells import title_key


@dataclass(frozen=True)
class ImportRequest:
    """What to import, and what to add to the project for it."""

    source: Path
    name: str
    options: ImportOptions
    is_segments: bool = False
    is_update: bool = False
    test_share: float | None = None
    validated_study: str | None = None  # The database gets no study of its own, but tests the model of this one.
    label_map: dict[str, str | None] = field(default_factory=dict)  # from the database's labels to that study's


def _with_earlier_choices(request: ImportRequest, folder: Path, params: dict[str, Any]) -> ImportRequest:
    """Complete an update by the options and covariates of the last import, and by the study that it validates."""
    record = update.read_import_record(folder)
    if record and (record["kind"] == "segments") != request.is_segments:
        raise EcglensError(f"{request.name} was imported {'without' if request.is_segments else 'with'} --segments")
    if request.test_share not in (None, record.get("test_share")):
        raise EcglensError(
            "--update keeps the folds, so it cannot set a test set aside or change its share. Leave out --test-share, "
            "or import under another --name"
        )
    if request.validated_study is not None and request.name in entries(params, "segment"):
        raise EcglensError(f"{request.name} has a study of its own, so --validate needs another --name")
    entry = entries(params, "validate").get(request.name) or {}
    covariates = {
        title_key(name) or name: name for name in (*request.options.covariates, *record.get("covariates", ()))
    }
    remembered: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in record.get("options", {}).items()
        if not getattr(request.options, key)
    }
    return replace(
        request,
        options=replace(request.options, covariates=tuple(covariates.values()), **remembered),
        test_share=record.get("test_share"),
        validated_study=request.validated_study or entry.get("study"),
        label_map={str(theirs): ours for theirs, ours in (entry.get("labels") or {}).items()} | request.label_map,
    )


def _plan_cohort(project: Path, request: ImportRequest, params: dict[str, Any]) -> CohortPlan:
    plan = CohortPlan(params.get("seed", 0), test_share=request.test_share, has_study=request.validated_study is None)
    rules = (entries(params, "segment").get(request.name) or {}).get("classes", [])
    if request.validated_study is not None:
        rules = validation.segment_section_of(params, request.validated_study)["classes"]
    rhythms = validation.rhythms_of_study(rules, request.label_map)
    if request.validated_study is not None and request.options.background in rhythms:
        rhythms[""] = rhythms[request.options.background]
    plan = replace(plan, rhythm_of_label=rhythms)
    return update.plan_update(project, project / RAW_FOLDER / request.name, params, plan) if request.is_update else plan


def _fit_study(
    project: Path, request: ImportRequest, dataset: ImportedDataset, draft: Path, params: dict[str, Any]
) -> tuple[ClassChoice, dict[tuple[str, ...], Any]]:
    """Return the classes that the data will be scored in, and the values to set in `params.yaml`."""
    name = request.name
    if request.validated_study is not None:
        segment = validation.segment_section_of(params, request.validated_study)
        choice = validation.check_fits_model(
            name, dataset, classes_of_study(dataset, segment), segment, request.label_map
        )
        earlier = entries(params, "validate").get(name) or {}
        entry = (
            earlier | {"study": request.validated_study} | ({"labels": request.label_map} if request.label_map else {})
        )
        return choice, {} if entry == earlier else {("validate", name): entry}
    if name not in entries(params, "segment"):
        choice = choose_classes(dataset, request.options.background)
        return choice, {
            (section, name): values for section, values in design_study(name, dataset, choice, draft).items()
        }

    choice = classes_of_study(dataset, params["segment"][name])
    update.check_fits_study(name, dataset, choice, params)
    backbones = ((entries(params, "embed").get(name) or {}).get("backbones") or {}).values()
    if any(backbone.get("model") == ECG_NETWORK for backbone in backbones) and (
        seen := record_seen_by_network(dataset, draft)
    ):
        dataset.log.warnings.append(
            f"The study uses the ECG network, which was trained on records of PTB-XL such as {seen}. To test on "
            f"them, remove that backbone from embed.{name} in params.yaml."
        )
    split = entries(params, "split").get(name) or {}
    if update.must_store_folds(project / RAW_FOLDER / name, split):
        dataset.log.notes.append(
            f"split.{name} now has `given_folds: true`, so that no update moves a record to another fold. If the "
            "study has run, the folds are those of its last `dvc repro`."
        )
        return choice, {("split", name, "given_folds"): True}
    if not split.get("given_folds"):
        dataset.log.warnings.append(f"split.{name} has no `given_folds: true`, so old records may change their folds.")
    return choice, {}


def _closing_line(request: ImportRequest, had_study: bool) -> str:
    name = request.name
    if request.validated_study is not None:
        return f"Run `dvc repro` to score the model of {request.validated_study} on {name}, into metrics/{name}.json."
    done = f"Kept the settings of the study {name}" if had_study else f"Added the study {name} to params.yaml"
    return f"{done}. Run `dvc repro` to write metrics/{name}.json."


def run_import(project: Path, request: ImportRequest) -> str:
    """Import a source as a database of the project, and return the summary."""
    name, source, target = request.name, request.source, project / RAW_FOLDER / request.name
    check_name(project, name)
    with draft_folder(project, name) as draft:
        check_can_import(project, name, source, is_update=request.is_update)
        params = YamlEditor.read(project / "params.yaml").data
        if request.is_update:
            request = _with_earlier_choices(request, target, params)
        if (background := request.options.background) is not None:
            request = replace(request, options=replace(request.options, background=class_name(background)))
        plan = _plan_cohort(project, request, params)
        if request.is_segments:
            dataset = import_segments(source, draft, request.options, plan)
        else:  # If the source folder contains the project, the project's own files are not recordings.
            dataset = import_recordings(source, draft, request.options, plan, lambda folder: folder.samefile(project))
        if request.is_update:
            update.refuse_lost_patients(target, dataset, plan)
        choice, settings = _fit_study(project, request, dataset, draft, params)
        write_import_record(draft, dataset, choice, plan, request.options, request.test_share)
        changes = update.describe_changes(target, draft, dataset, plan) if request.is_update else None
        add_to_project(project, name, draft, settings, is_update=request.is_update)

    summary = format_summary(name, dataset, choice, changes, in_full=False)
    full_summary = format_summary(name, dataset, choice, changes, in_full=True)
    if full_summary != summary:
        log_path = SCRATCH_FOLDER / f"import-{name}.txt"
        with suppress(OSError):
            (project / log_path).write_text(full_summary + "\n", "utf-8", errors="replace")
            summary += f"\n\nThe complete lists are in {log_path.as_posix()}."
    return f"{summary}\n\n{_closing_line(request, name in entries(params, 'segment'))}"
