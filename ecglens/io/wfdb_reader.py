"""Read a user's WFDB record, even if it is cut short or has a header that the wfdb package refuses or misreads.

The header is rewritten into a temporary folder with only the fields that the signals need, and the signal files are
linked beside it. The pipeline's downloads do not come this way: `wfdb.header.read_header` refuses a short file.
"""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.archives import temporary_folder
from ecglens.io.discovery import file_beside
from ecglens.io.leads import Lead, RawRecording, array_lead, cut_short_note, with_gaps
from ecglens.io.wfdb.header import (
    header_fields,
    lead_names,
    parse_header,
    parts_of,
    read_header,
    read_samples,
    signal_bytes,
    write_header,
)

_COPY_NAME = "repaired"
_NO_FILE = "~"  # WFDB's name for a signal or segment without data
_WHOLE_BYTES_FRAMES = 6  # This many frames fill a whole number of bytes in every storage format.
_SMALL_RECORD_SAMPLES = 2**21  # wfdb parses the header at every read, so a record this small is read once and whole.


def _read_channel(record: Path, channel: int, start: int, stop: int) -> np.ndarray:
    piece = read_samples(record, sampfrom=start, sampto=stop, channels=[channel]).p_signal
    return np.full(stop - start, np.nan) if piece is None else np.asarray(piece[:, 0], np.float64)


def _read_oversampled_channel(record: Path, channel: int, per_frame: int, start: int, stop: int) -> np.ndarray:
    frames = {"sampfrom": start // per_frame, "sampto": -(-stop // per_frame)}
    (piece,) = read_samples(record, channels=[channel], smooth_frames=False, **frames).e_p_signal
    return np.asarray(piece[start % per_frame :][: stop - start], np.float64)


def _named_file(header: Path, name: str) -> Path:
    """Find a file that a header names. It must lie in the header's own folder."""
    if re.search(r"[/\\]", name):
        raise EcglensError(f"{header.name} names a file in another folder")
    path = file_beside(header, name)
    if path is None:
        raise EcglensError(f"{header.name} names the file {name}, which does not exist")
    return path


def _link_or_copy(source: Path, target: Path) -> None:
    for link in (os.symlink, os.link):
        with suppress(OSError):
            link(source.absolute(), target)
            return
    shutil.copyfile(source, target)


def _as_integer(text: str) -> str:
    """Rewrite a field that must be an integer. Some writers put "0.0" or "nan" there."""
    return text.partition(".")[0] if re.fullmatch(r"-?\d+(\.\d*)?", text) else "0"


def _frames_held(record: Path) -> int | None:
    """Count the frames that all signal files of a record hold, or return None if the files are compressed."""
    header = parse_header(record)
    offsets, probe_sizes = signal_bytes(header, 0), signal_bytes(header, _WHOLE_BYTES_FRAMES)
    counts = [
        _WHOLE_BYTES_FRAMES * max((record.parent / name).stat().st_size - offset, 0) // (probe_sizes[name] - offset)
        for name, offset in offsets.items()
        if probe_sizes[name] > offset
    ]
    return min(counts, default=None)


class _RepairedCopy:
    """A record's headers, rewritten into a temporary folder under plain names, with links to its signal files."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.original_names: dict[str, str] = {}
        self.gaps: list[tuple[int, int]] = []  # For each short segment: the frame at which it ends, and the frames lost

    def add_record(self, header: Path, name: str, *, is_segment: bool = False) -> int:
        """Write the copy of a header under `name`, and return the number of frames that its files lack."""
        record_line, *lines = header_fields(header)
        n_segments = record_line[0].partition("/")[2] if record_line else ""
        if len(record_line) < 2 or not record_line[1].isdecimal() or (n_segments and is_segment):
            raise EcglensError(f"{header.name} is not a valid WFDB header")
        self.original_names[name] = header.stem
        # The record line holds the name, the number of signals, the rate and the length.
        record_line = [name, *record_line[1:3], *map(_as_integer, record_line[3:])]
        if not n_segments:
            return self._add_signals(header, record_line, lines[: int(record_line[1])])
        if not n_segments.isdecimal():
            raise EcglensError(f"{header.name} is not a valid WFDB header")
        return self._add_segments(header, record_line, lines[: int(n_segments)], int(n_segments))

    def _add_signals(self, header: Path, record_line: list[str], signal_lines: list[list[str]]) -> int:
        name = record_line[0]
        links = {_NO_FILE: _NO_FILE}
        for line in signal_lines:
            file_name = line[0]
            if file_name not in links:
                links[file_name] = f"{name}_{len(links)}.dat"
                self.original_names[links[file_name]] = file_name
                _link_or_copy(_named_file(header, file_name), self.folder / links[file_name])
            line[0] = links[file_name]
            line[2:3] = [re.sub("[µμ]", "u", gain) for gain in line[2:3]]
            line[3:8] = map(_as_integer, line[3:8])
        write_header(self.folder / f"{name}.hea", [record_line, *signal_lines])

        has_rate, has_files = len(record_line) > 2, len(links) > 1
        n_held = _frames_held(self.folder / name) if has_rate and has_files else None
        n_promised = int(record_line[3]) if len(record_line) > 3 else 0  # 0 means that the length is not stated.
        if n_held is None or 0 < n_promised <= n_held:
            return 0
        write_header(self.folder / f"{name}.hea", [[*record_line[:3], str(n_held)], *signal_lines])
        return max(n_promised - n_held, 0)

    def _add_segments(self, header: Path, record_line: list[str], lines: list[list[str]], n_segments: int) -> int:
        name = record_line[0]
        copies = {_NO_FILE: (_NO_FILE, 0)}  # The name of each segment's copy, and the frames that it lacks
        kept_lines, n_frames, n_missing = [], 0, 0
        for segment, *fields in lines:
            if segment not in copies:
                copy = f"{name}_{len(copies)}"
                copies[segment] = copy, self.add_record(_named_file(header, f"{segment}.hea"), copy, is_segment=True)
            copy, n_lost = copies[segment]
            length = max(int(_as_integer(fields[0] if fields else "")) - n_lost, 0)
            n_frames += length
            n_missing += n_lost
            if n_lost:
                self.gaps.append((n_frames, n_lost))
            if length or not n_lost:
                kept_lines.append([copy, str(length)])
            else:
                n_segments -= 1
        if n_missing:
            record_line = [*record_line[:3], str(n_frames)]
        if not kept_lines:
            raise EcglensError(f"{header.name} is truncated, or none of its segments holds a sample")
        write_header(self.folder / f"{name}.hea", [[f"{name}/{n_segments}", *record_line[1:]], *kept_lines])
        return n_missing

    @contextmanager
    def original_names_in_errors(self) -> Iterator[None]:
        """Replace the temporary names in an error's message by those that the user knows. It can also decorate."""
        try:
            yield
        except EcglensError as error:
            pattern = rf"(?:{re.escape(f'{self.folder}{os.sep}')})?({_COPY_NAME}[\d_]*(?:\.dat)?)"
            raise EcglensError(
                re.sub(pattern, lambda found: self.original_names.get(found[1], ""), str(error))
            ) from None

    def with_lost_time(self, lead: Lead, samples_per_frame: int) -> Lead:
        """Insert a gap for the lost end of each segment but the last, so that later samples keep their times."""
        gaps = [gap for gap in self.gaps if gap[0] * samples_per_frame < lead.n_samples]
        if not gaps:
            return lead
        first_rows, n_lost = samples_per_frame * np.array([(0, 0), *gaps]).T
        return with_gaps(lead, first_rows, first_rows + n_lost.cumsum())


def _read_copy(copy: _RepairedCopy, header_path: Path) -> RawRecording:
    record = copy.folder / _COPY_NAME
    n_missing_frames = copy.add_record(header_path, _COPY_NAME)
    header = read_header(record)
    if n_missing_frames and not header.sig_len:
        raise EcglensError(f"it is truncated: its header promises {n_missing_frames:,} samples, but it holds none")

    layout = parts_of(header)[0]
    is_small = (header.sig_len or 0) * header.n_sig <= _SMALL_RECORD_SAMPLES
    is_plain = layout is header and all((per_frame or 1) == 1 for per_frame in layout.samps_per_frame)
    # wfdb cannot read only part of a record whose header gives no length.
    whole = read_samples(record).p_signal if not header.sig_len or (is_small and is_plain) else None
    leads = []
    for channel, name in enumerate(lead_names(layout)):
        per_frame, unit = layout.samps_per_frame[channel] or 1, layout.units[channel] or "mV"
        if whole is not None:
            leads.append(array_lead(name, whole[:, channel], float(header.fs), unit))
            continue
        if per_frame > 1:
            read = partial(_read_oversampled_channel, record, channel, per_frame)
        else:
            read = partial(_read_channel, record, channel)
        translate_errors = copy.original_names_in_errors()  # The samples are read after `read_wfdb` has returned.
        lead = Lead(name, header.sig_len * per_frame, translate_errors(read), float(header.fs * per_frame), unit)
        leads.append(copy.with_lost_time(lead, per_frame))
    return RawRecording(leads, [cut_short_note(n_missing_frames, header.fs)] if n_missing_frames else [])


def read_wfdb(header_path: Path, stack: ExitStack) -> RawRecording:
    """Read a WFDB record. One whose signal files end early is read as far as they go, with a note."""
    copy = _RepairedCopy(temporary_folder(stack))
    with copy.original_names_in_errors():
        return _read_copy(copy, header_path)
