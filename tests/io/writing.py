"""One simulated lead, in whole microvolts at 250 Hz, written in each format. Those that can hold a name get one."""

import base64
import bz2
import gzip
import io
import lzma
import struct
import tarfile
import zipfile

import h5py
import numpy as np
import pandas as pd
import scipy.io

from ecglens.datasets.simulate import simulate_patient

VALUES = (1000 * simulate_patient("nsr", 12, 0).signals[:, 0]).round().astype("<i2")
PATIENT = "Zyxwvu"
TABLE = pd.DataFrame({"time (s)": np.arange(len(VALUES)) / 250, "II": VALUES})
CSV = TABLE.to_csv(index=False).encode()
BASE64 = base64.encodebytes(VALUES.tobytes()).decode()


def zipped(members):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        for name, data in members.items():
            (info := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return stream.getvalue()


def saved(write):
    write(stream := io.BytesIO())
    return stream.getvalue()


def hdf5(stream):
    with h5py.File(stream, "w") as file:
        file.create_group(PATIENT).attrs["sampling rate"] = 250
        file.create_dataset(f"{PATIENT}/raw/channel_1", data=VALUES[:, None]).attrs["sensor"] = "II"


def hdf5_of_records(stream):
    with h5py.File(stream, "w") as file:
        file["table"] = TABLE.to_records(index=False)


def matlab_cells(stream):
    with h5py.File(stream, "w") as file:
        name = file.create_dataset("#refs#/b", data=np.array([[73], [73]], np.uint16))
        name.attrs["MATLAB_class"] = np.bytes_("char")
        file["data"] = np.array([[file.create_dataset("#refs#/a", data=VALUES[None]).ref]], h5py.ref_dtype)
        file["labels"], file["Fs"] = np.array([[name.ref]], h5py.ref_dtype), [[250.0]]


def workbook(stream):
    with pd.ExcelWriter(stream) as book:
        pd.DataFrame([["Name", PATIENT], ["Sample rate", 250]]).to_excel(book, sheet_name="About", index=False)
        TABLE[["II"]].to_excel(book, sheet_name=PATIENT, index=False)


def old_workbook(stream):
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for row, cells in enumerate([list(TABLE), *TABLE.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(stream)


def dicom(stream, *, image=False):
    from pydicom import Dataset

    def dataset(**values):
        (made := Dataset()).update(values)
        return made

    def code(value, scheme, meaning):
        return [dataset(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]

    channel = dataset(ChannelSourceSequence=code("5.6.3-9-2", "SCPECG", "Lead II"), ChannelSensitivity=1)
    channel.ChannelSensitivityUnitsSequence = code("uV", "UCUM", "microvolt")
    group = dataset(NumberOfWaveformChannels=1, NumberOfWaveformSamples=len(VALUES), SamplingFrequency=250)
    group.update({"WaveformBitsAllocated": 16, "WaveformSampleInterpretation": "SS", "WaveformOriginality": "ORIGINAL"})
    group.ChannelDefinitionSequence = [channel]
    group.add_new("WaveformData", "OW", VALUES.tobytes())
    whole = dataset(PatientName=PATIENT, SOPClassUID="1.2.840.10008.5.1.4.1.1.9.1.2", SOPInstanceUID="1.2.3")
    whole.update({"Rows": 4, "Columns": 4} if image else {"WaveformSequence": [group]})
    whole.ensure_file_meta()
    whole.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    whole.save_as(stream, enforce_file_format=True)


def ishne():
    """Badilini 1998."""
    header = bytearray(522)
    header[:8], header[68:74] = b"ISHNE1.0", PATIENT.encode()
    struct.pack_into("<4i", header, 10, 0, len(VALUES), 522, 522)
    for offset, value in {156: 1, 158: 6, 206: 1000, 272: 250}.items():  # leads, which, nV a step, Hz
        struct.pack_into("<h", header, offset, value)
    return bytes(header) + VALUES.tobytes()


def scp():
    """The pointers, the leads and the rhythm, without Huffman coding."""
    leads = bytes([1, 0b1100]) + struct.pack("<IIB", 1, len(VALUES), 2) + b"\0"
    bodies = {3: leads, 6: struct.pack("<HHBBH", 1000, 4000, 0, 0, 2 * len(VALUES)) + VALUES.tobytes()}
    pointers, at = struct.pack("<HII", 0, 46, 7), 53
    for number, body in bodies.items():
        pointers, at = pointers + struct.pack("<HII", number, 16 + len(body), at), at + 16 + len(body)
    parts = [
        struct.pack("<HHIBB6s", 0, n, 16 + len(body), 20, 20, b"") + body
        for n, body in ({0: pointers} | bodies).items()
    ]
    return struct.pack("<HI", 0, at - 1) + b"".join(parts)


def mfer():
    tags = {0x40: b"MFR ".ljust(32), 1: b"\1", 4: struct.pack("<H", len(VALUES)), 5: b"\1", 6: b"\1", 9: b"\2"}
    tags |= {0x0B: b"\0\0\xfa\0", 0x0C: b"\0\xfa\1", 0x81: PATIENT.encode()}
    head = b"".join(bytes([tag, len(value)]) + value for tag, value in tags.items())
    return head + b"\x1e\x82" + struct.pack(">H", 2 * len(VALUES)) + VALUES.tobytes()


AECG = f"""<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{PATIENT}</name><component><series><component><sequenceSet>
<component><sequence><code code="TIME_RELATIVE"/><value><increment value="4" unit="ms"/></value></sequence></component>
<component><sequence><code code="MDC_ECG_LEAD_II"/><value><scale value="1" unit="uV"/>
<digits>{" ".join(map(str, VALUES))}</digits></value></sequence></component>
</sequenceSet></component></series></component></AnnotatedECG>"""
MUSE = f"""<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">
<RestingECG><PatientDemographics><PatientLastName>{PATIENT}</PatientLastName></PatientDemographics>
<Waveform><WaveformType>Rhythm</WaveformType><SampleBase>250</SampleBase><LeadData><LeadID>II</LeadID>
<LeadAmplitudeUnitsPerBit>1</LeadAmplitudeUnitsPerBit><WaveFormData>{BASE64}</WaveFormData></LeadData></Waveform>
</RestingECG>"""
MORTARA = f"""<ECG ACQUISITION_TIME="20240305100000"><SUBJECT LAST_NAME="{PATIENT}"/>
<CHANNEL NAME="II" BITS="16" FORMAT="SIGNED" UNITS_PER_MV="1000" SAMPLE_FREQ="250" DATA="{BASE64}"/></ECG>"""
_HEADER = f"a 1 250 {len(VALUES)}\na.dat 16 1/uV 16 0 0 0 0 II\n# {PATIENT}"
_STAMPED = TABLE[["II"]].set_index(pd.date_range("2024-03-05", periods=len(VALUES), freq="4ms", tz="UTC"))

FORMATS = {
    "csv.gz": lambda: gzip.compress(CSV),
    "csv.bz2": lambda: bz2.compress(CSV),
    "csv.xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped({"README": "Our ECG", f"{PATIENT}/a.csv": CSV, "__MACOSX/a": CSV}),
    "wfdb.tgz": lambda: tarred({"./a.hea": _HEADER.encode(), "./a.dat": VALUES.tobytes()}),
    "xlsx.gz": lambda: gzip.compress(saved(workbook)),
    "npz": lambda: saved(lambda out: np.savez_compressed(out, II=VALUES, fs=250, about=np.array({"a": 1}))),
    "mat": lambda: saved(
        lambda out: scipy.io.savemat(out, {"data": VALUES, "isi": 4, "isi_units": "ms", "labels": "II"})
    ),
    "cells.mat": lambda: saved(matlab_cells),
    "h5": lambda: saved(hdf5),
    "records.h5": lambda: saved(hdf5_of_records),
    "parquet": lambda: saved(TABLE.assign(patient=PATIENT).to_parquet),
    "stamped.parquet": lambda: saved(_STAMPED.to_parquet),
    "xlsx": lambda: saved(workbook),
    "stamped.xlsx": lambda: saved(_STAMPED.tz_localize(None).to_excel),
    "xls": lambda: saved(old_workbook),
    "dcm": lambda: saved(dicom),
    "ecg": ishne,
    "scp": scp,
    "mwf": mfer,
    "aecg.xml": AECG.encode,
    "utf16.xml": lambda: AECG.encode("utf-16"),
    "muse.xml": MUSE.encode,
    "mortara.xml": MORTARA.encode,
}
