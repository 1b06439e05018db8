"""WFDB records, also with the headers that wfdb refuses or misreads."""

import os
import re
import shutil
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.io.archives import scratch
from ecglens.io.leads import Lead, RawRecording, array_lead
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


def _read_piece(record: Path, channel: int, start: int, stop: int) -> np.ndarray:
    piece = read_samples(record, sampfrom=start, sampto=stop, channels=[channel]).p_signal
    return np.full(stop - start, np.nan) if piece is None else np.asarray(piece[:, 0], np.float64)


def _read_oversampled(record: Path, channel: int, per_frame: int, start: int, stop: int) -> np.ndarray:
    frames = {"sampfrom": start // per_frame, "sampto": -(-stop // per_frame)}
    (piece,) = read_samples(record, channels=[channel], smooth_frames=False, **frames).e_p_signal
    return np.asarray(piece[start % per_frame :][: stop - start], np.float64)


def _beside(header: Path, name: str) -> Path:
    """A file that a header names, in any letter case. It must lie in the header's own folder."""
    if re.search(r"[/\\]", name):
        raise EcglensError(f"{header.name} names a file in another folder")
    if (header.parent / name).is_file():
        return header.parent / name
    for path in header.parent.iterdir():
        if path.name.casefold() == name.casefold():
            return path
    raise EcglensError(f"{header.name} names the file {name}, which does not exist")


def _link(source: Path, target: Path) -> None:
    for make in (os.symlink, os.link, shutil.copyfile):
        try:
            make(source.absolute(), target)
        except OSError:
            if make is shutil.copyfile:
                raise
        else:
            return


def _whole(text: str) -> str:
    return text.partition(".")[0] if re.fullmatch(r"-?\d+(\.\d*)?", text) else "0"


def _mend(header: Path, folder: Path, name: str, shown: dict[str, str], *, is_segment: bool = False) -> Path:
    """Write the header anew, with what a signal needs and nothing else, and link its files beside it."""
    first, *lines = header_fields(header)
    n_segments = first[0].partition("/")[2] if first else ""
    if len(first) < 2 or not first[1].isdecimal() or (n_segments and is_segment):
        raise EcglensError(f"{header.name} is no valid WFDB header")
    shown[name] = header.stem
    links: dict[str, str] = {"~": "~"}
    lines = lines[: int(n_segments if n_segments.isdecimal() else first[1])]
    for line in lines:
        if line[0] not in links:
            links[line[0]] = own = f"{name}_{len(links)}" + ".dat" * (not n_segments)
            if n_segments:
                _mend(_beside(header, f"{line[0]}.hea"), folder, own, shown, is_segment=True)
            else:
                _link(_beside(header, line[0]), folder / own)
                shown[own] = line[0]
        line[0] = links[line[0]]
        line[2:3] = [re.sub("[µμ]", "u", gain) for gain in line[2:3]]
        line[3:8] = map(_whole, line[3:8])
    first = [f"{name}/{n_segments}".rstrip("/"), *first[1:3], *map(_whole, first[3:])]
    write_header(folder / f"{name}.hea", [first, *lines])
    if first[3:] in ([], ["0"]) and len(first) > 2 and not n_segments and len(links) > 1:  # The length is not stated.
        parsed = parse_header(folder / name)
        (file, offset), *_ = signal_bytes(parsed, 0).items()
        per_frames = signal_bytes(parsed, 6)[file] - offset  # 6 frames fill whole bytes in every format
        length = [str(6 * ((folder / file).stat().st_size - offset) // per_frames)] if per_frames else []
        write_header(folder / f"{name}.hea", [first[:3] + length, *lines])
    return folder / name


def read_wfdb(header_path: Path, stack: ExitStack) -> RawRecording:
    folder, shown = scratch(stack), dict[str, str]()
    try:
        record = _mend(header_path, folder, "mended", shown)
        header = read_header(record)
    except EcglensError as error:
        raise EcglensError(
            re.sub(
                rf"(?:{re.escape(f'{folder}{os.sep}')})?(mended[\d_]*(?:\.dat)?)",
                lambda found: shown.get(found[1], ""),
                str(error),
            )
        ) from None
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
    return RawRecording(leads)
