"""Open a WFDB record only once its files hold what its header promises."""

from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from ecglens.core.errors import EcglensError
from ecglens.core.text import decode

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


def signal_bytes(header: Any, n_frames: int) -> dict[str, int]:
    """The size that each signal file needs for `n_frames`. Compressed files need 0: their size cannot be known."""
    sizes: dict[str, float] = {}
    for name, form, per_frame, offset in zip(
        header.file_name, header.fmt, header.samps_per_frame, header.byte_offset, strict=True
    ):
        sizes[name] = sizes.get(name, offset or 0) + n_frames * (per_frame or 1) * _BYTES_PER_SAMPLE.get(form, 0)
    return {name: int(np.ceil(round(size, 3))) for name, size in sizes.items() if name != "~"}


def header_fields(path: Path) -> list[list[str]]:
    """The fields of each line that is no comment, without the start time and date, which nothing here needs."""
    lines = [line.split() for line in decode(path.read_bytes()).splitlines()]
    first, *rest = [line for line in lines if line and not line[0].startswith("#")] or [[]]
    return [first[:4], *rest]


def write_header(path: Path, fields: list[list[str]]) -> None:
    path.write_text("".join(" ".join(line) + "\n" for line in fields), "utf-8", newline="\n")


def parse_header(record: Path, *, signals: bool = True) -> Any:
    """The header of `record`, a path without extension, with those of its segments. It must describe `signals`."""
    if not Path(f"{record}.hea").is_file():
        raise EcglensError(f"{record}.hea does not exist, and a WFDB record cannot be read without its header")
    try:
        header = wfdb.rdheader(str(record.absolute()), rd_segments=True)
    except (ValueError, IndexError, TypeError, KeyError) as error:
        raise EcglensError(f"{record}.hea is no valid WFDB header: {error}") from None
    for part in parts_of(header):
        if (signals and not part.n_sig) or len(part.file_name or ()) != part.n_sig:
            raise EcglensError(f"{record}.hea promises {part.n_sig} signals, and describes {len(part.file_name or ())}")
    return header


def parts_of(header: Any) -> list[Any]:
    return [part for part in header.segments if part] if isinstance(header, wfdb.MultiRecord) else [header]


def read_header(record: Path, *, signals: bool = True) -> Any:
    """As `parse_header`, and refuse a record whose signal files are missing or too short."""
    header = parse_header(record, signals=signals)
    for part in parts_of(header) if header.n_sig else ():
        for name, needed in signal_bytes(part, part.sig_len or 0).items():
            path = record.parent / name
            if not path.is_file():
                raise EcglensError(f"{record}.hea names the signal file {name}, which does not exist")
            if path.stat().st_size < needed:
                raise EcglensError(
                    f"{path} is truncated: its header promises {part.sig_len:,} samples ({needed:,} bytes), "
                    f"but it holds {path.stat().st_size:,} bytes"
                )
    return header


def lead_names(header: Any) -> list[str]:
    return [name or f"signal {number + 1}" for number, name in enumerate(header.sig_name)]


def read_samples(record: Path, **options: Any) -> Any:
    """`wfdb.rdrecord`, in float32 and with its faults named."""
    try:
        return wfdb.rdrecord(str(record.absolute()), return_res=32, **options)
    except (ValueError, IndexError, KeyError, TypeError, RuntimeError) as error:
        raise EcglensError(f"the WFDB record {record} cannot be read: {error}") from None
