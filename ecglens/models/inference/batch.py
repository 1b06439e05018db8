"""Score files and folders of recordings into one table, for `ecglens predict`.

Only the processes that score import torch, which saves the time and the memory of one more copy.
"""

import os
import re
import uuid
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ecglens.core.errors import EcglensError, explain_or_report_bug
from ecglens.core.saved import read_saved_model
from ecglens.core.workers import job_count, run_tasks
from ecglens.io.discovery import files_in, wfdb_header, without_extension
from ecglens.io.leads import NoRecordingError
from ecglens.models.inference.lead_matching import MissingLeadError, are_unnamed
from ecglens.models.inference.recordings import read_recording

if TYPE_CHECKING:
    from ecglens.models.inference.scoring import RecordingScorer, WindowScores

_FILES_PER_TASK = 16
_MIN_FILES_FOR_WORKERS = 100  # With fewer, starting worker processes costs more than it saves.
_DESCRIBES_A_FOLDER = re.compile(
    r"(labels|reference(-v\d)?|patients|participants|covariates|events|readme)\.\w+", re.IGNORECASE
)


@dataclass(frozen=True)
class Options:
    """The arguments of `ecglens predict` that apply to every file."""

    model: Path
    rate_hz: float | None = None
    unit: str | None = None
    leads: tuple[str, ...] = ()  # the ones to read
    lead_names: tuple[str, ...] = ()  # for files that do not name their leads
    per_window: bool = False
    allow_code: bool = False
    run: uuid.UUID = field(default_factory=uuid.uuid4)  # A worker loads the model once for each run.


@dataclass(frozen=True)
class Source:
    """One input file, and its name in the column `record`."""

    path: Path
    record: str
    is_found: bool  # It was found by searching a folder, so it need not be a recording.
    covariates: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    """A file's rows of the table. `refusal` says why it has no scores, and is empty if it has."""

    source: Source
    rows: dict[str, np.ndarray]
    refusal: str = ""
    is_recording: bool = True


def _recordings_in(folder: Path) -> list[Path]:
    """List a folder's files, without its tables of labels, whose numbers could pass for samples."""
    return [path for path in files_in(folder) if not _DESCRIBES_A_FOLDER.fullmatch(path.name)]


def find_sources(paths: Sequence[Path]) -> list[Source]:
    """List each file once, named by its path within its folder without the extension."""
    sources: dict[Path, Source] = {}
    for given in paths:
        is_folder = given.is_dir() and not Path(f"{given}.hea").is_file()
        for path in _recordings_in(given) if is_folder else [wfdb_header(given) or given]:
            name = without_extension(path.relative_to(given) if is_folder else Path(path.name))
            sources.setdefault(path.parent.resolve() / path.name, Source(path, name.as_posix(), is_folder))
    return list(sources.values())


@lru_cache(maxsize=1)
def _scorer(options: Options) -> "RecordingScorer":
    from ecglens.models.inference.scoring import RecordingScorer

    return RecordingScorer(read_saved_model(options.model), allow_code=options.allow_code)


def _score_file(path: Path, source: Source, options: Options) -> "WindowScores":
    recording = read_recording(path, rate=options.rate_hz, unit=options.unit, leads=options.leads)
    if options.lead_names and are_unnamed(recording.leads):
        if len(options.lead_names) != len(recording.leads):
            raise EcglensError(
                f"--lead-names has {len(options.lead_names)} names, and it has {len(recording.leads)} leads"
            )
        recording = replace(recording, leads=list(options.lead_names))
    try:
        return _scorer(options).score_recording(recording, source.covariates)
    except MissingLeadError as error:
        if not are_unnamed(recording.leads):
            raise
        raise MissingLeadError(f"{error}. If you know which leads these are, name them with --lead-names") from None


def _rows(options: Options, scores: np.ndarray, times_s: np.ndarray, warning: str) -> dict[str, np.ndarray]:
    """Return the columns of a file's rows. `scores` is rows × classes, and is NaN in a row without scores."""
    is_scored = ~np.isnan(scores).any(axis=1)
    predicted = np.where(is_scored, _scorer(options).decision.predicted(np.nan_to_num(scores)), "")
    warnings = np.full(len(scores), warning.encode(errors="replace").decode(), object)
    return {"times_s": times_s, "predicted": predicted.astype(object), "scores": scores, "warning": warnings}


def _try_file(source: Source, working_folder: Path, options: Options) -> Outcome:
    """Score one file, and catch its errors. A cluster's worker has another working folder, so ours is passed."""
    try:
        windows = _score_file(working_folder / source.path, source, options)
    except Exception as error:  # Not even a bug in a reader may stop the other files.
        refusal = explain_or_report_bug(error)
        no_scores = np.full((1, len(_scorer(options).decision.targets.classes)), np.nan)
        rows = _rows(options, no_scores, np.full((1, 2), np.nan), refusal)
        return Outcome(source, rows, refusal, is_recording=not isinstance(error, NoRecordingError))
    scores = windows.scores if options.per_window else np.nanmean(windows.scores, axis=0, keepdims=True)
    times_s = windows.times_s[: len(scores)]
    return Outcome(source, _rows(options, scores.astype(float), times_s, "; ".join(windows.warnings)))


def _score_files(sources: Sequence[Source], working_folder: Path, options: Options) -> list[Outcome]:
    _scorer(options)  # A bad model is one error, and not one for each file.
    return [_try_file(source, working_folder, options) for source in sources]


def score_sources(sources: Sequence[Source], options: Options) -> Iterator[Outcome]:
    """Yield the outcome of each file, in order. Many files are spread over workers."""
    is_large = len(sources) >= _MIN_FILES_FOR_WORKERS and job_count() > 1
    use_workers = is_large or bool(os.environ.get("ECGLENS_SCHEDULER"))
    step = _FILES_PER_TASK if is_large else 1
    tasks = [(sources[start : start + step], Path.cwd(), options) for start in range(0, len(sources), step)]
    for outcomes in run_tasks(_score_files, tasks, "batches", here=not use_workers):
        yield from outcomes


def without_other_files(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Drop what a folder holds beside its recordings.

    A file that has the extension of the recordings, and is not named after one as a sidecar is, is a damaged one.
    """
    recordings = [outcome.source.path for outcome in outcomes if outcome.is_recording]
    extensions, stems = {path.suffix.lower() for path in recordings}, set(map(without_extension, recordings))

    def is_damaged(path: Path) -> bool:
        return path.suffix.lower() in extensions and without_extension(path) not in stems

    return [one for one in outcomes if one.is_recording or not one.source.is_found or is_damaged(one.source.path)]


def _distinct_names(sources: Sequence[Source]) -> list[str]:
    """Name each file by its `record`. Files that share one keep their extension, or if need be their whole path."""
    names = [source.record for source in sources]
    with_extensions = [Path(source.record).with_name(source.path.name).as_posix() for source in sources]
    for longer_names in (with_extensions, [source.path.as_posix() for source in sources]):
        n_files = Counter(names)
        names = [name if n_files[name] == 1 else longer for name, longer in zip(names, longer_names, strict=True)]
    return [name.encode(errors="replace").decode() for name in names]  # A file's name need not be valid Unicode.


def prediction_table(outcomes: Sequence[Outcome], classes: Sequence[str], *, per_window: bool) -> pd.DataFrame:
    """Join the outcomes into the table that `ecglens predict` writes."""
    names = _distinct_names([outcome.source for outcome in outcomes])

    def joined(key: str) -> np.ndarray:
        return np.concatenate([outcome.rows[key] for outcome in outcomes])

    columns = {"record": np.repeat(np.array(names, object), [len(outcome.rows["scores"]) for outcome in outcomes])}
    if per_window:
        columns["start_s"], columns["end_s"] = joined("times_s").T
    columns["predicted"] = joined("predicted")
    columns |= {f"score_{name}": scores for name, scores in zip(classes, joined("scores").T, strict=True)}
    return pd.DataFrame(columns | {"warning": joined("warning")})
