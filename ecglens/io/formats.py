"""Open a recording in any of the formats. A format is told by its content, and the extension is a hint."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ecglens.core.errors import EcglensError
from ecglens.io.archives import is_archive, is_zip, unpack, zip_names
from ecglens.io.arrays import read_npy
from ecglens.io.biopac import is_acq, read_acq
from ecglens.io.cardiographs import check_xml, is_xml, parser_of, read_cardiograph
from ecglens.io.discovery import files_in, wfdb_header
from ecglens.io.edf import is_edf, read_edf
from ecglens.io.leads import FEWEST_SAMPLES, NoRecordingError, RawRecording, check_size
from ecglens.io.sheets import OLD_EXCEL, PARQUET, read_parquet, read_workbook
from ecglens.io.text.table import is_text, read_text
from ecglens.io.trees import HDF5, read_npz, read_tree

_HEAD_BYTES = 2**16
_MOST_TRIED = 40  # files of an archive


class InputFile(NamedTuple):
    path: Path
    head: bytes
    given_hz: float | None
    stack: ExitStack
    is_unpacked: bool


class Format(NamedTuple):
    fits: Callable[[InputFile], bool]
    read: Callable[[InputFile], RawRecording]
    extensions: tuple[str, ...] = ()  # that decide for a file whose content fits no format, so that its fault is named


def _zipped(source: InputFile, holds: Callable[[list[str]], bool]) -> bool:
    return is_zip(source.head) and holds(zip_names(source.path))


def _read_archive(source: InputFile) -> RawRecording:
    if source.is_unpacked:
        raise EcglensError("it is an archive within an archive, and nested ones are not read. Unpack it first")
    paths, found, others = files_in(unpack(source.path, source.stack)), [], []
    for path in paths[:_MOST_TRIED]:
        try:
            recording = _read(path, source.given_hz, source.stack, is_unpacked=True)
        except NoRecordingError as error:
            others.append(error)
            continue
        found += [recording] * (len(paths) == 1 or max(lead.n_samples for lead in recording.leads) >= FEWEST_SAMPLES)
        if len(found) > 1:
            break
    if len(found) > 1 or len(paths) > _MOST_TRIED:
        raise EcglensError("this archive holds several recordings. Unpack it, and give its folder")
    if not found:
        raise others[0] if len(others) == len(paths) == 1 else NoRecordingError("this archive holds no recording")
    return found[0]


def _read_xml(source: InputFile) -> RawRecording:
    check_xml(source.path, source.head)
    if parser := parser_of(source.path, source.head):
        return read_cardiograph(source.path, parser)
    raise NoRecordingError("it is XML or HTML, and none of HL7 aECG, GE MUSE, Philips Sierra and Mortara")


def _read_device(source: InputFile) -> RawRecording:
    if parser := parser_of(source.path, source.head):
        return read_cardiograph(source.path, parser)
    raise EcglensError(f"it is truncated, or is not the {source.path.suffix} file that its name says")


# In the order in which they are tried.
FORMATS = {
    "EDF": Format(lambda s: is_edf(s.head), lambda s: read_edf(s.path), (".edf", ".bdf")),
    "NumPy": Format(lambda s: s.head.startswith(b"\x93NUMPY"), lambda s: read_npy(s.path, s.given_hz), (".npy",)),
    "MATLAB": Format(
        lambda s: s.head.startswith((b"MATLAB 5", b"MATLAB 7")),
        lambda s: read_tree(s.path, s.given_hz, s.stack, is_matlab=True),
        (".mat",),
    ),
    "HDF5": Format(
        lambda s: any(s.head.startswith(HDF5, offset) for offset in (0, 512, 1024, 2048)),
        lambda s: read_tree(s.path, s.given_hz, s.stack, is_matlab=s.path.suffix.lower() == ".mat"),
    ),
    "Parquet": Format(lambda s: s.head.startswith(PARQUET), lambda s: read_parquet(s.path, s.given_hz, s.stack)),
    "Excel": Format(
        lambda s: s.head.startswith(OLD_EXCEL) or _zipped(s, lambda names: "xl/workbook.xml" in names),
        lambda s: read_workbook(s.path, s.given_hz, s.stack),
    ),
    "npz": Format(
        lambda s: _zipped(s, lambda names: all(name.endswith(".npy") for name in names) and bool(names)),
        lambda s: read_npz(s.path, s.given_hz, s.stack),
    ),
    "archive": Format(lambda s: is_archive(s.head), _read_archive),
    "XML": Format(lambda s: is_xml(s.head), _read_xml),
    "BIOPAC": Format(lambda s: is_acq(s.head), lambda s: read_acq(s.path), (".acq",)),
    "device": Format(lambda s: bool(parser_of(s.path, s.head)), _read_device, (".dcm", ".scp", ".mwf", ".mfer")),
    "text": Format(lambda s: is_text(s.head), lambda s: read_text(s.path, s.given_hz, s.stack)),
}


def _read(path: Path, given_hz: float | None, stack: ExitStack, *, is_unpacked: bool = False) -> RawRecording:
    if header := wfdb_header(path):
        from ecglens.io.wfdb_reader import read_wfdb

        return read_wfdb(header, stack)
    if not path.is_file():
        raise EcglensError("it is no plain file" if path.exists() else "there is no such file")
    check_size(path.stat().st_size, "it has")
    with path.open("rb") as stream:
        source, suffix = InputFile(path, stream.read(_HEAD_BYTES), given_hz, stack, is_unpacked), path.suffix.lower()
    named = next((form for form in FORMATS.values() if suffix in form.extensions), None)
    form = next((form for form in FORMATS.values() if form.fits(source)), named)
    try:
        if form is None:
            raise NoRecordingError("it is not text, and is in none of the formats that ecglens reads")
        return form.read(source)
    except NoRecordingError as error:
        if named and form is FORMATS["text"]:
            return named.read(source)
        hint = f". If it is a WFDB signal file, {path.stem}.hea must lie beside it" if suffix == ".dat" else ""
        raise NoRecordingError(f"{error}{hint}") from None


@contextmanager
def open_recording(path: Path, given_hz: float | None = None) -> Iterator[RawRecording]:
    """The leads can be read until the block ends. `given_hz` settles a file that contradicts itself."""
    with ExitStack() as stack:
        yield _read(path, given_hz, stack)


def is_no_recording(path: Path) -> bool:
    """Of a small file. A large one shows what it is only when it is read in earnest."""
    try:
        if path.is_file() and (path.stat().st_size > _HEAD_BYTES // 4 or wfdb_header(path)):
            return False
        with open_recording(path):
            return False
    except Exception as error:  # Any other fault is named when the file's turn comes.
        return isinstance(error, NoRecordingError) or not path.is_file()
