"""The formats of cardiographs and Holters, through ecgdatakit. Only the leads are taken, and nothing of the patient."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.core.text import encoding_of
from ecglens.io.leads import Lead, NoRecordingError, RawRecording

_PARSERS = {
    "DICOMWaveformParser": "DICOM",
    "HL7aECGParser": "HL7 aECG",
    "SCPECGParser": "SCP-ECG",
    "GEMuseXMLParser": "GE MUSE",
    "SierraXMLParser": "Philips Sierra",
    "MortaraEL250Parser": "Mortara",
    "MFERParser": "MFER",
    "ISHNEHolterParser": "ISHNE",
}
# The library's warnings can quote a patient's data, so each that matters has a note of our own.
_NOTES = {
    r"the first is read|not loaded|Additional \w+ waveform|redefine": "Further waveforms in the file were not read.",
    r"CRC|checksum": "A checksum of the file does not match, so it may be damaged.",
    r"concatenated without a gap": "The file's frames do not follow on from each other, and were joined.",
}
_TRUNCATED = r"may be truncated|data shorter than|with no waveform data"
_ISHNE_FAULT = -32768  # marks a lead that was off


def is_xml(head: bytes) -> bool:
    return bool(re.match(r"[\s\ufeff]*<[?!A-Za-z]", head[:512].decode(encoding_of(head), "replace")))


def parser_of(path: Path, head: bytes) -> Any:
    """None for any other format."""
    if not is_xml(head) and not re.search(b"[\0-\x08]", head):
        return None
    from ecgdatakit import FileParser

    return next((p for p in FileParser().parsers if p.__name__ in _PARSERS and p.can_parse(path, head)), None)


def check_xml(path: Path, head: bytes) -> None:
    """GE's own exports name a DTD beside them, which is never read. Any other reference is refused."""
    with path.open(encoding=encoding_of(head), errors="replace") as stream:
        text = stream.read(2**20)
    outside = r"""<!DOCTYPE[^>\[]*(PUBLIC|SYSTEM\s*["'](?![\w-]+\.dtd["']))|w3\.org/\d+/XInclude"""
    if "<!ENTITY" in text or (re.search(outside, text) and not re.search("(?i)<!DOCTYPE (html|svg|plist)", text)):
        raise EcglensError("it is XML with entities or external references, which ecglens does not read")


def _check_dicom(path: Path) -> None:
    import pydicom

    dataset = pydicom.dcmread(path, defer_size=1024)
    if "WaveformSequence" not in dataset and {"PixelData", "Rows", "EncapsulatedDocument"} & set(dataset.dir()):
        raise NoRecordingError("it is a DICOM image or document, and holds no waveform")


def _check_length(record: Any) -> list[str]:
    """ISHNE's writers count samples a lead, samples in all, or bytes, or state the hours that were planned."""
    promised, lead = record.raw_metadata["ecg_size"], record.leads[0]
    held, n_leads = len(lead.samples), len(record.leads)
    if promised <= held + 1 or promised in (held * n_leads, 2 * held * n_leads):
        return []
    if promised % (3600 * lead.sampling_rate):
        raise EcglensError(f"it is truncated: its header promises {promised:,} samples, but it holds {held:,}")
    return ["The file is shorter than the hours that its header states."]


def _read(lead: Any, invalid: float, start: int, stop: int) -> np.ndarray:
    samples = np.array(lead.samples[start:stop], np.float64)
    samples[samples == invalid] = np.nan
    return samples * (lead.resolution or 1) + lead.offset if lead.is_raw else samples


def read_cardiograph(path: Path, parser: Any) -> RawRecording:
    kind = _PARSERS[parser.__name__]
    require_resources(f"this {kind} file", memory=6 * path.stat().st_size)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if kind == "DICOM":
                _check_dicom(path)
            record = parser().parse(path)
        except EcglensError:
            raise
        except Exception as error:  # The library raises many kinds for a damaged file.
            cause = str(error).replace(str(path), "the file").replace(path.name, "the file")
            raise EcglensError(f"it is a truncated or damaged {kind} file: {cause[:200]}") from None
    said = "\n".join(str(warning.message) for warning in caught)
    if re.search(_TRUNCATED, said) or not any(len(lead.samples) for lead in record.leads):
        raise EcglensError(f"it is a truncated {kind} file: it holds fewer samples than it promises")
    notes = [note for pattern, note in _NOTES.items() if re.search(pattern, said)]
    notes += _check_length(record) if kind == "ISHNE" else []
    leads = [
        Lead(
            lead.label or f"signal {number}",
            len(lead.samples),
            partial(_read, lead, _ISHNE_FAULT if kind == "ISHNE" else np.nan),
            float(lead.sampling_rate),
            lead.resolution_unit if lead.is_raw else lead.units,
        )
        for number, lead in enumerate(record.leads, 1)
    ]
    # Cardiologists read the rhythm in lead II, and the first of equally good leads is taken.
    return RawRecording(leads, notes, preferred="II")
