"""Prepare a DICOM waveform for ecgdatakit, which needs the standard file header and reads only the first group."""

import io
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ecglens.io.archives import temporary_folder
from ecglens.io.leads import MIN_DURATION_S, NoRecordingError
from ecglens.io.names import is_other_signal

_PREFIX = b"DICM"
_PREAMBLE_BYTES = 128
_SOP_CLASS_ROOT = b"1.2.840.10008."  # The identifier of every standard kind of DICOM object starts with this.
_FIRST_TAG_GROUPS = (b"\2\0", b"\x08\0", b"\0\x08")  # File meta information, or a data set in either byte order


def is_dicom(head: bytes) -> bool:
    """Return whether a file is DICOM, with or without the 128-byte preamble."""
    if head.startswith(_PREFIX, _PREAMBLE_BYTES):
        return True
    return head.removeprefix(_PREFIX).startswith(_FIRST_TAG_GROUPS) and _SOP_CLASS_ROOT in head[:1024]


def _duration_s(group: Any) -> float:
    rate_hz = float(group.get("SamplingFrequency") or 0)
    return int(group.get("NumberOfWaveformSamples") or 0) / rate_hz if rate_hz > 0 else 0


def _is_median_beat(group: Any) -> bool:
    return bool(re.search("median|averag|representative", str(group.get("MultiplexGroupLabel") or ""), re.I))


def _may_hold_ecg(group: Any) -> bool:
    """Return False for a group whose channels are all named as other signals, such as pressures."""
    channels = group.get("ChannelDefinitionSequence") or []
    sources = [source for channel in channels for source in channel.get("ChannelSourceSequence") or []]
    return not sources or not all(is_other_signal(str(source.get("CodeMeaning") or "")) for source in sources)


def _read_dataset(path: Path) -> Any:
    import pydicom

    with path.open("rb") as stream:
        if stream.read(len(_PREFIX)) == _PREFIX and stream.read(2) in _FIRST_TAG_GROUPS:  # The preamble alone is lost.
            stream.seek(len(_PREFIX))
            return pydicom.dcmread(io.BytesIO(stream.read()), force=True)
    return pydicom.dcmread(path, defer_size=1024, force=True)


def rhythm_group_file(path: Path, stack: ExitStack) -> tuple[Path, list[str]]:
    """Return a standard DICOM file whose first waveform group is the recording, and notes on what was left out.

    The recording is the longest group that is not labelled as a median beat or as other signals. Labels are optional,
    so the order of the groups says nothing. The file is `path` itself if it needs no change, and otherwise a copy.
    """
    from pydicom import uid

    dataset = _read_dataset(path)
    groups = list(dataset.get("WaveformSequence") or [])
    if not groups:
        if {"PixelData", "Rows", "EncapsulatedDocument"} & set(dataset.dir()):
            raise NoRecordingError(
                "it is a DICOM image or document, and holds no waveform. Export the ECG as a DICOM waveform or as XML"
            )
        raise ValueError("it has no waveform sequence")
    rhythm = max(groups, key=lambda group: (not _is_median_beat(group), _may_hold_ecg(group), _duration_s(group)))
    if dataset.preamble is not None and len(groups) == 1:
        return path, []

    notes = []
    if any(group is not rhythm and _duration_s(group) >= MIN_DURATION_S for group in groups):
        notes.append("Further waveforms in the file were not read.")
    dataset.WaveformSequence = [rhythm]
    dataset.pop("WaveformAnnotationSequence", None)  # Annotations refer to the groups by their old numbers.
    dataset.preamble = bytes(_PREAMBLE_BYTES)
    if "TransferSyntaxUID" not in dataset.file_meta:
        is_implicit, is_little_endian = dataset.original_encoding
        explicit_syntax = uid.ExplicitVRLittleEndian if is_little_endian else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit_syntax
    copy = temporary_folder(stack) / path.name
    dataset.save_as(copy)
    return copy, notes
