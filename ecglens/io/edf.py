"""Read EDF, EDF+ and BDF files (Kemp et al. 1992; Kemp and Olivan 2003).

A file is a header followed by data records of equal duration. Each record holds a fixed number of samples of every
signal, one signal after another. We do not use edfio, with which the tests write these files, because it loads a BDF
file whole, shortens a truncated file, and does not give the record times of a discontinuous one.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.text import decode
from ecglens.io.leads import Lead, NoRecordingError, RawRecording, check_size, cut_short_note, with_gaps
from ecglens.io.names import is_named_ecg

_HEADER_BYTES = 256  # The size of the fixed part of the header, and of each signal's part
_SIGNAL_FIELD_BYTES = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples_per_record": 8,
}
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)\x14")  # onset, duration, texts
_MAPPED_BYTES = 2**25  # The most that is memory-mapped at a time
_ONSET_TOLERANCE = 0.001  # Record times are rounded, so they may be off by this fraction of a record.


@dataclass(frozen=True)
class _Signal:
    fields: dict[str, str]
    number: int  # counted from 1
    samples_per_record: int
    byte_range: slice  # within a record

    @property
    def name(self) -> str:
        return self.fields["label"] or f"signal {self.number}"

    def calibration(self) -> tuple[float, float]:
        """Return the gain and offset that convert digital values to physical ones."""
        physical_min, physical_max, digital_min, digital_max = (
            _number(self.fields[key], f"a range of {self.fields['label']!r}")
            for key in ("physical_min", "physical_max", "digital_min", "digital_max")
        )
        gain = 1.0
        if digital_max != digital_min and physical_max != physical_min:
            gain = (physical_max - physical_min) / (digital_max - digital_min)
        return gain, physical_min - gain * digital_min


@dataclass(frozen=True)
class _Header:
    signals: list[_Signal]
    sample_bytes: int  # 2 for EDF and 3 for BDF
    n_records: int  # 0 or -1 if the recorder did not close the file
    record_s: float
    is_continuous: bool


@dataclass(frozen=True)
class _Records:
    """The data records that a file really holds."""

    path: Path
    offset: int
    record_bytes: int
    sample_bytes: int
    n_complete: int
    n_spare_bytes: int  # of a last record that is cut short

    def read_bytes(self, first: int, stop: int, byte_range: slice) -> np.ndarray:
        """Return the same range of bytes from each of some complete records, as records × bytes."""
        records_at_a_time = _MAPPED_BYTES // self.record_bytes + 1
        pieces = [np.empty((0, byte_range.stop - byte_range.start), np.uint8)]
        for start in range(first, stop, records_at_a_time):
            shape = min(records_at_a_time, stop - start), self.record_bytes
            mapped = np.memmap(self.path, np.uint8, "r", self.offset + start * self.record_bytes, shape)
            pieces.append(np.array(mapped[:, byte_range]))
        return np.concatenate(pieces)

    def read_samples(self, signal: _Signal, gain: float, offset: float, start: int, stop: int) -> np.ndarray:
        per_record = signal.samples_per_record
        first_record, stop_record = start // per_record, -(-stop // per_record)
        raw: np.ndarray = self.read_bytes(first_record, min(stop_record, self.n_complete), signal.byte_range).ravel()
        if stop_record > self.n_complete:
            spare = np.fromfile(self.path, np.uint8, offset=self.offset + self.n_complete * self.record_bytes)
            raw = np.append(raw, spare[signal.byte_range])
        n_samples = len(raw) // self.sample_bytes
        # NumPy has no 24-bit type. Each sample fills the high bytes of an int32, and a shift then extends its sign.
        n_padding = 4 - self.sample_bytes
        padded = np.zeros((n_samples, 4), np.uint8)
        padded[:, n_padding:] = raw[: n_samples * self.sample_bytes].reshape(n_samples, self.sample_bytes)
        digital = padded.view("<i4")[:, 0] >> 8 * n_padding
        return np.asarray(digital[start % per_record :][: stop - start] * gain + offset)


def is_edf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of an EDF or BDF header."""
    return (
        head.startswith((b"0       ", b"\xffBIOSEMI"))
        and bool(re.fullmatch(rb"\s*\d+\s*", head[252:256]))
        and b"\n" not in head[:_HEADER_BYTES]
    )


def _number(text: str, what: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise EcglensError(f"its EDF header is damaged: {what} is {text!r}")
    return value


def _read_header(path: Path) -> _Header:
    with path.open("rb") as stream:
        fixed = stream.read(_HEADER_BYTES).decode("latin-1")
        n_signals = int(_number(fixed[252:256], "the number of signals"))
        described = stream.read(_HEADER_BYTES * max(n_signals, 0)).decode("latin-1")
    if n_signals < 1 or len(described) < _HEADER_BYTES * n_signals:
        raise EcglensError(f"it is truncated or damaged: its header does not describe {n_signals} signals")

    # The header lists every signal's label, then every signal's transducer, and so on.
    all_fields: list[dict[str, str]] = [{} for _ in range(n_signals)]
    position = 0
    for key, n_bytes in _SIGNAL_FIELD_BYTES.items():
        for fields in all_fields:
            fields[key] = described[position : position + n_bytes].strip(" \0")
            position += n_bytes

    sample_bytes = 3 if fixed.startswith("\xff") else 2
    counts = [int(_number(fields["samples_per_record"], "a count of samples")) for fields in all_fields]
    record_s = _number(fixed[244:252], "the duration of a record")
    n_records = int(_number(fixed[236:244], "the number of records"))
    # EDF+ uses records of 0 s for annotations and for single measurements. More samples than one are a signal.
    if record_s < 0 or min(counts) < 0 or max(counts) < (1 if record_s else 2):
        raise NoRecordingError("it holds no sampled signal")
    edges = (sample_bytes * np.cumsum([0, *counts])).tolist()
    signals = [_Signal(fields, k + 1, counts[k], slice(edges[k], edges[k + 1])) for k, fields in enumerate(all_fields)]
    return _Header(signals, sample_bytes, n_records, record_s, is_continuous=fixed[195:197] != "+D")


def _find_records(path: Path, header: _Header) -> _Records:
    offset, record_bytes = _HEADER_BYTES * (len(header.signals) + 1), header.signals[-1].byte_range.stop
    check_size(header.n_records * record_bytes, "its header promises")
    n_complete, n_spare_bytes = divmod(max(path.stat().st_size - offset, 0), record_bytes)
    if not n_complete and not n_spare_bytes:
        raise EcglensError("it is truncated: it ends with its header")
    if 0 < header.n_records <= n_complete:
        n_complete, n_spare_bytes = header.n_records, 0
    return _Records(path, offset, record_bytes, header.sample_bytes, n_complete, n_spare_bytes)


def _length_notes(header: _Header, records: _Records, signal: _Signal, record_s: float) -> list[str]:
    if header.n_records <= 0:
        return ["The recorder did not close this file, so its end may be missing."]
    n_lost_records = header.n_records - records.n_complete - records.n_spare_bytes / records.record_bytes
    if n_lost_records <= 0:
        return []
    rate_hz = signal.samples_per_record / record_s if record_s else 0
    return [cut_short_note(n_lost_records * signal.samples_per_record, rate_hz)]


def _record_onsets_s(records: _Records, annotations: _Signal) -> np.ndarray:
    """Return the time of each record, with which EDF+ starts the record's annotations."""
    start = annotations.byte_range.start
    first_bytes = records.read_bytes(0, records.n_complete, slice(start, min(annotations.byte_range.stop, start + 32)))
    stamps = [re.match(rb"[+-]\d+\.?\d*", row.tobytes()) for row in first_bytes]
    if not all(stamps):
        raise EcglensError(f"it is discontinuous, but its record {stamps.index(None) + 1} has no time")
    return np.array([float(stamp[0]) for stamp in stamps if stamp])


def _infer_record_s(records: _Records, annotations: _Signal | None) -> float:
    """Work out the duration of a record from the record times, or return 0 if the file has none."""
    if annotations and records.n_complete > 1:
        with suppress(EcglensError):
            return max(round(float(np.diff(_record_onsets_s(records, annotations)).min()), 6), 0)
    return 0


def _insert_gaps(leads: list[Lead], onsets_s: np.ndarray, record_s: float) -> list[Lead]:
    """Place the records of a discontinuous file at their own times."""
    if (np.diff(onsets_s) < (1 - _ONSET_TOLERANCE) * record_s).any():
        raise EcglensError("its records overlap in time")
    first_records = np.flatnonzero(np.diff(onsets_s, prepend=-np.inf) > (1 + _ONSET_TOLERANCE) * record_s)
    starts_s = onsets_s[first_records] - onsets_s[0]
    return [
        with_gaps(
            lead,
            first_rows=first_records * (lead.n_samples // len(onsets_s)),
            first_samples=(starts_s * lead.rate_hz).round().astype(np.int64),
        )
        for lead in leads
    ]


def read_edf(path: Path) -> RawRecording:
    """Read an EDF, EDF+ or BDF file. One that is cut short is read as far as it goes, with a note."""
    header = _read_header(path)
    records = _find_records(path, header)
    sampled = [signal for signal in header.signals if signal.samples_per_record]
    annotations = next((signal for signal in sampled if signal.fields["label"] in _ANNOTATION_LABELS), None)
    signals = [signal for signal in sampled if signal.fields["label"] not in _ANNOTATION_LABELS]
    if not signals:
        raise NoRecordingError("it holds annotations, but no signal")

    main_signal = max(signals, key=lambda signal: (is_named_ecg(signal.name), signal.samples_per_record))
    record_s = header.record_s or _infer_record_s(records, annotations)
    notes = _length_notes(header, records, main_signal, record_s)
    if not record_s:  # The user must give the rate, and one rate can describe only signals of the same speed.
        signals = [signal for signal in signals if signal.samples_per_record == main_signal.samples_per_record]
    elif not header.record_s:
        notes.append(f"The header gives records of 0 s. Their times are {record_s:g} s apart, which is used.")

    leads = []
    for signal in signals:
        n_samples = records.n_complete * signal.samples_per_record
        if header.is_continuous:
            n_spare_samples = max(0, records.n_spare_bytes - signal.byte_range.start) // header.sample_bytes
            n_samples += min(signal.samples_per_record, n_spare_samples)
        read = partial(records.read_samples, signal, *signal.calibration())
        rate_hz = signal.samples_per_record / record_s if record_s else 0
        leads.append(Lead(signal.name, n_samples, read, rate_hz, signal.fields["unit"]))
    if not header.is_continuous and annotations and records.n_complete and record_s:
        leads = _insert_gaps(leads, _record_onsets_s(records, annotations), record_s)
    return RawRecording(leads, notes)


def read_edf_annotations(path: Path) -> list[tuple[float, float, str]]:
    """Return the start, duration and text of each annotation of an EDF+ file, in seconds from its first sample."""
    header = _read_header(path)
    records = _find_records(path, header)
    annotations, first_onset_s = [], None
    for signal in header.signals:
        if signal.fields["label"] in _ANNOTATION_LABELS:
            data = records.read_bytes(0, records.n_complete, signal.byte_range).tobytes()
            for onset, duration, texts in _ANNOTATION_LIST.findall(data):
                first_onset_s = float(onset) if first_onset_s is None else first_onset_s  # the first record's time
                start_s, duration_s = float(onset) - first_onset_s, float(duration or 0)
                annotations += [(start_s, duration_s, decode(text)) for text in texts.split(b"\x14") if text]
    return annotations
