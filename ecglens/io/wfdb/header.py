"""Read WFDB headers and samples, and check that a record's files hold what its header promises."""

from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.core.text import decode
from ecglens.io.wfdb.field_tables import speed_up_header_parsing
from ecglens.io.wfdb.plain_header import parse_plain_header
from ecglens.io.wfdb.start_time import FIELDS_BEFORE_START_TIME, ignore_invalid_start_times

speed_up_header_parsing()
ignore_invalid_start_times()

# By WFDB storage format. The compressed (FLAC) formats have no fixed size.
_BYTES_PER_SAMPLE = {
    "8": 1,
    "80": 1,
    "16": 2,
    "61": 2,
    "160": 2,
    "24": 3,
    "32": 4,
    "212": 1.5,
    "310": 4 / 3,
    "311": 4 / 3,
}
_INVALID_IN_FORMAT_16 = -(2**15)


def signal_bytes(header: Any, n_frames: int) -> dict[str, int]:
    """Return the size that each signal file needs to hold `n_frames`. A compressed file's size is unknown, and is 0."""
    sizes: dict[str, float] = {}
    signals = zip(header.file_name, header.fmt, header.samps_per_frame, header.byte_offset, strict=True)
    for name, storage_format, per_frame, offset in signals:
        n_samples = n_frames * (per_frame or 1)
        sizes[name] = sizes.get(name, offset or 0) + n_samples * _BYTES_PER_SAMPLE.get(storage_format, 0)
    sizes.pop("~", None)  # This name marks a signal that has no file.
    return {name: int(np.ceil(round(size, 3))) for name, size in sizes.items()}


def header_fields(path: Path) -> list[list[str]]:
    """Read a header, and split it as `split_header` does."""
    return split_header(path.read_bytes())


def split_header(text: bytes) -> list[list[str]]:
    """Return the fields of each line of a header, without its comments, start time and date."""
    lines = [line.split() for line in decode(text).splitlines()]
    record_line, *other_lines = [line for line in lines if line and not line[0].startswith("#")] or [[]]
    return [record_line[:FIELDS_BEFORE_START_TIME], *other_lines]


def write_header(path: Path, fields: list[list[str]]) -> None:
    """Write a header from the fields of its lines."""
    path.write_text("".join(" ".join(line) + "\n" for line in fields), "utf-8", newline="\n")


def parse_header(record: Path, *, signals: bool = True) -> Any:
    """Parse the header of `record`, a path without an extension, and those of its segments.

    With `signals`, a header that describes no signal is refused.
    """
    path = Path(f"{record}.hea")
    if not path.is_file():
        raise EcglensError(f"{record}.hea does not exist, and a WFDB record cannot be read without its header")
    try:
        header = parse_plain_header(path.read_bytes()) or wfdb.rdheader(str(record.absolute()), rd_segments=True)
    except (ValueError, IndexError, TypeError, KeyError) as error:
        cause = error if header_fields(path)[0] else "it is empty, or holds only comments"
        raise EcglensError(f"{record}.hea is no valid WFDB header: {cause}") from None
    for part in parts_of(header):
        n_described = len(part.file_name or ())
        if n_described != part.n_sig or (signals and not part.n_sig):
            raise EcglensError(f"{record}.hea promises {part.n_sig} signals, and describes {n_described}")
    return header


def parts_of(header: Any) -> list[Any]:
    """Return the headers of a multi-segment record's segments, or else a list of the header itself."""
    return [part for part in header.segments if part] if isinstance(header, wfdb.MultiRecord) else [header]


def check_signal_files(record: Path, header: Any) -> None:
    """Refuse a record whose signal files are missing, or shorter than its header promises."""
    if not header.n_sig:
        return
    for part in parts_of(header):
        for name, n_bytes in signal_bytes(part, part.sig_len or 0).items():
            path = record.parent / name
            if not path.is_file():
                raise EcglensError(f"{record}.hea names the signal file {name}, which does not exist")
            if path.stat().st_size < n_bytes:
                raise EcglensError(
                    f"{path} is truncated: its header promises {part.sig_len:,} samples ({n_bytes:,} bytes), "
                    f"but it holds {path.stat().st_size:,} bytes"
                )


def read_header(record: Path, *, signals: bool = True) -> Any:
    """Parse a record's header as `parse_header` does, and check that its signal files are complete."""
    header = parse_header(record, signals=signals)
    check_signal_files(record, header)
    return header


def lead_names(header: Any) -> list[str]:
    """Return the name of each signal. One without a name is called `signal <number>`."""
    return [name or f"signal {number}" for number, name in enumerate(header.sig_name, 1)]


def samples_per_frame(header: Any) -> list[int]:
    """Return each signal's sampling rate as a multiple of `header.fs`, which is the frame rate."""
    return [count or 1 for count in parts_of(header)[0].samps_per_frame]


def read_samples(record: Path, **options: Any) -> Any:
    """Call `wfdb.rdrecord` for 32-bit samples, and turn its failures into clear errors."""
    try:
        return wfdb.rdrecord(str(record.absolute()), return_res=32, **options)
    except (ValueError, IndexError, KeyError, TypeError, RuntimeError) as error:
        raise EcglensError(f"the WFDB record {record} cannot be read: {error}") from None


def _is_plain_format_16(header: Any) -> bool:
    """Tell whether a record's samples are one interleaved table of 16-bit integers, in one file."""
    if isinstance(header, wfdb.MultiRecord) or not header.sig_len:
        return False
    is_one_file = len(set(header.file_name)) == 1 and header.file_name[0] != "~"
    return is_one_file and set(header.fmt) == {"16"} and max(samples_per_frame(header)) == 1 and not any(header.skew)


def read_all_signals(record: Path, header: Any) -> np.ndarray:
    """Return a record's signals × samples in physical units, as float32 with NaN for an invalid sample.

    `header` comes from `read_header`. The commonest format is decoded here, to the same values as wfdb gives, because
    `wfdb.rdrecord` parses the header again and spends far longer on a short record than reading it takes.
    """
    if not _is_plain_format_16(header):
        return np.asarray(read_samples(record).p_signal.T)
    path, n_values = record.parent / header.file_name[0], header.sig_len * header.n_sig
    digital = np.fromfile(path, "<i2", n_values, offset=header.byte_offset[0] or 0).reshape(-1, header.n_sig)
    physical = digital.astype(np.float32)
    physical -= header.baseline
    physical /= header.adc_gain
    physical[digital == _INVALID_IN_FORMAT_16] = np.nan
    return physical.T
