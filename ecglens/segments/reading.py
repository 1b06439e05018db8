"""Read the leads of a record that a study asks for."""

from dataclasses import replace

from ecglens.core.errors import EcglensError
from ecglens.datasets.database import AnnotatedRecord, read_record
from ecglens.datasets.listing import RecordEntry
from ecglens.segments.params import SegmentParams


def read_study_leads(entry: RecordEntry, params: SegmentParams, *, other_leads: bool = False) -> AnnotatedRecord:
    """Read all of the study's `channels` in their order, or else the first of its `leads` that the record has.

    With `other_leads`, the record's remaining leads follow that one lead.
    """
    if not params.channels:
        return read_record(entry, params.leads, params.annotator, other_leads)
    record = read_record(entry, [], params.annotator, other_leads=True)
    available = [lead.casefold() for lead in record.leads]
    missing = [channel for channel in params.channels if channel.casefold() not in available]
    if missing:
        raise EcglensError(
            f"{entry.database}/{entry.name} has no lead {', '.join(missing)}, only {', '.join(record.leads)}. "
            "Every record needs all of `channels`: shorten that list, or add the record to `exclude`"
        )
    order = [available.index(channel.casefold()) for channel in params.channels]
    return replace(record, leads=[record.leads[index] for index in order], signals=record.signals[order])
