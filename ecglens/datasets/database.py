"""Read a record of a database: its leads and its annotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.datasets.catalogue import describe_database
from ecglens.datasets.listing import RecordEntry
from ecglens.io.wfdb.annotations import Annotations, interpret, read_annotations
from ecglens.io.wfdb.header import lead_names, read_header, read_samples


@dataclass(frozen=True)
class AnnotatedRecord:
    """`signals` is leads × samples, with NaN where a sample is invalid. The chosen lead comes first."""

    entry: RecordEntry
    rate_hz: float
    leads: list[str]
    signals: np.ndarray
    annotations: Annotations


def annotations_of(entry: RecordEntry, annotator: str, rate_hz: float) -> Annotations:
    """A record without the file has its label's rhythm or its database's throughout, unless it ought to have one."""
    known = describe_database(entry.database)
    rhythm = known.rhythm_of(entry.label)
    if not Path(f"{entry.path}.{annotator}").is_file() and (
        entry.label or not known.annotators or not any(entry.path.parent.glob(f"*.{annotator}"))
    ):
        return interpret(np.empty(0), [], [], rhythm)
    annotations = read_annotations(entry.path, annotator, rate_hz, rhythm)
    if known.beats_in and not len(annotations.beats()[0]):
        beats = read_annotations(entry.path, known.beats_in, rate_hz)
        return replace(annotations, samples=beats.samples, symbols=beats.symbols)
    return annotations


def read_record(
    entry: RecordEntry, wanted_leads: Sequence[str], annotator: str = "atr", other_leads: bool = False
) -> AnnotatedRecord:
    """Read the first of `wanted_leads` that a record has, and with `other_leads` the rest after it.

    With no lead wanted, the record's first is taken. A record of annotations alone gets one lead of no samples.
    """
    header = read_header(entry.path, signals=False)
    annotations = annotations_of(entry, annotator, header.fs)
    if not header.n_sig:
        return AnnotatedRecord(entry, float(header.fs), ["none"], np.empty((1, 0), np.float32), annotations)
    leads = lead_names(header)
    folded = [lead.casefold() for lead in leads]
    wanted = [lead.casefold() for lead in wanted_leads] or folded
    chosen = next((folded.index(lead) for lead in wanted if lead in folded), None)
    if chosen is None:
        raise EcglensError(
            f"{entry.database}/{entry.name} has no lead {' or '.join(wanted_leads)}, only {', '.join(leads)}. "
            "Add one of these to `leads`, or the record to `exclude`"
        )
    order = [chosen, *(number for number in range(len(leads)) if other_leads and number != chosen)]
    signals = read_samples(entry.path).p_signal.T[order]
    return AnnotatedRecord(entry, float(header.fs), [leads[number] for number in order], signals, annotations)
