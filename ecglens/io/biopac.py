"""Read BIOPAC AcqKnowledge (`.acq`) files with bioread."""

import logging
from pathlib import Path

from ecglens.core.resources import require_resources
from ecglens.io.archives import UnpackBudget
from ecglens.io.damage import report_damage
from ecglens.io.leads import RawRecording, array_lead

_FILE_REVISIONS = range(30, 200)
_HEADER_BYTES = range(301, 2**20)
_MEMORY_PER_BYTE = 6  # bioread keeps each channel both as stored and as float64.


def is_acq(head: bytes) -> bool:
    """Return whether a file starts with two unused bytes, a revision and a header length, in either byte order."""
    return head[:2] == b"\0\0" and any(
        int.from_bytes(head[2:6], order) in _FILE_REVISIONS and int.from_bytes(head[6:10], order) in _HEADER_BYTES
        for order in ("little", "big")
    )


def read_acq(path: Path) -> RawRecording:
    """Read every channel of an AcqKnowledge file, each at its own rate."""
    import bioread

    logging.getLogger("bioread").disabled = True  # It would print its own description of a fault beside ours.
    with report_damage("BIOPAC", path), path.open("rb") as stream:
        headers = bioread.read_headers(stream)
        promised_bytes = sum(channel.point_count * channel.sample_size for channel in headers.channels)
        if promised_bytes > path.stat().st_size and not headers.is_compressed:
            raise ValueError(f"its header promises {promised_bytes:,} bytes of samples")
        UnpackBudget(path).spend(promised_bytes)
        require_resources("this BIOPAC file", memory=_MEMORY_PER_BYTE * promised_bytes)
        stream.seek(0)
        leads = [
            array_lead(channel.name.strip(), channel.data, float(channel.samples_per_second), channel.units)
            for channel in bioread.read(stream).channels
        ]
        if not leads:
            raise ValueError("it has no channel")
    return RawRecording(leads)
