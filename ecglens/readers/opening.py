"""Open a recording in any of the formats."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.readers.arrays import read_mat, read_npy
from ecglens.readers.edf import is_edf, read_edf
from ecglens.readers.leads import LARGEST_BYTES, Lead, Recording, array_lead
from ecglens.readers.text.table import read_text


def wfdb_record(path: Path) -> Path | None:
    """The record that a header, a signal file or a bare name stands for."""
    if Path(f"{path}.hea").is_file() and not path.is_file():
        return path
    if not path.name:
        return None
    header = path.with_suffix(".hea")
    if path.suffix == ".hea" or (header.is_file() and path.name in header.read_text("latin-1").split()):
        return path.with_suffix("")
    return None


def _read_piece(record: Path, channel: int, start: int, stop: int) -> np.ndarray:
    from ecglens.records.header import read_samples

    piece = read_samples(record, sampfrom=start, sampto=stop, channels=[channel]).p_signal
    return np.full(stop - start, np.nan) if piece is None else np.asarray(piece[:, 0], np.float64)


def _read_oversampled(record: Path, channel: int, per_frame: int, start: int, stop: int) -> np.ndarray:
    from ecglens.records.header import read_samples

    frames = {"sampfrom": start // per_frame, "sampto": -(-stop // per_frame)}
    (piece,) = read_samples(record, channels=[channel], smooth_frames=False, **frames).e_p_signal
    return np.asarray(piece[start % per_frame :][: stop - start], np.float64)


def _read_wfdb(record: Path) -> Recording:
    from ecglens.records.header import lead_names, parts_of, read_header, read_samples

    header = read_header(record)
    first, leads = parts_of(header)[0], []
    for channel, name in enumerate(lead_names(first)):
        per_frame, unit = first.samps_per_frame[channel] or 1, first.units[channel] or "mV"
        if not header.sig_len:  # wfdb cannot read part of a record whose header gives no length
            leads.append(array_lead(name, read_samples(record, channels=[channel]).p_signal[:, 0], header.fs, unit))
            continue
        read = (
            partial(_read_oversampled, record, channel, per_frame)
            if per_frame > 1
            else partial(_read_piece, record, channel)
        )
        leads.append(Lead(name, header.sig_len * per_frame, read, float(header.fs * per_frame), unit))
    return Recording(leads)


def _read(path: Path, given_hz: float | None, stack: ExitStack) -> Recording:
    if record := wfdb_record(path):
        return _read_wfdb(record)
    if not path.is_file():
        raise EcglensError("it is a folder. Name the files in it" if path.is_dir() else "there is no such file")
    if path.stat().st_size > LARGEST_BYTES:
        raise EcglensError(
            f"it has {path.stat().st_size / 2**30:,.0f} GB, and the limit is {LARGEST_BYTES // 2**30} GB"
        )
    with path.open("rb") as stream:
        head, suffix = stream.read(256), path.suffix.lower()
    if suffix in (".edf", ".bdf") or is_edf(head):
        return read_edf(path)
    if suffix == ".npy" or head.startswith(b"\x93NUMPY"):
        return read_npy(path, given_hz)
    if suffix == ".mat" or head.startswith((b"MATLAB 5", b"MATLAB 7")):
        return read_mat(path, given_hz, stack)
    try:
        return read_text(path, given_hz, stack)
    except EcglensError as error:
        hint = f". If it is a WFDB signal file, {path.stem}.hea must lie beside it" if suffix == ".dat" else ""
        raise EcglensError(f"{error}{hint}") from None


@contextmanager
def open_recording(path: Path, given_hz: float | None = None) -> Iterator[Recording]:
    """The leads can be read until the block ends. `given_hz` settles a file that contradicts itself."""
    with ExitStack() as stack:
        yield _read(path, given_hz, stack)
