"""Design the study for an imported data set, as entries for the sections of `params.yaml`."""

import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.cli.importing.classes import ClassChoice
from ecglens.core.errors import EcglensError
from ecglens.datasets.database import read_record
from ecglens.datasets.listing import RecordEntry, list_database, select_entries
from ecglens.importing.dataset import ImportedDataset
from ecglens.importing.review import ECG_AMPLITUDE_MV
from ecglens.io.lead_selection import STANDARD_LEADS
from ecglens.models.default_recipe import NEIGHBOUR_DESCRIPTORS, default_sections
from ecglens.models.networks.seen_records import is_seen, is_seen_signal
from ecglens.signals.units import MEDIAN_AMPLITUDE_MV

_N_FOLDS = 5
_FEWEST_VALIDATION_FOLDS = 3
_WINDOW_RATE_HZ, _BEAT_RATE_HZ = 100, 125
_PTB_XL_RECORD_S = 10
_MAX_COMPARED_SEGMENTS = 50  # of each record, when looking for PTB-XL among pre-cut segments
_MAX_CHANNELS = 12
_PREFERRED_LEADS = ("II", "MLII", *STANDARD_LEADS)  # Lead II shows the P wave and the QRS complex best.
_MAX_SEGMENTS = 15_000  # of recordings, beyond which more segments of the same patients cost time and add little
_MIN_SEGMENTS_PER_RECORD = 3  # that sampling leaves room for, where the labels belong to records
# Labels that usually mean "nothing found". Of two classes, the other one is the positive class.
_NEGATIVE_LABELS = {"n", "0", "no", "false", "negative", "normal", "norm", "sinus", "nsr", "sr", "healthy", "control"}
_NEUTRAL_WORDS = {"rhythm", "ecg", "beat", "beats", "heartbeat"}
_NEGATIONS = {"no", "not", "non", "without"}


def _position(lead: str, order: tuple[str, ...]) -> int:
    return order.index(lead) if lead in order else len(order)


def _lead_parameters(dataset: ImportedDataset) -> dict[str, list[str]]:
    """Return `channels` with the leads that all records share, or else `leads` with one lead for each record."""
    lead_sets = [set(record.signal.leads) for record in dataset.records]
    shared = [lead for lead in dataset.records[0].signal.leads if all(lead in leads for leads in lead_sets)]
    is_mixed = any(leads != lead_sets[0] for leads in lead_sets)
    if dataset.kind == "segments" and len(shared) > 1:
        return {"channels": shared}  # all of them, in the order in which `predict_proba` will get them
    if len(shared) > 1:
        shared.sort(key=lambda lead: _position(lead.removeprefix("ML"), STANDARD_LEADS))
        channels = shared[:_MAX_CHANNELS]
        if is_mixed or len(channels) < len(shared):
            dataset.log.notes.append(f"The study reads these leads, which every record has: {', '.join(channels)}.")
        return {"channels": channels}

    chosen: list[str] = []
    while lead_sets:
        n_records = Counter(lead for leads in lead_sets for lead in leads)
        chosen.append(min(n_records, key=lambda lead: (-n_records[lead], _position(lead, _PREFERRED_LEADS), lead)))
        lead_sets = [leads for leads in lead_sets if chosen[-1] not in leads]
    if len(chosen) > 1:
        dataset.log.warnings.append(
            f"No lead is in every record, so the study reads the first of {', '.join(chosen)} that a record has. If "
            "the leads differ between the labels, a model can learn the lead in place of the label."
        )
    elif is_mixed:
        dataset.log.notes.append(f"The study reads lead {chosen[0]}, the only one that every record has.")
    return {"leads": chosen}


def _is_in_millivolts(dataset: ImportedDataset) -> bool:
    """Return whether amplitudes can be compared between records, and read on a fixed scale in mV."""
    low_mv, high_mv = ECG_AMPLITUDE_MV
    signals = [record.signal for record in dataset.records if record.signal.amplitude > 0]
    median = np.median([signal.amplitude for signal in signals]) if signals else 0
    if dataset.scaling or not MEDIAN_AMPLITUDE_MV[0] <= median <= MEDIAN_AMPLITUDE_MV[1]:
        return False
    return all(signal.has_known_unit or low_mv <= signal.amplitude <= high_mv for signal in signals)


def _per_class(dataset: ImportedDataset, choice: ClassChoice) -> int | None:
    """Return the most segments to take of each class, or None for all. Pre-cut segments are always all used."""
    counts = [choice.counts[name] for name in choice.names]
    limit = _MAX_SEGMENTS // max(len(counts), _N_FOLDS)
    if dataset.kind == "records":
        limit = max(limit, _MIN_SEGMENTS_PER_RECORD * max(count.n_records for count in counts))
        n_windows = sum(max(1, record.signal.duration_s // choice.window_s) for record in dataset.records)
        if n_windows <= _MAX_SEGMENTS:
            return None
    if dataset.kind == "segments" or all(count.n_segments <= limit for count in counts):
        return None
    dataset.log.notes.append(f"The study samples up to {limit:,} segments of each class, spread over the patients.")
    return limit


def _segment_section(name: str, dataset: ImportedDataset, choice: ClassChoice) -> dict[str, Any]:
    section: dict[str, Any] = {"records": [name], **_lead_parameters(dataset)}
    if dataset.kind == "segments":
        # Resampling or filtering the records would mix neighbouring segments.
        section |= {"rate": round(dataset.records[0].signal.rate_hz), "length": dataset.segment_length}
    else:
        is_centred = dataset.kind in ("beats", "short_events")
        rate_hz = _BEAT_RATE_HZ if is_centred else _WINDOW_RATE_HZ
        if is_centred:
            section["around"] = "beats"
        section |= {"rate": rate_hz, "length": round(choice.window_s * rate_hz), "denoise": "bandpass"}
        if len({round(record.signal.rate_hz) for record in dataset.records}) > 1:
            dataset.log.notes.append(f"The records keep their rates, and the study resamples them to {rate_hz} Hz.")
    if dataset.kind == "beats":
        section["describe"] = list(NEIGHBOUR_DESCRIPTORS)
    if dataset.kind == "records":
        section["pad_short"] = True
    if choice.is_multi_label:
        section |= {"multi_label": True, "keep_unlabelled": True}
    section["classes"] = choice.rules
    if per_class := _per_class(dataset, choice):
        section["per_class"] = per_class
    return section


def _can_score_on_folds(dataset: ImportedDataset, choice: ClassChoice) -> bool:
    """Return whether two classes occur in several of the database's folds, or one in and outside its test set."""
    if dataset.folds is None:
        return False
    shared = [choice.counts[name].folds for name in choice.names if len(choice.counts[name].folds) > 1]
    if dataset.folds.test_fold is None:
        return len(shared) >= 2
    return any(dataset.folds.test_fold in folds for folds in shared)


def _split_section(dataset: ImportedDataset, choice: ClassChoice) -> dict[str, Any]:
    """Use the database's folds if they can score the classes, and otherwise let the study make its own."""
    log, folds = dataset.log, dataset.folds
    if choice.is_patient_wise and not dataset.has_patients:
        log.warnings.append(
            "There is no `patient` column, so each record counts as a patient. If someone has several records, the "
            "scores are too optimistic."
        )
    protocols = ["patient"] if choice.is_patient_wise else ["random"]
    # Where the label belongs to the record, shuffling its windows would only test whether a model knows the record.
    may_shuffle = choice.is_patient_wise and dataset.kind != "records" and not dataset.has_copies
    own_protocols = ["random", "patient"] if may_shuffle else protocols
    n_patients = len(set().union(*(choice.counts[name].patients for name in choice.names)))
    if folds is None or not _can_score_on_folds(dataset, choice):
        if folds is not None and folds.test_fold is not None:
            raise EcglensError(
                "no class occurs both in the test set and outside it, so nothing could be scored. Choose a larger "
                "test set, or none"
            )
        if folds is not None and folds.source == "table":
            log.warnings.append(
                "Fewer than two classes occur in several of the table's folds, so the study makes its own."
            )
        return {"protocols": own_protocols, "folds": min(_N_FOLDS, n_patients) if choice.is_patient_wise else _N_FOLDS}

    n_folds = len(set().union(*(choice.counts[name].folds for name in choice.names)))
    if folds.test_fold is not None:
        n_tested = sum(dataset.size_of(record) for record in dataset.records if record.fold == folds.test_fold)
        log.notes.append(
            f"The test set has {n_tested:,} {dataset.unit}s. Only it is tested, and no model trains on it."
        )
        if folds.source == "import" and n_folds > _FEWEST_VALIDATION_FOLDS:
            log.notes.append("Tune by the `validation` scores, which are cross-validated outside the test set.")
            protocols.append("validation")
        return {"protocols": protocols, "given_folds": True, "test_folds": [folds.test_fold]}
    if folds.source == "table":
        log.notes.append(f"The study uses the table's {n_folds} folds.")
        return {"protocols": protocols, "given_folds": True}
    if n_patients < _N_FOLDS and choice.is_patient_wise:
        log.warnings.append(f"With only {n_patients} patients, the study has {n_folds} folds, not {_N_FOLDS}.")
    log.notes.append(
        f"The {n_folds} folds are stored with the data. To change them, replace `given_folds` by `folds: N`."
    )
    return {"protocols": own_protocols, "given_folds": True}


def _means_nothing_found(label: str) -> bool:
    """Return True for labels such as `Normal rhythm` and `not AF`, but not `sinus tachycardia` or `not normal`."""
    words = [word for word in re.findall(r"[^\W_]+", label.casefold()) if word not in _NEUTRAL_WORDS]
    if len(words) > 1 and words[0] in _NEGATIONS:
        return not set(words[1:]) <= _NEGATIVE_LABELS
    return bool(words) and set(words) <= _NEGATIVE_LABELS


def _evaluate_section(dataset: ImportedDataset, choice: ClassChoice) -> dict[str, Any]:
    """Of two classes, the rarer one is the positive class, unless its name means "nothing found"."""
    section = {}
    if len(choice.names) == 2 and not choice.is_multi_label:
        common, rare = (label for label in choice.counts if label in choice.names)
        is_rare_negative = _means_nothing_found(rare) or rare.casefold() in ("other", "unlabelled")
        section["positive"] = common if is_rare_negative and not _means_nothing_found(common) else rare
        dataset.log.notes.append(f"Sensitivity is reported for the class {section['positive']!r}.")
    if dataset.kind == "records":
        section["unit"] = "record"
    return section


def _n_rows(dataset: ImportedDataset, choice: ClassChoice, per_class: int | None) -> int:
    """Estimate the number of segments in the study."""
    n_segments = [choice.counts[name].n_segments for name in choice.names]
    n_rows = sum(min(n, per_class or n) for n in n_segments)
    if choice.is_multi_label:  # A segment counts under each of its labels.
        return min(n_rows, sum(max(1, int(record.signal.duration_s / choice.window_s)) for record in dataset.records))
    return n_rows


def _holds_seen_segment(entry: RecordEntry, length: int) -> bool:
    """Return whether the network was trained on one of the first pre-cut segments of a record."""
    record = read_record(entry, [], other_leads=True)
    starts = range(0, record.signals.shape[1], length)[:_MAX_COMPARED_SEGMENTS]
    return any(is_seen_signal(record.signals[:, at : at + length], record.leads, record.rate_hz) for at in starts)


def record_seen_by_network(dataset: ImportedDataset, folder: Path) -> str | None:
    """Return the name of a record of the database in `folder` that the ECG network was trained on, if there is one."""
    entries = select_entries(list_database(folder, hashed=False), folder.parent, [folder.name])
    is_seen_record = is_seen
    if round(dataset.segment_length / dataset.records[0].signal.rate_hz) == _PTB_XL_RECORD_S:
        is_seen_record = partial(_holds_seen_segment, length=dataset.segment_length)
    return next((entry.name for entry in entries if is_seen_record(entry)), None)


def _may_use_network(dataset: ImportedDataset, folder: Path) -> bool:
    if seen := record_seen_by_network(dataset, folder):
        dataset.log.notes.append(
            f"The study leaves out the pretrained ECG network. It was trained on PTB-XL, and {seen} holds one of those "
            "ECGs, so scores with it would be too high."
        )
    return seen is None


def design_study(name: str, dataset: ImportedDataset, choice: ClassChoice, folder: Path) -> dict[str, dict[str, Any]]:
    """Return the entry for each section of `params.yaml` of the database in `folder`, and log what was decided."""
    segment = _segment_section(name, dataset, choice)
    split = _split_section(dataset, choice)
    in_millivolts = _is_in_millivolts(dataset)
    if not all(record.signal.has_known_unit for record in dataset.records):
        outcome = "fit mV, and are read as mV" if in_millivolts else "are not mV, so each image is scaled on its own"
        dataset.log.notes.append(f"Where no unit is stated, the amplitudes {outcome}.")
    model_sections, headline = default_sections(
        n_rows=_n_rows(dataset, choice, segment.get("per_class")),
        n_samples=segment["length"],
        rate_hz=segment["rate"],
        channels=segment.get("channels", []),
        in_millivolts=in_millivolts,
        multi_label=choice.is_multi_label,
        annotated_beats=dataset.kind == "beats",
        ecg_network=_may_use_network(dataset, folder),
    )
    dataset.log.notes.append(f"The study classifies segments of {choice.window_s:.3g} s with the model {headline}.")
    evaluate = model_sections["evaluate"] | _evaluate_section(dataset, choice)
    return {"segment": segment, "split": split, **model_sections, "evaluate": evaluate}
