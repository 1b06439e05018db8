"""Fetch the files of one WFDB record, and check them against its header where no checksum covers them."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.params import check_name
from ecglens.datasets.remote import RemoteDatabase
from ecglens.io.wfdb.header import (
    check_signal_files,
    header_fields,
    parse_header,
    read_samples,
    signal_bytes,
    split_header,
    write_header,
)
from ecglens.io.wfdb.marks import parse_marks

_DEFAULT_RATE = "250"  # of a WFDB header that states none
_CHECKSUM_FIELD = 6  # in a signal's line of a header


def _length_fault(data: bytes, n_bytes: int) -> str | None:
    return f"it is truncated, with {len(data):,} of {n_bytes:,} bytes" if len(data) < n_bytes else None


def _annotation_fault(data: bytes) -> str | None:
    try:
        parse_marks(data)
    except ValueError as error:
        return f"it is not a complete WFDB annotation file, since {error}"
    return None


def _fetch_header(remote: RemoteDatabase, record: str, target: Path) -> Any:
    """Fetch and parse a record's header."""
    path = Path(f"{target}.hea")

    def header_fault(data: bytes) -> str | None:
        fields = split_header(data)
        if len(fields[0]) < 2 or not fields[0][1].isdecimal():
            return "it is not a WFDB header"
        if "/" not in fields[0][0] and len(fields) <= int(fields[0][1]):
            return "it describes fewer signals than it promises"
        return None

    text = remote.read(f"{record}.hea", header_fault)
    path.write_bytes(text)
    if "/" in "".join(split_header(text)[0][:1]):
        raise EcglensError(
            f"{remote.shown}/{record} is a multi-segment record, which `fetch` does not support. "
            "List its segments as records, or copy the database into data/raw and track it with `dvc add`"
        )
    return parse_header(target, signals=False)


def _fetch_signal_start(remote: RemoteDatabase, folder: str, target: Path, header: Any, minutes: float) -> None:
    """Fetch a record's first minutes, check their length and first samples, and rewrite the header to match.

    The new header has no start time and no comments. Sources differ in those, and should all give the same hash.
    """
    n_frames = 2 * round(30 * minutes * header.fs)  # an even number, because format 212 packs samples in pairs
    n_frames = min(n_frames, header.sig_len or n_frames)
    sizes = signal_bytes(header, n_frames)
    if len(sizes) != 1 or not all(sizes.values()):
        raise EcglensError(
            f"{remote.base}/{folder}{target.name}: `minutes` needs a record with one uncompressed signal file"
        )
    ((file_name, n_bytes),) = sizes.items()
    header_path = Path(f"{target}.hea")
    record_line, *signal_lines = header_fields(header_path)
    rate = record_line[2] if len(record_line) > 2 else _DEFAULT_RATE
    record_line = [*record_line[:2], rate, str(n_frames)]
    write_header(header_path, [record_line, *signal_lines])

    def store_and_decode(data: bytes) -> list[np.ndarray]:
        (target.parent / file_name).write_bytes(data)
        return list(read_samples(target, physical=False, smooth_frames=False).e_d_signal)

    def signal_fault(data: bytes) -> str | None:
        if fault := _length_fault(data, n_bytes):
            return fault
        for expected, samples in zip(header.init_value, store_and_decode(data), strict=True):
            if expected is not None and expected != samples[0]:
                return "its first samples differ from those in its header"
        return None

    data = remote.read_start(folder + file_name, n_bytes, signal_fault)
    for line, samples in zip(signal_lines, store_and_decode(data), strict=False):
        if len(line) > _CHECKSUM_FIELD:
            line[_CHECKSUM_FIELD] = str((samples.sum(dtype=np.int64) + 2**15) % 2**16 - 2**15)  # a signed 16-bit sum
    write_header(header_path, [record_line, *signal_lines])


def _fetch_signal_file(remote: RemoteDatabase, name: str, target: Path, n_bytes: int) -> None:
    target.write_bytes(remote.read(name, lambda data: _length_fault(data, n_bytes)))


def _content_digest(target: Path, header: Any) -> str:
    """Hash a record's rate, gains and samples. Comments and file preambles, in which copies differ, are left out."""
    digest = hashlib.sha256(repr([float(number) for number in (header.fs, *header.adc_gain)]).encode())
    offsets = signal_bytes(header, 0)
    for file_name, end in sorted(signal_bytes(header, header.sig_len or 0).items()):
        digest.update((target.parent / file_name).read_bytes()[offsets[file_name] : end])
    return digest.hexdigest()


def fetch_record(
    remote: RemoteDatabase, record: str, target: Path, annotators: Sequence[str], minutes: float | None, signals: bool
) -> str:
    """Store a record at `target`, a path without an extension.

    Returns a digest of its content if its signals were fetched whole without a published checksum, and else "".
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    header = _fetch_header(remote, record, target)
    for extension in annotators:
        Path(f"{target}.{extension}").write_bytes(remote.read(f"{record}.{extension}", _annotation_fault))
    if not header.n_sig or not signals:
        write_header(Path(f"{target}.hea"), [[target.name, "0", f"{header.fs:.10g}", str(header.sig_len or 0)]])
        return ""

    sizes = signal_bytes(header, header.sig_len or 0)
    try:
        file_names = [check_name(name) for name in sorted(sizes)]
    except ValueError as error:
        raise EcglensError(f"{remote.base}/{record}.hea: {error}") from None
    folder = record[: record.rfind("/") + 1]
    if minutes:
        _fetch_signal_start(remote, folder, target, header, minutes)
        return ""
    for name in file_names:
        _fetch_signal_file(remote, folder + name, target.parent / name, sizes[name])
    check_signal_files(target, header)
    return "" if remote.checksums else _content_digest(target, header)
