"""Bring a database's records into a folder, and the `fetch` section."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ecglens.core.errors import EcglensError
from ecglens.core.params import Name, Positive, Section, check_name
from ecglens.records.catalogue import describe
from ecglens.records.header import parse_header, read_header, read_samples, signal_bytes
from ecglens.records.source import NotFoundError, Source


class FetchParams(Section):
    version: Name = "1.0.0"
    records: list[Name] | None = None
    minutes: Positive | None = None
    annotators: list[Name] | None = None


def _checksums(source: Source, base: str, required: bool) -> dict[str, str]:
    """By file name. The names are only looked up, and never become paths."""
    try:
        text = source.read(f"{base}/SHA256SUMS.txt").decode(errors="replace")
    except NotFoundError:
        if required:
            raise
        return {}
    return {name.strip(): digest.lower() for digest, name in re.findall(r"(?m)^([0-9a-fA-F]{64})\s+\*?(.+)$", text)}


def _fetch_head(source: Source, base: str, record: Path, header: Any, minutes: float) -> None:
    """Fetch the first minutes, check them by their length and first samples, and make the header describe them."""
    n_frames = min(2 * round(30 * minutes * header.fs), header.sig_len or 2**62)
    sizes = signal_bytes(header, n_frames)
    if len(sizes) != 1 or not all(sizes.values()):
        raise EcglensError(f"{base}/{record.name}: `minutes` needs a record of one uncompressed signal file")
    ((name, n_bytes),) = sizes.items()
    path = Path(f"{record}.hea")
    lines = [line.split() for line in path.read_text("latin-1").splitlines() if line.strip()]
    fields = [line for line in lines if not line[0].startswith("#")]
    fields[0][2:4] = [fields[0][2] if len(fields[0]) > 2 else "250", str(n_frames)]

    def write(data: bytes) -> np.ndarray:
        path.write_text("".join(" ".join(line) + "\n" for line in lines), "latin-1", newline="\n")
        (record.parent / name).write_bytes(data)
        return np.asarray(read_samples(record, physical=False).d_signal)

    def fault_of(data: bytes) -> str | None:
        if len(data) < n_bytes:
            return f"it is truncated, with {len(data):,} of {n_bytes:,} bytes"
        pairs = zip(header.init_value, write(data)[0], strict=True)
        return None if all(told in (None, found) for told, found in pairs) else "its first samples are not its header's"

    data = source.read_head(f"{base}/{name}", n_bytes, fault_of)
    for line, total in zip(fields[1:], write(data).sum(axis=0, dtype=np.int64), strict=False):
        if len(line) > 6:
            line[6] = str((total + 2**15) % 2**16 - 2**15)  # WFDB's 16-bit checksum
    write(data)


def fetch_database(source: Source, database: str, params: FetchParams, folder: Path) -> None:
    known, base = describe(database), f"{database}/{params.version}"
    records = params.records or known.records
    if not records:
        raise EcglensError(f"fetch.{database}.records must name the records, since the catalogue lacks this database")
    annotators = (["atr"] if known.annotated else []) if params.annotators is None else params.annotators
    checksums = _checksums(source, base, required=params.minutes is None)

    def fetch(name: str) -> None:
        if name in checksums:
            data = source.read_verified(f"{base}/{name}", checksums[name])
        elif checksums or params.minutes is None:
            raise EcglensError(f"{source.shown}/{base}/SHA256SUMS.txt has no checksum for {name}")
        else:
            data = source.read(f"{base}/{name}")
        (folder / name).write_bytes(data)

    for record in tqdm(records, f"fetch {database}", leave=False, disable=None):
        for extension in ("hea", *annotators):
            fetch(f"{record}.{extension}")
        header = parse_header(folder / record)
        names = sorted(signal_bytes(header, 0))
        try:
            names = [check_name(name) for name in names]
        except ValueError as error:
            raise EcglensError(f"{base}/{record}.hea: {error}") from None
        if params.minutes:
            _fetch_head(source, base, folder / record, header, params.minutes)
        else:
            for name in names:
                fetch(name)
        read_header(folder / record)
