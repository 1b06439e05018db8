"""External validation: apply a saved model, as it is, to the labelled records of another site.

The records are labelled, cut and dropped by the rules of the model's own study, but none is sampled away. Poor
signals are scored too, as they are in the study's own test, so that the two scores can be compared.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ecglens.core.device import device_jobs
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json
from ecglens.core.labels import NO_CLASS, NO_LABELS, SEPARATOR
from ecglens.core.saved import read_saved_model
from ecglens.core.workers import run_tasks
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.features.shipped import SHIPPED_PIN
from ecglens.models.inference.fingerprints import fingerprint, is_among
from ecglens.models.inference.label_mapping import map_labels, rules_for_annotations, rules_for_labelled_records
from ecglens.models.inference.lead_matching import MissingLeadError, match_leads
from ecglens.models.inference.scoring import Covariates, RecordingScorer
from ecglens.models.inference.training_data import seen_fingerprints
from ecglens.models.networks.seen_records import is_seen
from ecglens.models.predictions.rows import FoldScores
from ecglens.segments.params import SegmentParams
from ecglens.segments.planning import candidate_segments, count_segments

PROTOCOL = "external"
_LACKS_A_LEAD = "lacks a lead that the model needs"
_RECORDS_PER_TASK = 25
_MIN_RECORDS_FOR_WORKERS = 200  # With fewer records, starting worker processes costs more than it saves.
_N_LISTED = 20


@dataclass(frozen=True)
class ExternalScores:
    """The rows of a predictions table, the counts of kept and dropped segments, and what the user should know."""

    predictions: pd.DataFrame
    counts: pd.DataFrame
    warnings: list[str]


@dataclass(frozen=True)
class _ScoredRecord:
    entry: RecordEntry
    segments: pd.DataFrame  # every window or beat, with the reason why it is `dropped`, if there is one
    scores: np.ndarray | None = None  # of the segments that are not dropped
    warnings: list[str] = field(default_factory=list)
    was_trained_on: bool = False


@lru_cache(maxsize=1)
def _open_model(folder: Path, card_text: str) -> tuple[RecordingScorer, bytes]:
    """Return a model, and the fingerprints of the records that trained or calibrated it."""
    scorer = RecordingScorer(read_saved_model(folder), allow_code=True)  # The project's own code has trained it.
    return scorer, seen_fingerprints(scorer.card)


def _has_ecg_network(scorer: RecordingScorer) -> bool:
    """Return whether a model uses the ECG network as a backbone, or is the model of that network's own study."""
    return bool(scorer.model.ecg_inputs) or (
        scorer.card["kind"] == "network" and scorer.card["study"] == read_json(SHIPPED_PIN)["model"]
    )


def _segments_of(record: AnnotatedRecord, params: SegmentParams, dropped: str = "") -> pd.DataFrame:
    entry = record.entry
    table = pd.DataFrame(candidate_segments(record, params))
    table = table.assign(database=entry.database, record=entry.name, patient=entry.patient)
    return table.assign(dropped=dropped) if dropped else table


def _score_record(
    entry: RecordEntry, covariates: Covariates, params: SegmentParams, scorer: RecordingScorer, known: bytes
) -> _ScoredRecord:
    record = read_record(entry, [], params.annotator, other_leads=True)
    prints = [fingerprint(lead, record.rate_hz) for lead in record.signals]
    if any(is_among(one, known) for one in prints) or (_has_ecg_network(scorer) and is_seen(entry)):
        return _ScoredRecord(entry, pd.DataFrame(), was_trained_on=True)
    try:
        match = match_leads(scorer.card, record.leads)
    except MissingLeadError as error:
        return _ScoredRecord(entry, _segments_of(record, params, _LACKS_A_LEAD), warnings=[f"left out, since {error}"])
    record = replace(record, leads=match.names, signals=match.take(record.signals))
    segments = _segments_of(record, params)
    is_kept = (segments["dropped"] == "").to_numpy()
    if not (is_kept & (segments["label"] != NO_CLASS)).any():
        return _ScoredRecord(entry, segments.assign(dropped=segments["dropped"].replace("", "no class")))
    # Descriptors read a segment's neighbours, whether or not those are kept.
    is_read = is_kept | bool(scorer.cut.descriptions)
    covariates, covariate_warnings = scorer.known_covariates(covariates)
    prepared = scorer.prepare(record.signals, record.rate_hz)
    scores = scorer.score(prepared, segments["position"].to_numpy()[is_read], covariates)[is_kept[is_read]]
    warnings = [*match.warnings, *covariate_warnings]
    if not any(prints):
        warnings.append("too short or too flat at the start to tell whether the model was trained on them")
    if scorer.unfamiliarity_warnings(record.signals, record.rate_hz):
        warnings.append("the amplitude or the sampling rate is far from the training data's")
    return _ScoredRecord(entry, segments, scores, warnings)


def _score_records(
    records: Sequence[tuple[RecordEntry, Covariates]], params: SegmentParams, folder: Path, card_text: str
) -> list[_ScoredRecord]:
    scorer, known = _open_model(folder, card_text)
    return [_score_record(entry, covariates, params, scorer, known) for entry, covariates in records]


def _relabelled(
    entries: Sequence[RecordEntry], study: SegmentParams, labels: Mapping[str, str | None], name: str
) -> tuple[list[RecordEntry], SegmentParams]:
    """Return the records with the model's names for their labels, and the study's parameters for labelling them."""
    has_record_labels = any(entry.label for entry in entries) and not any(rule.beats for rule in study.classes)
    if has_record_labels:
        mapped = map_labels((label for entry in entries for label in entry.labels), study, labels, name)
        classes = [[own for label in entry.labels for own in mapped[label]] for entry in entries]
        joined = [SEPARATOR.join(own) or NO_LABELS for own in classes]
        entries = [replace(entry, label=label) for entry, label in zip(entries, joined, strict=True)]
    rules = rules_for_labelled_records(study) if has_record_labels else rules_for_annotations(study)
    return list(entries), study.model_copy(update={"classes": rules, "per_record": None})


def _refuse_training_records(scored: Sequence[_ScoredRecord], scorer: RecordingScorer, name: str) -> None:
    if repeated := [record.entry.name for record in scored if record.was_trained_on]:
        learner = f"the model of {scorer.card['study']}"
        if scorer.model.ecg_inputs:
            learner += ", or the ECG network that it uses, which has seen PTB-XL's folds 1 to 8,"
        listed = ", ".join(repeated[:_N_LISTED]) + (" and more" if len(repeated) > _N_LISTED else "")
        raise EcglensError(
            f"{name}: {learner} was trained or calibrated on {len(repeated):,} of these {len(scored):,} records, "
            f"perhaps under other names: {listed}. That is no external validation. Import the database again without "
            "them, with --update"
        )


def validate_model(
    folder: Path,
    entries: Sequence[RecordEntry],
    study: SegmentParams,
    labels: Mapping[str, str | None],
    covariates: Mapping[str, Covariates],
    model_name: str,
    name: str,
) -> ExternalScores:
    """Score every labelled segment of the records with the model in `folder`. Nothing is fitted or chosen.

    `study` holds the parameters of the model's own segments, and `covariates` the values of each record, by its name.
    `model_name` is the study's headline, and `name` is the validation's dotted name in `params.yaml`.
    """
    entries, params = _relabelled(entries, study, labels, name)
    card_text = (folder / "model.json").read_text("utf-8")  # It tells a worker whether its model is still this one.
    scorer, _ = _open_model(folder.absolute(), card_text)
    records = [(replace(entry, path=entry.path.absolute()), covariates.get(entry.name, {})) for entry in entries]
    starts = range(0, len(records), _RECORDS_PER_TASK)
    shared = (params, folder.absolute(), card_text)
    tasks = [(records[start : start + _RECORDS_PER_TASK], *shared) for start in starts]
    is_small = len(records) < _MIN_RECORDS_FOR_WORKERS
    parts = run_tasks(_score_records, tasks, "validating", here=is_small, n_jobs=device_jobs())
    scored = [record for part in parts for record in part]
    _refuse_training_records(scored, scorer, name)

    n_warned = Counter(warning for record in scored for warning in record.warnings)
    warnings = [f"{count:,} of {len(scored):,} records: {warning}" for warning, count in n_warned.items()]
    if scorer.training_data is None:
        warnings.append("the model does not say which records trained it, so none could be refused. Train it again")
    plan = pd.concat([record.segments for record in scored], ignore_index=True)
    scores = [record.scores for record in scored if record.scores is not None]
    if not scores:
        causes = [*warnings[:1], *plan["dropped"].unique()]
        raise EcglensError(f"{name}: the database has no segment that can be scored: {'; '.join(causes)}")
    kept = plan[plan["dropped"] == ""].replace({"label": scorer.card.get("report_as", {})})
    are_probabilities = scorer.card.get("kind_of_score", "probability") != "rank"
    fold_scores = FoldScores(PROTOCOL, 0, model_name, np.concatenate(scores), scorer.decision, are_probabilities)
    predictions = fold_scores.rows(kept, scorer.card.get("computed_in", "float32"))
    return ExternalScores(predictions, count_segments(plan), warnings)
