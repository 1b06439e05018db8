"""Read AliveCor Kardia (`.atc`) files.

A file is little-endian. It holds a signature, a uint32 version, and then blocks. Each block has a 4-byte id, a uint32
length, the payload, and a uint32 sum of the block's earlier bytes. Only the format and the leads are read, and never
the block `info`, which holds personal details.
"""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.io.cardiographs import RHYTHM_LEAD
from ecglens.io.leads import RawRecording, array_lead, cut_short_note

SIGNATURE = b"ALIVE\0\0\0"
_LEAD_OF_BLOCK = {b"ecg ": "I", b"ecg2": "II", b"ecg3": "III", b"ecg4": "aVR", b"ecg5": "aVL", b"ecg6": "aVF"}
_FIRST_BLOCK_OFFSET = 12
_BLOCK_HEADER = struct.Struct("<4sI")
_CHECKSUM_BYTES = 4
_FORMAT = struct.Struct("<BHH")  # The sample format, the rate in Hz, and the resolution in nV
_MEMORY_PER_BYTE = 6


class _Block(NamedTuple):
    id: bytes
    payload: bytes
    n_missing_bytes: int
    is_corrupt: bool


def _checksums(block: bytes) -> set[int]:
    """Return the valid checksums of a block. Some files sum its bytes as unsigned numbers, and others as signed."""
    return {int(np.frombuffer(block, byte_type).sum(dtype=np.int64)) % 2**32 for byte_type in (np.uint8, np.int8)}


def _blocks(data: bytes) -> Iterator[_Block]:
    start = _FIRST_BLOCK_OFFSET
    while start + _BLOCK_HEADER.size <= len(data):
        block_id, n_bytes = _BLOCK_HEADER.unpack_from(data, start)
        end = start + _BLOCK_HEADER.size + n_bytes
        payload, checksum = data[start + _BLOCK_HEADER.size : end], data[end : end + _CHECKSUM_BYTES]
        matches = int.from_bytes(checksum, "little") in _checksums(data[start:end])
        is_corrupt = len(checksum) == _CHECKSUM_BYTES and not matches
        yield _Block(block_id, payload, n_bytes - len(payload), is_corrupt)
        start = end + _CHECKSUM_BYTES


def read_atc(path: Path) -> RawRecording:
    """Read the one or six leads of a Kardia file, in millivolts."""
    require_resources("this Kardia file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    blocks = [block for block in _blocks(path.read_bytes()) if block.id == b"fmt " or block.id in _LEAD_OF_BLOCK]
    format_payload = next((block.payload for block in blocks if block.id == b"fmt "), b"")
    lead_blocks = [block for block in blocks if block.id in _LEAD_OF_BLOCK]
    if len(format_payload) < _FORMAT.size or not lead_blocks:
        raise EcglensError("it is a truncated or damaged Kardia ATC file: its format block or its samples are missing")
    _, rate_hz, nanovolts_per_step = _FORMAT.unpack_from(format_payload)

    leads = []
    for block in lead_blocks:
        steps = np.frombuffer(block.payload, "<i2", count=len(block.payload) // 2)
        values, unit = (steps * (nanovolts_per_step / 1e6), "mV") if nanovolts_per_step else (steps, "")
        leads.append(array_lead(_LEAD_OF_BLOCK[block.id], values, float(rate_hz), unit))
    notes = []
    if n_missing_bytes := lead_blocks[-1].n_missing_bytes:
        if len(leads) == 1:
            notes.append(cut_short_note(n_missing_bytes / 2, rate_hz))
        else:  # The leads are stored one after another, so the earlier ones are complete.
            notes.append(f"The file is cut short within lead {leads.pop().name}. Only the leads before it were read.")
    if any(block.is_corrupt for block in blocks):
        notes.append("A checksum of the file does not match, so it may be damaged.")
    return RawRecording(leads, notes, preferred=RHYTHM_LEAD)
