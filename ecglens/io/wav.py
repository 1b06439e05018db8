"""Read WAV files with SciPy. Some wearables, such as Hexoskin's shirts, store their ECG in this format."""

import io
import struct
import warnings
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


def _whole_frames(data: bytes) -> bytes:
    """Drop an incomplete last frame, which SciPy refuses. A frame is one sample of every channel."""
    order = ">" if data.startswith(b"RIFX") else "<"
    start, frame_bytes = 12, 0
    while start + 8 <= len(data):
        chunk_id, n_bytes = struct.unpack_from(f"{order}4sI", data, start)
        start += 8
        if chunk_id == b"fmt ":
            (frame_bytes,) = struct.unpack_from(f"{order}H", data, start + 12)
        if chunk_id == b"data" and frame_bytes and start + n_bytes > len(data):
            return data[: len(data) - (len(data) - start) % frame_bytes]
        start += n_bytes + n_bytes % 2
    return data


def read_wav(path: Path, given_hz: float | None) -> RawRecording:
    """Read each channel as a lead. WAV stores neither names nor units."""
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True, action="always") as caught, report_damage("WAV", path):
        try:
            rate_hz, samples = wavfile.read(path, mmap=True)
        except ValueError:  # Neither 24-bit samples nor a file that is cut short can be memory-mapped.
            require_resources("this WAV file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
            rate_hz, samples = wavfile.read(io.BytesIO(_whole_frames(path.read_bytes())))
        if not len(samples):
            raise ValueError("it holds no samples")
    if rate_hz > MAX_RATE_HZ and not is_supported_rate(rate_hz) and given_hz is None:
        raise NoRecordingError(
            f"it is a WAV file at the audio rate of {rate_hz:,} Hz, and ecglens reads up to {MAX_RATE_HZ:,} Hz. "
            "If it holds an ECG, resample it to 1,000 Hz with an audio editor"
        )
    notes = []
    if any("EOF" in str(warning.message) for warning in caught):
        notes.append("The file is cut short: it ends before the length that its header promises.")
    leads = leads_of("signal", lambda: np.asarray(samples))
    return RawRecording([replace(lead, rate_hz=float(rate_hz)) for lead in leads], notes)
