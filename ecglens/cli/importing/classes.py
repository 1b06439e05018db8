"""Choose the segment length and the classes of the study for an imported data set."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.labels import NO_LABELS
from ecglens.importing.annotations import AAMI_CLASSES, UNLABELLED
from ecglens.importing.dataset import Episode, ImportedDataset, ImportedRecord, list_some

_MAX_WINDOW_S = 10
_MAX_PADDED_PERCENT = 5  # The window is shortened if more of the records than this would not fill it.
# Window lengths in seconds, each with the share of a label's time that its whole windows must cover. The last is
# lenient, because a still shorter window shows no rhythm.
_EPISODE_WINDOWS = ((10, 0.5), (5, 0.5), (4, 0.2))
_BEAT_WINDOW_S = 2
_DEFAULT_BACKGROUND = "other"
_MIN_PATIENTS = 2  # one to train on and one to test
_MIN_SEGMENTS = 5  # one for each fold
_ENOUGH_SEGMENTS = 10  # asked of a class of beats or episodes, as long as two classes have as many
# With several labels, a rare one costs no records, and its score would be mostly noise in the macro average. It needs
# this share of the patients, but never fewer or more than these bounds.
_MULTI_LABEL_SHARE, _MULTI_LABEL_BOUNDS = 0.05, (3, 10)


@dataclass
class LabelCount:
    """How much data a label has."""

    n_records: int = 0
    n_segments: int = 0
    patients: set[str] = field(default_factory=set)
    folds: set[int | None] = field(default_factory=set)


@dataclass(frozen=True)
class ClassChoice:
    """The classes of a study, and the counts of all labels, most common first."""

    rules: list[dict[str, Any]]  # as `segment.<study>.classes` takes them
    counts: dict[str, LabelCount]
    window_s: float
    is_multi_label: bool
    is_patient_wise: bool

    @property
    def names(self) -> list[str]:
        """Return the names of the classes."""
        return [rule["name"] for rule in self.rules]

    @property
    def unused_labels(self) -> list[str]:
        """Return the labels that belong to no class."""
        used = {str(label) for rule in self.rules for key in ("labels", "rhythms") for label in rule.get(key, [])}
        return [label for label in self.counts if label not in used and label not in self.names]


def _n_whole_windows(episode: Episode, window_s: float) -> int:
    """Count the windows within an episode. Windows tile a record from its start."""
    return max(0, math.floor(episode.end_s / window_s + 1e-9) - math.ceil(episode.start_s / window_s - 1e-9))


def _episode_window_s(dataset: ImportedDataset) -> float:
    """Return the longest window that fits the episodes of every label that has enough data to become a class."""
    episodes: dict[str, list[Episode]] = defaultdict(list)
    patients: dict[str, set[str]] = defaultdict(set)
    for record in dataset.records:
        for episode in record.episodes:
            if episode.label:
                episodes[episode.label].append(episode)
                patients[episode.label].add(record.patient)
    total_s = {label: sum(episode.end_s - episode.start_s for episode in own) for label, own in episodes.items()}
    common = [
        label
        for label in episodes
        if len(patients[label]) >= _MIN_PATIENTS and total_s[label] >= _ENOUGH_SEGMENTS * _BEAT_WINDOW_S
    ]
    labels = common if len(common) >= 2 else list(episodes)
    for window_s, min_share in _EPISODE_WINDOWS:
        if all(
            sum(_n_whole_windows(episode, window_s) for episode in episodes[label])
            >= max(_ENOUGH_SEGMENTS, min_share * total_s[label] / window_s)
            for label in labels
        ):
            return window_s
    return _BEAT_WINDOW_S


def _window_s(dataset: ImportedDataset) -> float:
    """Return the length of the study's segments in seconds, and log the records that are too short to fill one."""
    if dataset.kind == "segments":
        return dataset.segment_length / dataset.records[0].signal.rate_hz
    if dataset.kind == "episodes":
        return _episode_window_s(dataset)
    if dataset.kind != "records":
        return _BEAT_WINDOW_S
    durations_s = [record.signal.duration_s for record in dataset.records]
    short_duration_s = np.percentile(durations_s, _MAX_PADDED_PERCENT, method="higher")
    window_s = min(_MAX_WINDOW_S, math.floor(short_duration_s + 0.05))  # A record of 9.99 s counts as 10 s.
    for record in dataset.records:
        if record.signal.duration_s < window_s - 0.05:
            dataset.log.remark(record.name, f"shorter than the window of {window_s} s, so padded with its last value")
    return window_s


def _segments_by_label(record: ImportedRecord, dataset: ImportedDataset, window_s: float) -> Iterator[tuple[str, int]]:
    """Yield labels with a number of segments that the record has of each. Unlabelled time has an empty label."""
    if dataset.kind == "beats":
        for name, symbols in AAMI_CLASSES.items():
            if n_beats := sum(record.beat_counts[symbol] for symbol in symbols):
                yield name, n_beats
    elif dataset.kind == "episodes":
        yield from ((episode.label, _n_whole_windows(episode, window_s)) for episode in record.episodes)
    elif dataset.kind == "short_events":
        for event in record.episodes:
            centre_s = (event.start_s + event.end_s) / 2
            yield event.label, int(window_s / 2 <= centre_s <= record.signal.duration_s - window_s / 2)
    else:
        n_windows = max(1, math.floor(record.signal.duration_s / window_s + 1e-6))
        yield from ((label, n_windows) for label in record.labels if label != NO_LABELS)


def _count_labels(dataset: ImportedDataset, window_s: float) -> dict[str, LabelCount]:
    counts: dict[str, LabelCount] = {}
    for record in dataset.records:
        n_segments: Counter[str] = Counter()
        for label, n in _segments_by_label(record, dataset, window_s):
            n_segments[label] += n
        for label, n in n_segments.items():
            count = counts.setdefault(label, LabelCount())
            count.n_records += 1
            count.n_segments += n
            if n:
                count.patients.add(record.patient)
                count.folds.add(record.fold)
    by_records = dataset.kind == "records"
    return dict(sorted(counts.items(), key=lambda item: -(item[1].n_records if by_records else item[1].n_segments)))


def _scorable_labels(
    dataset: ImportedDataset, counts: dict[str, LabelCount], is_multi_label: bool
) -> tuple[list[str], bool, str]:
    """Return the labels with enough data, whether they allow a patient-wise split, and what a label needs."""
    n_patients = len({record.patient for record in dataset.records})
    patient_minimums = [_MIN_PATIENTS]
    if is_multi_label:
        patient_minimums.insert(0, int(np.clip(math.ceil(_MULTI_LABEL_SHARE * n_patients), *_MULTI_LABEL_BOUNDS)))
    segment_minimums = {"records": [1], "segments": [_MIN_SEGMENTS]}.get(
        dataset.kind, [_ENOUGH_SEGMENTS, _MIN_SEGMENTS]
    )
    if dataset.can_split_patients:
        for min_patients, min_segments in product(patient_minimums, segment_minimums):  # the strictest first
            labels = [
                label
                for label, count in counts.items()
                if len(count.patients) >= min_patients and count.n_segments >= min_segments
            ]
            if len(labels) >= 2:
                and_segments = f" and {min_segments} segments" if min_segments > 1 else ""
                return labels, True, f"{min_patients} patients{and_segments}"
    labels = [label for label, count in counts.items() if count.n_segments >= _MIN_SEGMENTS]
    return labels, False, f"{_MIN_SEGMENTS} segments"


def _settle_background(
    dataset: ImportedDataset, counts: dict[str, LabelCount], background: str | None
) -> tuple[dict[str, LabelCount], str | None]:
    """Decide whether unlabelled time is a class, and return the counts with that class and its name.

    By default it is a class only where the other labels would leave nothing to tell apart.
    """
    counts, log = dict(counts), dataset.log
    unlabelled = counts.pop("", None)
    if unlabelled is None or not unlabelled.n_segments:
        if background is not None:
            log.warnings.append("--background has no effect, since no whole window is unlabelled.")
        return counts, None
    labels, is_patient_wise, _ = _scorable_labels(dataset, counts, False)
    _, is_patient_wise_with_background, _ = _scorable_labels(dataset, {**counts, "": unlabelled}, False)
    if background is None and (len(labels) < 2 or (is_patient_wise_with_background and not is_patient_wise)):
        background = _DEFAULT_BACKGROUND if _DEFAULT_BACKGROUND not in counts else "unlabelled"
    unlabelled_s = sum(e.end_s - e.start_s for record in dataset.records for e in record.episodes if not e.label)
    share = unlabelled_s / sum(record.signal.duration_s for record in dataset.records)
    if background is None:
        log.notes.append(f"Unlabelled time ({share:.0%} of all) is not used. --background LABEL makes it a class.")
        return counts, None
    log.notes.append(f"Unlabelled time ({share:.0%} of all) belongs to the class {background!r}.")
    own = counts.get(background, LabelCount())
    n_records = sum(any(e.label in ("", background) for e in record.episodes) for record in dataset.records)
    counts[background] = LabelCount(
        n_records,
        own.n_segments + unlabelled.n_segments,
        own.patients | unlabelled.patients,
        own.folds | unlabelled.folds,
    )
    return dict(sorted(counts.items(), key=lambda item: -item[1].n_segments)), background


def _class_rule(label: str, dataset: ImportedDataset, background: str | None) -> dict[str, Any]:
    if dataset.kind == "beats":
        return {"name": label, "beats": list(AAMI_CLASSES[label])}
    if dataset.kind in ("records", "segments"):
        return {"name": label, "labels": [label]}
    rhythms = [dataset.rhythm_of_label[label]] if label in dataset.rhythm_of_label else []
    if label == background:
        rhythms.append(UNLABELLED)
    return {"name": label, "rhythms": rhythms}


def has_several_labels(dataset: ImportedDataset) -> bool:
    """Return whether a record may have any number of labels: several, or none because nothing was found."""
    return any(len(record.labels) > 1 or NO_LABELS in record.labels for record in dataset.records)


def classes_of_study(dataset: ImportedDataset, segment: dict[str, Any]) -> ClassChoice:
    """Count the labels in the segments of a study that exists, whose entry in the section `segment` is given."""
    is_precut = dataset.kind == "segments"
    window_s = _window_s(dataset) if is_precut else segment["length"] / segment["rate"]
    counts = {label: count for label, count in _count_labels(dataset, window_s).items() if label}
    return ClassChoice(segment["classes"], counts, window_s, bool(segment.get("multi_label")), is_patient_wise=True)


def choose_classes(dataset: ImportedDataset, background: str | None = None) -> ClassChoice:
    """Make a class of every label that has enough data to be scored, and log what that leaves out.

    `background` names the class of the time that no event covers.
    """
    log, window_s = dataset.log, _window_s(dataset)
    counts, background = _settle_background(dataset, _count_labels(dataset, window_s), background)
    is_multi_label = has_several_labels(dataset)
    labels, is_patient_wise, needs = _scorable_labels(dataset, counts, is_multi_label)
    if len(labels) < 2:
        found = [f"{label} (patients: {len(n.patients)}, segments: {n.n_segments})" for label, n in counts.items()]
        raise EcglensError(
            f"a study needs two labels that each have {_MIN_PATIENTS} patients or {_MIN_SEGMENTS} segments, but the "
            f"data has {list_some(found, 10) or 'none'}. Nothing was imported{log.describe_left_out()}"
        )

    if rare := [label for label in counts if label not in labels]:
        log.warnings.append(f"Labels too rare to score, since a class needs {needs}: {list_some(rare, 20)}.")
    n_without_finding = sum(dataset.size_of(record) for record in dataset.records if NO_LABELS in record.labels)
    if n_without_finding:
        log.notes.append(f"{n_without_finding:,} {dataset.unit}s have no finding. The study keeps them, in no class.")
    if not is_patient_wise:
        has_no_patients = dataset.kind == "segments" and not dataset.has_patients
        cause = "There is no `patient` column" if has_no_patients else "The labels cannot be split between patients"
        log.warnings.append(
            f"{cause}, so the study has only the `random` protocol. Its scores are intra-patient, and overstate how "
            "well a model does on new patients."
        )
    # Numbers sort by value, so that the classes 0, 1, 2 are also the columns 0, 1, 2 of a model's output.
    labels.sort(key=lambda label: (int(label) if label.isdecimal() else math.inf, label))
    rules = [_class_rule(label, dataset, background) for label in labels]
    return ClassChoice(rules, counts, window_s, is_multi_label, is_patient_wise)
