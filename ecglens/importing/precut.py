"""Import pre-cut segments, by laying them end to end in WFDB records from which a study cuts them back exactly."""

import hashlib
import math
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.files import write_table
from ecglens.importing.dataset import CohortPlan, ImportedDataset, ImportedRecord, ImportLog, Member, list_some
from ecglens.importing.folds import (
    assign_folds,
    name_of_test_fold,
    patient_in_two_folds,
    refuse_shared_patients,
    usable_fold_names,
)
from ecglens.importing.options import ImportOptions
from ecglens.importing.pseudonyms import assign_pseudonyms, group_members
from ecglens.importing.record_tables import write_record_tables
from ecglens.importing.segment_arrays import ARRAY_SUFFIXES
from ecglens.importing.segment_parts import MIN_SEGMENT_SAMPLES
from ecglens.importing.segment_sources import Segments, read_segments
from ecglens.importing.wfdb_writer import write_record
from ecglens.io.lead_selection import MIN_RATE_HZ, standard_names
from ecglens.io.leads import RATE_TOLERANCE, array_lead
from ecglens.signals.resampling import MAX_BRIDGED_GAP_S, fill_gaps, rate_ratio, resample
from ecglens.signals.spans import runs_of
from ecglens.signals.units import detect_scaling

SEGMENTS_FILE = "segments.csv"
_MAX_STUDY_RATE_HZ = 2000
# Confidence intervals resample patients. Without patients they resample records, so there must be enough of those.
_N_RECORDS_WITHOUT_PATIENTS = 100
_DIGEST_LENGTH = 16


def _choose_rate(stated_hz: float | None, given_hz: float | None, log: ImportLog) -> float:
    rate_hz = stated_hz or given_hz
    if rate_hz is None or not MIN_RATE_HZ <= rate_hz < math.inf:
        raise EcglensError(f"the segments need a sampling rate of at least {MIN_RATE_HZ} Hz. Give it with --rate")
    if given_hz and not math.isclose(rate_hz, given_hz, rel_tol=RATE_TOLERANCE):
        log.warnings.append(f"The file states {rate_hz:g} Hz, which was used in place of --rate {given_hz:g}.")
    return rate_hz


def _prepare(signals: np.ndarray, rate_hz: float, study_rate_hz: int) -> np.ndarray:
    """Bridge missing samples and resample each segment on its own, so that nothing spills over from a neighbour."""
    signals = np.asarray(signals, np.float64)
    if rate_hz == study_rate_hz and np.isfinite(signals).all():
        return signals
    ratio = rate_ratio(rate_hz, study_rate_hz)
    return np.array([[resample(fill_gaps(lead), ratio) for lead in segment] for segment in signals])


def _has_long_gap(is_missing: np.ndarray, rate_hz: float) -> bool:
    """Return whether a lead lacks too much to be filled in. Missing samples at the end only pad a shorter segment."""
    gaps = (stop - start for lead in is_missing for start, stop in runs_of(lead) if stop < len(lead))
    return bool(is_missing.mean(axis=1).max() > 0.5) or any(gap > MAX_BRIDGED_GAP_S * rate_hz for gap in gaps)


def _usable_members(segments: Segments, rate_hz: float, plan: CohortPlan, log: ImportLog) -> dict[int, Member]:
    """Return the segments that can be imported, by their rows, and log why the others cannot."""
    has_patients = any(facts.patient for facts in segments.facts)
    members: dict[int, Member] = {}
    n_seen: Counter[str] = Counter()
    flat: list[str] = []
    with_flat_lead: list[str] = []
    for row, facts in enumerate(segments.facts):
        shown, signal = f"segment {row + 1}", np.asarray(segments.signals[row], np.float32)
        is_missing = ~np.isfinite(signal)
        if not facts.labels:
            log.leave_out(shown, "a segment without a label", "segment")
        elif is_missing.any() and _has_long_gap(is_missing, rate_hz):
            reason = f"a segment that lacks most of its samples, or has a gap of over {MAX_BRIDGED_GAP_S:g} s"
            log.leave_out(shown, reason, "segment")
        elif has_patients and not facts.patient:
            log.leave_out(shown, "a segment without a patient, which could leak between folds", "segment")
        else:
            if is_missing.any():
                log.remark(shown, "missing samples were filled in from their neighbours")
            is_flat = np.fmax.reduce(signal, axis=1) == np.fmin.reduce(signal, axis=1)
            if is_flat.any():
                (flat if is_flat.all() else with_flat_lead).append(shown)
            digest = hashlib.sha256((signal + 0).tobytes()).hexdigest()[:_DIGEST_LENGTH]  # -0 + 0 is 0.
            n_seen[digest] += 1
            name = str(row + 1) if plan.by_position else f"{digest}-{n_seen[digest]}"
            amounts = dict.fromkeys(facts.labels, 1.0)
            members[row] = Member(name, shown, shown, facts.patient, facts.fold, digest, amounts, bool(is_flat.all()))
    for names, text in ((flat, "that are a flat line"), (with_flat_lead, "in which some leads are a flat line")):
        if names:
            log.warnings.append(f"Segments {text} ({len(names):,}): {list_some(names, 10)}.")
    return members


def _apply_source_folds(members: dict[int, Member], plan: CohortPlan, log: ImportLog) -> dict[int, Member]:
    """Spell the source's folds alike, and leave out the copies of a segment that lie in another fold than it does.

    The copy in the test set is the one that stays, so that a published test set keeps all its segments.
    """
    names = usable_fold_names([member.fold for member in members.values()], plan, log)
    members = {row: replace(member, fold=name) for (row, member), name in zip(members.items(), names, strict=True)}
    test_name = name_of_test_fold(list(set(names)))
    fold_of_digest: dict[str, str] = {}
    for member in members.values():
        if member.digest not in fold_of_digest or member.fold == test_name:
            fold_of_digest[member.digest] = member.fold
    for row, member in list(members.items()):
        if not member.is_flat and member.fold != fold_of_digest[member.digest]:
            log.leave_out(members.pop(row).shown, "a copy of a segment in another fold, which would leak", "segment")
    return members


def _settle_cohort(
    dataset: ImportedDataset, members: list[Member], may_share_patients: bool, plan: CohortPlan
) -> list[str]:
    """Give the data set its folds, and return each segment's pseudonym, which is empty if no patients are named."""
    log = dataset.log
    leak = patient_in_two_folds(members)
    if not may_share_patients:
        refuse_shared_patients(members)
    elif leak:
        log.warnings.append(f"The split of the files is kept, but it is not between patients: {leak}.")
    groups = group_members(members, log)
    digests = [member.digest for member in members if not member.is_flat]
    dataset.has_copies = len(set(digests)) < len(digests)
    dataset.has_patients = any(member.patient for member in members)
    pseudonyms = assign_pseudonyms(members, groups, plan) if dataset.has_patients else [""] * len(members)
    patients_of_label = defaultdict(set)
    for member, pseudonym in zip(members, pseudonyms, strict=True):
        for label in member.amounts:
            patients_of_label[label].add(pseudonym)
    dataset.can_split_patients = not leak and sum(len(own) > 1 for own in patients_of_label.values()) > 1
    if not dataset.can_split_patients:
        groups = [member.name if member.is_flat else member.digest for member in members]
    # Storing a fold for each segment reorders them. Where nothing calls for it, the study can shuffle them itself.
    if dataset.can_split_patients or dataset.has_copies or members[0].fold or plan.test_share or plan.earlier:
        dataset.folds = assign_folds(members, groups, plan, log)
    return pseudonyms


def import_segments(source: Path, folder: Path, options: ImportOptions, plan: CohortPlan) -> ImportedDataset:
    """Convert a table, an array or a folder of segments to a database in the empty `folder`.

    Each record holds segments that agree in all that is known about them. `segments.csv` gives the record and first
    sample of each, and a fingerprint by which an update knows it again.
    """
    log = ImportLog()
    if options.rate_hz is None and source.is_file() and source.suffix.lower() not in ARRAY_SUFFIXES[1:]:
        raise EcglensError(f"{source} does not state its sampling rate. Give it with --rate")
    segments = read_segments(source, options, log)
    rate_hz = _choose_rate(segments.rate_hz, options.rate_hz, log)
    study_rate_hz = min(round(rate_hz), _MAX_STUDY_RATE_HZ)
    if study_rate_hz != rate_hz:
        log.notes.append(f"The segments were resampled from {rate_hz:g} Hz to {study_rate_hz} Hz.")
    length = _prepare(np.zeros_like(segments.signals[:1]), rate_hz, study_rate_hz).shape[2]
    if length < MIN_SEGMENT_SAMPLES:
        raise EcglensError(f"the segments of {source} have {length} samples, and need at least {MIN_SEGMENT_SAMPLES}")
    members = _usable_members(segments, rate_hz, plan, log)
    if not members:
        raise EcglensError(f"no segment of {source} could be imported:{log.describe_left_out()}")
    members = _apply_source_folds(members, plan, log)
    dataset = ImportedDataset("segments", [], log, segment_length=length)
    pseudonyms = _settle_cohort(dataset, list(members.values()), segments.are_folds_from_names, plan)

    groups = defaultdict(list)
    for position, row in enumerate(members):
        facts, fold = segments.facts[row], dataset.folds.numbers[position] if dataset.folds else None
        groups[pseudonyms[position], fold, facts.labels, tuple(facts.covariates.items())].append(row)
    per_record = len(members) if dataset.has_patients else math.ceil(len(members) / _N_RECORDS_WITHOUT_PATIENTS)
    blocks = [
        (key, rows[at : at + per_record]) for key, rows in groups.items() for at in range(0, len(rows), per_record)
    ]
    lead_names = standard_names([""] * len(segments.lead_names) if plan.numbers_leads else segments.lead_names)
    scaling, places = detect_scaling(segments.signals), []
    for number, (key, rows) in enumerate(tqdm(blocks, "Importing", unit="record", disable=None), 1):
        (pseudonym, fold, labels, covariates), name = key, f"block{number:06}"
        signals = _prepare(segments.signals[rows], rate_hz, study_rate_hz)
        leads = [array_lead("", signals[:, lead].ravel(), study_rate_hz) for lead in range(len(lead_names))]
        signal = replace(write_record(folder / name, leads, lead_names), scaling=scaling)
        dataset.records.append(
            ImportedRecord(name, signal, pseudonym or f"P{number:05}", fold, labels, dict(covariates))
        )
        places += [(row + 1, name, position * length, members[row].digest) for position, row in enumerate(rows)]
    write_table(folder / SEGMENTS_FILE, pd.DataFrame(sorted(places), columns=["segment", "record", "sample", "sha256"]))
    write_record_tables(dataset, options.covariates, folder)
    return dataset
