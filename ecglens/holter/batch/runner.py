"""`ecglens analyze`: files in, a folder of outputs for each."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from ecglens.core.errors import EcglensError, explain
from ecglens.core.files import staged, write_json, write_table
from ecglens.core.workers import job_count, run_tasks
from ecglens.holter.analysis.chain import Models, load_models
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.plausibility import rate_notes
from ecglens.holter.analysis.steps import read_lead
from ecglens.holter.analysis.summary import summarise
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.analysis.warnings import rhythm_notes
from ecglens.holter.analysis.wfdb_output import annotation_bytes
from ecglens.holter.batch.memory import hand_back_memory
from ecglens.holter.batch.output_paths import Job
from ecglens.holter.report.page import holter_page
from ecglens.io.discovery import wfdb_header
from ecglens.io.formats import open_recording
from ecglens.io.leads import NoRecordingError, candidates

_WORTH_WORKERS = 2**24  # bytes of input, below which starting workers costs more than it saves
_FILE_BYTES = _WORTH_WORKERS // 64  # what any file costs beside its length
_NO_BEATS = "The reference holds no beats, so only the episodes are scored."


@dataclass(frozen=True)
class Options:
    lead: str | None = None
    rate_hz: float | None = None
    models: tuple[Path, ...] = ()
    reference: str | None = None
    pages: bool = True
    run: uuid.UUID = field(default_factory=uuid.uuid4)  # A worker loads the models once for each run.


class Outcome(NamedTuple):
    """A file that was passed over has neither a summary nor a fault."""

    job: Job
    summary: dict[str, Any]
    fault: str = ""


@lru_cache(maxsize=1)
def _models(options: Options) -> Models:
    return load_models(options.models)


def _analyze_file(path: Path, folder: Path, source: str, options: Options, n_threads: int) -> dict[str, Any]:
    with open_recording(path, options.rate_hz) as recording:
        models = _models(options)
        lead = choose_lead(candidates(recording, options.lead, options.rate_hz), models)
        if options.reference:
            from ecglens.holter.audit.reference import score_against
            from ecglens.io.wfdb.annotations import read_annotations

            record = (wfdb_header(path) or path).with_suffix("")
            reference = read_annotations(record, options.reference.lstrip("."), lead.rate_hz)
            recording.notes += [] if len(reference.beats()[0]) else [_NO_BEATS]
        shape = "{desc} {percentage:3.0f}%|{bar}| {remaining}"
        with tqdm(desc=folder.name, total=1.001, bar_format=shape, leave=False, disable=None, delay=1) as bar:
            reading = read_lead(lead, models, n_threads, bar.update)
        hand_back_memory()
        analysis = tabulate(reading)
        summary = summarise(analysis, lead, models)
        notes = recording.notes + rate_notes(lead, analysis, models) + rhythm_notes(reading)
        summary |= {"source": source, "leads": [other.name for other in recording.leads], "notes": notes}
        if options.reference:
            summary["reference"] = score_against(analysis, reference, lead.rate_hz, lead.duration_s)
        page = holter_page(Path(source).name, analysis, summary, lead, reading.base) if options.pages else None
    del reading
    hand_back_memory()
    with staged(folder, folder=True) as draft:
        write_table(draft / "beats.csv", analysis.beats)
        write_table(draft / "episodes.csv", analysis.episodes)
        write_json(draft / "summary.json", summary)
        (draft / f"{folder.name}.lens").write_bytes(annotation_bytes(analysis, lead.rate_hz))
        if page:
            (draft / "report.html").write_bytes(page)
    return summary


def _attempt(job: Job, home: Path, options: Options, n_threads: int) -> Outcome:
    """Paths are taken from `home`, because a cluster's worker has a working folder of its own."""
    try:
        return Outcome(job, _analyze_file(home / job.path, home / job.folder, job.source, options, n_threads))
    except (EcglensError, OSError, MemoryError) as error:
        return Outcome(job, {}, "" if job.is_found and isinstance(error, NoRecordingError) else explain(error))
    except Exception as error:  # Not even a bug may cost a batch its other files.
        return Outcome(job, {}, f"an unexpected fault, which is a bug in ecglens: {error!r}")


def _size(path: Path) -> int:
    """Of the samples, which for WFDB lie beside the header."""
    for candidate in (path.with_suffix(".dat"), path.with_suffix(".mat"), path) if path.name else ():
        with suppress(OSError):
            return _FILE_BYTES + candidate.stat().st_size
    return _FILE_BYTES


def analyze_files(jobs: Sequence[Job], options: Options) -> Iterator[Outcome]:
    _models(options)  # A bad model is one error, and not one for each file.
    is_much = len(jobs) > 1 and job_count() > 1 and sum(_size(job.path) for job in jobs) > _WORTH_WORKERS
    spread = bool(os.environ.get("ECGLENS_SCHEDULER")) or is_much
    tasks = [(job, Path.cwd(), options, 1 if spread else job_count()) for job in jobs]
    return run_tasks(_attempt, tasks, "analyze", here=not spread)
