"""Open a recording in any supported format. The format is recognised by content, and the extension is only a hint."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.io import kardia, sheets, trees, xdf
from ecglens.io.archives import is_archive, is_zip, unpack, zip_names
from ecglens.io.arrays import read_npy
from ecglens.io.bids import bids_metadata, read_bids
from ecglens.io.biopac import is_acq, read_acq
from ecglens.io.brainvision import is_brainvision_header, read_brainvision
from ecglens.io.cardiographs import find_parser, read_cardiograph
from ecglens.io.cardiosoft import is_cardiosoft, read_cardiosoft
from ecglens.io.discovery import brainvision_header, files_in, wfdb_header
from ecglens.io.edf import is_edf, read_edf
from ecglens.io.fhir import is_fhir, read_fhir
from ecglens.io.leads import MIN_SAMPLES, NoRecordingError, RawRecording, check_size
from ecglens.io.tables.workbooks import PARQUET_SIGNATURE, XLS_SIGNATURE
from ecglens.io.text.table import is_text, read_text
from ecglens.io.unsupported import describe_unsupported
from ecglens.io.wav import is_wav, read_wav
from ecglens.io.xml_files import check_xml, is_xml

_HEAD_BYTES = 2**16
_SMALL_FILE_BYTES = 2**14
_MAX_ARCHIVE_FILES = 40


@dataclass(frozen=True)
class InputFile:
    """A file that is being opened, with what the readers need to know about it."""

    path: Path
    head: bytes  # the file's first bytes
    given_hz: float | None  # the rate that the user gave
    stack: ExitStack  # holds temporary files until the recording is closed
    is_from_archive: bool

    @property
    def extension(self) -> str:
        """The file's extension, in lower case and with its dot."""
        return self.path.suffix.lower()


class Format(NamedTuple):
    """How to recognise and read one format.

    A file whose content matches no format goes to the reader that lists its extension, which then names the fault.
    """

    matches: Callable[[InputFile], bool]
    read: Callable[[InputFile], RawRecording]
    extensions: tuple[str, ...] = ()


def _is_workbook(file: InputFile) -> bool:
    if file.head.startswith(XLS_SIGNATURE):
        return True
    return is_zip(file.head) and "xl/workbook.xml" in zip_names(file.path)


def _is_npz(file: InputFile) -> bool:
    names = zip_names(file.path) if is_zip(file.head) else []
    return bool(names) and all(name.endswith(".npy") for name in names)


def _read_archive(file: InputFile) -> RawRecording:
    """Read the one recording in an archive, ignoring other files such as a README."""
    if file.is_from_archive:
        raise EcglensError("it is an archive within an archive, and nested ones are not read. Unpack it first")
    # Some formats, such as .numbers, are archives. Only the extension tells, since a tar starts with a file's name.
    if message := describe_unsupported(b"", file.extension):
        raise NoRecordingError(message)
    paths = files_in(unpack(file.path, file.stack))
    if len(paths) == 1:
        return _read(paths[0], file.given_hz, file.stack, is_from_archive=True)
    recordings = []
    for path in paths[:_MAX_ARCHIVE_FILES]:
        try:
            recording = _read(path, file.given_hz, file.stack, is_from_archive=True)
        except NoRecordingError:
            continue
        if max(lead.n_samples for lead in recording.leads) >= MIN_SAMPLES:
            recordings.append(recording)
        if len(recordings) > 1:
            break
    if len(recordings) > 1 or len(paths) > _MAX_ARCHIVE_FILES:
        raise EcglensError("this archive holds several recordings. Unpack it, and give its folder")
    if not recordings:
        raise NoRecordingError("this archive holds no recording")
    return recordings[0]


def _read_xml(file: InputFile) -> RawRecording:
    check_xml(file.path, file.head)
    if is_cardiosoft(file.head):
        return read_cardiosoft(file.path)
    if is_fhir(file.head):
        return read_fhir(file.path, file.head)
    if parser := find_parser(file.path, file.head):
        return read_cardiograph(file.path, parser, file.stack)
    raise NoRecordingError(
        "it is XML or HTML, but none of HL7 aECG, FHIR, GE MUSE, GE CardioSoft, Philips Sierra and Mortara. "
        "If it is an ECG, export it as HL7 aECG, DICOM or SCP-ECG"
    )


def _read_binary_cardiograph(file: InputFile) -> RawRecording:
    if parser := find_parser(file.path, file.head):
        return read_cardiograph(file.path, parser, file.stack)
    raise EcglensError(f"it is truncated, or is not the {file.path.suffix} file that its name says")


# The formats are tried in this order. WFDB comes before all of them, because its signal files have no signature.
FORMATS = {
    "BrainVision": Format(lambda file: is_brainvision_header(file.head), lambda file: read_brainvision(file.path)),
    "EDF": Format(lambda file: is_edf(file.head), lambda file: read_edf(file.path), (".edf", ".bdf")),
    "NumPy": Format(
        lambda file: file.head.startswith(b"\x93NUMPY"), lambda file: read_npy(file.path, file.given_hz), (".npy",)
    ),
    "MATLAB": Format(
        lambda file: file.head.startswith((b"MATLAB 5", b"MATLAB 7")),
        lambda file: trees.read_tree(file.path, file.given_hz, file.stack, is_matlab=True),
        (".mat",),
    ),
    "HDF5": Format(
        lambda file: trees.is_hdf5(file.head),
        lambda file: trees.read_tree(file.path, file.given_hz, file.stack, is_matlab=file.extension == ".mat"),
    ),
    "Parquet": Format(
        lambda file: file.head.startswith(PARQUET_SIGNATURE),
        lambda file: sheets.read_parquet(file.path, file.given_hz, file.stack),
    ),
    "Excel": Format(_is_workbook, lambda file: sheets.read_workbook(file.path, file.given_hz, file.stack)),
    "npz": Format(_is_npz, lambda file: trees.read_npz(file.path, file.given_hz, file.stack)),
    "Kardia": Format(lambda file: file.head.startswith(kardia.SIGNATURE), lambda file: kardia.read_atc(file.path)),
    "WAV": Format(lambda file: is_wav(file.head), lambda file: read_wav(file.path, file.given_hz), (".wav",)),
    "XDF": Format(lambda file: file.head.startswith(xdf.SIGNATURE), lambda file: xdf.read_xdf(file.path)),
    "BIDS": Format(
        lambda file: bool(bids_metadata(file.path)),
        lambda file: read_bids(file.path, file.head, file.given_hz, file.stack),
    ),
    "archive": Format(lambda file: is_archive(file.head), _read_archive),
    "XML": Format(lambda file: is_xml(file.head), _read_xml),
    "FHIR": Format(lambda file: is_fhir(file.head), lambda file: read_fhir(file.path, file.head)),
    "BIOPAC": Format(lambda file: is_acq(file.head), lambda file: read_acq(file.path), (".acq",)),
    "cardiograph": Format(
        lambda file: bool(find_parser(file.path, file.head)),
        _read_binary_cardiograph,
        (".dcm", ".scp", ".mwf", ".mfer"),
    ),
    "text": Format(lambda file: is_text(file.head), lambda file: read_text(file.path, file.given_hz, file.stack)),
}


def _explain_refusal(file: InputFile, cause: str) -> str:
    """Improve the message for a file that holds no recording, where its name or first bytes say what it is."""
    if message := describe_unsupported(file.head, file.extension):
        return message
    if file.extension == ".dat":
        return f"{cause}. If it is a WFDB signal file, {file.path.stem}.hea must lie beside it"
    if file.extension in (".eeg", ".vmrk"):
        return f"{cause}. If it is part of a BrainVision recording, {file.path.stem}.vhdr must lie beside it"
    if file.path.name.endswith("physio.json"):
        return "it is the sidecar of a BIDS recording. Give the .tsv.gz file that it describes"
    if file.extension == ".json" and not is_fhir(file.head):
        return "it is JSON, but not FHIR. If it holds an ECG, save the samples as CSV"
    return cause


def _read(path: Path, given_hz: float | None, stack: ExitStack, *, is_from_archive: bool = False) -> RawRecording:
    if header := wfdb_header(path):
        from ecglens.io.wfdb_reader import read_wfdb  # wfdb is slow to import.

        return read_wfdb(header, stack)
    if not path.is_file():
        raise EcglensError("it is not a regular file" if path.exists() else "there is no such file")
    path = brainvision_header(path) or path
    check_size(path.stat().st_size, "it has")
    with path.open("rb") as stream:
        file = InputFile(path, stream.read(_HEAD_BYTES), given_hz, stack, is_from_archive)

    by_extension = next((known for known in FORMATS.values() if file.extension in known.extensions), None)
    by_content = next((known for known in FORMATS.values() if known.matches(file)), None)
    chosen = by_content or by_extension
    try:
        if chosen is None:
            raise NoRecordingError("it is not text, and is in none of the formats that ecglens reads")
        return chosen.read(file)
    except NoRecordingError as error:
        if by_extension and by_content is FORMATS["text"]:  # A truncated binary file can look like text.
            return by_extension.read(file)
        raise NoRecordingError(_explain_refusal(file, str(error))) from None


@contextmanager
def open_recording(path: Path, given_hz: float | None = None) -> Iterator[RawRecording]:
    """Open a recording, whose leads can be read until the `with` block ends.

    `given_hz` is the rate that the user gave. It lets a file be opened whose own timing is contradictory, but it is
    `leads.candidates` that applies it to the leads.
    """
    with ExitStack() as stack:
        yield _read(path, given_hz, stack)


@contextmanager
def open_with_default_rate(path: Path, default_hz: float | None) -> Iterator[RawRecording]:
    """Open a recording at the rate that it states. `default_hz` is only a fallback, since a folder may mix rates."""
    with ExitStack() as stack:
        try:
            recording = stack.enter_context(open_recording(path))
        except EcglensError:
            if default_hz is None:
                raise
            recording = stack.enter_context(open_recording(path, default_hz))
        yield recording


def is_no_recording(path: Path) -> bool:
    """Return whether a small file is certainly not a recording. A large file is too slow to check in advance."""
    try:
        if path.is_file() and (path.stat().st_size > _SMALL_FILE_BYTES or wfdb_header(path)):
            return False
        with open_recording(path):
            return False
    except Exception as error:  # Any other fault is reported later, when the file is analyzed.
        return isinstance(error, NoRecordingError) or not path.is_file()
