"""Read WAV files with SciPy. Some wearables, such as Hexoskin's shirts, store their ECG in this format."""

import io
import struct
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ecglens.core.resources import require_resources
from ecglens.io.arrays import leads_of
from ecglens.io.damage import report_damage
from ecglens.io.leads import MAX_RATE_HZ, NoRecordingError, RawRecording, is_supported_rate

_MEMORY_PER_BYTE = 4


def is_wav(head: bytes) -> bool:
    """Return whether a file's first bytes are those of a WAV file."""
    return head.startswith((b"RIFF", b"RIFX", b"RF64")) and head[8:12] == b"WAVE"


def _repair(data: bytearray) -> list[str]:
    """Mend in place the faults that SciPy refuses, and return notes on them.

    These are a wrong number of bytes per second, lengths that the recorder never filled in, and an incomplete last
    frame. A frame is one sample of every channel.
    """
    order = ">" if data.startswith(b"RIFX") else "<"
    start, frame_bytes = 12, 0
    while start + 8 <= len(data):
        chunk_id, n_bytes = struct.unpack_from(f"{order}4sI", data, start)
        start += 8
        if chunk_id == b"fmt ":
            rate_hz, _, frame_bytes = struct.unpack_from(f"{order}IIH", data, start + 4)
            struct.pack_into(f"{order}I", data, start + 8, rate_hz * frame_bytes)
        if chunk_id == b"data" and frame_bytes and (not n_bytes or start + n_bytes > len(data)):
            del data[len(data) - (len(data) - start) % frame_bytes :]
            if n_bytes:
                return []  # SciPy warns of the missing end.
            struct.pack_into(f"{order}I", data, 4, len(data) - 8)
            struct.pack_into(f"{order}I", data, start - 4, len(data) - start)
            return ["The recorder did not close this file, so its end may be missing."]
        start += n_bytes + n_bytes % 2
    return []


def _load(path: Path) -> tuple[int, np.ndarray, list[str]]:
    """Return the rate, the samples and notes. Only an intact file of other than 24 bits can be memory-mapped."""
    from scipy.io import wavfile

    # SciPy raises UnboundLocalError if the header gives the file a length of 0.
    with suppress(ValueError, UnboundLocalError):
        rate_hz, samples = wavfile.read(path, mmap=True)
        if len(samples):
            return rate_hz, samples, []
    require_resources("this WAV file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    data = bytearray(path.read_bytes())
    notes = _repair(data)
    try:
        rate_hz, samples = wavfile.read(io.BytesIO(data))
    except ValueError as error:
        if "Unknown wave file format" in str(error):
            raise NoRecordingError(
                "it is a compressed WAV file, which ecglens does not read. Save it as PCM with an audio editor"
            ) from None
        raise
    return rate_hz, samples, notes


def read_wav(path: Path, given_hz: float | None) -> RawRecording:
    """Read each channel as a lead. WAV stores neither names nor units."""
    with warnings.catch_warnings(record=True, action="always") as caught, report_damage("WAV", path):
        rate_hz, samples, notes = _load(path)
        if not len(samples):
            raise ValueError("it holds no samples")
    if rate_hz > MAX_RATE_HZ and not is_supported_rate(given_hz or rate_hz):
        raise NoRecordingError(
            f"it is a WAV file at the audio rate of {rate_hz:,} Hz, and ecglens reads up to {MAX_RATE_HZ:,} Hz. "
            "If it holds an ECG, resample it to 1,000 Hz with an audio editor"
        )
    if any("EOF" in str(warning.message) for warning in caught):
        notes.append("The file is cut short: it ends before the length that its header promises.")
    leads = leads_of("signal", lambda: np.asarray(samples))
    return RawRecording([replace(lead, rate_hz=float(rate_hz)) for lead in leads], notes)
