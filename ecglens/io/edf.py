"""EDF, EDF+ and BDF (Kemp et al. 1992; Kemp and Olivan 2003).

edfio, which the tests write these files with, loads a BDF file whole, shortens a truncated file, and does not give
the onsets of a discontinuous one.
"""

import re
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.leads import Lead, NoRecordingError, RawRecording, check_size, with_gaps

_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "bottom": 8, "top": 8, "filter": 80, "count": 8}
_RECORDS_BYTES = 2**25  # mapped at a time


class _Data(NamedTuple):
    path: Path
    offset: int
    record_bytes: int
    width: int  # bytes a sample
    n_whole: int  # records

    def columns(self, first: int, stop: int, place: slice) -> np.ndarray:
        """records × the bytes at `place` of each."""
        step, parts = _RECORDS_BYTES // self.record_bytes + 1, [np.empty((0, place.stop - place.start), np.uint8)]
        for at in range(first, stop, step):
            shape = min(step, stop - at), self.record_bytes
            parts.append(
                np.array(np.memmap(self.path, np.uint8, "r", self.offset + at * self.record_bytes, shape)[:, place])
            )
        return np.concatenate(parts)


def is_edf(head: bytes) -> bool:
    return (
        head.startswith((b"0       ", b"\xffBIOSEMI"))
        and bool(re.fullmatch(rb"\s*\d+\s*", head[252:256]))
        and b"\n" not in head[:256]
    )


def _number(text: str, what: str) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise EcglensError(f"its EDF header is damaged: {what} is {text!r}")
    return value


def _read(data: _Data, place: slice, gain: float, shift: float, start: int, stop: int) -> np.ndarray:
    count = (place.stop - place.start) // data.width
    first, end = start // count, -(-stop // count)
    octets: np.ndarray = data.columns(first, min(end, data.n_whole), place).ravel()
    if end > data.n_whole:
        octets = np.append(
            octets, np.fromfile(data.path, np.uint8, offset=data.offset + data.n_whole * data.record_bytes)[place]
        )
    octets = octets[: len(octets) // data.width * data.width].reshape(-1, data.width)
    words = np.zeros((len(octets), 4), np.uint8)
    words[:, 4 - data.width :] = octets
    digital = words.view("<i4")[:, 0] >> 8 * (4 - data.width)
    return np.asarray(digital[start % count :][: stop - start] * gain + shift)


def _onsets(data: _Data, n_records: int, place: slice) -> np.ndarray:
    """Each record of a discontinuous file starts its annotations with its own time."""
    stamps = [
        re.match(rb"[+-]\d+\.?\d*", row.tobytes())
        for row in data.columns(0, n_records, slice(place.start, min(place.stop, place.start + 32)))
    ]
    if not all(stamps):
        raise EcglensError(f"it is discontinuous, but its record {stamps.index(None) + 1} has no time")
    return np.array([float(stamp[0]) for stamp in stamps if stamp])


def _records_held(n_bytes: int, record_bytes: int, promised: int, record_s: float) -> tuple[int, int, list[str]]:
    """The whole records, the bytes of a last one that is cut short, and a note of what is missing."""
    check_size(promised * record_bytes, "its header promises")
    held, n_spare = divmod(max(n_bytes, 0), record_bytes)
    if not held and not n_spare:
        raise EcglensError("it is truncated: it ends with its header")
    if 0 < promised <= held:
        return promised, 0, []
    if promised > 0:
        lost_s = (promised - held - n_spare / record_bytes) * record_s
        return held, n_spare, [f"The file is cut short: about {lost_s:,.1f} s that its header promises are missing."]
    return held, n_spare, ["The recorder did not close this file, so its end may be missing."]


def read_edf(path: Path) -> RawRecording:
    with path.open("rb") as stream:
        fixed = stream.read(256).decode("latin-1")
        n_signals = int(_number(fixed[252:256], "the number of signals"))
        header = stream.read(256 * max(n_signals, 0))
    if n_signals < 1 or len(header) < 256 * n_signals:
        raise EcglensError(f"it is truncated or damaged: its header does not describe {n_signals} signals")
    fields, at = {}, 0
    for name, width in _FIELDS.items():
        fields[name] = [header[at + n * width :][:width].decode("latin-1").strip(" \0") for n in range(n_signals)]
        at += width * n_signals
    counts = [int(_number(count, "a count of samples")) for count in fields["count"]]
    record_s, promised = (
        _number(fixed[244:252], "the duration of a record"),
        int(_number(fixed[236:244], "the number of records")),
    )
    if record_s <= 0 or min(counts) < 0 or not sum(counts):
        raise NoRecordingError("it holds no sampled signal")
    width = 3 if fixed.startswith("\xff") else 2
    edges = width * np.cumsum([0, *counts])
    offset, record_bytes, is_continuous = 256 * (n_signals + 1), int(edges[-1]), fixed[195:197] != "+D"
    n_records, n_spare, notes = _records_held(path.stat().st_size - offset, record_bytes, promised, record_s)
    data = _Data(path, offset, record_bytes, width, n_records)
    leads, onsets = [], None
    for n, label in enumerate(fields["label"]):
        place = slice(int(edges[n]), int(edges[n + 1]))
        if not counts[n]:
            continue
        if label in ("EDF Annotations", "BDF Annotations"):
            if not is_continuous and onsets is None and n_records:
                onsets = _onsets(data, n_records, place)
            continue
        low, high, bottom, top = (
            _number(fields[key][n], f"a range of {label!r}") for key in ("low", "high", "bottom", "top")
        )
        gain = (high - low) / (top - bottom) if top != bottom and high != low else 1
        read = partial(_read, data, place, gain, low - gain * bottom)
        n_more = is_continuous * min(counts[n], max(0, n_spare - place.start) // width)
        leads.append(
            Lead(
                label or f"signal {n + 1}",
                n_records * counts[n] + n_more,
                read,
                counts[n] / record_s,
                fields["unit"][n],
            )
        )
    if not leads:
        raise NoRecordingError("it holds annotations, but no signal")
    if onsets is None:
        return RawRecording(leads, notes)
    if (np.diff(onsets) < 0.999 * record_s).any():
        raise EcglensError("its records overlap in time")
    firsts = np.flatnonzero(np.diff(onsets, prepend=-np.inf) > 1.001 * record_s)
    starts_s = onsets[firsts] - onsets[0]
    return RawRecording(
        [
            with_gaps(lead, firsts * (lead.n_samples // n_records), (starts_s * lead.rate_hz).round().astype(np.int64))
            for lead in leads
        ],
        notes,
    )
