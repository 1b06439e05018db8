import edfio
import h5py
import numpy as np
import pytest
import scipy.io
import wfdb

from ecglens.core.errors import EcglensError
from tests.support import read_first

VALUES = (np.sin(np.arange(2500) / 9) + np.random.default_rng(0).normal(0, 0.1, 2500)).round(3)


def read(path, rate_hz=None, lead=None):
    return read_first(path, rate_hz, lead)[:2]


def write_wfdb(folder, name, values):
    wfdb.wrsamp(
        name, 250, ["mV"], ["II"], values[:, None], fmt=["212"], adc_gain=[1000], baseline=[0], write_dir=str(folder)
    )


def write_edf(path, annotated=False):
    whole, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    signals = [signal(VALUES[::10], 25, label="SpO2"), signal(VALUES, 250, label="ECG I", physical_dimension="mV")]
    whole(signals, annotations=[edfio.EdfAnnotation(1, None, "a note")] if annotated else None).write(path)
    return path


@pytest.mark.parametrize("name", ["rec", "rec.hea", "rec.dat", "joined"])
def test_wfdb(tmp_path, name):
    for part, values in {"rec": VALUES, "a": VALUES[:1000], "b": VALUES[1000:]}.items():
        write_wfdb(tmp_path, part, values)
    (tmp_path / "joined.hea").write_text("joined/2 1 250 2500\na 1000\nb 1500\n")
    lead, samples = read(tmp_path / name)
    assert (lead.name, lead.rate_hz, lead.unit) == ("II", 250, "mV")
    np.testing.assert_allclose(samples, VALUES, atol=1e-6)


def test_an_empty_wfdb_segment_is_a_gap(tmp_path):
    write_wfdb(tmp_path, "a", VALUES)
    (tmp_path / "layout.hea").write_text("layout 1 250 0\n~ 0 1000/mV 12 0 0 0 0 II\n")
    (tmp_path / "joined.hea").write_text("joined/3 1 250 3500\nlayout 0\n~ 1000\na 2500\n")
    np.testing.assert_allclose(read(tmp_path / "joined")[1], np.append(np.full(1000, np.nan), VALUES), atol=1e-6)


def test_a_wfdb_lead_with_several_samples_a_frame_keeps_its_own_rate(tmp_path):
    (1000 * VALUES).round().astype("<i2").tofile(tmp_path / "rec.dat")
    (tmp_path / "rec.hea").write_text("rec 1 62.5 625\nrec.dat 16x4 1000/mV 16 0 0 0 0 II\n")
    lead, samples = read(tmp_path / "rec")
    assert lead.rate_hz == 250
    np.testing.assert_allclose(samples, VALUES, atol=1e-6)


@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "a.rec"])
def test_edf_equals_edfio(tmp_path, name, annotated):
    lead, samples = read(write_edf(tmp_path / name, annotated))
    assert (lead.name, lead.rate_hz, lead.unit) == ("ECG I", 250, "mV")
    np.testing.assert_allclose(
        samples, (edfio.read_bdf if name == "a.bdf" else edfio.read_edf)(tmp_path / name).signals[1].data, atol=1e-9
    )


def test_a_discontinuous_edf_has_its_gap(tmp_path):
    path = write_edf(tmp_path / "a.edf", annotated=True)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+9\x14\x14\0\0", b"+12\x14\x14\0"))
    np.testing.assert_allclose(read(path)[1], np.insert(VALUES, 2250, np.full(750, np.nan)), atol=1e-4)


@pytest.mark.parametrize("kept", [768, 300, 100])
def test_a_truncated_edf(tmp_path, kept):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(EcglensError, match=r"truncated|damaged"):
        read(path)


@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": VALUES, "Fs": 250, "peaks": np.arange(600)},
        {"data": {"signal": np.stack([VALUES, -VALUES], axis=1), "sampling_rate": 250.0}},
        {"t": np.arange(2500) / 250, "x": VALUES},
        {"cells": np.array([VALUES, "text"], object), "fs": np.int16(250)},
    ],
)
def test_mat(tmp_path, variables):
    scipy.io.savemat(tmp_path / "a.mat", variables)
    lead, samples = read(tmp_path / "a.mat")
    assert lead.rate_hz == 250
    np.testing.assert_allclose(samples, VALUES)


def test_mat_of_version_7_3(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["ecg"], file["fs"] = VALUES[None], [[250.0]]
    np.testing.assert_allclose(read(tmp_path / "a.mat")[1], VALUES)


@pytest.mark.parametrize(
    "array",
    [
        VALUES,
        VALUES[None],
        VALUES[:, None].astype(">f4"),
        np.stack([VALUES, 0 * VALUES]),
        np.rec.fromarrays([VALUES], names="ecg"),
    ],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EcglensError, match="--rate"):
        read(tmp_path / "a.npy")
    np.testing.assert_allclose(read(tmp_path / "a.npy", 250)[1], VALUES, atol=1e-6)


@pytest.mark.parametrize(
    "array", [np.zeros((600, 600)), np.zeros((3, 3, 2500)), VALUES.astype(complex), np.array(3.0), np.zeros(0)]
)
def test_an_array_that_is_no_recording(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EcglensError, match="shape"):
        read(tmp_path / "a.npy", 250)


def test_a_lead_is_named_in_any_case_or_numbered(tmp_path):
    path = write_edf(tmp_path / "a.edf")
    assert read(path, lead="ecg i")[0].name == read(path, lead="2")[0].name == "ECG I"
    with pytest.raises(EcglensError, match="there is no lead 'V9', only SpO2, ECG I"):
        read(path, lead="V9")
