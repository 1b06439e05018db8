"""Read one record of a database, with its leads and its annotations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.datasets.catalogue import describe_database
from ecglens.datasets.listing import RecordEntry
from ecglens.io.wfdb.annotations import Annotations, read_annotations
from ecglens.io.wfdb.header import lead_names, read_all_signals, read_header, read_samples, samples_per_frame
from ecglens.signals.resampling import fill_gaps, resample


@dataclass(frozen=True)
class AnnotatedRecord:
    """A record's samples and annotations.

    `signals` is leads × samples, with NaN where a sample is invalid. The chosen lead comes first.
    """

    entry: RecordEntry
    rate_hz: float
    leads: list[str]
    signals: np.ndarray
    annotations: Annotations


def _lacks_annotations(entry: RecordEntry, annotator: str) -> bool:
    """Tell whether a record has no annotation file and is not expected to have one."""
    if Path(f"{entry.path}.{annotator}").is_file():
        return False
    if entry.label or not describe_database(entry.database).annotators:
        return True
    # If other records in its folder have the file, this one's was probably lost, and reading it should fail.
    return not any(entry.path.parent.glob(f"*.{annotator}"))


def annotations_of(entry: RecordEntry, annotator: str, rate_hz: float | None) -> Annotations:
    """Read a record's annotations, with positions counted at `rate_hz`, or as they are stored if that is None.

    A record without annotations has no beats, and one rhythm throughout: that of its label, or else of its database.
    """
    known = describe_database(entry.database)
    rhythm = known.rhythm_of(entry.label)
    if _lacks_annotations(entry, annotator):
        return Annotations(np.empty(0, np.int64), np.empty(0, str), np.zeros(1, np.int64), np.array([rhythm]))
    annotations = read_annotations(entry.path, annotator, rate_hz, rhythm)
    beat_samples, _ = annotations.beats()
    if known.beats_in and not len(beat_samples):
        beats = read_annotations(entry.path, known.beats_in, rate_hz)
        return replace(annotations, samples=beats.samples, symbols=beats.symbols)
    return annotations


def _choose_lead(entry: RecordEntry, leads: list[str], wanted_leads: Sequence[str]) -> int:
    """Return the index of the first wanted lead that the record has, in any letter case, or 0 if none is wanted."""
    if not wanted_leads:
        return 0
    available = [lead.casefold() for lead in leads]
    for lead in wanted_leads:
        if lead.casefold() in available:
            return available.index(lead.casefold())
    raise EcglensError(
        f"{entry.database}/{entry.name} has no lead {' or '.join(wanted_leads)}, only {', '.join(leads)}. "
        "Add one of these to `leads`, or the record to `exclude`"
    )


def _match_length(signal: np.ndarray, n_samples: int) -> np.ndarray:
    """Resample a lead to `n_samples` over the same duration. Invalid stretches stay invalid."""
    if len(signal) == n_samples:
        return signal
    resampled = resample(fill_gaps(signal), Fraction(n_samples, len(signal)))
    resampled[np.isnan(signal)[np.arange(n_samples) * len(signal) // n_samples]] = np.nan
    return resampled


def _read_multi_frequency(path: Path, channels: list[int], rate_channel: int) -> np.ndarray:
    """Read channels that have their own sampling rates, all at the rate of `rate_channel`.

    By default, wfdb would average every channel down to the record's frame rate.
    """
    signals = read_samples(path, smooth_frames=False).e_p_signal
    n_samples = len(signals[rate_channel])
    return np.array([_match_length(signals[channel], n_samples) for channel in channels], np.float32)


def read_record(
    entry: RecordEntry, wanted_leads: Sequence[str], annotator: str = "atr", other_leads: bool = False
) -> AnnotatedRecord:
    """Read the first of `wanted_leads` that a record has and, with `other_leads`, its remaining leads after it.

    The result has that lead's own sampling rate. If no lead is wanted, the record's first is chosen, and the result has
    the highest rate among the leads that are read. A record that has only annotations gets one lead without samples.
    """
    header = read_header(entry.path, signals=False)
    if not header.n_sig:
        annotations = annotations_of(entry, annotator, header.fs)
        return AnnotatedRecord(entry, float(header.fs), ["none"], np.empty((1, 0), np.float32), annotations)

    leads = lead_names(header)
    chosen = _choose_lead(entry, leads, wanted_leads)
    channels = [chosen]
    if other_leads:
        channels += [channel for channel in range(len(leads)) if channel != chosen]

    rate_multiples = samples_per_frame(header)
    rate_channel = chosen if wanted_leads else max(channels, key=rate_multiples.__getitem__)
    if max(rate_multiples) > 1:
        signals = _read_multi_frequency(entry.path, channels, rate_channel)
    else:
        signals = read_all_signals(entry.path, header)[channels]
    rate_hz = float(header.fs * rate_multiples[rate_channel])
    annotations = annotations_of(entry, annotator, rate_hz)
    return AnnotatedRecord(entry, rate_hz, [leads[channel] for channel in channels], signals, annotations)
