"""Beats and episodes as a WFDB annotation file, in the MIT format of annot(5).

`wfdb.wrann` refuses most file names and an empty list, and takes minutes for the beats of a fortnight.
"""

import struct

from ecglens.analysis.labelling import UNREADABLE, VTVF, Analysis

_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "~": 14, '"': 22, "+": 28, "[": 32, "]": 33}
_SKIP, _SUBTYPE, _NOTE = 59, 61, 63
_ENDS = {VTVF: (("[", VTVF), ("]", "")), UNREADABLE: (("~", UNREADABLE), ("~", ""))}


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _mark(interval: int, symbol: str, note: str) -> bytes:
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


def annotation_bytes(analysis: Analysis, rate_hz: float) -> bytes:
    """A class without a WFDB symbol is a `Q` beat or a `+` rhythm change, with its name as the note."""
    beats, episodes = analysis
    marks = [(0, '"', f"## time resolution: {rate_hz:.10g}")]
    for start_s, end_s, label in episodes[["start_s", "end_s", "label"]].to_numpy():
        ends = _ENDS.get(label, (("+", f"({label}"),))
        marks += [(round(time_s * rate_hz), *end) for time_s, end in zip((start_s, end_s), ends, strict=False)]
    for sample, label in zip(beats["sample"].tolist(), beats["label"].tolist(), strict=True):
        marks.append((sample, label, "") if label in ("N", "S", "V", "F", "Q") else (sample, "Q", label))
    marks.sort(key=lambda mark: mark[0])
    before = [0, *(mark[0] for mark in marks)]
    return (
        b"".join(_mark(at - last, symbol, note) for (at, symbol, note), last in zip(marks, before, strict=False))
        + b"\0\0"
    )
