"""The records of a folder of databases, with their patients, leads and annotations."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.records.annotations import Annotations, interpret, read_annotations
from ecglens.records.catalogue import describe, selects
from ecglens.records.header import lead_names, parse_header, read_header, read_samples
from ecglens.records.patients import read_patients


@dataclass(frozen=True)
class Entry:
    database: str
    name: str
    patient: str
    path: Path


@dataclass(frozen=True)
class Record:
    """`signals` is leads × samples, with NaN where a sample is invalid. The chosen lead comes first."""

    entry: Entry
    rate_hz: float
    leads: list[str]
    signals: np.ndarray
    annotations: Annotations


def _entries(folder: Path) -> list[Entry]:
    names = sorted(path.stem for path in folder.glob("*.hea") if not path.name.startswith("."))
    pieces = {piece for name in names for piece in getattr(parse_header(folder / name), "seg_name", None) or ()}
    names = [name for name in names if name not in pieces]
    patients = {**describe(folder.name).same_patient, **read_patients(folder, names)}
    return [Entry(folder.name, name, f"{folder.name}/{patients.get(name, name)}", folder / name) for name in names]


def find_records(root: Path, selectors: Sequence[str], exclude: Sequence[str] = ()) -> list[Entry]:
    """The records under `root/<database>/` that the selectors name, in a fixed order."""
    databases = sorted({selector.partition("/")[0] for selector in (*selectors, *exclude)})
    entries = [entry for database in databases for entry in _entries(root / database)]
    for selector in (*selectors, *exclude):
        if not any(selects([selector], entry.database, entry.name) for entry in entries):
            raise EcglensError(
                f"{selector!r} names no record in {root}. Add its database to `fetch`, or put its WFDB files there"
            )
    return [e for e in entries if selects(selectors, e.database, e.name) and not selects(exclude, e.database, e.name)]


def read_record(entry: Entry, wanted_leads: Sequence[str], annotator: str = "atr", other_leads: bool = False) -> Record:
    """Read the first of `wanted_leads` that a record has, and with `other_leads` the rest after it."""
    header = read_header(entry.path)
    leads = lead_names(header)
    folded = [lead.casefold() for lead in leads]
    chosen = next((folded.index(lead.casefold()) for lead in wanted_leads if lead.casefold() in folded), None)
    if chosen is None:
        raise EcglensError(
            f"{entry.database}/{entry.name} has no lead {' or '.join(wanted_leads)}, only {', '.join(leads)}. "
            "Add one of these to `leads`, or the record to `exclude`"
        )
    order = [chosen, *(number for number in range(len(leads)) if other_leads and number != chosen)]
    known = describe(entry.database)
    if known.annotated and any(entry.path.parent.glob(f"*.{annotator}")):
        annotations = read_annotations(entry.path, annotator, header.fs, known.rhythm)
    else:
        annotations = interpret(np.empty(0), [], [], known.rhythm)
    signals = read_samples(entry.path).p_signal.T[order]
    return Record(entry, float(header.fs), [leads[number] for number in order], signals, annotations)
