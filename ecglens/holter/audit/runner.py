"""Run the whole of `analyze` on annotated records, with classifiers that were not trained on their patients."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.holter.analysis.atrial import find_fibrillation
from ecglens.holter.analysis.chain import Models
from ecglens.holter.analysis.findings import AF, UNREADABLE, Analysis, episode_rows, spans_of
from ecglens.holter.analysis.lead_choice import choose_lead
from ecglens.holter.analysis.model_outputs import ModelOutputs
from ecglens.holter.analysis.steps import LabelledLead, label_lead
from ecglens.holter.analysis.tables import tabulate
from ecglens.holter.audit.counts import Counts, tally_af, tally_beats, tally_label, tally_resting, tally_vtvf
from ecglens.holter.audit.held_out import is_test_record, models_for
from ecglens.holter.audit.params import AuditParams as AuditParams
from ecglens.holter.training.real_noise import RATE_HZ, piece_of
from ecglens.io.leads import Lead, array_lead
from ecglens.segments.augment.noise import usual_height
from ecglens.segments.augment.variants import record_rng
from ecglens.signals.denoising import bandpass
from ecglens.signals.resampling import rate_ratio, resample

_NOISY_S = 120  # Noise is on for this long and then off for as long, as in nstdb's own test records.
_LEAD_RULES = ("lead_choice", "clean_leads")  # Without one of these, another lead may be chosen.
_EPISODE_TALLIES = {"af": tally_af, "vtvf": tally_vtvf, "label": tally_label}


class AuditedRecord(NamedTuple):
    """A record's row of counts, and with `ablate` its row without each rule."""

    row: dict[str, Any]
    rows_without: dict[str, dict[str, Any]]


def _first_lead_with_noise(record: AnnotatedRecord, tapes: Sequence[np.ndarray], snr_db: float) -> Lead:
    """Add noise to the first lead. As in nstdb, the signal's power is an eighth of the squared QRS height."""
    signal, rng = record.signals[0].astype(np.float64), record_rng(record, 0)
    tape = tapes[int(rng.integers(len(tapes)))]
    piece = piece_of(tape, int(len(signal) * RATE_HZ / record.rate_hz) + RATE_HZ, rng)
    noise = resample(piece.astype(np.float64), rate_ratio(RATE_HZ, record.rate_hz))[: len(signal)]
    signal_rms = usual_height(bandpass(np.nan_to_num(signal), record.rate_hz), round(record.rate_hz)) / 8**0.5
    is_on = np.arange(len(signal)) // (_NOISY_S * record.rate_hz) % 2
    return array_lead(record.leads[0], signal + is_on * noise * signal_rms * 10 ** (-snr_db / 20), record.rate_hz)


def _count(
    analysis: Analysis, record: AnnotatedRecord, n_samples: int, kinds: Sequence[str], rejected: np.ndarray
) -> Counts:
    """Return the counts of the given kinds. `rejected` holds the samples of the peaks taken for artefacts."""
    reference, rate_hz = record.annotations, record.rate_hz
    n_unreadable = int(np.diff(spans_of(analysis, UNREADABLE, rate_hz)).sum())
    counts: Counts = {"records": 1, "hours": n_samples / rate_hz / 3600, "unreadable_s": n_unreadable / rate_hz}
    if "beats" in kinds:
        counts |= tally_beats(analysis, reference, rate_hz, rejected)
    for kind in kinds:
        if kind in _EPISODE_TALLIES:
            counts |= _EPISODE_TALLIES[kind](analysis, reference, rate_hz, n_samples)
    if "resting" in kinds:
        counts |= tally_resting(analysis, record.entry.labels)
    return counts


def _audit_annotated_beats(record: AnnotatedRecord, models: Models, params: AuditParams) -> Counts:
    """Score the rhythm model alone, on the annotated beats of a record that has no signal."""
    samples, name = record.annotations.beats()[0], f"{record.entry.database}/{record.entry.name}"
    if params.count != ["af"] or params.ablate or not len(samples):
        raise EcglensError(f"{name} has no signal, so it needs annotated beats, `count: [af]` and no `ablate`")
    if models.rhythm is None:
        raise EcglensError(f"{name} has no signal, so it needs a `rhythm` model under `chain`")
    times_s = samples / record.rate_hz
    positions = np.round(times_s * models.rhythm.cut.rate).astype(np.int64)
    probabilities = models.rhythm.scores(np.empty(0, np.float32), positions)[AF].to_numpy()
    found_s = times_s[find_fibrillation(times_s, probabilities, models.rules.af_episodes) - [0, 1]]
    episodes = episode_rows(AF, found_s, np.ones(len(found_s)), 1)
    return _count(Analysis(episodes[:0], episodes), record, int(samples[-1]), params.count, np.empty(0, np.int64))


def _has_same_findings(first: LabelledLead, second: LabelledLead) -> bool:
    def findings(labelled: LabelledLead) -> list[np.ndarray]:
        beats = labelled.beats
        masks = [beats.is_counted, beats.is_labelled, beats.is_rejected]
        classes = labelled.scores.to_numpy().argmax(axis=1)
        return [beats.samples, *masks, classes, labelled.unreadable, *labelled.episodes.values()]

    ours, theirs = findings(first), findings(second)
    return len(ours) == len(theirs) and all(map(np.array_equal, ours, theirs))


def _audit_signal(
    record: AnnotatedRecord, models: Models, params: AuditParams, tapes: Sequence[np.ndarray]
) -> tuple[Counts, dict[str, Counts]]:
    """Return a record's counts, and with `ablate` its counts without each rule."""
    n_samples, reference = record.signals.shape[1], record.annotations
    is_inside = reference.samples < n_samples  # Only the start of a signal may have been fetched.
    reference = replace(reference, samples=reference.samples[is_inside], symbols=reference.symbols[is_inside])
    record = replace(record, annotations=reference)

    def count(labelled: LabelledLead) -> Counts:
        rejected = labelled.beats.samples[labelled.beats.is_rejected]
        return _count(tabulate(labelled), record, n_samples, params.count, rejected)

    leads = [array_lead(name, row, record.rate_hz) for name, row in zip(record.leads, record.signals, strict=True)]
    if tapes:
        leads = [_first_lead_with_noise(record, tapes, params.snr_db)]
    outputs = ModelOutputs(choose_lead(leads, models))
    labelled = label_lead(outputs, models)
    counts = count(labelled)

    counts_without = {}
    for rule in models.rules.scored_names() if params.ablate else ():
        ablated_models = replace(models, rules=models.rules.without(rule))
        # A rule that does not choose the lead is judged on the same lead, so the networks' outputs are reused.
        lead = choose_lead(leads, ablated_models) if rule in _LEAD_RULES else outputs.lead
        ablated = label_lead(outputs if lead is outputs.lead else ModelOutputs(lead), ablated_models)
        counts_without[rule] = counts if _has_same_findings(labelled, ablated) else count(ablated)
    return counts, counts_without


def audit_records(
    entries: Sequence[RecordEntry], folders: Sequence[Path], params: AuditParams, tapes: Sequence[np.ndarray]
) -> list[AuditedRecord]:
    """Audit each record with the models in `folders`.

    `tapes` are recordings of noise. If there are any, only a record's first lead is analyzed, with one of them added.
    """
    audited = []
    for entry in entries:
        if params.ablate and is_test_record(entry, folders):
            raise EcglensError(
                f"`ablate` is for validation records, but no model was trained on {entry.database}/{entry.name}. "
                "It is test data, which must not choose the rules: remove `ablate`, or `exclude` the record"
            )
        record = read_record(entry, [], params.annotator, other_leads=True)
        models = models_for(entry, folders, params.rules)
        if record.signals.shape[1]:
            counts, counts_without = _audit_signal(record, models, params, tapes)
        else:
            counts, counts_without = _audit_annotated_beats(record, models, params), {}
        names = {"database": entry.database, "record": entry.name, "patient": entry.patient}
        audited.append(AuditedRecord(names | counts, {rule: names | row for rule, row in counts_without.items()}))
    return audited
