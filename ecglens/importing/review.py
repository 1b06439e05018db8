"""Warn of what a reviewer would ask about: signals that cannot be right, and classes that need no ECG to tell apart."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ecglens.core.labels import NO_LABELS
from ecglens.importing.dataset import ImportedRecord, ImportLog, list_some
from ecglens.io.tables.cells import title_key

ECG_AMPLITUDE_MV = (0.02, 50)  # A signal whose amplitude is outside this range is not an ECG in mV.
_MAX_AMPLITUDE_RATIO = 100  # Without a unit, a record this much larger or smaller than the median has another one.
_GIVEAWAY_ACCURACY = 0.9  # the balanced accuracy at which a property counts as giving a class away
_MIN_RECORDS = 4  # with a class and without it. Fewer would differ by chance too often.
_MIN_ID_LENGTH = 3  # A shorter patient id would occur in file names by chance.
_MAX_NAMES = 10


def _warn_of_records(names: list[str], text: str, log: ImportLog) -> None:
    if names:
        log.warnings.append(f"{text} ({len(names):,}): {list_some(names, _MAX_NAMES)}.")


def _review_signals(records: Sequence[ImportedRecord], log: ImportLog) -> None:
    flat = [record.name for record in records if record.signal.is_flat]
    _warn_of_records(flat, "Records that are a flat line in every lead", log)
    live = [record for record in records if not record.signal.is_flat]
    flat_leads = [f"{own.name} ({' '.join(own.signal.flat_leads)})" for own in live if own.signal.flat_leads]
    _warn_of_records(flat_leads, "Records in which some leads are a flat line", log)

    low_mv, high_mv = ECG_AMPLITUDE_MV
    in_mv = [record for record in live if record.signal.has_known_unit]
    implausible = [
        f"{record.name} ({record.signal.amplitude:.3g} mV)"
        for record in in_mv
        if not low_mv <= record.signal.amplitude <= high_mv
    ]
    _warn_of_records(implausible, "Records whose amplitude cannot be that of an ECG in mV. Check their unit", log)
    median = np.median([record.signal.amplitude for record in live]) if live else 0
    outliers = [
        record.name
        for record in live
        if not record.signal.has_known_unit
        and not median / _MAX_AMPLITUDE_RATIO <= record.signal.amplitude <= median * _MAX_AMPLITUDE_RATIO
    ]
    text = f"Records without a unit whose amplitude differs over {_MAX_AMPLITUDE_RATIO} times from the usual one"
    _warn_of_records(outliers, text, log)


def _best_balanced_accuracy(values: pd.Series, has_class: np.ndarray) -> float:
    """Return how well the best rule on one property finds a class: a threshold on a number, or a set of categories."""
    shares = pd.crosstab(values, has_class, normalize="columns")  # values × (without the class, with it)
    differences = shares[True] - shares[False]
    gains = [differences.cumsum().abs().max()] if pd.api.types.is_numeric_dtype(values) else [0]
    if len(shares) <= len(values) / _MIN_RECORDS:  # With more values, a set of them would fit any class.
        gains.append(differences.clip(lower=0).sum())
    return float(0.5 + max(gains) / 2)


def _review_giveaways(records: Sequence[ImportedRecord], labels: Sequence[set[str]], log: ImportLog) -> None:
    properties: dict[str, list[int] | list[str]] = {
        "sampling rate": [round(record.signal.rate_hz) for record in records],
        "length": [round(record.signal.duration_s) for record in records],
        "set of leads": [" ".join(sorted(record.signal.leads)) for record in records],
        "file format": [record.source_format for record in records],
    }
    n_records = Counter(label for own in labels for label in sorted(own))
    classes = [label for label, n in n_records.items() if _MIN_RECORDS <= n <= len(records) - _MIN_RECORDS]
    for name, values in properties.items():
        if len(set(values)) < 2:
            continue
        given_away = [
            label
            for label in classes
            if _best_balanced_accuracy(pd.Series(values), np.array([label in own for own in labels]))
            >= _GIVEAWAY_ACCURACY
        ]
        if given_away:
            log.warnings.append(
                f"The {name} alone tells which records have the class {list_some(given_away, _MAX_NAMES)}. The classes "
                "probably come from different devices or sites, and a model can learn that in place of the ECG."
            )


def _review_file_names(records: Sequence[ImportedRecord], log: ImportLog) -> None:
    """Warn if most files are named after their patient, since the pseudonyms then hide nothing."""
    revealing = [
        record.name
        for record in records
        if len(title_key(record.patient)) >= _MIN_ID_LENGTH
        and title_key(record.patient) in title_key(record.source_stem)
    ]
    if len(revealing) > len(records) / 2:
        log.warnings.append(
            f"The file names contain the patients' names or ids, as in {revealing[0]}. They are kept as record names, "
            "which go to git and to the DVC remote. If they identify people, rename the files and import them again."
        )


def review_records(records: Sequence[ImportedRecord], labels: Sequence[set[str]], log: ImportLog) -> None:
    """Log the warnings about records that still have their patients' own ids. `labels` has those of each record."""
    _review_signals(records, log)
    _review_giveaways(records, [own - {NO_LABELS} for own in labels], log)
    _review_file_names(records, log)
