"""Read BrainVision recordings: a text header (`.vhdr`), a data file (`.eeg`) and a marker file (`.vmrk`)."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.core.text import decode
from ecglens.io.damage import report_damage
from ecglens.io.discovery import file_beside
from ecglens.io.leads import Lead, RawRecording, check_size, cut_short_note, join_parts, joined_note, slice_lead

_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_FRAMES_BYTES = 2**25  # The most that is read at a time from a file with many channels
_MAX_CHANNELS = 2**16
_MEMORY_PER_TEXT_BYTE = 20  # Each sample of a channel is briefly a Python string.
_EXPORT_ADVICE = "Export it in binary form and in the time domain, or as EDF"


def is_brainvision_header(head: bytes) -> bool:
    """Return whether a file starts with the first line of a BrainVision header."""
    return bool(re.match(r"\s*Brain ?Vision[^\n]*Header File", decode(head[:256]), re.I))


def _read_sections(path: Path) -> dict[str, dict[str, str]]:
    """Read the `key=value` lines of each section, with lower-case section names and keys.

    `configparser` is of no use here, because the section `[Comment]` holds free text.
    """
    sections: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for line in map(str.strip, decode(path.read_bytes()).splitlines()):
        if title := re.fullmatch(r"\[(.*)\]", line):
            current = sections.setdefault(title[1].casefold(), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            current[key.strip().casefold()] = value.strip()
    return sections


def _companion(header: Path, stated_name: str, suffix: str) -> Path | None:
    """Find the file that the header names, or else the one with the header's own name, since users rename files."""
    stated_name = re.split(r"[/\\]", stated_name.replace("$b", header.stem))[-1]
    return file_beside(header, stated_name) or file_beside(header, header.stem + (Path(stated_name).suffix or suffix))


@dataclass(frozen=True)
class _DataFile:
    path: Path
    dtype: np.dtype[np.generic]
    n_channels: int
    n_samples: int  # per channel
    is_multiplexed: bool  # True if the channels are interleaved, and False if each is stored whole

    def read(self, channel: int, resolution: float, start: int, stop: int) -> np.ndarray:
        if not self.is_multiplexed:
            offset = (channel * self.n_samples + start) * self.dtype.itemsize
            return np.fromfile(self.path, self.dtype, stop - start, offset=offset).astype(np.float64) * resolution
        frame_bytes = self.n_channels * self.dtype.itemsize
        frames_at_a_time = _FRAMES_BYTES // frame_bytes + 1
        pieces = [np.empty(0)]
        for first in range(start, stop, frames_at_a_time):
            n_values = min(frames_at_a_time, stop - first) * self.n_channels
            frames = np.fromfile(self.path, self.dtype, n_values, offset=first * frame_bytes)
            pieces.append(frames[channel :: self.n_channels].astype(np.float64))
        return np.concatenate(pieces) * resolution


class _TextData:
    """The samples of a data file in the format ASCII, which has a line for each sample or for each channel."""

    def __init__(self, path: Path, settings: dict[str, str], names: list[str], is_multiplexed: bool) -> None:
        require_resources("this BrainVision file", memory=_MEMORY_PER_TEXT_BYTE * path.stat().st_size)
        n_channels, n_skipped_columns = len(names), int(settings.get("skipcolumns") or 0)
        # A name that starts a line is one column, even if it has several words.
        leading_name = re.compile(rf"^(?:{'|'.join(map(re.escape, sorted(names, key=len, reverse=True)))})(?!\S)")
        rows = []
        for line in decode(path.read_bytes()).splitlines()[int(settings.get("skiplines") or 0) :]:
            line = leading_name.sub("name", line) if n_skipped_columns and not is_multiplexed else line
            if cells := line.replace(settings.get("decimalsymbol") or ".", ".").replace(",", " ").split():
                rows.append(np.array(cells[n_skipped_columns:], np.float64))
        table = np.stack(rows)
        self.samples = table.T if is_multiplexed else table
        self.n_channels, self.n_samples = self.samples.shape
        if self.n_channels != n_channels:
            raise ValueError(f"its header gives {n_channels} channels, but its data file has {self.n_channels:,}")

    def read(self, channel: int, resolution: float, start: int, stop: int) -> np.ndarray:
        return np.asarray(self.samples[channel, start:stop] * resolution)


def _open_data(
    header: Path, sections: dict[str, dict[str, str]], names: list[str]
) -> tuple[_DataFile | _TextData, int]:
    """Open the data file, and count the samples per channel that are missing from its end."""
    common, binary = sections["common infos"], sections.get("binary infos", {})
    sample_type = binary.get("binaryformat", "INT_16").upper()
    if common.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN" or sample_type not in _SAMPLE_TYPES:
        raise EcglensError(f"its BrainVision data is of a type that ecglens does not read. {_EXPORT_ADVICE}")
    path = _companion(header, common.get("datafile", ""), ".eeg")
    if path is None:
        raise EcglensError(f"{header.name} names the data file {common.get('datafile', '')}, which does not exist")
    check_size(path.stat().st_size, "its data file has")

    n_channels, n_stated = len(names), int(common.get("datapoints") or 0)
    is_multiplexed = common.get("dataorientation", "MULTIPLEXED").upper() == "MULTIPLEXED"
    if common.get("dataformat", "BINARY").upper() == "ASCII":
        data = _TextData(path, sections.get("ascii infos", {}), names, is_multiplexed)
        return data, max(n_stated - data.n_samples, 0)

    byte_order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = np.dtype(byte_order + _SAMPLE_TYPES[sample_type])
    n_held, n_spare_bytes = divmod(path.stat().st_size, n_channels * dtype.itemsize)
    n_promised = n_stated or n_held + (n_spare_bytes > 0)
    if not n_held or (n_held < n_promised and not is_multiplexed):
        raise ValueError("its data file is too short")
    return _DataFile(path, dtype, n_channels, min(n_held, n_promised), is_multiplexed), max(n_promised - n_held, 0)


def _segments(marker_file: Path | None, n_samples: int) -> tuple[list[int], np.ndarray | None]:
    """Return the first sample of each segment, and their start times if the markers give them all.

    A recorder writes a `New Segment` marker each time that it resumes after a pause.
    """
    markers = _read_sections(marker_file).get("marker infos", {}) if marker_file else {}
    stamps = {0: ""}
    for marker in markers.values():
        marker_type, _, position, _, _, stamp = [*marker.split(","), *[""] * 5][:6]
        if marker_type.casefold() == "new segment" and 0 < int(position) <= n_samples:
            stamps[int(position) - 1] = stamp.strip()
    first_samples = sorted(stamps)
    try:
        starts = [datetime.strptime(stamps[sample], "%Y%m%d%H%M%S%f") for sample in first_samples]
    except ValueError:
        return first_samples, None
    if starts != sorted(starts):  # The clock was set back, so the times would put the segments out of order.
        return first_samples, None
    return first_samples, np.array([(start - starts[0]).total_seconds() for start in starts])


def _channels(sections: dict[str, dict[str, str]]) -> list[tuple[str, float, str]]:
    """Return the name, resolution and unit of each channel."""
    n_channels = int(sections["common infos"]["numberofchannels"])
    if n_channels > _MAX_CHANNELS:
        raise ValueError(f"its header gives {n_channels:,} channels")
    channels = []
    for number in range(1, n_channels + 1):
        description = sections.get("channel infos", {}).get(f"ch{number}", "")
        name, _, resolution, unit = [*description.split(","), "", "", ""][:4]
        name = name.replace(r"\1", ",").strip() or f"signal {number}"  # The format escapes a comma as \1.
        channels.append((name, float(resolution or 1), unit.strip() or "µV"))
    return channels


def read_brainvision(header: Path) -> RawRecording:
    """Read the recording that a `.vhdr` file describes. A pause between its segments becomes a gap."""
    sections = _read_sections(header)
    common = sections.get("common infos", {})
    with report_damage("BrainVision", header):
        for key in ("NumberOfChannels", "SamplingInterval"):
            if not float(common.get(key.casefold()) or 0) > 0:
                raise ValueError(f"its header does not give {key}")
        rate_hz = round(1e6 / float(common["samplinginterval"]), 6)  # The interval is in microseconds.
        channels = _channels(sections)
        data, n_missing = _open_data(header, sections, [name for name, _, _ in channels])
        leads = [
            Lead(name, data.n_samples, partial(data.read, number, resolution), rate_hz, unit)
            for number, (name, resolution, unit) in enumerate(channels)
        ]
        first_samples, starts_s = _segments(_companion(header, common.get("markerfile", ""), ".vmrk"), data.n_samples)

    notes = [cut_short_note(n_missing, rate_hz)] if n_missing else []
    if len(first_samples) > 1:
        spans = list(pairwise([*first_samples, data.n_samples]))
        leads = [join_parts([slice_lead(lead, *span) for span in spans], starts_s, rate_hz) for lead in leads]
        notes.append(joined_note(len(spans), "segments", starts_s is not None))
    return RawRecording(leads, notes)
