"""Write `import.json`, the record of an import, from which a paper's flow of exclusions can be rebuilt."""

from pathlib import Path
from typing import Any

from ecglens.cli.importing.classes import ClassChoice
from ecglens.core.files import write_json
from ecglens.datasets.cohort import IMPORT_FILE
from ecglens.importing.dataset import CohortPlan, ImportedDataset
from ecglens.importing.options import REMEMBERED_OPTIONS, ImportOptions


def _left_out(dataset: ImportedDataset) -> list[dict[str, Any]]:
    """Count what was left out by reason. Only records and segments are named, since a row's text may name a person."""
    items: dict[tuple[str, str], list[str]] = {}
    for reason, names in dataset.log.left_out.items():
        items.setdefault(dataset.log.exclusions[reason], []).extend(names)
    return [
        {"unit": unit, "reason": reason, "count": len(names), **({"names": names} if unit == dataset.unit else {})}
        for (unit, reason), names in items.items()
    ]


def _not_in_study(dataset: ImportedDataset, choice: ClassChoice, plan: CohortPlan) -> list[dict[str, Any]]:
    """Count the records or segments whose only label is no class of the study."""
    unused = set() if choice.is_multi_label else set(choice.unused_labels)
    records = [record for record in dataset.records if record.labels and unused.issuperset(record.labels)]
    if not records:
        return []
    reason = "its label is too rare, or is no class of the study"
    if not plan.has_study:
        reason = "--map-label maps its label to nothing"
    exclusion: dict[str, Any] = {"unit": dataset.unit, "reason": reason}
    exclusion["count"] = sum(map(dataset.size_of, records))
    if dataset.kind == "records":
        exclusion["names"] = [record.name for record in records]
        for record in records:
            dataset.log.remark(record.name, f"imported, but not in the study, since {reason}")
    return [exclusion]


def write_import_record(
    folder: Path,
    dataset: ImportedDataset,
    choice: ClassChoice,
    plan: CohortPlan,
    options: ImportOptions,
    test_share: float | None,
) -> None:
    """Write the record into the database's folder. It holds no date, so importing the same data changes nothing."""
    left_out, folds = _left_out(dataset), dataset.folds
    n_imported = sum(map(dataset.size_of, dataset.records))
    pseudonyms = {record.patient for record in dataset.records}
    record = {
        "kind": dataset.kind,
        "unit": dataset.unit,
        "segment_length": dataset.segment_length or None,
        "n_found": n_imported + sum(own["count"] for own in left_out if own["unit"] == dataset.unit),
        "n_imported": n_imported,
        "n_patients": len(pseudonyms) if dataset.has_patients else None,
        "left_out": left_out,
        "not_in_study": _not_in_study(dataset, choice, plan),
        "covariates": dataset.covariates,
        "folds": folds and {"source": folds.source, "test": folds.test_fold, "names": folds.number_of_name},
        "options": {key: getattr(options, key) for key in REMEMBERED_OPTIONS if getattr(options, key)},
        "test_share": test_share,
        "n_pseudonyms": max(
            plan.n_earlier_pseudonyms, *(int(name[1:]) for name in pseudonyms if name[1:].isdecimal()), 0
        ),
    }
    write_json(folder / IMPORT_FILE, record)
