"""Run an import from start to end: convert the data, design the study, and change the project."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ecglens.cli.importing.classes import choose_classes
from ecglens.cli.importing.project import SCRATCH_FOLDER, add_to_project, check_can_import, draft_folder
from ecglens.cli.importing.study import design_study
from ecglens.cli.importing.summary import format_summary
from ecglens.importing.label_names import class_name
from ecglens.importing.precut import import_segments
from ecglens.importing.recordings import RecordingOptions, import_recordings


def run_import(
    project: Path, source: Path, name: str, options: dict[str, Any], *, background: str | None, is_segments: bool
) -> str:
    """Import `source` as the database and study `name`, and return the summary.

    `options` holds fields of `RecordingOptions`. `background` names the class of unlabelled time.
    """
    check_can_import(project, name, source)
    with draft_folder(project, name) as draft:
        if is_segments:
            dataset = import_segments(source, draft, options["rate_hz"], options["labels"], options["label_title"])
        else:
            recording_options = RecordingOptions(**options, keep_files_without_events=background is not None)
            # If the source folder contains the project, the project's own files are not recordings.
            dataset = import_recordings(source, draft, recording_options, lambda folder: folder.samefile(project))
        choice = choose_classes(dataset, None if background is None else class_name(background))
        add_to_project(project, name, draft, design_study(name, dataset, choice))

    summary = format_summary(name, dataset, choice, in_full=False)
    full_summary = format_summary(name, dataset, choice, in_full=True)
    if full_summary != summary:
        log_path = SCRATCH_FOLDER / f"import-{name}.txt"
        with suppress(OSError):
            (project / log_path).write_text(full_summary + "\n", "utf-8", errors="replace")
            summary += f"\n\nThe complete lists are in {log_path.as_posix()}."
    return f"{summary}\n\nAdded the study {name} to params.yaml. Run `dvc repro` to write metrics/{name}.json."
