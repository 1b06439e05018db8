"""Analyze files, and write a folder of outputs for each."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tqdm import tqdm

from ecglens.core.device import device_jobs
from ecglens.core.errors import explain_or_report_bug
from ecglens.core.files import staged, write_json, write_table
from ecglens.core.workers import job_count, run_tasks
from ecglens.holter.analysis.af_notes import af_notes
from ecglens.holter.analysis.chain import Models, load_models
from ecglens.holter.analysis.findings import Analysis
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.rate_notes import rate_notes
from ecglens.holter.analysis.steps import label_lead
from ecglens.holter.analysis.summary import summarise
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.analysis.wfdb_output import annotation_bytes
from ecglens.holter.batch.memory import hand_back_memory
from ecglens.holter.batch.output_paths import Job
from ecglens.holter.report.page import holter_page
from ecglens.io.discovery import wfdb_header
from ecglens.io.formats import open_recording
from ecglens.io.leads import Lead, NoRecordingError, RawRecording, candidates

if TYPE_CHECKING:
    from ecglens.io.wfdb.annotations import Annotations

_MIN_BYTES_FOR_WORKERS = 2**24  # With less input, starting workers costs more time than it saves.
_BYTES_PER_FILE = _MIN_BYTES_FOR_WORKERS // 64  # Any file costs as much time as this many bytes do.
_MIN_SAMPLES_TO_TRIM = 2**18  # A shorter lead frees too little memory to be worth the time of handing it back.
_PROGRESS_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {remaining}"


@dataclass(frozen=True)
class Options:
    """The flags of `ecglens analyze` that apply to every file."""

    lead: str | None = None
    rate_hz: float | None = None
    models: tuple[Path, ...] = ()
    reference: str | None = None
    pages: bool = True
    allow_code: bool = False
    run: uuid.UUID = field(default_factory=uuid.uuid4)  # A worker loads the models once for each run.


class Outcome(NamedTuple):
    """The summary of one file, or its error message. A file that was skipped has neither."""

    job: Job
    summary: dict[str, Any]
    error: str = ""


@lru_cache(maxsize=1)
def _models(options: Options) -> Models:
    return load_models(options.models, allow_code=options.allow_code)


def _read_reference(path: Path, extension: str, recording: RawRecording, lead: Lead) -> "Annotations":
    """Read the annotations as sample numbers of the lead.

    `--rate` changes how long a sample lasts, but not which sample a beat is at, so the file's own rate applies here.
    """
    from ecglens.io.wfdb.annotations import read_annotations

    stated_hz = next(stored.rate_hz for stored in recording.leads if stored.read is lead.read)
    record = (wfdb_header(path) or path).with_suffix("")
    return read_annotations(record, extension.lstrip("."), stated_hz or lead.rate_hz)


def _trim_memory(lead: Lead) -> None:
    if lead.n_samples >= _MIN_SAMPLES_TO_TRIM:
        hand_back_memory()


def _write_outputs(folder: Path, analysis: Analysis, summary: dict[str, Any], page: bytes | None) -> None:
    with staged(folder, folder=True) as draft:
        write_table(draft / "beats.csv", analysis.beats)
        write_table(draft / "episodes.csv", analysis.episodes)
        write_json(draft / "summary.json", summary)
        (draft / f"{folder.name}.lens").write_bytes(annotation_bytes(analysis, summary["rate_hz"]))
        if page:
            (draft / "report.html").write_bytes(page)


def _analyze_file(path: Path, folder: Path, source: str, options: Options, n_threads: int) -> dict[str, Any]:
    with open_recording(path, options.rate_hz) as recording:
        models = _models(options)
        lead = choose_lead(candidates(recording, options.lead, options.rate_hz), models)
        # A missing annotation file is reported before the long work starts.
        reference = _read_reference(path, options.reference, recording, lead) if options.reference else None
        with tqdm(
            desc=folder.name, total=1.001, bar_format=_PROGRESS_FORMAT, leave=False, disable=None, delay=1
        ) as bar:
            labelled = label_lead(ModelOutputs(lead, n_threads), models, bar.update)
        _trim_memory(lead)
        analysis = tabulate(labelled)
        summary = summarise(analysis, lead, models)
        summary["source"] = source
        summary["leads"] = [stored.name for stored in recording.leads]
        summary["notes"] = recording.notes + models.notes + rate_notes(lead, analysis, models) + af_notes(labelled)
        if reference is not None:
            from ecglens.holter.audit.reference import score_against

            summary["reference"], reference_notes = score_against(analysis, reference, lead, models)
            summary["notes"] += reference_notes
        page = holter_page(Path(source).name, analysis, summary, lead, labelled.filtered) if options.pages else None
    del labelled
    _trim_memory(lead)
    _write_outputs(folder, analysis, summary, page)
    return summary


def _try_job(job: Job, working_folder: Path, options: Options, n_threads: int) -> Outcome:
    """Analyze one file, and catch its errors. A cluster's worker has another working folder, so ours is passed."""
    try:
        path, folder = working_folder / job.path, working_folder / job.folder
        return Outcome(job, _analyze_file(path, folder, job.source, options, n_threads))
    except Exception as error:  # Not even a bug may stop the other files of a batch.
        is_skipped = job.is_found and isinstance(error, NoRecordingError)
        return Outcome(job, {}, "" if is_skipped else explain_or_report_bug(error))


def _cost_in_bytes(path: Path) -> int:
    """Estimate a file's cost from the size of its samples, which for WFDB lie beside the header."""
    if path.name:
        for candidate in (path.with_suffix(".dat"), path.with_suffix(".mat"), path):
            with suppress(OSError):
                return _BYTES_PER_FILE + candidate.stat().st_size
    return _BYTES_PER_FILE


def analyze_files(jobs: Sequence[Job], options: Options) -> Iterator[Outcome]:
    """Yield the outcome of each job in order. A large batch is spread over workers, and a small one over threads."""
    _models(options)  # A bad model is one error, and not one for each file.
    n_workers = device_jobs()
    is_large = len(jobs) > 1 and sum(_cost_in_bytes(job.path) for job in jobs) > _MIN_BYTES_FOR_WORKERS
    use_workers = bool(os.environ.get("ECGLENS_SCHEDULER")) or (is_large and n_workers > 1)
    tasks = [(job, Path.cwd(), options, 1 if use_workers else job_count()) for job in jobs]
    return run_tasks(_try_job, tasks, "analyze", here=not use_workers, n_jobs=n_workers)
