"""Encode beats and episodes as a WFDB annotation file, in the MIT format of annot(5).

`wfdb.wrann` refuses most file names and an empty list, and takes minutes for two weeks of beats.
"""

import struct
from collections.abc import Iterator

import numpy as np

from ecglens.holter.analysis.findings import AF, UNREADABLE, VTVF, Analysis, spans_of
from ecglens.signals import spans

_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "~": 14, '"': 22, "+": 28, "[": 32, "]": 33}
_SKIP, _SUBTYPE, _NOTE = 59, 61, 63
_NOTES = {VTVF: "(VT", AF: "(AFIB"}


def _word(code: int, value: int) -> bytes:
    """Pack a 6-bit code and a 10-bit value."""
    return struct.pack("<H", code << 10 | value)


def _mark(interval: int, symbol: str, note: str) -> bytes:
    """Encode one annotation that lies `interval` samples after the one before it."""
    data = b""
    while interval > 1023:
        skipped = min(interval, 2**31 - 1)
        data += _word(_SKIP, 0) + struct.pack("<HH", skipped >> 16, skipped & 0xFFFF)
        interval -= skipped
    data += _word(_CODES[symbol], interval)
    if note == UNREADABLE:
        data += _word(_SUBTYPE, 0xFF)  # -1: no signal can be read
    if text := note.encode()[:255]:
        data += _word(_NOTE, len(text)) + text + b"\0" * (len(text) % 2)
    return data


def _episodes_without_overlap(analysis: Analysis, rate_hz: float) -> Iterator[tuple[int, int, str]]:
    """Yield the first sample, the end and the label of each episode.

    WFDB has one rhythm at a time, so AF interrupts any class of a user's window model that it overlaps.
    """
    af_spans = spans_of(analysis, AF, rate_hz)
    for start_s, end_s, label in analysis.episodes[["start_s", "end_s", "label"]].to_numpy():
        pieces = np.array([[round(start_s * rate_hz), round(end_s * rate_hz)]])
        if label not in (AF, VTVF, UNREADABLE):
            pieces = spans.without(pieces, af_spans)
        for start, end in pieces.tolist():
            yield start, end, label


def _episode_marks(analysis: Analysis, rate_hz: float) -> Iterator[tuple[int, str, str]]:
    """Yield the sample, symbol and note of each episode's start and end.

    `bxb` skips what lies between brackets, so only an episode without beats gets them.
    """
    beat_samples = analysis.beats["sample"].to_numpy()
    episodes = list(_episodes_without_overlap(analysis, rate_hz))
    rhythm_starts = {start for start, _, label in episodes if label != UNREADABLE}
    if set(analysis.episodes["label"]) <= {VTVF, AF, UNREADABLE} and len(beat_samples) and 0 not in rhythm_starts:
        yield 0, "+", "(N"
    for start, end, label in episodes:
        if label == UNREADABLE:
            yield from ((start, "~", UNREADABLE), (end, "~", ""))
        elif label == VTVF and not np.ptp(np.searchsorted(beat_samples, [start, end])):
            yield from ((start, "[", VTVF), (end, "]", ""))
        else:
            yield start, "+", _NOTES.get(label, f"({label}")
            if label in _NOTES and end not in rhythm_starts:
                yield end, "+", "(N"


def annotation_bytes(analysis: Analysis, rate_hz: float) -> bytes:
    """Return the content of the annotation file.

    A class without a WFDB symbol becomes a `Q` beat or a `+` rhythm change, with its name as the note.
    The format allows no beat within an unreadable stretch, so the `Q` beats there are left out.
    """
    beats = analysis.beats[~spans.inside(spans_of(analysis, UNREADABLE, rate_hz), analysis.beats["sample"].to_numpy())]
    marks = [(0, '"', f"## time resolution: {rate_hz:.10g}"), *_episode_marks(analysis, rate_hz)]
    for sample, label in zip(beats["sample"].tolist(), beats["label"].tolist(), strict=True):
        marks.append((sample, label, "") if label in ("N", "S", "V", "F", "Q") else (sample, "Q", label))
    marks.sort(key=lambda mark: mark[0])
    intervals = np.diff([sample for sample, _, _ in marks], prepend=0).tolist()
    encoded = [_mark(interval, symbol, note) for interval, (_, symbol, note) in zip(intervals, marks, strict=True)]
    return b"".join(encoded) + b"\0\0"
