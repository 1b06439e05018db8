"""Read the formats of cardiographs and Holter recorders with ecgdatakit.

Only the leads are taken from a file. Nothing about the patient is.
"""

import re
import warnings
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecglens.core.errors import EcglensError
from ecglens.core.resources import require_resources
from ecglens.io.damage import report_damage
from ecglens.io.dicom import is_dicom, rhythm_group_file
from ecglens.io.leads import Lead, RawRecording, cut_short_note
from ecglens.io.xml_files import is_xml

RHYTHM_LEAD = "II"  # Cardiologists read the rhythm in lead II, so it is preferred among equally good leads.
_FORMAT_OF_PARSER = {
    "DICOMWaveformParser": "DICOM",
    "HL7aECGParser": "HL7 aECG",
    "SCPECGParser": "SCP-ECG",
    "GEMuseXMLParser": "GE MUSE",
    "SierraXMLParser": "Philips Sierra",
    "MortaraEL250Parser": "Mortara",
    "MFERParser": "MFER",
    "ISHNEHolterParser": "ISHNE",
}
# The library's warnings can quote a patient's data, so each one that matters is replaced by a note of our own.
_NOTE_OF_WARNING = {
    r"the first is read|not loaded|Additional \w+ waveform|redefine": "Further waveforms in the file were not read.",
    r"CRC|checksum": "A checksum of the file does not match, so it may be damaged.",
    r"concatenated without a gap": "The file's frames do not follow on from each other, and were joined.",
}
_TRUNCATION_WARNING = r"may be truncated|data shorter than|with no waveform data"
_ISHNE_LEAD_OFF = -32768  # ISHNE stores this value while a lead is disconnected.
_MEMORY_PER_BYTE = 6  # The library holds the file's bytes and every lead as float64.


def find_parser(path: Path, head: bytes) -> Any:
    """Return the ecgdatakit parser class for a file, or None if the file is in none of its formats that we use."""
    if not is_xml(head) and not re.search(b"[\0-\x08]", head):
        return None  # Plain text needs no slow import.
    from ecgdatakit import FileParser

    parsers = {parser.__name__: parser for parser in FileParser().parsers if parser.__name__ in _FORMAT_OF_PARSER}
    if is_dicom(head):
        return parsers["DICOMWaveformParser"]
    return next((parser for parser in parsers.values() if parser.can_parse(path, head)), None)


def _ishne_length_notes(record: Any, ends_within_frame: bool) -> list[str]:
    """Compare an ISHNE file's length with its header.

    Writers differ in what the header counts: samples per lead, samples of all leads, bytes, or the planned hours.
    """
    promised, n_leads = record.raw_metadata["ecg_size"], len(record.leads)
    held, rate_hz = len(record.leads[0].samples), record.leads[0].sampling_rate
    if promised <= held + 1 or promised in (held * n_leads, 2 * held * n_leads):
        return ["The file is cut short: it ends within its last sample."] if ends_within_frame else []
    if promised % (3600 * rate_hz) == 0:
        return ["The file is shorter than the hours that its header states."]
    return [cut_short_note(promised - held, rate_hz)]


def _read(lead: Any, missing_value: float, start: int, stop: int) -> np.ndarray:
    samples = np.array(lead.samples[start:stop], np.float64)
    samples[samples == missing_value] = np.nan
    if lead.is_raw:
        return samples * (lead.resolution or 1) + lead.offset
    return samples


def read_cardiograph(path: Path, parser: Any, stack: ExitStack) -> RawRecording:
    """Read a file with the parser that `find_parser` returned for it."""
    format_name = _FORMAT_OF_PARSER[parser.__name__]
    require_resources(f"this {format_name} file", memory=_MEMORY_PER_BYTE * path.stat().st_size)
    notes: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught, report_damage(format_name, path):
        if format_name == "DICOM":
            path, notes = rhythm_group_file(path, stack)
        record = parser().parse(path)
    warning_text = "\n".join(str(warning.message) for warning in caught)
    is_truncated = bool(re.search(_TRUNCATION_WARNING, warning_text))
    is_ishne = format_name == "ISHNE"
    # ISHNE interleaves its leads, so the start of a truncated file is a valid recording. The other formats do not.
    if (is_truncated and not is_ishne) or not any(len(lead.samples) for lead in record.leads):
        raise EcglensError(f"it is a truncated {format_name} file: it holds fewer samples than it promises")
    notes += [note for pattern, note in _NOTE_OF_WARNING.items() if re.search(pattern, warning_text)]
    if is_ishne:
        notes += _ishne_length_notes(record, is_truncated)
    leads = [
        Lead(
            name=lead.label or f"signal {number}",
            n_samples=len(lead.samples),
            read=partial(_read, lead, _ISHNE_LEAD_OFF if is_ishne else np.nan),
            rate_hz=float(lead.sampling_rate),
            unit=lead.resolution_unit if lead.is_raw else lead.units,
        )
        for number, lead in enumerate(record.leads, 1)
    ]
    return RawRecording(leads, notes, preferred=RHYTHM_LEAD)
