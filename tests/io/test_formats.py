"""Containers, and the formats of devices."""

from pathlib import Path

import edfio
import numpy as np
import pydicom.data
import pytest

import ecglens
from tests.io.writing import FORMATS, PATIENT, VALUES
from tests.support import cli, read_first


@pytest.mark.parametrize("is_named", [True, False])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_is_told_by_its_content(tmp_path, kind, is_named):
    (path := tmp_path / (f"a.{kind}" if is_named else "a.txt")).write_bytes(FORMATS[kind]())
    lead, samples, _ = read_first(path)
    assert (lead.name, lead.rate_hz) == ("II", 250)
    np.testing.assert_allclose(samples, VALUES)


def test_no_output_has_the_patients_name(tmp_path):
    (tmp_path / "in").mkdir()
    for number, (kind, write) in enumerate(FORMATS.items()):
        (tmp_path / "in" / f"{number}.{kind}").write_bytes(write())
    rows = "".join(f"{n / 250},{value}\n" for n, value in enumerate(VALUES))
    (tmp_path / "in" / "a.csv").write_text(f"Name,{PATIENT}\n{rows}{PATIENT},again\n{rows[:0]}12.004,1\n")
    patient = edfio.Patient(name=PATIENT)
    edfio.Edf([edfio.EdfSignal(VALUES.astype(float), 250)], patient=patient).write(tmp_path / "in" / "b.edf")
    result = cli("analyze", tmp_path / "in", "--out", tmp_path / "out")
    assert f"{len(FORMATS) + 2} analyzed, 0 failed" in result.stdout and PATIENT not in result.output
    assert [
        path for path in tmp_path.glob("out/**/*.*") if path.is_file() and PATIENT.encode() in path.read_bytes()
    ] == []


def test_pydicoms_example_equals_pydicoms_own_reading():
    path = pydicom.data.DATA_ROOT + "/test_files/waveform_ecg.dcm"
    lead, samples, _ = read_first(Path(path))
    assert (lead.name, lead.rate_hz, lead.unit) == ("II", 1000, "uV")
    np.testing.assert_allclose(samples, pydicom.dcmread(path).waveform_array(0)[:, 1])


@pytest.mark.parametrize(
    "first",
    [
        "a 1 250 3000 2024-03-05 10:00:00",
        "a.mat 1 250 3000 05-Mar-2024 10:00",
        "a 1 250 3000 10:00:00 2006",
        "a 1 250 0",
        "a 1 250",
    ],
)
def test_the_headers_of_the_challenges(tmp_path, first):
    (tmp_path / "A.MAT").write_bytes(bytes(24) + VALUES.tobytes())
    (tmp_path / "a.hea").write_bytes(
        f"\ufeff{first}\r\na.mat 16x1+24 1.0(0)/µV 16 0 0.0 nan 0 II\r\n".encode() + b"#\xfc"
    )
    lead, samples, _ = read_first(tmp_path / "a.hea")
    assert (lead.name, lead.rate_hz, lead.unit) == ("II", 250, "uV")
    np.testing.assert_allclose(samples, VALUES)


@pytest.mark.parametrize(
    ("count", "n_cut", "note"),
    [(b"0", 0, "did not close"), (b"-1", 100, "did not close"), (b"12", 100, "0.2 s"), (b"12", 1000, "2.0 s")],
)
def test_an_unfinished_edf_is_read_as_far_as_it_goes(tmp_path, count, n_cut, note):
    data = edfio.Edf([edfio.EdfSignal(VALUES.astype(float), 250, physical_range=(-32768, 32767))]).to_bytes()
    (tmp_path / "a.edf").write_bytes(data[:236] + count.ljust(8) + data[244 : len(data) - n_cut])
    _, samples, notes = read_first(tmp_path / "a.edf")
    np.testing.assert_allclose(samples, VALUES[: len(VALUES) - n_cut // 2])
    assert note in notes[0]


def test_twenty_kilohertz(sinus):
    beats, _ = ecglens.analyze(np.interp(np.arange(600_000) / 80, np.arange(30_000), sinus[0]), 20_000)
    np.testing.assert_allclose(beats["sample"] / 80, [peak for peak in sinus[1] if peak < 7500], atol=3)
