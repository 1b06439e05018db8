"""Bad files get a refusal that names the cause. One process reads them all, under a cap on memory and time."""

import gzip
import json
import re
import resource
import struct
import zlib

import edfio
import h5py
import numpy as np
import pytest

from tests.io.writing import AECG, CSV, FORMATS, MUSE, VALUES, dicom, saved, tarred, zipped
from tests.support import ROOT, run

READ_EACH = """
import json, sys
from pathlib import Path
from ecglens.core.errors import EcglensError
from ecglens.io.leads import candidates
from ecglens.io.formats import open_recording

told = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        with open_recording(path) as recording:
            told[path.name] = f"read {candidates(recording, None, None)[0].n_samples}"
    except EcglensError as error:
        told[path.name] = str(error)
print(json.dumps(told))
"""
LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))


def gzip_bomb():
    packer = zlib.compressobj(1, wbits=31)
    return b"".join([*(packer.compress(bytes(2**24)) for _ in range(18)), packer.flush()])


def zip_that_claims_more():
    data = bytearray(zipped({"a.csv": CSV}))
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, 2**32 - 2)
    return data


def hdf5_of(**options):
    def write(stream):
        with h5py.File(stream, "w") as file:
            file.create_dataset("ecg", dtype="f8", **options)
            file["fs"] = 250

    return saved(write)


def edf_of_terabytes():
    data = edfio.Edf([edfio.EdfSignal(VALUES.astype(float), 250)]).to_bytes()
    return data[:236] + b"99999999" + data[244:472] + b"99999999" + data[480:]


def npy_of_terabytes():
    return saved(lambda out: np.save(out, VALUES)).replace(b"(3000,), }         ", b"(3000000000000,), }")


BAD = {
    "bomb.gz": (gzip_bomb, "unpacks to over 256 MB"),
    "bomb.zip": (zip_that_claims_more, "unpacks to over 256 MB"),
    "nested.zip": (lambda: zipped({"a.zip": zipped({"a.csv": CSV})}), "archive within an archive"),
    "nested.gz": (lambda: gzip.compress(gzip.compress(CSV)), "archive within an archive"),
    "two.zip": (lambda: zipped({"a.csv": CSV, "b.csv": CSV}), "several recordings"),
    "up.zip": (lambda: zipped({"../../escaped.csv": CSV}), "points outside"),
    "back.zip": (lambda: zipped({"..\\escaped.csv": CSV}), "points outside"),
    "root.tgz": (lambda: tarred({"/escaped.csv": CSV}), "points outside"),
    "header.zip": (lambda: zipped({"a.hea": "a 1 250 9\n../a.dat 16"}), "in another folder"),
    "laughs.xml": (lambda: f'<!DOCTYPE a [<!ENTITY e0 "x">{LAUGHS}]>{AECG}'.encode(), "entities"),
    "wide.xml": (lambda: f'<!DOCTYPE a [<!ENTITY e SYSTEM "secret.txt">]>{AECG}'.encode("utf-16"), "entities"),
    "outside.xml": (lambda: MUSE.replace("restecg.dtd", "../secret.dtd").encode(), "external references"),
    "huge.h5": (lambda: hdf5_of(shape=(10**12,), chunks=(1000,)), "promises 1,000,000,000,000 values"),
    "outside.h5": (lambda: hdf5_of(shape=(3000,), external="secret.txt"), "other files"),
    "huge.edf": (edf_of_terabytes, "promises [0-9,]+ GB"),
    "huge.npy": (npy_of_terabytes, "damaged"),
    "huge.npz": (lambda: zipped({"a.npy": npy_of_terabytes()}), "damaged"),
    "image.dcm": (lambda: saved(lambda out: dicom(out, image=True)), "DICOM image"),
    "cut.acq": (lambda: struct.pack("<hii", 0, 45, 2976) + bytes(1000), "truncated or damaged BIOPAC"),
    **{
        f"{share}.{kind}": (lambda write=write, share=share: (data := write())[: len(data) * share // 100], "truncated")
        for kind, write in FORMATS.items()
        for share in (50, 90)
        if kind != "ecg"  # ISHNE is read as far as it goes.
    },
}


@pytest.fixture(scope="module")
def refusals(tmp_path_factory):
    folder, scratch = tmp_path_factory.mktemp("bad"), tmp_path_factory.mktemp("scratch")
    for name, (write, _) in BAD.items():
        (folder / name).write_bytes(write())

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))

    env = {"TMPDIR": str(scratch), "OPENBLAS_NUM_THREADS": "1"}
    output = run("python", "-c", READ_EACH, folder, cwd=ROOT, env=env, preexec_fn=cap, timeout=240).stdout
    assert not list(scratch.iterdir()) and not list(scratch.parent.rglob("escaped.csv"))
    return json.loads(output)


@pytest.mark.xdist_group("bad files")
@pytest.mark.parametrize("name", BAD)
def test_the_refusal_names_the_cause(refusals, name):
    assert re.search(BAD[name][1], refusals[name]), refusals[name]
