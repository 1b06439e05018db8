"""Read XDF files, which Lab Streaming Layer's recorder writes, with pyxdf."""

import io
import logging
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.io.damage import report_damage
from ecglens.io.leads import MIN_SAMPLES, Lead, NoRecordingError, RawRecording, array_lead
from ecglens.io.names import is_named_ecg, is_other_signal, mentions_ecg
from ecglens.io.text.bursts import none_arrives_early
from ecglens.io.text.columns import Timing, apply_timing, is_restarting_counter, timing_from_bursts, timing_from_times

SIGNATURE = b"XDF:"
_MEMORY_PER_BYTE = 4


class _ErrorCounter(logging.Handler):
    """Count the errors that pyxdf logs. It skips a damaged chunk without raising an exception."""

    n_errors = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.n_errors += record.levelno >= logging.ERROR


def _children(node: Any, name: str) -> list[Any]:
    """Return the child elements with this name. pyxdf represents an XML element as a dict of lists."""
    return list(node.get(name, [])) if isinstance(node, dict) else []


def _text(node: Any, name: str) -> str:
    return next((child.strip() for child in _children(node, name) if isinstance(child, str)), "")


def _lead_name(info: Any, channel: Any, number: int, n_channels: int) -> str:
    """Name a lead by its label, and add the signal's type where the label does not say what the signal is."""
    label = _text(channel, "label")
    if is_named_ecg(label) or is_other_signal(label):
        return label
    signal_type = _text(channel, "type") or _text(info, "type")
    if not is_other_signal(signal_type) and mentions_ecg(_text(info, "name")):
        signal_type = "ECG"
    if not label and n_channels > 1:
        label = str(number)
    return f"{signal_type or 'signal'} {label}".strip()


def _stream_timing(times_s: np.ndarray, nominal_hz: float) -> Timing:
    """Find the rate and the gaps of a stream.

    Most time stamps say when the samples reached the computer, so they jitter and come in bursts. If no sample comes
    early, they are from the device's own clock, and then even a short delay is a gap.
    """
    stamps = array_lead("time stamps", times_s)
    if none_arrives_early(times_s):
        with suppress(EcglensError):
            return timing_from_times(stamps, "s", nominal_hz, None)
    return timing_from_bursts(stamps, "s", nominal_hz)


def _read_stream(stream: Any) -> RawRecording:
    info, samples = stream["info"], stream["time_series"]
    channels = [
        channel
        for description in _children(info, "desc")
        for group in _children(description, "channels")
        for channel in _children(group, "channel")
    ]
    n_channels = samples.shape[1]
    if len(channels) != n_channels:
        channels = [None] * n_channels
    leads = [
        array_lead(_lead_name(info, channel, k + 1, n_channels), samples[:, k], unit=_text(channel, "unit"))
        for k, channel in enumerate(channels)
    ]
    leads = [lead for lead in leads if not is_restarting_counter(lead)] or leads
    nominal_hz = float(_text(info, "nominal_srate") or 0)
    try:
        timing = _stream_timing(stream["time_stamps"], nominal_hz)
    except EcglensError:  # An irregular stream, such as one of key presses, must not keep the others from being read.
        note = f"The time stamps of {leads[0].name!r} are irregular or run backwards, so they were ignored."
        timing = Timing(nominal_hz, notes=[note])
    return apply_timing(leads, timing)


def _with_unique_names(leads: list[Lead]) -> list[Lead]:
    """Number the leads that share a name, as those of two people's straps do, so that `--lead` can select one."""
    names = [lead.name for lead in leads]
    return [
        replace(lead, name=f"{lead.name} {names[: k + 1].count(lead.name)}") if names.count(lead.name) > 1 else lead
        for k, lead in enumerate(leads)
    ]


def _whole_chunks(data: bytes) -> bytes:
    """Drop an incomplete last chunk. A chunk starts with the number of bytes of its length, and then the length."""
    start = len(SIGNATURE)
    while start < len(data):
        content = start + 1 + data[start]
        end = content + int.from_bytes(data[start + 1 : content], "little")
        if end > len(data):
            break
        start = end
    return data[:start]


def _load_streams(path: Path) -> tuple[list[Any], bool]:
    """Return the streams, and whether the end of the file had to be dropped."""
    import pyxdf

    # pyxdf's own dejittering would hide any gap of under 500 samples.
    with suppress(struct.error), path.open("rb") as file:
        return pyxdf.load_xdf(file, dejitter_timestamps=False)[0], False
    # pyxdf copes with a file that ends within a chunk of samples, but not within every other kind.
    return pyxdf.load_xdf(io.BytesIO(_whole_chunks(path.read_bytes())), dejitter_timestamps=False)[0], True


def read_xdf(path: Path) -> RawRecording:
    """Read the channels of every numeric stream. Each stream keeps its own rate, and starts at its first sample."""
    require_resources("this XDF file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    logger, counter = logging.getLogger("pyxdf"), _ErrorCounter()
    logger.addHandler(counter)
    try:
        with report_damage("XDF", path):
            streams, is_cut_short = _load_streams(path)
            signals = [
                stream
                for stream in streams
                if isinstance(stream["time_series"], np.ndarray) and len(stream["time_series"]) >= MIN_SAMPLES
            ]
            if not signals and (counter.n_errors or is_cut_short):
                raise ValueError("no stream could be read")
            parts = [_read_stream(stream) for stream in signals]
    finally:
        logger.removeHandler(counter)
    if not parts:
        raise NoRecordingError(f"it is an XDF file without a numeric stream of {MIN_SAMPLES} samples or more")
    possible_ecgs = [part for part in parts if not all(is_other_signal(lead.name) for lead in part.leads)]
    notes = list(dict.fromkeys(note for part in possible_ecgs or parts for note in part.notes))
    if counter.n_errors or is_cut_short:
        notes.append("The file is cut short or damaged. The parts that could not be read were skipped.")
    return RawRecording(_with_unique_names([lead for part in parts for lead in part.leads]), notes)
