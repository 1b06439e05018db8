"""Settle the patient and fold of each record, and write the database's `patients.csv` and `labels.csv`."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ecglens.core.errors import EcglensError
from ecglens.core.files import write_table
from ecglens.core.labels import SEPARATOR
from ecglens.importing.cells import title_key
from ecglens.importing.dataset import ImportedDataset, ImportedRecord, ImportLog, list_some

_MIN_ID_LENGTH = 3  # A shorter patient id would occur in file names by chance.


def _number_folds(records: list[ImportedRecord], log: ImportLog) -> dict[str, int]:
    """Return a whole number for each value of the fold column, or nothing if the column cannot be used."""
    folds = sorted({record.fold for record in records})
    if folds == [""]:
        return {}
    if "" in folds or len(folds) < 2:
        problem = "is empty for some records" if "" in folds else "has only one value"
        log.warnings.append(f"The fold column {problem}, so it is not used, and the study makes its own folds.")
        return {}
    fold_of_patient: dict[str, str] = {}
    for record in records:
        if record.patient and fold_of_patient.setdefault(record.patient, record.fold) != record.fold:
            raise EcglensError(
                f"patient {record.patient} is in the folds {fold_of_patient[record.patient]} and {record.fold}, and "
                "so would be in both the training and the test data. Correct the fold column, or remove it"
            )
    if all(fold.isdecimal() for fold in folds):
        return {fold: int(fold) for fold in folds}
    numbers = {fold: number for number, fold in enumerate(folds, 1)}
    log.notes.append(f"The folds were numbered: {list_some([f'{k} is {v}' for k, v in numbers.items()], 10)}.")
    return numbers


def _assign_pseudonyms(records: list[ImportedRecord], log: ImportLog, *, has_folds: bool) -> list[str]:
    """Return a pseudonym for each record's patient.

    Copies of one signal would leak, so they share a patient. If the given folds separate them, that is warned of.
    """
    patients = [
        f"patient {record.patient}" if record.patient else f"record {record.source_stem or record.name}"
        for record in records
    ]
    first_with_signal: dict[str, int] = {}
    leaking_pairs = []
    for index, record in enumerate(records):
        original = first_with_signal.setdefault(record.signal.sha256, index)
        if patients[original] == patients[index]:
            continue
        pair = f"{records[original].name} = {record.name}"
        if has_folds and records[original].fold != record.fold:
            leaking_pairs.append(pair)
        else:
            log.remark(pair, "the signals are identical, so they count as one patient")
            patients = [patients[original] if patient == patients[index] else patient for patient in patients]
    if leaking_pairs:
        log.warnings.append(
            "Identical signals are in different folds, so a model is tested on data that it was trained on: "
            f"{list_some(leaking_pairs, 10)}. Remove the copies, or the fold column."
        )
    numbers = {patient: number for number, patient in enumerate(dict.fromkeys(patients), 1)}
    return [f"P{numbers[patient]:05}" for patient in patients]


def _warn_of_ids_in_names(records: list[ImportedRecord], log: ImportLog) -> None:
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


def write_record_tables(dataset: ImportedDataset, folder: Path) -> ImportedDataset:
    """Write the tables, and return the data set with the pseudonyms and fold numbers that they hold."""
    log = dataset.log
    has_patients = any(record.patient for record in dataset.records)
    if has_patients:
        for record in dataset.records:
            if not record.patient:
                log.remark(record.name, "no patient is given, so the record counts as a patient of its own")
        _warn_of_ids_in_names(dataset.records, log)
    fold_numbers = _number_folds(dataset.records, log)
    pseudonyms = _assign_pseudonyms(dataset.records, log, has_folds=bool(fold_numbers))
    records = [
        replace(record, patient=pseudonym, fold=str(fold_numbers.get(record.fold, "")))
        for record, pseudonym in zip(dataset.records, pseudonyms, strict=True)
    ]

    names = [record.name for record in records]
    write_table(folder / "patients.csv", pd.DataFrame({"record": names, "patient": pseudonyms}))
    labels = pd.DataFrame({"record": names, "label": [SEPARATOR.join(record.labels) for record in records]})
    if fold_numbers:
        labels["fold"] = [record.fold for record in records]
    if fold_numbers or any(record.labels for record in records):
        write_table(folder / "labels.csv", labels)
    return replace(
        dataset,
        records=records,
        has_patients=has_patients,
        has_folds=bool(fold_numbers),
        test_fold=fold_numbers.get("test"),
    )
