"""BIOPAC's AcqKnowledge files, through bioread."""

import logging
from pathlib import Path

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.io.archives import Budget
from ecglens.io.leads import RawRecording, array_lead

_REVISIONS = range(30, 200)


def is_acq(head: bytes) -> bool:
    """A file starts with two unused bytes, its revision, and the length of its first header, in either byte order."""
    return head[:2] == b"\0\0" and any(
        int.from_bytes(head[2:6], order) in _REVISIONS and 300 < int.from_bytes(head[6:10], order) < 2**20
        for order in ("little", "big")
    )


def read_acq(path: Path) -> RawRecording:
    import bioread

    logging.getLogger("bioread").disabled = True  # It prints its own account of a fault.
    try:
        with path.open("rb") as stream:
            headers = bioread.read_headers(stream)
            promised = sum(channel.point_count * channel.sample_size for channel in headers.channels)
            if promised > path.stat().st_size and not headers.is_compressed:
                raise ValueError(f"its header promises {promised:,} bytes of samples")
            Budget(path).spend(promised)
            require_resources("this BIOPAC file", memory=6 * promised)
            stream.seek(0)
            channels = bioread.read(stream).channels
        leads = [array_lead(c.name.strip(), c.data, float(c.samples_per_second), c.units) for c in channels]
    except EcglensError:
        raise
    except Exception as error:  # The library raises many kinds for a damaged file.
        raise EcglensError(f"it is a truncated or damaged BIOPAC file: {str(error)[:200]}") from None
    if not leads:
        raise EcglensError("it is a truncated or damaged BIOPAC file: it has no channel")
    return RawRecording(leads)
