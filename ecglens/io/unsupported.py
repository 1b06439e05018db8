"""Name the formats that ecglens does not read, and say how to get a readable file from each."""

import re
from typing import NamedTuple


class UnsupportedFormat(NamedTuple):
    """A format that is recognised by a regular expression for its first bytes, or by its extension."""

    description: str
    signature: bytes | None
    extensions: tuple[str, ...]
    advice: str


_PICTURE_ADVICE = "A picture of an ECG holds no samples. Export the recording from the device's software as XML or CSV"
_MNE_ADVICE = "Export it as EDF from the recording software, or with mne.export.export_raw"
_UNPACK_ADVICE = "Unpack it first"

_FORMATS = (
    UnsupportedFormat("a PDF document", rb"%PDF", (".pdf",), _PICTURE_ADVICE),
    UnsupportedFormat(
        "an image",
        rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\x00|MM\x00\*",
        (".png", ".jpg", ".jpeg", ".gif", ".tif", ".tiff", ".bmp", ".heic", ".webp", ".svg"),
        _PICTURE_ADVICE,
    ),
    UnsupportedFormat(
        "a compressed audio file", rb"fLaC|OggS|ID3", (".flac", ".ogg", ".mp3", ".m4a"), "Convert it to WAV"
    ),
    UnsupportedFormat("a GDF file", rb"GDF \d", (".gdf",), _MNE_ADVICE),
    UnsupportedFormat("a FIF file", None, (".fif",), _MNE_ADVICE),
    UnsupportedFormat("an EEGLAB data set with a separate data file", None, (".set", ".fdt"), _MNE_ADVICE),
    UnsupportedFormat("a Neuroscan or ANT file", None, (".cnt",), _MNE_ADVICE),
    UnsupportedFormat("a Nihon Kohden file", rb"(EEG|QI)-\d{3}", (), _MNE_ADVICE),
    UnsupportedFormat("a Micromed file", rb"\* MICROMED", (), "Export it as EDF"),
    UnsupportedFormat("an Embla file", rb"Embla data file", (".ebm",), "Export it as EDF"),
    UnsupportedFormat("a LabChart file", None, (".adicht", ".adidat"), "Export it from LabChart as text or MATLAB"),
    UnsupportedFormat("a Spike2 file", None, (".smr", ".smrx"), "Export it from Spike2 as text or MATLAB"),
    UnsupportedFormat(
        "an Axon ABF file", rb"ABF[ 2]", (".abf",), "Save the ECG channel as CSV, for example with pyabf"
    ),
    UnsupportedFormat(
        "a LabVIEW TDMS file", rb"TDSm", (".tdms",), "Save the ECG channel as CSV, for example with npTDMS"
    ),
    UnsupportedFormat(
        "a VitalDB file", rb"VITA", (".vital",), "Export the ECG track from Vital Recorder as CSV or EDF"
    ),
    UnsupportedFormat("a Movesense log", rb"SBEM", (".sbem",), "Convert it to CSV with Movesense's tools"),
    UnsupportedFormat("a Garmin FIT file", rb".{8}\.FIT", (".fit",), "Export the ECG's samples as CSV"),
    UnsupportedFormat(
        "the index of an Apple Health export",
        rb".{0,200}<!DOCTYPE HealthData",
        (),
        "Give the CSV files in its folder electrocardiograms",
    ),
    UnsupportedFormat("an HL7 version 2 message", rb"\x0b?MSH\|", (".hl7",), "Export the ECG as HL7 aECG or FHIR"),
    UnsupportedFormat("an SQLite database", rb"SQLite format 3", (), "Export the table of samples as CSV"),
    UnsupportedFormat("an Arrow or Feather file", rb"ARROW1|FEA1", (".feather",), "Save it as Parquet or CSV"),
    UnsupportedFormat("an R data file", rb"RD[XA][23]\n", (".rds", ".rdata", ".rda"), "Save it with write.csv"),
    UnsupportedFormat(
        "a Python pickle",
        rb"\x80[\x04\x05]\x95",
        (".pkl", ".pickle"),
        "Loading one can run code. Save the signal with numpy.save or as CSV",
    ),
    UnsupportedFormat(
        "an OpenDocument, Numbers or binary Excel spreadsheet",
        None,
        (".ods", ".numbers", ".xlsb"),
        "Save it as .xlsx or CSV",
    ),
    UnsupportedFormat("a 7-Zip archive", rb"7z\xbc\xaf", (".7z",), _UNPACK_ADVICE),
    UnsupportedFormat("a RAR archive", rb"Rar!", (".rar",), _UNPACK_ADVICE),
    UnsupportedFormat("a Zstandard archive", rb"\x28\xb5\x2f\xfd", (".zst",), _UNPACK_ADVICE),
)


def describe_unsupported(head: bytes, extension: str) -> str | None:
    """Return the error message for a file in a known format that we do not read, or None for any other file."""
    matches = [known for known in _FORMATS if known.signature and re.match(known.signature, head, re.S)]
    matches += [known for known in _FORMATS if extension in known.extensions]
    if not matches:
        return None
    return f"it is {matches[0].description}, which ecglens does not read. {matches[0].advice}"
