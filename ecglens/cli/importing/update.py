"""Replace an imported database by a newer version, under the study that it already has."""

import filecmp
import hashlib
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ecglens.cli.importing.classes import ClassChoice, has_several_labels
from ecglens.cli.project.studies import entries
from ecglens.core.errors import EcglensError
from ecglens.core.files import read_json, read_table
from ecglens.datasets.cohort import IMPORT_FILE
from ecglens.datasets.listing import list_database
from ecglens.importing.dataset import CohortPlan, EarlierMember, ImportedDataset, list_some
from ecglens.importing.precut import SEGMENTS_FILE
from ecglens.provenance.data_hashes import locked_outputs, read_yaml


def read_import_record(folder: Path) -> dict[str, Any]:
    """Return a database's `import.json`, which is empty if a release before 0.4 imported it."""
    return read_json(folder / IMPORT_FILE) if (folder / IMPORT_FILE).is_file() else {}


def _annotations_digest(folder: Path, record: str) -> str:
    path = folder / f"{record}.atr"
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def _read_members(folder: Path, by_position: bool, last_folds: dict[Any, int]) -> dict[str, EarlierMember]:
    """Return a database's records or pre-cut segments, under the names by which an update knows them again.

    Where the database has no folds, `last_folds` gives them, by record or by record and first sample.
    """
    of_record = {
        row["record"]: EarlierMember(
            pseudonym=row["patient"].partition("/")[2],
            fold=last_folds.get(row["record"]) if pd.isna(row["fold"]) else int(row["fold"]),
            label=row["label"] or _annotations_digest(folder, row["record"]),
        )
        for row in list_database(folder, hashed=False).to_dict("records")
    }
    if not (folder / SEGMENTS_FILE).is_file():
        return of_record
    segments = read_table(folder / SEGMENTS_FILE)
    if by_position:
        names = segments["segment"].astype(str)
    else:
        names = segments["sha256"] + "-" + (segments.groupby("sha256").cumcount() + 1).astype(str)
    return {
        name: of_record[record]._replace(fold=last_folds.get((record, sample), of_record[record].fold))
        for name, record, sample in zip(names, segments["record"], segments["sample"], strict=True)
    }


def _folds_of_last_run(project: Path, name: str) -> dict[Any, int]:
    """Return the folds of the study's last run, by record if it split patients, and else by record and first sample."""
    with suppress(OSError, KeyError, ValueError):  # The study may not have run here.
        segments = read_table(project / "data" / "segments" / name / "segments.csv")
        folds = read_table(project / "data" / "splits" / name / "folds.csv").astype(int)
        if "patient" in folds:
            return dict(zip(segments["record"], (folds["patient"] + 1).tolist(), strict=True))
        places = zip(segments["record"], segments["sample"], strict=True)
        return dict(zip(places, (folds["random"] + 1).tolist(), strict=True))
    if f"data/splits/{name}" in locked_outputs(read_yaml(project / "dvc.lock")):
        raise EcglensError(
            f"the update must keep the folds of the last run, but data/splits/{name} or data/segments/{name} is "
            f"missing or damaged. Run `dvc pull` or `dvc repro split@{name}` first"
        )
    return {}  # The study has never run, so there are no folds to keep.


def must_store_folds(folder: Path, split: dict[str, Any]) -> bool:
    """Return whether a study makes its own folds, which an update would move, because its database has none yet."""
    has_fixed_rows = "patient" in split.get("protocols", ["patient"]) or (folder / SEGMENTS_FILE).is_file()
    is_plain = bool(split) and set(split) <= {"protocols", "folds"}
    return is_plain and has_fixed_rows and not read_import_record(folder).get("folds")


def plan_update(project: Path, folder: Path, params: dict[str, Any], plan: CohortPlan) -> CohortPlan:
    """Add to a plan the pseudonyms and folds of the database in `folder`, which the update must keep."""
    record, split = read_import_record(folder), entries(params, "split").get(folder.name) or {}
    by_position = (folder / SEGMENTS_FILE).is_file() and not record
    last_folds = _folds_of_last_run(project, folder.name) if must_store_folds(folder, split) else {}
    earlier = _read_members(folder, by_position, last_folds)
    numbers = [int(own.pseudonym[1:]) for own in earlier.values() if re.fullmatch(r"P\d+", own.pseudonym)]
    folds = record.get("folds") or {}
    n_tested = sum(own.fold is not None and own.fold == folds.get("test") for own in earlier.values())
    segment = entries(params, "segment").get(folder.name) or {}
    return replace(
        plan,
        n_folds=split.get("folds", plan.n_folds),
        test_share=n_tested / len(earlier) if n_tested and folds.get("source") == "import" else None,
        earlier=earlier,
        earlier_folder=folder,
        earlier_test_fold=folds.get("test") or next(iter(split.get("test_folds", [])), None),
        earlier_fold_numbers=folds.get("names", {}),
        n_earlier_pseudonyms=max([record.get("n_pseudonyms", 0), *numbers]),
        by_position=by_position,
        numbers_leads=bool(segment) and all(re.fullmatch(r"ECG\d*", lead) for lead in _leads_of(segment)),
    )


def refuse_lost_patients(folder: Path, dataset: ImportedDataset, plan: CohortPlan) -> None:
    """Refuse an update that names no patients where the database did, since one could then fall into two folds."""
    if dataset.has_patients:
        return
    kept = [record for record in dataset.records if record.name in plan.earlier]
    n_earlier = len({plan.earlier[record.name].pseudonym for record in kept})
    # Without `import.json`, only records that shared a pseudonym show that patients were named.
    if read_import_record(folder).get("n_patients") or len({record.patient for record in kept}) > n_earlier:
        raise EcglensError(
            "the earlier import named the patients, and this one names none, so a patient could be in both the "
            "training and the test data. Restore their column, or name it with --patient-column"
        )


def _leads_of(segment: dict[str, Any]) -> list[str]:
    return [str(lead) for key in ("channels", "leads") for lead in segment.get(key) or []]


def check_fits_study(name: str, dataset: ImportedDataset, choice: ClassChoice, params: dict[str, Any]) -> None:
    """Refuse an update that the study's settings would misread, and warn of what they leave out."""
    segment, split = params["segment"][name], entries(params, "split").get(name) or {}
    advice = "Nothing was changed. Import the data under another --name, to get a study that fits"
    if len(choice.unused_labels) == len(choice.counts):
        raise EcglensError(f"none of the labels {list_some(choice.counts, 10)} is a class of the study. {advice}")
    if has_several_labels(dataset) and not choice.is_multi_label:
        raise EcglensError(f"some records now have several labels or none, but the study takes one each. {advice}")
    rate_hz = round(dataset.records[0].signal.rate_hz)
    if dataset.kind == "segments" and (rate_hz, dataset.segment_length) != (segment["rate"], segment["length"]):
        raise EcglensError(
            f"the segments have {dataset.segment_length} samples at {rate_hz} Hz, but the study cuts "
            f"{segment['length']} at {segment['rate']} Hz. {advice}"
        )
    test_fold = dataset.folds.test_fold if dataset.folds and dataset.folds.source == "table" else None
    if test_fold is not None and test_fold not in split.get("test_folds", []):
        raise EcglensError(
            f"the data now names a test set, which the study would train on. First set `given_folds: true` and "
            f"`test_folds: [{test_fold}]` in split.{name} of params.yaml"
        )

    has_leads = all if segment.get("channels") else any
    wanted = [lead.casefold() for lead in segment.get("channels") or segment.get("leads") or []]
    lacking = [
        record.name
        for record in dataset.records
        if wanted and not has_leads(lead in map(str.casefold, record.signal.leads) for lead in wanted)
    ]
    if lacking:
        dataset.log.warnings.append(
            f"These records lack leads that the study reads, so `dvc repro` will stop: {list_some(lacking, 10)}. Add "
            f"them to `exclude`, or change the leads, in segment.{name} of params.yaml."
        )
    if choice.unused_labels:
        dataset.log.warnings.append(
            f"These labels are not classes of the study: {list_some(choice.unused_labels, 20)}. To use them, add them "
            f"to segment.{name}.classes in params.yaml."
        )


def describe_changes(old: Path, new: Path, dataset: ImportedDataset, plan: CohortPlan) -> dict[str, list[str]]:
    """Return the records or segments that an update adds, removes or alters, by what happens to them."""
    before, after = plan.earlier, _read_members(new, plan.by_position, {})
    shown = {name: name for name in [*before, *after]}
    if dataset.kind == "segments":
        for folder, members in ((old, before), (new, after)):
            numbers = read_table(folder / SEGMENTS_FILE)["segment"]
            shown |= {name: f"segment {number}" for name, number in zip(members, numbers, strict=True)}
    kept = [name for name in after if name in before]

    def relabelling(name: str) -> str:
        has_own_label = dataset.kind in ("records", "segments")
        return f"{shown[name]} ({before[name].label} to {after[name].label})" if has_own_label else name

    changes = {
        "added": [shown[name] for name in after if name not in before],
        "removed": [shown[name] for name in before if name not in after],
        "relabelled": [relabelling(name) for name in kept if before[name].label != after[name].label],
    }
    others = {
        "moved to another fold": [shown[name] for name in kept if before[name].fold not in (None, after[name].fold)]
    }
    if dataset.has_patients or dataset.kind != "segments":
        others["given to another patient"] = [
            shown[name] for name in kept if before[name].pseudonym != after[name].pseudonym
        ]
    if dataset.kind != "segments":
        data_files = {name: (old / f"{name}.dat", new / f"{name}.dat") for name in kept}
        others["with other samples"] = [
            name
            for name, paths in data_files.items()
            if not (paths[0].is_file() and filecmp.cmp(*paths, shallow=False))
        ]
    return changes | {change: names for change, names in others.items() if names}
