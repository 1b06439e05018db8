"""Run the whole of `analyze` on records that no model in it has learned from, and the `audit` section."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ecglens.core.errors import EcglensError
from ecglens.core.params import Name, ParamsSection
from ecglens.datasets.catalogue import selects
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.analysis.atrial import find_fibrillation
from ecglens.holter.analysis.chain import Models, load_models
from ecglens.holter.analysis.findings import AF, UNREADABLE, Analysis, episode_rows, spans_of
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.steps import read_lead
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.audit.counts import Counts, tally_af, tally_beats, tally_label, tally_vtvf
from ecglens.holter.training.real_noise import RATE_HZ, piece_of
from ecglens.io.leads import Lead, array_lead
from ecglens.models.inference.study_model import StudyModel
from ecglens.segments.augment.noise import usual_height
from ecglens.segments.augment.variants import record_rng
from ecglens.segments.splits.fold_assignment import folds_by_name
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import rate_ratio, resample

_NOISY_S = 120  # of noise, and then as long without, as in nstdb's own test records
_TALLIES = {"af": tally_af, "vtvf": tally_vtvf, "label": tally_label}


class AuditParams(ParamsSection):
    records: Annotated[list[str], Field(min_length=1)]
    exclude: list[str] = []
    annotator: Name = "atr"
    count: Annotated[list[Literal["beats", "af", "vtvf", "label"]], Field(min_length=1)]
    noise: list[str] = []
    snr_db: float = 0


@cache
def _chain(folders: tuple[Path, ...]) -> Models:
    return load_models(folders, shipped_rhythm=False)


@cache
def _member(model: StudyModel, number: int) -> StudyModel:
    return StudyModel(model.saved, number)


def _unseen_by(model: StudyModel, entry: RecordEntry) -> StudyModel:
    """The model itself if it never saw the record, or else the member of its ensemble that never saw the patient."""
    card, names = model.saved.card, (entry.database, entry.name)
    if "trained_on" not in card or "members" not in card:
        raise EcglensError(f"audit needs models that read `mixtures` and are an `ensemble`, and {card['study']} is not")
    seen = card["trained_on"]
    if selects(seen["except"], *names) or not selects([*seen["databases"], *seen["records"]], *names):
        return model
    return _member(model, int(folds_by_name([entry.patient], card["members"])[0]))


def models_for(entry: RecordEntry, folders: Sequence[Path]) -> Models:
    models = _chain(tuple(folders))
    beats, windows = _unseen_by(models.beats, entry), _unseen_by(models.windows, entry)
    rhythm = models.rhythm and _unseen_by(models.rhythm, entry)
    return replace(models, beats=beats, windows=windows, quality=windows, rhythm=rhythm)


def _with_noise(record: AnnotatedRecord, tapes: Sequence[np.ndarray], snr_db: float) -> Lead:
    """The first lead. As nstdb counts, its power is an eighth of the square of a QRS complex's height."""
    signal, rng = record.signals[0].astype(np.float64), record_rng(record, 0)
    piece = piece_of(tapes[int(rng.integers(len(tapes)))], int(len(signal) * RATE_HZ / record.rate_hz) + RATE_HZ, rng)
    noise = resample(piece.astype(np.float64), rate_ratio(RATE_HZ, record.rate_hz))[: len(signal)]
    size = usual_height(bandpass(np.nan_to_num(signal), record.rate_hz), round(record.rate_hz)) / 8**0.5
    is_on = np.arange(len(signal)) // (_NOISY_S * record.rate_hz) % 2
    return array_lead(record.leads[0], signal + is_on * noise * size * 10 ** (-snr_db / 20), record.rate_hz)


def _from_beats_alone(record: AnnotatedRecord, models: Models) -> Analysis:
    """What the rhythm model makes of annotated beats."""
    if models.rhythm is None:
        raise EcglensError(f"{record.entry.database} has no signals, so it needs a `rhythm` model under `chain`")
    times_s = record.annotations.beats()[0] / record.rate_hz
    positions = np.round(times_s * models.rhythm.cut.rate).astype(np.int64)
    chances = models.rhythm.scores(np.empty(0, np.float32), positions)[AF].to_numpy()
    found_s = times_s[find_fibrillation(times_s, chances) - [0, 1]]
    episodes = episode_rows(AF, found_s, np.ones(len(found_s)), 1)
    return Analysis(episodes[:0], episodes)


def _audit(record: AnnotatedRecord, models: Models, params: AuditParams, tapes: Sequence[np.ndarray]) -> Counts:
    reference, rate_hz, n_samples = record.annotations, record.rate_hz, record.signals.shape[1]
    counts: Counts = {}
    if n_samples:
        inside = reference.samples < n_samples  # Only the head of a signal may have been fetched.
        reference = replace(reference, samples=reference.samples[inside], symbols=reference.symbols[inside])
        leads = [array_lead(name, signal, rate_hz) for name, signal in zip(record.leads, record.signals, strict=True)]
        reading = read_lead(_with_noise(record, tapes, params.snr_db) if tapes else choose_lead(leads, models), models)
        analysis = tabulate(reading)
        if "beats" in params.count:
            counts |= tally_beats(analysis, reference, rate_hz, reading.samples[reading.rejected])
    elif params.count == ["af"] and len(reference.beats()[0]):
        analysis, n_samples = _from_beats_alone(record, models), int(reference.beats()[0][-1])
    else:
        raise EcglensError(f"{record.entry.database}/{record.entry.name} has no signal: its beats can `count` only af")
    for kind in params.count:
        counts |= _TALLIES[kind](analysis, reference, rate_hz, n_samples) if kind in _TALLIES else {}
    lost = int(np.diff(spans_of(analysis, UNREADABLE, rate_hz)).sum())
    return {"records": 1, "hours": n_samples / rate_hz / 3600, "unreadable_s": lost / rate_hz, **counts}


def audit_records(
    entries: Sequence[RecordEntry], folders: Sequence[Path], params: AuditParams, tapes: Sequence[np.ndarray]
) -> list[dict[str, Any]]:
    """A row of counts for each."""
    return [
        {"database": entry.database, "record": entry.name, "patient": entry.patient}
        | _audit(read_record(entry, [], params.annotator, other_leads=True), models_for(entry, folders), params, tapes)
        for entry in entries
    ]
